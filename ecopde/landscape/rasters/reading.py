"""Open any raster, and give its numbers their meaning."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from ...definition.labelled import is_labelled
from ...definition.rasters import OTHER_CLASSES, Layer
from ...definition.values import brief
from ...errors import ModelError
from ...grids.crs import Crs, read_crs
from ...tabular.text import first_bytes
from .esri_ascii import is_esri_ascii, read_esri_ascii
from .gdal_formats import read_with_gdal
from .markers import MarkerWatch
from .raster import SINGLE_PRECISION, SNAP, Axis, Raster, extent_text
from .stacks import is_stack, open_stack, with_dates

_KELVIN = re.compile(r"(deg(rees?)?[ _]?|°)?(k|kelvins?)", re.IGNORECASE)
_FAHRENHEIT = re.compile(r"(deg(rees?)?[ _]?|°)f|(degrees?[ _])?fahrenheit", re.IGNORECASE)
#: No measurement is larger: infinities are, and the default markers of NetCDF and GDAL.
_HUGE = 1e30
#: Longitudes may be shifted by a whole turn, but no file needs more than two.
_MOST_LONGITUDE = 720
#: Nothing on Earth is colder, in kelvin.
_LEAST_KELVIN = 100
#: The most codes that a message lists.
_CODES_SHOWN = 50
#: Bytes that are read to tell a file's format.
_HEAD = 4096
#: Formats that are HDF5 inside, as NetCDF is, but follow conventions that only GDAL knows.
_HDF_FORMATS = (".bag", ".kea")
_FOLDS = {"mean": np.add, "sum": np.add, "min": np.minimum, "max": np.maximum}


def open_raster(layer: Layer, directory: Path | None, axes: int = 2) -> Raster:
    """The raster of `layer`, with `axes` axes in space. No values are read yet."""
    if is_stack(layer, directory):
        return open_stack(layer, directory, lambda one: _open_one(one, directory, axes))
    return with_dates(_open_one(layer, directory, axes), layer)


def _open_one(layer: Layer, directory: Path | None, axes: int) -> Raster:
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


def read_field(
    raster: Raster, layer: Layer, frames: list[int], markers: MarkerWatch | None = None
) -> np.ndarray:
    """The frames reduced to one field, in the model's terms: NaN if missing from any of them.

    The blocks of one field share their `markers`.
    """
    how, markers = layer.reduce or "mean", markers or MarkerWatch()
    with raster.kept_open():
        values = reduce(_FOLDS[how], (_read_frame(raster, layer, f, markers) for f in frames))
    return values / len(frames) if how == "mean" and len(frames) > 1 else values


def _read_frame(raster: Raster, layer: Layer, frame: int, markers: MarkerWatch) -> np.ndarray:
    values = raster.read(frame)
    values[np.abs(values) > _HUGE] = np.nan
    scale, offset = raster.packing
    if layer.nodata is not None:
        marker, rtol = layer.nodata * scale + offset, SINGLE_PRECISION
        values[np.isclose(values, marker, rtol, atol=rtol * abs(offset))] = np.nan
    elif layer.classes is None or OTHER_CLASSES in layer.classes:
        markers.check(values, raster, meant=layer.classes or ())
    if layer.classes is not None:
        values = _values_of_classes(values, layer.classes, raster)
    if (layer.scale, layer.offset) != (1, 0):
        values = values * layer.scale + layer.offset
    units = str(layer.units or (None if layer.classes else raster.units)).strip()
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


def _values_of_classes(
    codes: np.ndarray, classes: Mapping[int | str, float], raster: Raster
) -> np.ndarray:
    listed = np.array(sorted(code for code in classes if code != OTHER_CLASSES), float)
    table = np.array([classes[int(code)] for code in listed])
    found = np.minimum(np.searchsorted(listed, codes), len(listed) - 1)
    is_listed = listed[found] == codes
    values = np.where(is_listed, table[found], np.nan)
    others = ~is_listed & ~np.isnan(codes)
    lacking = np.unique(codes[others])
    if (fractions := lacking[lacking % 1 != 0]).size:
        raise raster.error(
            f"it holds {fractions[0]:g}, but the codes of classes are whole numbers."
        )
    if lacking.size and OTHER_CLASSES not in classes:
        shown = ", ".join(f"{code:.0f}" for code in lacking[:_CODES_SHOWN])
        raise raster.error(
            f"classes gives no value for {shown}{', ...' * (len(lacking) > _CODES_SHOWN)}. Add "
            f"each, or {OTHER_CLASSES} = a number for all the rest. For a code that marks missing "
            "data, write nodata = ... beside the table."
        )
    values[others] = classes.get(OTHER_CLASSES, np.nan)
    return values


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
    # Some rasters are folders, as ArcInfo's grids and Zarr stores are.
    start = b"" if path.is_dir() else first_bytes(path, _HEAD, layer.place)
    if not start and path.is_file():
        raise ModelError(f"{label}: the file is empty.")
    if start.startswith((b"CDF", b"\x89HDF")) and path.suffix.lower() not in _HDF_FORMATS:
        from .netcdf_file import read_netcdf

        return read_netcdf(path, layer, crs, label, axes)
    if layer.select:
        raise ModelError(f"{label}: only NetCDF files have dimensions to select from.")
    if is_esri_ascii(start) and path.suffix.lower() != ".hdr":
        return read_esri_ascii(path, crs, label)
    return read_with_gdal(path, layer, crs, label)
