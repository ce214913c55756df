"""Polygons as regions: the whole cells whose centres they hold."""

from collections.abc import Hashable, Mapping

import numpy as np
import shapely
from pde.grids.base import GridBase

from ...definition.vectors import VectorData, given_vector
from ...errors import warn
from ...grids.edges.outlines import Polygons
from ...grids.habitat import mask_of, outline_of
from .features import word_for
from .outlines import area_on
from .reading import read_features

#: A region whose cells miss its area by more than this share earns a warning.
_AREA_WARNING = 0.05
#: Along the border of so many cells, gains and losses even out.
_MANY_CELLS = 2500
#: This share of a cell is too little to count.
_TRACE = 0.01
#: A message names this many regions.
_SHOWN = 5


def cells_inside(vector: VectorData, grid: GridBase) -> np.ndarray:
    """True in the cells whose centres lie in the polygons of a region."""
    features = read_features(vector, None)
    inside, share = _counted(area_on(features, grid), grid)
    if not inside.any():
        warn(f"{features.label}: it holds the centre of no cell of the habitat.")
    elif abs(share - 1) > _AREA_WARNING:
        _warn_of_areas(features.label, [f"{share:.0%} of its area"])
    return inside


def regions_by_attribute(given: Mapping[str, object], grid: GridBase) -> dict[Hashable, np.ndarray]:
    """A region for each value of the attribute `by` that holds a cell of the habitat."""
    vector = given_vector({key: given[key] for key in given if key != "by"}, "regions")
    features = read_features(vector, None)
    rows: dict[str, list[int]] = {}
    for row, value in enumerate(features.column(str(given["by"]))):
        if features.shapes[row] is not None:
            rows.setdefault(word_for(value), []).append(row)
    found: dict[Hashable, np.ndarray] = {}
    misses = []
    for name, own in rows.items():
        inside, share = _counted(area_on(features.part(own), grid), grid)
        if inside.any():
            found[name] = inside
        if abs(share - 1) > _AREA_WARNING:
            misses.append(f"{share:.0%} of the area of {name}")
    if misses:
        _warn_of_areas(features.label, misses)
    return found


def _counted(area: shapely.Geometry, grid: GridBase) -> tuple[np.ndarray, float]:
    """The cells of habitat whose centres `area` holds, and their size over that which it covers."""
    shapely.prepare(area)
    habitat = mask_of(grid)
    inside = habitat & shapely.contains_xy(area, *grid.coordinate_arrays)
    if area.is_empty or inside.sum() > _MANY_CELLS:
        return inside, 1.0
    half = grid.discretization / 2
    low, high = np.reshape(area.bounds, (2, 2))
    is_near = ((grid.cell_coords > low - half) & (grid.cell_coords < high + half)).all(axis=-1)
    centres = grid.cell_coords[habitat & is_near]
    cells = shapely.box(*(centres - half).T, *(centres + half).T)
    is_whole = shapely.covers(area, cells)
    cut = cells[~is_whole & shapely.intersects(area, cells)]
    if isinstance(outline := outline_of(grid), Polygons):
        cut = shapely.intersection(cut, _simplified(outline.shape, grid))
        cut = cut[shapely.area(cut) > 0]
    parts = shapely.area(shapely.intersection(cut, _simplified(area, grid))) / shapely.area(cut)
    covered = is_whole.sum() + parts.sum()
    return inside, float(inside.sum() / covered) if covered > _TRACE else 1.0


def _simplified(shape: shapely.Geometry, grid: GridBase) -> shapely.Geometry:
    return shapely.make_valid(shapely.simplify(shape, _TRACE * grid.discretization.min()))


def _warn_of_areas(label: str, misses: list[str]) -> None:
    listed = ", ".join(misses[:_SHOWN]) + ", ..." * (len(misses) > _SHOWN)
    warn(
        f"{label}: a region counts whole cells, which here come to {listed}. Use more cells, or "
        "divide by region_area to compare densities."
    )
