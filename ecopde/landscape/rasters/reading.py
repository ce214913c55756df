"""Open any raster, and give its numbers their meaning."""

import re
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from ...definition.labelled import is_labelled
from ...definition.rasters import Layer
from ...definition.values import brief
from ...errors import ModelError, nearest
from ...grids.crs import Crs, read_crs
from .esri_ascii import is_esri_ascii, read_esri_ascii
from .geotiff import read_geotiff
from .raster import SINGLE_PRECISION, SNAP, Axis, Raster, extent_text

_KELVIN = re.compile(r"(deg(rees?)?[ _]?|°)?(k|kelvins?)", re.IGNORECASE)
_FAHRENHEIT = re.compile(r"(deg(rees?)?[ _]?|°)f|(degrees?[ _])?fahrenheit", re.IGNORECASE)
#: Numbers that stand for a missing value in many files, whether or not the file says so.
_USUAL_MARKERS = (-999, -999.9, -9999, -99999, -32767, -32768, 32767, 65535, -(2**31), 1e20)
#: No measurement is larger: infinities are, and the default markers of NetCDF and GDAL.
_HUGE = 1e30
#: Unpacking in single precision and packing again changes a marker by less than this share.
_NEAR_MARKER = 1e-6
#: Longitudes may be shifted by a whole turn, but no file needs more than two.
_MOST_LONGITUDE = 720
#: Nothing on Earth is colder, in kelvin.
_LEAST_KELVIN = 100
#: Bytes that are read to tell a file's format.
_HEAD = 4096
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx")
_FOLDS = {"mean": np.add, "sum": np.add, "min": np.minimum, "max": np.maximum}


def open_raster(layer: Layer, directory: Path | None, axes: int = 2) -> Raster:
    """The raster of `layer`, with `axes` axes in space. No values are read yet."""
    crs = None if layer.crs is None else read_crs(layer.crs, f"{layer.place}.crs")
    if layer.bounds is not None:
        raster = _from_array(layer, crs)
    elif isinstance(layer.raster, str):
        raster = _from_file(layer, directory, crs, axes)
    elif hasattr(layer.raster, "dims"):
        from .cf import read_xarray

        raster = read_xarray(layer.raster, layer, crs, layer.place, axes)
    else:
        raise ModelError(
            f"{layer.place}.raster: expected a path, an xarray object, or an array with bounds, "
            f"not {brief(layer.raster)}."
        )
    if len(raster.axes) != axes:
        raise raster.error(f"it has {len(raster.axes)} axes, but the grid has {axes}.")
    if not raster.in_degrees:
        return raster
    x, y = raster.axes
    if np.abs(y.centres).max() > 90 + SNAP * y.step or np.abs(x.centres).max() > _MOST_LONGITUDE:
        raise raster.error(
            f"its coordinates ({extent_text(raster.edges, None)}) are not longitudes and "
            "latitudes, as its CRS claims. Give the right one with crs = ..."
        )
    return raster.over(x.once_round(), y) if x.circles_globe else raster


def with_radius_as_x(layer: Layer, axes: int) -> Layer:
    """For a grid in radial symmetry, whose axes py-pde and most texts call r and z."""
    if not hasattr(layer.raster, "dims"):
        return layer
    names = {*layer.raster.dims, *layer.raster.coords}
    radius = next((name for name in ("r", "radius") if name in names), None)
    if radius is None or "x" in names:
        return layer
    along = {"z": "y"} if axes == 2 and "z" in names and "y" not in names else {}
    return replace(layer, raster=layer.raster.rename({radius: "x", **along}))


def read_field(raster: Raster, layer: Layer, frames: list[int]) -> np.ndarray:
    """The frames reduced to one field, in the model's terms: NaN if missing from any of them."""
    how = layer.reduce or "mean"
    values = reduce(_FOLDS[how], (_read_frame(raster, layer, frame) for frame in frames))
    return values / len(frames) if how == "mean" else values


def _read_frame(raster: Raster, layer: Layer, frame: int) -> np.ndarray:
    values = raster.read(frame)
    values[np.abs(values) > _HUGE] = np.nan
    scale, offset = raster.packing
    if layer.nodata is None:
        _refuse_undeclared_marker(values, raster)
    else:
        marker, rtol = layer.nodata * scale + offset, SINGLE_PRECISION
        values[np.isclose(values, marker, rtol, atol=rtol * abs(offset))] = np.nan
    values = values * layer.scale + layer.offset
    units = str(layer.units or raster.units).strip()
    if _FAHRENHEIT.fullmatch(units):
        return (values - 32) / 1.8
    if not _KELVIN.fullmatch(units):
        return values
    if np.any(values < _LEAST_KELVIN):
        raise raster.error(
            f"it is in kelvin, but holds {np.nanmin(values):g}. If these are differences or °C, "
            'add units = "degC".'
        )
    return values - 273.15


def _refuse_undeclared_marker(values: np.ndarray, raster: Raster) -> None:
    known = values[~np.isnan(values)]
    scale, offset = raster.packing
    for extreme in (known.min(), known.max()) if known.size else ():
        for marker in _USUAL_MARKERS:
            if abs((extreme - offset) / scale - marker) > _NEAR_MARKER * abs(marker):
                continue
            rest = known[known != extreme]
            if rest.size and np.abs(rest - extreme).min() > np.ptp(rest):
                raise raster.error(
                    f"{known.size - rest.size} cells hold {marker}, far from all other values. "
                    f"If that marks missing data, add nodata = {marker}; if it is a real value, "
                    "set nodata to a number that does not occur."
                )


def _from_array(layer: Layer, crs: Crs | None) -> Raster:
    assert layer.bounds is not None
    if is_labelled(layer.raster):
        raise ModelError(
            f"{layer.place}: the data have coordinates of their own. Leave out bounds."
        )
    try:
        values = np.ma.filled(np.ma.asarray(layer.raster).astype(float), np.nan)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or not values.size or any(low == high for low, high in layer.bounds):
        raise ModelError(f"{layer.place}: bounds give the distinct ends of an array over [x, y].")
    axes = tuple(Axis.between(*ends, n) for ends, n in zip(layer.bounds, values.shape, strict=True))
    return Raster(layer.place, axes, crs, lambda _, i, j: values[i, j])


def _from_file(layer: Layer, directory: Path | None, crs: Crs | None, axes: int) -> Raster:
    path = ((directory or Path()) / Path(layer.raster).expanduser()).absolute()
    label = f"{layer.place} ({path.name})"
    start = _first_bytes(path, layer.place)
    if not start:
        raise ModelError(f"{label}: the file is empty.")
    if start.startswith((b"CDF", b"\x89HDF")):
        from .cf import read_netcdf

        return read_netcdf(path, layer, crs, label, axes)
    if layer.select:
        raise ModelError(f"{label}: only NetCDF files have dimensions to select from.")
    if start.startswith((b"II*", b"MM\0*", b"II+", b"MM\0+")):
        return read_geotiff(path, layer, crs, label)
    if is_esri_ascii(start):
        return read_esri_ascii(path, crs, label)
    hint = " It is compressed: unpack it." if start.startswith((b"PK", b"\x1f\x8b")) else ""
    if path.suffix.lower() in _TABLE_SUFFIXES:
        hint = " Read a table with pandas, and give its column of values, indexed by position."
    raise ModelError(f"{label}: this is not a GeoTIFF, NetCDF or ESRI ASCII file.{hint}")


def _first_bytes(path: Path, place: str) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD)
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise ModelError(f"{place}: cannot read {path}: {error.strerror}.") from None
    guess = nearest(path.name, set(beside) - {path.name})
    raise ModelError(
        f"{place}: there is no file {path}." + (f" Did you mean '{guess}'?" if guess else "")
    )
