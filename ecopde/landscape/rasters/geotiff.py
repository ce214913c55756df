"""Read a GeoTIFF."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...definition.rasters import Layer
from ...errors import ModelError, unknown
from ...grids.crs import Crs, geo_library, read_crs
from .raster import SNAP, Axis, Raster

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

#: PROJ's confidence in a CRS that is like the file's in name alone.
_LOOSE_MATCH = 25
#: In the map's units. Grads mistaken for degrees would move a point by many kilometres.
_SAME_PLACE = 100
#: The most bands that a message lists.
_BANDS_SHOWN = 20


def read_geotiff(path: Path, layer: Layer, crs: Crs | None, label: str) -> Raster:
    with _opened(path, label) as file:
        band = _band(file.descriptions, layer.variable, label)
        to_map = file.transform
        if to_map.is_identity and file.crs is None:
            raise ModelError(f"{label}: this TIFF has no coordinates. Save it as a GeoTIFF.")
        if max(abs(to_map.b / to_map.a), abs(to_map.d / to_map.e)) * max(file.shape) > SNAP:
            raise ModelError(
                f"{label}: its grid is rotated. Warp it to north-up, as gdalwarp does."
            )
        axes = (
            Axis.between(to_map.c, to_map.c + to_map.a * file.width, file.width),
            Axis.between(to_map.f, to_map.f + to_map.e * file.height, file.height),
        )
        crs = crs or (_own_crs(file, path, label) if file.crs else None)
        scale, offset = file.scales[band - 1], file.offsets[band - 1]
        units = file.units[band - 1] or file.tags(band).get("units") or file.tags().get("units")

    def load(_: int, columns: slice, rows: slice) -> np.ndarray:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        with _opened(path, label) as file:
            stored = file.read(band, window=window, masked=True)
        return stored.astype(float).filled(np.nan).T * scale + offset

    return Raster(label, axes, crs, load, units, packing=(scale, offset))


@contextmanager
def _opened(path: Path, label: str) -> Iterator["DatasetReader"]:
    rasterio = geo_library("rasterio", f"{label}: reading a GeoTIFF")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as file:
                yield file
    except rasterio.errors.RasterioError as error:
        raise ModelError(f"{label}: the file is damaged or cut short ({error}).") from None


def _own_crs(file: "DatasetReader", path: Path, label: str) -> Crs:
    """Where a CRS counts in grads, older writers still gave its projection's angles in degrees."""
    crs = read_crs(file.crs, label)
    if crs.kind != "projected":
        return crs
    rasterio, pyproj = (geo_library(name, label) for name in ("rasterio", "pyproj"))
    with rasterio.Env(GTIFF_READ_ANGULAR_PARAMS_IN_DEGREE="YES"), _opened(path, label) as again:
        other = read_crs(again.crs, label)
    if other.same_as(crs):
        return crs
    x, y = file.xy(file.height // 2, file.width // 2)
    for match in pyproj.CRS(crs.text).list_authority("EPSG", min_confidence=_LOOSE_MATCH):
        named = read_crs(f"EPSG:{match.code}", label)
        for reading in (crs, other):
            if np.hypot(*np.subtract(reading.convert(x, y, named), (x, y))) < _SAME_PLACE:
                return named
    raise ModelError(
        f"{label}: the angles of its projection, {crs.name}, could be in grads or in degrees. "
        'Name its CRS, as in crs = "EPSG:27572".'
    )


def _band(descriptions: tuple[str | None, ...], wanted: str | int | None, label: str) -> int:
    names = [name or str(number) for number, name in enumerate(descriptions, 1)]
    if wanted is None and len(names) > 1:
        shown = ", ".join(names[:_BANDS_SHOWN]) + (", ..." if len(names) > _BANDS_SHOWN else "")
        raise ModelError(
            f'{label}: it has {len(names)} bands: {shown}. Choose one, as in band = "{names[0]}".'
        )
    if wanted in names:
        return names.index(str(wanted)) + 1
    if wanted is None or str(wanted) in map(str, range(1, len(names) + 1)):
        return int(wanted or 1)
    raise unknown("band", wanted, names, label)
