"""Bring shapes into the coordinates of a grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from pde.grids.base import GridBase

from ...definition.vectors import VectorData
from ...errors import warn
from ...grids.crs import DEGREE_ROUNDING, LONLAT, Crs
from ...grids.edges.outlines import vector_entry
from ...grids.habitat import crs_of
from ..rasters.raster import extent_text
from .features import Features, lines_in, of_dimension, segments_of, simple_parts
from .reading import read_features

#: Shapes are kept up to this many cells beyond the grid.
_MARGIN = 2
#: Points along each side of a window, enough to follow its curved image in another CRS.
_LATTICE = 101
#: A side that is straight in one CRS is bent in another, in pieces of this share of the window.
_PIECE = 1e-3
#: A side that spans more degrees of longitude was probably meant to go the short way.
_LONGEST_SIDE = 270
#: Within this many degrees of a pole, a side that goes round it only closes a polygon.
_POLAR = 0.1


def source_crs(features: Features, target: Crs | None) -> Crs | None:
    """What their coordinates mean on a grid in `target`; None if they are simply its x and y."""
    crs = features.crs
    if target is None or (target.kind == "plane" and (crs is None or crs.kind != "plane")):
        if crs is not None and crs.kind == "degrees":
            warn(
                f"{features.label}: the domain has no place on the globe, so these longitudes and "
                "latitudes are taken as its x and y. For true lengths, use a map as the domain."
            )
        return None
    crs = own_crs(features)
    if crs.kind == "plane" and target.kind != "plane":
        raise features.error("plane coordinates have no place on the globe. Give their CRS.")
    return crs


def own_crs(features: Features) -> Crs:
    """Their CRS, which is never guessed."""
    crs = features.crs or (LONLAT if features.implies_lonlat else None)
    corners = np.abs(shapely.total_bounds(features.shapes)).reshape(2, 2)
    if crs is None:
        cause = "it has no CRS, as when a shapefile has lost its .prj file"
    elif crs.kind == "degrees" and (corners > np.add((360, 90), DEGREE_ROUNDING)).any():
        cause = "its coordinates are not longitudes and latitudes, in that order"
    else:
        if crs.kind == "degrees":
            _check_date_line(features)
        return crs
    raise features.error(
        f"{cause} ({extent_of(features, None)}). Write {{ vector = ..., crs = ... }} with a code "
        'such as "EPSG:4326", or with "m" for plane coordinates in metres.'
    )


def extent_of(features: Features, crs: Crs | None) -> str:
    return extent_text(shapely.total_bounds(features.shapes).reshape(2, 2).T, crs)


def mended(parts: np.ndarray) -> np.ndarray:
    """Simple `parts`, with polygons that cross themselves made into ones that do not."""
    is_polygon = shapely.get_dimensions(parts) == 2
    # By the default method, a hole would be filled where it overlaps another.
    whole = shapely.make_valid(parts[is_polygon], method="structure")
    polygons = of_dimension(simple_parts(whole), 2)
    return np.concatenate([parts[~is_polygon], polygons])


def on_grid_axes(features: Features, grid: GridBase) -> np.ndarray:
    """The simple parts that lie on the grid or just beyond it, in its coordinates."""
    if grid.num_axes != 2:
        raise features.error(f"shapes have two axes, but the domain has {grid.num_axes}.")
    target = crs_of(grid)
    crs = source_crs(features, target)
    window = np.array(grid.axes_bounds) + _MARGIN * np.outer(grid.discretization, (-1, 1))
    parts = mended(simple_parts(features.shapes))
    if crs is None or target is None:
        return _clipped(parts, window)
    if not (is_own := crs.same_as(target)):
        window = _window_in(crs, target, window)
    parts = np.concatenate([_clipped(_moved(parts, turn), window) for turn in _turns(crs)])
    if is_own:
        return parts

    def converted(points: np.ndarray) -> np.ndarray:
        x, y = crs.convert(points[:, 0], points[:, 1], target)
        if not np.isfinite([x, y]).all():
            raise features.error(f"some of it lies beyond the reach of {target.name}. Clip it.")
        if target.kind == "degrees":
            near = points[:, 0] if crs.kind == "degrees" else np.mean(grid.axes_bounds[0])
            x = x + 360 * np.round((near - x) / 360)
        return np.stack([x, y], axis=1)

    pieces = shapely.segmentize(parts, _PIECE * np.ptp(window, axis=1).max())
    return mended(shapely.transform(pieces, converted))


def sides_on(vector: VectorData, directory: Path | None, grid: GridBase) -> np.ndarray:
    """The straight pieces of its lines and of its polygons' rings, over (piece, end, axis)."""
    features = read_features(vector, directory)
    parts = simple_parts(features.shapes)
    rings = _without_seam(lines_in(of_dimension(parts, 2)))
    if not len(lines := np.concatenate([of_dimension(parts, 1), rings])):
        raise features.error("it holds only points, and no line.")
    return segments_of(of_dimension(on_grid_axes(replace(features, shapes=lines), grid), 1))


def stored_entry(
    vector: VectorData, directory: Path | None, grid: GridBase | None
) -> dict[str, object]:
    """An entry for the same shapes that needs no file. They are checked against a `grid`."""
    features = read_features(vector, directory)
    crs = features.crs if grid is None else source_crs(features, crs_of(grid))
    together = shapely.geometrycollections(simple_parts(shapely.force_2d(features.shapes)))
    return vector_entry(shapely.to_wkb(together), crs.text if crs else None)


def warn_if_swapped(features: Features, grid: GridBase) -> None:
    """Of shapes that miss a map, but would lie on it with their two coordinates exchanged."""
    target = crs_of(grid)
    crs = features.crs or LONLAT
    if target is None or "plane" in (target.kind, crs.kind):
        return
    window = _window_in(crs, target, np.array(grid.axes_bounds))
    # What a distance is measured from may well lie a little way off.
    box = shapely.box(*(window + np.outer(np.ptp(window, axis=1), (-1, 1))).T.ravel())
    boxes = np.concatenate([_moved(np.array([box]), turn) for turn in _turns(crs)])
    swapped = shapely.transform(boxes, np.fliplr)
    extents = shapely.envelope(features.shapes)[:, None]
    is_off = not shapely.intersects(extents, boxes).any()
    if is_off and shapely.intersects(extents, swapped).any():
        warn(
            f"{features.label}: it lies far from the domain ({extent_of(features, crs)}). Are "
            "its coordinates swapped? Longitude, or x, comes first."
        )


def _turns(crs: Crs) -> tuple[int, ...]:
    return (-360, 0, 360) if crs.kind == "degrees" else (0,)


def _check_date_line(features: Features) -> None:
    west, _, east, _ = shapely.total_bounds(features.shapes)
    if east - west <= _LONGEST_SIDE:
        return
    sides = segments_of(lines_in(simple_parts(features.shapes)))
    spans = np.ptp(sides[..., 0], axis=1)
    is_polar = np.abs(sides[..., 1]).min(axis=1) > 90 - _POLAR
    if len(long := sides[(spans > _LONGEST_SIDE) & (spans < 360 - DEGREE_ROUNDING) & ~is_polar]):
        start, end = long[0, :, 0]
        warn(
            f"{features.label}: a side from longitude {start:g} to {end:g} goes the long way round "
            f"the globe. To go the short way, split it, or write {min(start, end) + 360:g} for "
            f"{min(start, end):g}, and likewise for the corners on that side."
        )


def _without_seam(rings: np.ndarray) -> np.ndarray:
    """`rings` less the two sides of the cut that a GIS makes in a polygon at the date line."""
    meridian = shapely.linestrings([180, 180], [-90, 90])
    east, west = (
        shapely.union_all(shapely.intersection(_moved(rings, turn), meridian)) for turn in (0, 360)
    )
    if not len(seam := of_dimension(simple_parts(shapely.intersection(east, west)), 1)):
        return rings
    both = shapely.multilinestrings([*seam, *_moved(seam, -360)])
    return simple_parts(shapely.difference(rings, both))


def _window_in(crs: Crs, target: Crs, window: np.ndarray) -> np.ndarray:
    """A rectangle in `crs` that holds the `window` of `target`."""
    x, y = (np.linspace(low, high, _LATTICE) for low, high in window)
    lon, lat = target.convert(x[:, None], y[None, :], crs)
    is_reached = np.isfinite(lon) & np.isfinite(lat)
    if not is_reached.any():
        return np.zeros((2, 2))
    if crs.kind == "degrees":
        middle = lon[_LATTICE // 2, _LATTICE // 2]
        near = x[:, None] if target.kind == "degrees" else np.nan_to_num(middle, posinf=0)
        with np.errstate(invalid="ignore"):
            lon = lon + 360 * np.round((near - lon) / 360)
    ends = np.array([(v[is_reached].min(), v[is_reached].max()) for v in (lon, lat)])
    # Room for what lies between the points of the lattice, such as a pole.
    return np.asarray(ends + np.outer(np.ptp(ends, axis=1) * 4 / _LATTICE, (-1, 1)))


def _moved(parts: np.ndarray, east: float) -> np.ndarray:
    return np.asarray(shapely.transform(parts, lambda points: points + np.array([east, 0])))


def _clipped(parts: np.ndarray, window: np.ndarray) -> np.ndarray:
    box = shapely.box(*window.T.ravel())
    shapely.prepare(box)
    is_within = shapely.covers(box, parts)
    cut = shapely.intersection(parts[~is_within & shapely.intersects(box, parts)], box)
    return np.concatenate([parts[is_within], simple_parts(cut)])
