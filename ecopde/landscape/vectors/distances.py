"""The distance along the ground from each cell to the nearest point of a feature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from pde.grids.base import GridBase
from scipy.spatial import KDTree

from ...definition.definition import Definition
from ...definition.rasters import read_layer
from ...definition.values import table
from ...definition.vectors import VectorData, read_vector
from ...errors import ModelError
from ...grids.crs import LONLAT, Crs
from ...grids.geometry import geometry_of
from ...grids.habitat import crs_of, metres_in_unit
from ..rasters.dates import chosen_frames
from ..rasters.reading import open_raster, read_field
from .features import lines_in, of_dimension, segments_of, simple_parts
from .placing import mended, source_crs, warn_if_swapped
from .reading import read_features

#: Sides are cut into pieces of this many cells, or longer ones if they would be too many.
_PIECE, _MOST_PIECES = 0.5, 1_000_000
#: So many pieces with the nearest middles are measured exactly, for so many cells at once.
_CANDIDATES, _BATCH = 6, 100_000
#: The most metres in a degree.
_DEGREE = 111_700


@dataclass(frozen=True, eq=False)
class _Feature:
    """Its `sides` over (side, end, axis), and whether it `covers` points, both in its `crs`."""

    sides: np.ndarray
    covers: Callable[[np.ndarray, np.ndarray], np.ndarray]
    crs: Crs | None


def distance_from_feature(
    written: Mapping[str, object], grid: GridBase, definition: Definition, place: str
) -> np.ndarray:
    """Zero inside a polygon or a chosen cell. What lies beyond the domain counts too."""
    entry, place = (
        table(written, place, ["distance_from"])["distance_from"],
        f"{place}.distance_from",
    )
    if grid.num_axes != 2:
        raise ModelError(f"{place}: a feature has two axes, but the domain has {grid.num_axes}.")
    entry = entry if isinstance(entry, dict) else {"raster": entry}
    if "vector" in entry:
        feature = _of_shapes(read_vector(entry, place), grid, definition)
    else:
        feature = _of_cells(entry, grid, definition, place)
    crs, centres = crs_of(grid), np.moveaxis(grid.cell_coords, -1, 0).reshape(2, -1)
    own = feature.crs or crs
    x, y = centres if crs is None or own is None else crs.convert(centres[0], centres[1], own)
    turns = (-360, 0, 360) if own is not None and own.kind == "degrees" else (0,)
    inside = np.any([feature.covers(x + turn, y) for turn in turns], axis=0)
    distances = np.zeros(len(inside))
    if not inside.all():
        distances[~inside] = _to_sides(centres[:, ~inside].T, feature.sides, own, grid)
    return distances.reshape(grid.shape)


def _of_shapes(vector: VectorData, grid: GridBase, definition: Definition) -> _Feature:
    features = read_features(vector, definition.directory)
    parts = mended(simple_parts(features.shapes))
    points = shapely.get_coordinates(of_dimension(parts, 0))
    sides = np.concatenate([segments_of(lines_in(parts)), np.stack([points, points], axis=1)])
    if not len(sides):
        raise features.error("its polygons have no area.")
    area = shapely.union_all(of_dimension(parts, 2))
    shapely.prepare(area)
    crs = source_crs(features, crs_of(grid))
    warn_if_swapped(features, grid)
    return _Feature(sides, lambda x, y: shapely.contains_xy(area, x, y), crs)


def _of_cells(
    entry: Mapping[str, object], grid: GridBase, definition: Definition, place: str
) -> _Feature:
    """The cells of a raster that hold one of `values`, or else that are not zero."""
    layer = read_layer({k: v for k, v in entry.items() if k != "values"}, place, definition.reader)
    raster, crs = open_raster(layer, definition.directory), crs_of(grid)
    if crs is not None and (
        raster.crs is None or (raster.crs.kind == "plane") != (crs.kind == "plane")
    ):
        raise raster.error(f"it has no CRS that fits the domain's, {crs.name}. Give crs = ...")
    frames = [0] if raster.times is None else chosen_frames(raster, layer)
    if frames is None:
        raise raster.error("it varies in time. Choose a frame with date = ...")
    values = read_field(raster, layer, frames)
    if (wanted := entry.get("values")) is None:
        chosen = np.nan_to_num(values) != 0
    else:
        listed = wanted if isinstance(wanted, list) else [wanted]
        chosen = np.isin(values, [definition.reader.number(v, f"{place}.values") for v in listed])
    if not chosen.any():
        raise raster.error(f"no cell holds {'anything but 0' if wanted is None else wanted}.")
    padded, (across, up) = np.pad(chosen, 1), raster.edges
    sides = []
    for axis, (east, north) in enumerate([(0, 1), (1, 0)]):
        i, j = np.nonzero(np.diff(padded, axis=axis))
        i, j = i - east, j - north
        sides.append(np.transpose([[across[i], across[i + east]], [up[j], up[j + north]]]))

    def covers(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(padded[np.searchsorted(across, x), np.searchsorted(up, y)])

    return _Feature(np.concatenate(sides), covers, None if crs is None else raster.crs)


def _to_sides(points: np.ndarray, sides: np.ndarray, own: Crs | None, grid: GridBase) -> np.ndarray:
    """From `points` of the grid to `sides` in the CRS `own`, in the grid's unit."""
    crs, metres = crs_of(grid), metres_in_unit(grid)

    def in_space(places: np.ndarray, source: Crs | None) -> np.ndarray:
        if source is None or crs is None:
            return places
        x, y = np.moveaxis(places, -1, 0)
        if own is None or own.same_as(crs) or crs.kind == "plane":
            return source.in_space(x, y)
        return LONLAT.in_space(*source.convert(x, y, LONLAT))  # the two may differ in datum

    lengths = np.nan_to_num(np.linalg.norm(np.diff(in_space(sides, own), axis=1)[:, 0], axis=1))
    if own is not None and own.kind == "degrees":  # the ends of a parallel may be one point
        lengths = np.maximum(lengths, np.ptp(sides, axis=1).max(axis=1) * _DEGREE)
    cell = min(geometry_of(grid).spacings) * metres
    pieces = in_space(_cut(sides, lengths / max(_PIECE * cell, lengths.sum() / _MOST_PIECES)), own)
    pieces = pieces[np.isfinite(pieces).all(axis=(1, 2))]
    tree, least = KDTree(pieces.mean(axis=1)), np.full(len(points), np.inf)
    for shift in _images(grid):
        places = np.nan_to_num(in_space(points + shift, crs))
        for start in range(0, len(points), _BATCH):
            part = slice(start, start + _BATCH)
            here = places[part, None]
            near = pieces[tree.query(places[part], range(1, min(_CANDIDATES, len(pieces)) + 1))[1]]
            feet = _nearest_on(near[:, :, 0], near[:, :, 1], here)
            gaps = crs.along_ground(here, feet) if crs else np.linalg.norm(here - feet, axis=-1)
            least[part] = np.minimum(least[part], gaps.min(axis=1))
    return least / metres


def _cut(sides: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each side in at least so many equal pieces."""
    counts = np.maximum(np.ceil(counts), 1).astype(int)
    owners = np.repeat(np.arange(len(sides)), counts)
    numbers = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    shares = (numbers[:, None] + (0, 1)) / counts[owners, None]
    return np.asarray(sides[owners, :1] + shares[..., None] * np.diff(sides, axis=1)[owners])


def _nearest_on(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    ways = ends - starts
    squares = np.sum(ways**2, axis=-1, keepdims=True)
    along = np.sum((points - starts) * ways, axis=-1, keepdims=True) / np.where(squares, squares, 1)
    return np.asarray(starts + along.clip(0, 1) * ways)


def _images(grid: GridBase) -> list[tuple[float, ...]]:
    """The shifts under which a periodic plane repeats. The globe needs none."""
    crs = crs_of(grid)
    is_flat = crs is None or crs.kind == "plane"
    spans = np.ptp(grid.axes_bounds, axis=1) * grid.periodic * is_flat
    return list(product(*({-span, 0.0, span} for span in spans)))
