"""Read a GeoTIFF, or any other local raster that GDAL reads."""

import math
import re
import sqlite3
import zipfile
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from ...definition.rasters import Layer, is_raster_path
from ...errors import ModelError, unknown
from ...gdal.datasets import Header, read_header, read_window
from ...gdal.process import GdalError, ask_gdal
from ...grids.crs import Crs, RotatedCrs, geo_library, read_crs
from .last_number import check_last_number
from .raster import SNAP, Axis, Raster, check_sides
from .stacks import open_bands

#: PROJ's confidence in a CRS that is like the file's in name alone.
_LOOSE_MATCH = 25
#: In the map's units. Grads mistaken for degrees would move a point by many kilometres.
_SAME_PLACE = 100
#: The most bands that a message lists.
_BANDS_SHOWN = 20
#: Of a format in two files GDAL opens just one. For the other's suffix, those of that one.
_PARTNERS = {
    ".gri": (".grd",),
    ".sgrd": (".sdat",),
    ".rdc": (".rst",),
    ".hdr": (".bil", ".bip", ".bsq", ".flt", ".img", ".dat", ".envi", ""),
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx")
#: How GDAL says that no driver knows a file, or that a list of points is no grid.
_UNKNOWN_FORMAT = re.compile(r"not recognized as|[XY] spacing|Ungridded")
#: How it says that a driver was stopped on its way to a server.
_REMOTE = re.compile(r"/vsicurl|://|proxy", re.IGNORECASE)


def read_with_gdal(path: Path, layer: Layer, crs: Crs | None, label: str) -> Raster:
    geo_library("rasterio", f"{label}: a raster that is not NetCDF or ESRI ASCII")
    name, wanted = _gdal_name(path, label), layer.variable
    header = _header(name, label)
    if header.parts and not header.bands:
        name, wanted = _part(header.parts, wanted, label), None
        header = _header(name, label)
    if not header.bands:
        raise ModelError(f"{label}: it holds no raster.")
    names = [band.name or str(number) for number, band in enumerate(header.bands, 1)]
    if path.suffix.lower() == ".xyz":
        check_last_number(path, label, one_to_a_line=True)
    band = partial(_one_band, name, header, *_placed(header, crs, label), label)
    frames = open_bands(layer, names, band) if wanted is None else None
    return frames or band(_band(names, wanted, label))


def _one_band(
    name: str, header: Header, axes: tuple[Axis, Axis], crs: Crs | None, label: str, number: int
) -> Raster:
    band = header.bands[number - 1]

    def load(_: int, columns: slice, rows: slice) -> np.ndarray:
        try:
            stored, missing = ask_gdal(read_window, name, number, rows, columns)
        except GdalError as error:
            raise _unreadable(name, error, label) from None
        values = stored.astype(float)
        values[missing] = np.nan
        if (band.scale, band.offset) != (1, 0):
            values = values * band.scale + band.offset
        return values.T

    return Raster(
        label,
        axes,
        crs,
        load,
        band.units,
        packing=(band.scale, band.offset),
        holds_classes=band.holds_classes,
    )


def is_raster_geopackage(path: Path) -> bool:
    """Whether `path` is a GeoPackage that holds rasters and no shapes."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            tables = database.execute("SELECT name FROM sqlite_master WHERE rootpage > 0")
            if ("gpkg_contents",) not in tables.fetchall():  # a view could run for ever
                return False
            kinds = database.execute("SELECT DISTINCT data_type FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        return False
    return ("features",) not in kinds and bool({*kinds} - {("attributes",)})


def _gdal_name(path: Path, label: str) -> str:
    suffix = path.suffix.lower()
    for partner in _PARTNERS.get(suffix, ()):
        for other in map(path.with_suffix, (partner, partner.upper())):
            if other.is_file():
                return str(other)
    if suffix == ".gz":
        return f"/vsigzip/{path}"
    if suffix != ".zip":
        return str(path)
    try:
        with zipfile.ZipFile(path) as archive:
            inside = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        raise ModelError(f"{label}: the file is damaged or cut short ({error}).") from None
    rasters = [n for n in inside if is_raster_path(n) and Path(n).suffix.lower() not in _PARTNERS]
    if len(rasters) != 1:
        raise ModelError(f"{label}: it holds {len(rasters)} rasters. Unpack it, and name one.")
    return f"/vsizip/{path}/{rasters[0]}"


def _header(name: str, label: str) -> Header:
    try:
        return ask_gdal(read_header, name)
    except GdalError as error:
        raise _unreadable(name, error, label) from None


def _unreadable(name: str, error: GdalError, label: str) -> ModelError:
    if _REMOTE.search(str(error)):
        return ModelError(
            f"{label}: its data are on a server ({error}). Download them, and name that file."
        )
    if name.lower().endswith(_TABLE_SUFFIXES):
        return ModelError(
            f"{label}: this is a table, not a raster. Write table = ... for raster = ..."
        )
    if _UNKNOWN_FORMAT.search(str(error)):
        return ModelError(
            f"{label}: this is not a GeoTIFF, NetCDF or ESRI ASCII file, nor another local raster "
            "that GDAL reads. If its format has a header file, keep that beside it. A description "
            "of a web service is not followed."
        )
    return ModelError(f"{label}: the file is damaged, cut short or lacks a part ({error}).")


def _part(parts: tuple[str, ...], wanted: str | int | None, label: str) -> str:
    named = {part.rpartition(":")[2].strip('/"'): part for part in parts}
    if wanted is None and len(named) > 1:
        raise ModelError(
            f"{label}: it holds {', '.join(named)}. Choose one, as in "
            f'variable = "{next(iter(named))}".'
        )
    if wanted is not None and str(wanted) not in named:
        raise unknown("variable", wanted, named, label)
    return parts[0] if wanted is None else named[str(wanted)]


def _placed(header: Header, crs: Crs | None, label: str) -> tuple[tuple[Axis, Axis], Crs | None]:
    """The axes and their CRS. Those of a rotated raster count its columns and rows."""
    if header.transform is None:
        raise ModelError(f"{label}: this image has no coordinates. Save it as a GeoTIFF.")
    columns, rows = header.columns, header.rows
    check_sides({"columns": columns, "rows": rows}, label)
    width, lean, west, tilt, height, north = header.transform
    east, south = west + width * columns + lean * rows, north + tilt * columns + height * rows
    if not math.isfinite(east + south) or width * height == lean * tilt:
        raise ModelError(f"{label}: its cells have the size {width:g} by {height:g}.")
    crs = crs or _own_crs(header, ((west + east) / 2, (north + south) / 2), label)
    if abs(lean) * rows <= SNAP * abs(width) and abs(tilt) * columns <= SNAP * abs(height):
        east, south = west + width * columns, north + height * rows
        if east == west or south == north:
            raise ModelError(f"{label}: its cells have the size {width:g} by {height:g}.")
        return (Axis.between(west, east, columns), Axis.between(north, south, rows)), crs
    if crs is None or crs.kind == "plane":
        raise ModelError(
            f"{label}: its grid is rotated, and has no place on Earth. Give one, as in crs = "
            '"EPSG:32630", or warp it to north-up, as gdalwarp does.'
        )
    rotated = RotatedCrs("projected", crs.text, crs, (west, north), ((width, lean), (tilt, height)))
    return (Axis.between(0, columns, columns), Axis.between(0, rows, rows)), rotated


def _own_crs(header: Header, middle: tuple[float, float], label: str) -> Crs | None:
    """Where a CRS counts in grads, older writers still gave its projection's angles in degrees."""
    if header.crs is None:
        return None
    crs = read_crs(header.crs, label)
    if crs.kind != "projected" or header.other_crs is None:
        return crs
    other = read_crs(header.other_crs, label)
    if other.same_as(crs):
        return crs
    x, y = middle
    own = geo_library("pyproj", label).CRS(crs.text)
    for match in own.list_authority("EPSG", min_confidence=_LOOSE_MATCH):
        named = read_crs(f"EPSG:{match.code}", label)
        for reading in (crs, other):
            if np.hypot(*np.subtract(reading.convert(x, y, named), (x, y))) < _SAME_PLACE:
                return named
    raise ModelError(
        f"{label}: the angles of its projection, {crs.name}, could be in grads or in degrees. "
        'Name its CRS, as in crs = "EPSG:27572".'
    )


def _band(names: list[str], wanted: str | int | None, label: str) -> int:
    if wanted is None and len(names) > 1:
        shown = ", ".join(names[:_BANDS_SHOWN]) + (", ..." if len(names) > _BANDS_SHOWN else "")
        raise ModelError(
            f'{label}: it has {len(names)} bands: {shown}. Choose one, as in band = "{names[0]}".'
            + (' For the months of a season, add repeat = "year".' if len(names) == 12 else "")
        )
    for name in (str(wanted), f"X{wanted}"):  # R puts an X before a name that is a number
        if name in names:
            return names.index(name) + 1
    if wanted is None or str(wanted) in map(str, range(1, len(names) + 1)):
        return int(wanted or 1)
    raise unknown("band", wanted, names, label)
