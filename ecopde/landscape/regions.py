"""The regions that totals are taken over."""

from collections.abc import Hashable
from importlib.util import find_spec
from os import PathLike, fspath

import numpy as np
from pde.grids.base import GridBase

from ..definition.definition import define
from ..definition.labelled import from_pandas, is_labelled, is_pandas
from ..definition.rasters import LAYER_KEYS, is_raster_path, read_mask
from ..definition.values import brief
from ..definition.vectors import VectorData, given_vector, is_vector_path, plain_vector
from ..errors import ModelError
from ..grids.habitat import MaskedGrid, crs_of, lonlat_of, mask_of
from .masks import mask_on
from .values import array_on, on_grid

#: Stands for a cell that no region holds.
_NONE = -(2.0**53)


def cells_by_region(regions: object, grid: GridBase) -> dict[Hashable, np.ndarray]:
    """For each region, the flat indices of its cells of habitat."""
    if isinstance(regions, str) and regions == "patches":
        codes = grid.patches if isinstance(grid, MaskedGrid) else np.ones(grid.shape)
    elif isinstance(regions, dict) and "by" in regions and "vector" in regions:
        from .vectors.regions import regions_by_attribute

        found = regions_by_attribute(regions, grid)
        return {name: np.flatnonzero(inside & mask_of(grid)) for name, inside in found.items()}
    elif _vector(regions, "regions") is not None:
        return cells_by_region({"inside": regions}, grid)
    elif isinstance(regions, dict) and not (
        "raster" in regions and regions.keys() <= {*LAYER_KEYS}
    ):
        return {
            name: np.flatnonzero(_inside(region, grid, f"regions.{name}") & mask_of(grid))
            for name, region in regions.items()
        }
    else:
        codes = _codes(regions, grid)
    cells = np.flatnonzero(mask_of(grid) & (codes != _NONE))
    cells = cells[np.argsort(codes.flat[cells], kind="stable")]
    names, starts = np.unique(codes.flat[cells], return_index=True)
    return dict(zip(map(int, names), np.split(cells, starts[1:]), strict=False))


def _as_raster(value: object) -> object:
    """Paths as text, and a bare path or map as a raster table."""
    if is_pandas(value):
        value = from_pandas(value, "regions")
    if isinstance(value, PathLike) or is_raster_path(value) or is_labelled(value):
        value = {"raster": value}
    if isinstance(value, dict) and isinstance(value.get("raster"), PathLike):
        return {**value, "raster": fspath(value["raster"])}
    return value


def _codes(regions: object, grid: GridBase) -> np.ndarray:
    regions = _as_raster(regions)
    if isinstance(regions, str):
        raise ModelError(
            f'regions: expected "patches", a raster of whole numbers, or named regions as in '
            f'{{"north": "y > 40"}}, not {brief(regions)}.'
        )
    if isinstance(regions, dict):
        entry = {"resample": "nearest", "fill": _NONE, **regions}
        codes = np.asarray(on_grid(entry, grid, define({"equations": {"_": "0"}}), "regions"))
    else:
        codes = np.nan_to_num(array_on(regions, grid, "regions"), nan=_NONE)
    if (codes % 1).any():
        raise ModelError("regions: a map of regions must hold whole numbers.")
    return codes


def _vector(region: object, place: str) -> VectorData | None:
    if isinstance(region, dict) and "vector" in region:
        return given_vector(region, place)
    is_path = isinstance(region, str | PathLike) and is_vector_path(fspath(region))
    return (
        given_vector({"vector": region}, place) if is_path or plain_vector(region, place) else None
    )


def _inside(region: object, grid: GridBase, place: str) -> np.ndarray:
    crs, places = crs_of(grid), {}
    if crs is not None and crs.kind != "plane":
        lon, lat = lonlat_of(grid)
        with np.errstate(invalid="ignore"):
            places = {"lon": (lon + 180) % 360 - 180, "lat": lat}
    shape = getattr(region, "__geo_interface__", region)
    has_crs = getattr(region, "crs", None) or (isinstance(shape, dict) and "crs" in shape)
    if isinstance(shape, dict) and "type" in shape and places and not (has_crs or _has_geo()):
        return _in_polygons(shape, np.stack([places["lon"], places["lat"]], axis=-1), place)
    if vector := _vector(region, place):
        from .vectors.regions import cells_inside

        return cells_inside(vector, grid)
    definition = define({"equations": {"_": "0"}, "parameters": places})
    mask = read_mask(_as_raster(region), definition.reader, {}, place)
    return mask_on(mask, grid, definition, place=place)


def _has_geo() -> bool:
    return all(map(find_spec, ("shapely", "pyproj")))


def _in_polygons(shape: object, points: np.ndarray, place: str) -> np.ndarray:
    """Plain GeoJSON, without the geo extra. A polygon's first ring is its outline."""
    from matplotlib.path import Path

    match shape:
        case {"type": "Feature", "geometry": geometry}:
            parts = [geometry]
        case {"type": "FeatureCollection", "features": parts}:
            pass
        case {"type": "MultiPolygon", "coordinates": polygons}:
            parts = [{"type": "Polygon", "coordinates": rings} for rings in polygons]
        case {"type": "Polygon", "coordinates": [_, *_] as rings}:
            inside = np.zeros(points.shape[:-1], bool)
            for ring in rings:
                corners = np.array(ring, float)[:, :2]
                if (np.abs(corners) > (360, 90)).any():
                    raise ModelError(f"{place}: a polygon's corners are longitudes and latitudes.")
                middle = (corners[:, 0].min() + corners[:, 0].max()) / 2
                moved = points + np.round((middle - points[..., :1]) / 360) * (360, 0)
                inside ^= Path(corners).contains_points(moved.reshape(-1, 2)).reshape(inside.shape)
            return inside
        case _:
            raise ModelError(f"{place}: expected GeoJSON polygons, not {brief(shape)}.")
    found = [_in_polygons(part, points, place) for part in parts]
    return np.any([np.zeros(points.shape[:-1], bool), *found], axis=0)
