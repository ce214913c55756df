"""Read xarray objects, and so NetCDF files, by the CF conventions and by common habit."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import xarray as xr

from ...definition.rasters import Layer
from ...definition.units import metres_in
from ...errors import ModelError, unknown
from ...grids.crs import LONLAT, Crs, geo_library, read_crs
from .dates import is_time, read_times
from .missing import MissingValues
from .raster import SINGLE_PRECISION, Axis, Raster

#: In metres. No map lies farther from the origin of its projection than half way round the globe.
_FARTHEST = 2e7
#: The most labels of a dimension that a message chooses from.
_LABELS_SHOWN = 50

_LONGITUDE = {"lon", "long", "longitude", "degrees_east", "degree_east", "degrees_e", "degree_e"}
_LATITUDE = {"lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"}
_RADIANS = {"rad": 1, "radian": 1, "radians": 1, "microradian": 1e-6, "microradians": 1e-6}
_MARKS = (
    {
        *_LONGITUDE,
        "x",
        "easting",
        "projection_x_coordinate",
        "projection_x_angular_coordinate",
        "grid_longitude",
        "rlon",
    },
    {
        *_LATITUDE,
        "y",
        "northing",
        "projection_y_coordinate",
        "projection_y_angular_coordinate",
        "grid_latitude",
        "rlat",
    },
    {"z"},
)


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
    try:
        dataset = xr.decode_cf(data.copy(), decode_times=False, decode_timedelta=False)
    except (ValueError, TypeError) as error:
        raise ModelError(f"{label}: its attributes break the CF conventions ({error}).") from None
    _refuse_points(dataset, axes, label)
    dataset = _with_axes(dataset, axes)
    array = _selected(_variable(dataset, layer.variable, axes, label), layer, label)
    space = _space_dimensions(array, axes, label)
    array = _in_order(array, space)
    others = [dim for dim in array.dims if dim not in space]
    time = next((dim for dim in others if is_time(array[dim])), None)
    array = _only_choice(array, [dim for dim in others if dim != time], label)
    times = run_times = counted = None
    if time is not None:
        times, counted = read_times(dataset, time, label, layer.pacing)
        order = np.argsort(times)
        times = times[order]
        run_times = None if (own := _run_times(array, time)) is None else own[order]
    crs = crs or _crs(dataset, array, space, label)
    packing = array.encoding.get("scale_factor", 1.0), array.encoding.get("add_offset", 0.0)
    if not all(np.asarray(n).dtype.kind in "iuf" and np.size(n) == 1 for n in packing):
        raise ModelError(f"{label}: its scale_factor and add_offset must be single numbers.")
    missing = MissingValues(array, label)

    readers: list[object] = []

    @contextmanager
    def kept_open() -> Iterator[None]:
        readers.append(None)
        try:
            yield
        finally:
            readers.pop()
            if not readers:
                close()

    @kept_open()
    def load(frame: int, *slices: slice) -> np.ndarray:
        where = dict(zip(space, slices, strict=True))
        if time is not None:
            where[time] = order[frame]
        try:
            values = np.array(array.variable.isel(where).load().transpose(*space), float)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise ModelError(f"{label}: its values cannot be read ({error}).") from None
        return missing.blanked(values)

    lines = tuple(_axis(array[dim], n == 0, crs, label) for n, dim in enumerate(space))
    holds_classes = "flag_meanings" in array.attrs
    units = array.attrs.get("units")
    return Raster(
        label, lines, crs, load, units, times, packing, holds_classes, counted, run_times, kept_open
    )


def _run_times(array: xr.DataArray, dim: Hashable) -> np.ndarray | None:
    """The model's t, which a result's file holds beside its dates."""
    name = str(array[dim].attrs.get("model_time"))
    return array[name].values if name in array.coords and array[name].dims == (dim,) else None


def _marks(coordinate: xr.DataArray) -> set[str]:
    words = (coordinate.attrs.get(key, "") for key in ("standard_name", "units", "axis"))
    return {str(word).lower() for word in (coordinate.name, *words)}


def _refuse_points(dataset: xr.Dataset, axes: int, label: str) -> None:
    """Stations and the nodes of a mesh have their x and y along one and the same dimension."""
    lines = [dataset[name] for name, variable in dataset.variables.items() if variable.ndim == 1]
    x, y = ({line.dims[0] for line in lines if _marks(line) & marks} for marks in _MARKS[:2])
    if axes > 1 and x and x == y:
        raise ModelError(
            f"{label}: it holds points along '{min(map(str, x))}', such as stations or the nodes "
            "of a mesh, not rows and columns. Interpolate them to a lattice first, as "
            "scipy.interpolate.griddata does."
        )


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
        labels = array[dim].values if (own := _run_times(array, dim)) is None else own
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
    if all(dim in array.coords for dim in space) and len(set(space)) == axes:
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
                return read_crs(pyproj.CRS.from_cf(_in_metres(mapping, array, space)), label)
            except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
                message = f"its grid mapping cannot be read ({error}). Give crs = ... yourself."
                raise ModelError(f"{label}: {message}") from None
    if written := array.attrs.get("crs") or dataset.attrs.get("crs"):
        return read_crs(written, label)
    x, y = (array[dim] for dim in space)
    if _marks(x) & _LONGITUDE and _marks(y) & _LATITUDE:
        return LONLAT
    # Coordinates whose projection has been lost are not plane.
    return read_crs(x.units, label) if metres_in(x.attrs.get("units")) and not named else None


def _in_metres(
    mapping: Mapping[str, object], array: xr.DataArray, space: list[Hashable]
) -> dict[str, object]:
    """CF gives a false origin in the unit of the axes, and pyproj takes it in metres."""
    converted = dict(mapping)
    for key, dim in zip(("false_easting", "false_northing"), space, strict=True):
        if key in mapping and (metres := metres_in(array[dim].attrs.get("units"))):
            origin = np.asarray(mapping[key], float).item()
            # Many writers give metres all the same, which would put the map off the globe.
            if abs(float(array[dim].mean()) - origin) * metres < _FARTHEST:
                converted[key] = origin * metres
    return converted


def _axis(coordinate: xr.DataArray, first: bool, crs: Crs | None, label: str) -> Axis:
    stored = coordinate.values
    usable = stored.dtype.kind in "iuf" and np.isfinite(stored).all()
    if not usable or len(stored) < 2 or len(np.unique(stored)) < len(stored):
        raise ModelError(f"{label}: '{coordinate.name}' must hold two or more distinct numbers.")
    # Through text, a single-precision 0.1 becomes the 0.1 that was meant.
    centres = (stored.astype(str) if stored.dtype == np.float32 else stored).astype(float)
    if crs is not None and crs.metres and (metres := metres_in(coordinate.attrs.get("units"))):
        centres = centres * (1 if np.isclose(metres, crs.metres) else metres / crs.metres)
    elif radians := _RADIANS.get(str(coordinate.attrs.get("units")).lower()):
        centres = centres * radians * _radian(crs, label)
    return Axis.around(centres, longitude=first and crs is not None and crs.kind == "degrees")


def _radian(crs: Crs | None, label: str) -> float:
    """A radian in the coordinates of `crs`. A satellite's scanning angles count by its height."""
    if crs is None:
        return 1.0
    if crs.metres is None:
        return 180 / np.pi
    height = None if crs.kind == "plane" else crs.cf_attributes().get("perspective_point_height")
    if not isinstance(height, int | float):
        raise ModelError(f"{label}: its axes are in radians, but {crs.name} needs lengths.")
    return height / crs.metres
