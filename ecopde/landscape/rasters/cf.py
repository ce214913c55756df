"""Read NetCDF files and xarray objects, by the CF conventions and by common habit."""

from collections.abc import Callable, Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from ...definition.rasters import Layer
from ...definition.units import metres_in
from ...errors import ModelError, unknown
from ...grids.crs import LONLAT, Crs, geo_library, read_crs
from ...netcdf import open_netcdf
from .dates import is_time, read_times
from .raster import SINGLE_PRECISION, Axis, Raster

#: A value this share beyond the valid range is at its end, but for the rounding of unpacking.
_RANGE_ROUNDING = 1e-6
#: The most labels of a dimension that a message chooses from.
_LABELS_SHOWN = 50

_LONGITUDE = {"lon", "long", "longitude", "degrees_east", "degree_east", "degrees_e", "degree_e"}
_LATITUDE = {"lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"}
_MARKS = (
    {*_LONGITUDE, "x", "easting", "projection_x_coordinate", "grid_longitude", "rlon"},
    {*_LATITUDE, "y", "northing", "projection_y_coordinate", "grid_latitude", "rlat"},
    {"z"},
)


def read_netcdf(path: Path, layer: Layer, crs: Crs | None, label: str, axes: int) -> Raster:
    try:
        dataset = open_netcdf(path, decode_cf=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"{label}: the file is damaged or cut short ({error}).") from None
    # xarray opens the file again for each block, so that it is never left locked.
    with dataset:
        return read_xarray(dataset, layer, crs, label, axes, dataset.close)


def read_xarray(
    data: xr.Dataset | xr.DataArray,
    layer: Layer,
    crs: Crs | None,
    label: str,
    axes: int,
    close: Callable[[], None] = lambda: None,
) -> Raster:
    if isinstance(data, xr.DataArray):
        name = "values" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=name)
    dataset = xr.decode_cf(data.copy(), decode_times=False, decode_timedelta=False)
    dataset = _with_axes(dataset, axes)
    array = _selected(_variable(dataset, layer.variable, axes, label), layer, label)
    space = _space_dimensions(array, axes, label)
    array = _in_order(array, space)
    others = [dim for dim in array.dims if dim not in space]
    time = next((dim for dim in others if is_time(array[dim])), None)
    array = _only_choice(array, [dim for dim in others if dim != time], label)
    times = None
    if time is not None:
        times = read_times(dataset, time, label)
        order = np.argsort(times)
        times = times[order]
    crs = crs or _crs(dataset, array, space, label)
    packing = array.encoding.get("scale_factor", 1.0), array.encoding.get("add_offset", 0.0)
    low, high = _valid_range(array, *packing)

    def load(frame: int, *slices: slice) -> np.ndarray:
        where = dict(zip(space, slices, strict=True))
        if time is not None:
            where[time] = order[frame]
        try:
            values = np.array(array.variable.isel(where).load().transpose(*space), float)
        except (OSError, RuntimeError) as error:
            raise ModelError(f"{label}: its values cannot be read ({error}).") from None
        finally:
            close()
        return np.where((values < low) | (values > high), np.nan, values)

    lines = tuple(_axis(array[dim], n == 0, crs, label) for n, dim in enumerate(space))
    return Raster(label, lines, crs, load, array.attrs.get("units"), times, packing)


def _marks(coordinate: xr.DataArray) -> set[str]:
    words = (coordinate.attrs.get(key, "") for key in ("standard_name", "units", "axis"))
    return {str(word).lower() for word in (coordinate.name, *words)}


def _with_axes(dataset: xr.Dataset, axes: int) -> xr.Dataset:
    """Where no dimension is an axis, make a list of positions the coordinate of its dimension."""
    for name in list(dataset.variables):
        variable = dataset[name]
        if variable.ndim != 1 or name in dataset.dims:
            continue
        (dim,) = variable.dims
        if dim not in dataset.variables and _marks(variable) & (_LONGITUDE | _LATITUDE):
            dataset = dataset.swap_dims({dim: name})
        elif name in dataset.coords and not is_time(dataset[dim]):
            held = {d: _marks(dataset[d]) for d in dataset.dims if d in dataset.variables}
            lacking = [m for m in _MARKS[:axes] if not any(m & own for own in held.values())]
            is_axis = any(m & held.get(dim, set()) for m in _MARKS)
            if not is_axis and any(m & _marks(variable) for m in lacking):
                dataset = dataset.swap_dims({dim: name})
    return dataset


def _in_order(array: xr.DataArray, space: list[Hashable]) -> xr.DataArray:
    """Shuffled coordinates sorted, since only cells that lie together are read together."""
    for dim in space:
        index = array.indexes[dim]
        if index.dtype.kind in "iuf" and not (
            index.is_monotonic_increasing or index.is_monotonic_decreasing
        ):
            array = array.isel({dim: index.argsort()})
    return array


def _variable(dataset: xr.Dataset, wanted: str | int | None, axes: int, label: str) -> xr.DataArray:
    numeric = {str(n): v for n, v in dataset.data_vars.items() if v.dtype.kind in "biuf"}
    maps = [
        name
        for name, array in numeric.items()
        if all(any(_marks(array[dim]) & marks for dim in array.dims) for marks in _MARKS[:axes])
    ] or [name for name, array in numeric.items() if array.ndim >= axes]
    if not maps:
        raise ModelError(
            f"{label}: it holds no variable of numbers over {axes} axes. Its dimensions are: "
            f"{', '.join(map(str, dataset.dims)) or 'none'}."
        )
    if wanted is None and len(maps) > 1:
        raise ModelError(
            f'{label}: it holds {", ".join(maps)}. Choose one, as in variable = "{maps[0]}".'
        )
    if wanted is None or wanted in numeric:
        return numeric[str(wanted or maps[0])]
    if len(maps) == 1 and "band" in (array := numeric[maps[0]]).dims:
        # As rioxarray opens a GeoTIFF.
        names = list(map(str, np.atleast_1d(array.attrs.get("long_name", []))))
        for choices in (names, list(map(str, array["band"].values))):
            if str(wanted) in choices:
                return array.isel(band=choices.index(str(wanted)))
    raise unknown("variable", wanted, maps, label)


def _selected(array: xr.DataArray, layer: Layer, label: str) -> xr.DataArray:
    for dim, value in (layer.select or {}).items():
        if dim not in array.dims:
            raise unknown("dimension", dim, map(str, array.dims), f"{layer.place}.select")
        labels = array[dim].values
        numbers = labels.dtype.kind in "iuf" and isinstance(value, int | float)
        found = (
            np.isclose(labels, value, SINGLE_PRECISION, 0)
            if numbers
            else labels.astype(str) == str(value)
        )
        if not found.any():
            raise unknown(dim, value, map(str, labels[:_LABELS_SHOWN]), label)
        array = array.isel({dim: int(found.argmax())})
    return array


def _space_dimensions(array: xr.DataArray, axes: int, label: str) -> list[Hashable]:
    if axes != 2 and any(_marks(array[d]) & (_LONGITUDE | _LATITUDE) for d in array.dims):
        raise ModelError(
            f"{label}: it is in degrees, but the grid is a plain box. "
            "Take the domain from a raster too."
        )
    space = [next((d for d in array.dims if _marks(array[d]) & m), None) for m in _MARKS[:axes]]
    if all(dim in array.coords for dim in space):
        return space
    if any(c.ndim > 1 and _marks(c) & _LATITUDE for c in array.coords.values()):
        raise ModelError(
            f"{label}: its grid is curvilinear, with a latitude for each cell. Regrid it to "
            "even longitudes and latitudes first."
        )
    raise ModelError(
        f"{label}: cannot tell where its cells lie from the dimensions "
        f"{', '.join(map(str, array.dims))}. It needs coordinates named "
        f"{' and '.join('xyz'[:axes])}{', or lon and lat' * (axes == 2)}: "
        "name them so, as xarray's rename does."
    )


def _only_choice(array: xr.DataArray, dims: list[Hashable], label: str) -> xr.DataArray:
    for dim in dims:
        if array.sizes[dim] != 1:
            first = array[dim].values[:1].tolist()
            raise ModelError(
                f"{label}: it has {array.sizes[dim]} entries along '{dim}'. Choose one, as in "
                f"select = {{ {dim} = {', '.join(map(repr, first))} }}."
            )
    return array.isel(dict.fromkeys(dims, 0))


def _crs(dataset: xr.Dataset, array: xr.DataArray, space: list[Hashable], label: str) -> Crs | None:
    if len(space) != 2:
        return None
    named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    for name in (str(named).split(":")[0], "spatial_ref", "crs"):
        mapping = dataset[name].attrs if name in dataset.variables else {}
        for key in ("crs_wkt", "spatial_ref", "epsg_code", "proj4", "proj4text"):
            if mapping.get(key):
                return read_crs(mapping[key], label)
        if mapping.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude":
            pyproj = geo_library("pyproj", f"{label}: a projection")
            try:
                return read_crs(pyproj.CRS.from_cf(mapping), label)
            except (pyproj.exceptions.CRSError, KeyError) as error:
                message = f"its grid mapping cannot be read ({error}). Give crs = ... yourself."
                raise ModelError(f"{label}: {message}") from None
    if written := array.attrs.get("crs") or dataset.attrs.get("crs"):
        return read_crs(written, label)
    x, y = (array[dim] for dim in space)
    if _marks(x) & _LONGITUDE and _marks(y) & _LATITUDE:
        return LONLAT
    # Coordinates whose projection has been lost are not plane.
    return read_crs(x.units, label) if metres_in(x.attrs.get("units")) and not named else None


def _axis(coordinate: xr.DataArray, first: bool, crs: Crs | None, label: str) -> Axis:
    stored = coordinate.values
    usable = stored.dtype.kind in "iuf" and np.isfinite(stored).all()
    if not usable or len(stored) < 2 or len(np.unique(stored)) < len(stored):
        raise ModelError(f"{label}: '{coordinate.name}' must hold two or more distinct numbers.")
    # Through text, a single-precision 0.1 becomes the 0.1 that was meant.
    centres = (stored.astype(str) if stored.dtype == np.float32 else stored).astype(float)
    if crs is not None and crs.metres and (metres := metres_in(coordinate.attrs.get("units"))):
        centres = centres * (1 if np.isclose(metres, crs.metres) else metres / crs.metres)
    return Axis.around(centres, longitude=first and crs is not None and crs.kind == "degrees")


def _valid_range(array: xr.DataArray, scale: float, offset: float) -> tuple[float, float]:
    default = array.attrs.get("valid_min", -np.inf), array.attrs.get("valid_max", np.inf)
    try:
        ends = np.array(array.attrs.get("valid_range", default)).reshape(2)
        # Whole numbers limit the packed values; others, by habit, the unpacked ones.
        given = [array.attrs[key] for key in array.attrs if str(key).startswith("valid_")]
        packed = all(np.asarray(value).dtype.kind in "iu" for value in given)
        low, high = sorted(ends.astype(float) * scale + offset if packed else ends.astype(float))
    except ValueError:
        return -np.inf, np.inf
    return low - _RANGE_ROUNDING * abs(low), high + _RANGE_ROUNDING * abs(high)
