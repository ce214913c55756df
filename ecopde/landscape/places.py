"""Where cells lie, and their distance from a place."""

from collections.abc import Mapping, Sequence

import numpy as np
from pde import CartesianGrid, CylindricalSymGrid
from pde.grids.base import GridBase

from ..definition.rasters import read_point
from ..definition.values import Reader, table
from ..errors import ModelError
from ..grids.crs import LONLAT
from ..grids.habitat import crs_of


def is_feature(written: object) -> bool:
    """Whether a distance is from shapes or from the cells of a raster, rather than a point."""
    if isinstance(written, dict):
        return "vector" in written or "raster" in written
    return isinstance(written, str) or hasattr(written, "dims")


def distance_field(
    written: Mapping[str, object], grid: GridBase, reader: Reader, place: str
) -> np.ndarray:
    table(written, place, ["distance_from"])
    return _distances(
        grid, _located(written["distance_from"], grid, reader, f"{place}.distance_from")
    )


def positions(grid: GridBase) -> np.ndarray:
    """Each cell's centre in a space whose distances are true, along a last axis."""
    crs = crs_of(grid)
    return grid.cell_coords if crs is None else crs.in_space(*grid.coordinate_arrays)


def cell_text(grid: GridBase, cell: Sequence[int | np.integer] | np.ndarray) -> str:
    crs = crs_of(grid)
    names = ("lon", "lat") if crs is not None and crs.kind == "degrees" else "xyz"
    pairs = zip(names, grid.cell_coords[tuple(cell)], strict=False)
    return ", ".join(f"{name} = {value:.7g}" for name, value in pairs)


def _located(written: object, grid: GridBase, reader: Reader, place: str) -> np.ndarray:
    """A point in the grid's own coordinates."""
    given, on_globe = read_point(written, place, reader)
    point, crs = np.array(given), crs_of(grid)
    if on_globe and (crs is None or crs.kind == "plane"):
        raise ModelError(f"{place}: this grid has no place on the globe. Give x and y.")
    if len(point) != grid.num_axes:
        raise ModelError(f"{place}: give {' and '.join('xyz'[: grid.num_axes])}.")
    if crs is not None and on_globe:
        point = np.array(LONLAT.convert(point[0], point[1], crs))
    if not np.isfinite(point).all():
        raise ModelError(f"{place}: the map's projection does not reach this point.")
    if crs is not None and crs.kind == "degrees":
        point[0] += 360 * round((np.mean(grid.axes_bounds[0]) - point[0]) / 360)
    return point


def _distances(grid: GridBase, point: np.ndarray) -> np.ndarray:
    if isinstance(grid, CylindricalSymGrid):
        # py-pde does not measure round a periodic axis here. The section is a plane.
        grid = CartesianGrid(grid.axes_bounds, grid.shape, grid.periodic)
    return np.asarray(grid.distance(grid.cell_coords, point))
