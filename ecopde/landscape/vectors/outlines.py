"""Polygons as a habitat, and as a whole domain."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
import shapely
from pde.grids.base import GridBase

from ...definition.definition import Definition
from ...definition.domain import Box, Domain
from ...definition.rasters import Landscape, Layer
from ...definition.vectors import VectorData
from ...errors import ModelError, warn
from ...grids.crs import Crs, read_crs
from ...grids.edges.outlines import Polygons
from ...grids.geometry import geometry_of, grid_of
from ...grids.habitat import MaskedGrid, crs_of, edges_of, mask_of, with_edge
from ..rasters.raster import extent_text
from ..terrain import landscape_grid
from .features import Features, of_dimension, simple_parts
from .placing import extent_of, mended, on_grid_axes, own_crs
from .reading import read_features

#: Cells along the longer side of an outline, if nothing else is said: enough for a first look.
_DEFAULT_CELLS = 128
#: The most cells around an outline, which keeps a slip in `resolution` from filling the memory.
_MAX_CELLS = 25_000_000
#: Losing more than this share of an outline's area earns a warning.
_AREA_WARNING = 0.02
#: Longitudes that span this many degrees fewer from 0 to 360 straddle the date line.
_DATE_LINE_GAIN = 1.0
#: A share of an outline's span: short enough for the map's scale, or a bent side, to be straight.
_SHORT = 1e-3

_Grid = TypeVar("_Grid", bound=MaskedGrid)


def outlined_grid(
    domain: Domain, vector: VectorData, definition: Definition, kind: type[_Grid]
) -> _Grid:
    """The grid, of the class `kind`, of a [domain] table whose mask is `vector`."""
    if isinstance(domain, Landscape) and domain.layer.raster is None and vector.crs is None:
        vector = replace(vector, crs=domain.layer.crs)
    features = read_features(vector, definition.directory)
    if isinstance(domain, Box):
        ground = grid_of(domain)
    else:
        around = _around(features, domain) if domain.layer.raster is None else domain
        ground = landscape_grid(replace(around, mask=None), definition, kind)
    # What a result stored is kept to the bit, so that its checkpoint is still its own.
    is_stored = isinstance(vector.source, bytes) and features.crs == crs_of(ground)
    is_stored = is_stored and features.shapes[0].geom_type.endswith("Polygon")
    whole = features.shapes[0] if is_stored else area_on(features, ground)
    outline = Polygons(shapely.to_wkb(_with_data(whole, ground)))
    mask = outline.contains(ground.coordinate_arrays)
    if not mask.any():
        extent = extent_text(edges_of(ground), crs_of(ground))
        raise features.error(
            f"it holds the centre of no cell of the habitat. It spans "
            f"{extent_of(features, features.crs)}, and the domain {extent}."
        )
    unit = domain.unit if isinstance(domain, Landscape) else "km"
    grid = kind(mask, ground.axes_bounds, periodic=ground.periodic, crs=crs_of(ground), unit=unit)
    with_edge(grid, outline)
    _check_area(grid, outline, whole, features)
    return grid


def area_on(features: Features, grid: GridBase) -> shapely.Geometry:
    """All their polygons as one shape, in the coordinates of `grid`."""
    _polygons(features)
    return shapely.union_all(of_dimension(on_grid_axes(features, grid), 2))


def _polygons(features: Features) -> np.ndarray:
    polygons = of_dimension(mended(simple_parts(features.shapes)), 2)
    if not len(polygons):
        raise features.error(
            "it holds no polygon, and lines or points enclose nothing. Lines can be [barriers]."
        )
    return polygons


def _with_data(area: shapely.Geometry, ground: GridBase) -> shapely.Geometry:
    """`area` less the cells in which the domain's raster has no data.

    A raster that was clipped to this very outline leaves it whole.
    """
    from scipy.ndimage import binary_dilation

    missing = ~mask_of(ground)
    shapely.prepare(area)
    lost = missing & shapely.contains_xy(area, *ground.coordinate_arrays)
    if not lost.any():
        return area
    lost = missing & binary_dilation(lost, np.ones((3, 3), bool))
    changes = np.diff(lost, axis=1, prepend=False, append=False)
    columns, rows = np.nonzero(changes)
    x, y = edges_of(ground)
    runs = shapely.box(x[columns[::2]], y[rows[::2]], x[columns[::2] + 1], y[rows[1::2]])
    return shapely.difference(area, shapely.union_all(runs))


def _check_area(
    grid: MaskedGrid, outline: Polygons, whole: shapely.Geometry, features: Features
) -> None:
    box = shapely.box(*np.transpose(grid.axes_bounds).ravel())
    drawn, kept = (shapely.intersection(shape, box).area for shape in (whole, outline.shape))
    if (share := 1 - kept / drawn) > _AREA_WARNING:
        warn(f"{features.label}: {share:.0%} of it is left out, where the raster has no data.")
    geometry = geometry_of(grid)
    held = np.sum(geometry.weights / geometry.whole_volumes) * np.prod(grid.discretization)
    if abs(change := held / kept - 1) > _AREA_WARNING:
        warn(
            f"{features.label}: parts of it are finer than the cells, which changes the habitat's "
            f"area by {change:+.0%}. Use more cells."
        )


def _around(features: Features, domain: Landscape) -> Landscape:
    """A map of even cells that holds an outline with one to spare, so that all of it is `edge`."""
    source = own_crs(features)
    crs = source if domain.reproject is None else read_crs(domain.reproject, "domain.reproject")
    if "plane" in (crs.kind, source.kind) and domain.reproject is not None:
        raise ModelError("domain.reproject: plane coordinates have no place on the globe.")
    extent = _extent(features, source, crs)
    spans, middle = np.ptp(extent, axis=1), extent.mean(axis=1)
    if domain.cells:
        if min(domain.cells) < 3:
            raise ModelError("domain.cells: an outline needs 3 or more along each axis.")
        steps = spans / np.subtract(domain.cells, 2)
    else:
        steps = _steps(crs, extent, domain.resolution)
    reach = steps * (np.ceil(spans / steps - _SHORT) + 2) / 2
    low, high = middle - reach, middle + reach
    if crs.kind == "degrees":
        low, high = np.maximum(low, (middle[0] - 180, -90)), np.minimum(high, (middle[0] + 180, 90))
    cells = domain.cells or tuple(max(1, round(count)) for count in (high - low) / steps)
    if math.prod(cells) > _MAX_CELLS:
        raise ModelError(f"domain: {cells[0]} × {cells[1]} cells are too many. Make them larger.")
    bounds = ((low[0], high[0]), (low[1], high[1]))
    layer = Layer(features.label, np.ones(cells, bool), bounds=bounds, crs=crs)
    return replace(domain, layer=layer, cells=None, resolution=None, reproject=None)


def _extent(features: Features, source: Crs, crs: Crs) -> np.ndarray:
    """The two ends of the polygons along each axis of `crs`."""
    polygons = _polygons(features)
    longest = _SHORT * np.ptp(shapely.total_bounds(polygons).reshape(2, 2), axis=0).max()
    points = shapely.get_coordinates(shapely.segmentize(polygons, longest))
    x, y = source.convert(points[:, 0], points[:, 1], crs)
    if not np.isfinite([x, y]).all():
        raise features.error(f"some of it lies beyond the reach of {crs.name}.")
    if crs.kind == "degrees" and np.ptp(x % 360) < np.ptp(x) - _DATE_LINE_GAIN:
        x = x % 360
    return np.array([(x.min(), x.max()), (y.min(), y.max())])


def _steps(crs: Crs, extent: np.ndarray, resolution: tuple[float, str] | None) -> np.ndarray:
    """The sides, in coordinates, of a cell that has the size asked for in the middle."""
    if resolution and resolution[1] == "deg":
        if crs.kind != "degrees":
            raise ModelError(f"domain.resolution: the map is in {crs.name}, so give a length.")
        return np.full(2, resolution[0])
    spans, middle = np.ptp(extent, axis=1), extent.mean(axis=1)
    ends = crs.in_space(*(middle + _SHORT * np.diag(spans)).T)
    metres = crs.along_ground(ends, crs.in_space(*middle)) / _SHORT
    size = resolution[0] if resolution else metres.max() / (_DEFAULT_CELLS - 2)
    return np.asarray(spans * size / metres)
