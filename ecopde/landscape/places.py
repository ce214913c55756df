"""Fields that are made from a place: a release, and the distance to it."""

from collections.abc import Mapping, Sequence

import numpy as np
from pde import CartesianGrid, CylindricalSymGrid
from pde.grids.base import GridBase

from ..definition.rasters import read_point
from ..definition.values import Reader, table
from ..errors import ModelError
from ..grids.crs import LONLAT
from ..grids.geometry import geometry_of
from ..grids.habitat import MaskedGrid, crs_of, edges_of, mask_of
from .rasters.raster import extent_text

#: A point this share of a cell below an edge is on it, and so belongs to the upper cell.
_EDGE_ROUNDING = 1e-6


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


def release_field(
    written: Mapping[str, object], grid: GridBase, reader: Reader, place: str
) -> np.ndarray:
    """An even density on the cells within `radius` of a point, in the point's own patch."""
    table(written, place, ["release", "radius", "amount", "density"])
    if ("amount" in written) == ("density" in written):
        raise ModelError(f"{place}: give a release either its total amount or its density.")
    size = "amount" if "amount" in written else "density"
    radius, value = (reader.number(written.get(k, 0), f"{place}.{k}") for k in ("radius", size))
    if radius < 0:
        raise ModelError(f"{place}.radius: must not be negative.")
    point = _located(written["release"], grid, reader, f"{place}.release")
    distances = _distances(grid, point)
    cell = _habitat_cell(grid, point, distances, f"{place}.release")
    inside = distances <= radius
    inside[cell] = True
    if isinstance(grid, MaskedGrid):
        patches = grid.patches
        inside &= patches == patches[cell]
    return inside * (
        value if size == "density" else value / geometry_of(grid).weights[inside].sum()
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


def _habitat_cell(
    grid: GridBase, point: np.ndarray, distances: np.ndarray, place: str
) -> tuple[int, ...]:
    low, high = np.transpose(grid.axes_bounds)
    if np.any((point < low) | (point > high)):
        extent = extent_text(edges_of(grid), crs_of(grid))
        raise ModelError(f"{place}: the point lies outside the domain, which spans {extent}.")
    index = ((point - low) / grid.discretization + _EDGE_ROUNDING).astype(int)
    cell = tuple(np.minimum(index, np.subtract(grid.shape, 1)))
    if not mask_of(grid)[cell]:
        closest = np.unravel_index(np.where(grid.mask, distances, np.inf).argmin(), grid.shape)
        raise ModelError(
            f"{place}: the point is not in the habitat. The nearest cell that is lies at "
            f"{cell_text(grid, closest)}."
        )
    return cell
