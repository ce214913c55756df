"""How a dataset on a map lies in its file: as the CF conventions recommend, and GDAL expects.

In memory the order is (time, x, y), and time is the model's. In the file it is (time, y, x), the
cells have bounds, and time is a date if the run has dates. `from_stored` undoes `as_stored`.
"""

from collections.abc import Hashable

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from .dates import CALENDAR, calendar_of

_CONVENTIONS = "CF-1.8"
#: An attribute of a time that is stored as dates. It names the variable with the model's own.
_MODEL_TIME = "model_time"
_HALF_TURN = 180


def is_georeferenced(dataset: xarray.Dataset) -> bool:
    has_axes = "x" in dataset.indexes and "y" in dataset.indexes
    return has_axes and dataset.variables["y"].attrs.get("axis") == "Y"


def as_stored(dataset: xarray.Dataset, t_end: float | None = None) -> xarray.Dataset:
    """Give `t_end` with each batch of a run, so that all have dates or none has."""
    if not is_georeferenced(dataset):
        return dataset
    stored = maps_as_stored(dataset, dataset).assign_attrs(Conventions=_CONVENTIONS)
    for axis in "xy":
        name, ends = _free(f"{axis}_bounds", dataset), _free("ends", dataset)
        plain = {"_FillValue": None, "coordinates": None}
        stored[name] = xarray.Variable((axis, ends), _bounds(dataset, axis), encoding=plain)
        stored.variables[axis].attrs["bounds"] = name
    _guide_gdal(stored)
    if "time" in dataset.indexes:
        stored = _with_dates(stored, t_end)
        stored.variables["time"].attrs.update(axis="T", long_name="time")
    for axis in stored.indexes:
        stored.variables[axis].encoding["_FillValue"] = None
    return stored


def maps_as_stored(dataset: xarray.Dataset, whole: xarray.Dataset) -> xarray.Dataset:
    """`dataset`, a part of `whole`, with its maps over (y, x) and tied to their CRS."""
    if not is_georeferenced(whole):
        return dataset
    stored = dataset.compute().transpose(..., "y", "x", missing_dims="ignore")
    for name, variable in stored.variables.items():
        if "crs" in whole.coords and {"x", "y"} <= {*variable.dims} and name not in ("lon", "lat"):
            variable.attrs["grid_mapping"] = "crs"
    return stored


def from_stored(stored: xarray.Dataset) -> xarray.Dataset:
    """Also right for a file that has the layout of memory, as those of format 1 have."""
    if not is_georeferenced(stored):
        return stored
    dataset = _over_x_and_y(stored)
    dataset.attrs.pop("Conventions", None)
    bounds = [dataset.variables[axis].attrs.pop("bounds", None) for axis in "xy"]
    dataset = dataset.drop_vars([name for name in bounds if name in dataset.variables])
    dataset.variables["x"].attrs["axis"] = "X"
    if "standard_name" not in dataset.variables["y"].attrs:
        dataset.variables["x"].attrs.pop("standard_name", None)
    for name in dataset.coords:
        for key in ("grid_mapping", "GeoTransform"):
            dataset.variables[name].attrs.pop(key, None)
    if "time" not in dataset.indexes:
        return dataset
    source = str(dataset["time"].attrs.get(_MODEL_TIME, ""))
    if source in dataset.variables:
        return dataset.assign_coords(time=dataset[source].values).drop_vars(source)
    for key in ("axis", "long_name"):
        dataset.variables["time"].attrs.pop(key, None)
    return dataset


def in_memory_layout(dataset: xarray.Dataset) -> xarray.Dataset:
    """A dataset that a user hands in, who may have opened its file with plain xarray."""
    if not any(array.dims[-2:] == ("y", "x") for array in dataset.data_vars.values()):
        return dataset
    turned = from_stored(dataset) if is_georeferenced(dataset) else _over_x_and_y(dataset)
    turned.set_close(dataset.close)
    return turned


def _guide_gdal(stored: xarray.Dataset) -> None:
    """Two cases in which GDAL 3.10 misplaces a file that follows CF."""
    x, y = stored.variables["x"], stored.variables["y"]
    # It takes an X axis in any unit but metres for longitude, and moves 400 km to 40 km.
    is_angle = str(x.attrs.get("units")).startswith("degrees")
    if x.attrs.get("units") != "m" and not is_angle and x.values.min() > _HALF_TURN:
        x.attrs.pop("axis", None)
        x.attrs.setdefault("standard_name", "projection_x_coordinate")
    # It does not look at the bounds, so one row or column leaves it without the cells' size.
    if 1 in (x.size, y.size) and "crs" in stored.variables:
        west, east = stored.variables[x.attrs["bounds"]].values[0]
        south, north = stored.variables[y.attrs["bounds"]].values[0]
        transform = (west, east - west, 0, south, 0, north - south)
        stored.variables["crs"].attrs["GeoTransform"] = " ".join(f"{v:.17g}" for v in transform)


def _with_dates(dataset: xarray.Dataset, t_end: float | None) -> xarray.Dataset:
    times = dataset["time"].values
    if times.dtype.kind not in "iuf" or (calendar := calendar_of(dataset, t_end)) is None:
        return dataset
    name = _free(_MODEL_TIME, dataset)
    about = {"standard_name": "time", "units": calendar.units, "calendar": CALENDAR}
    return dataset.assign_coords(
        {
            "time": ("time", calendar.days(times), {**about, _MODEL_TIME: name}),
            name: ("time", times, {"long_name": f"t in the model, whose unit is: {calendar.unit}"}),
        }
    )


def _free(name: str, dataset: xarray.Dataset) -> str:
    """A species or parameter may have any name, so ours give way."""
    while name in dataset.variables or name in dataset.dims:
        name += "_"
    return name


def _bounds(dataset: xarray.Dataset, axis: str) -> np.ndarray:
    centres = dataset[axis].values
    if len(centres) > 1:
        between = (centres[:-1] + centres[1:]) / 2
        edges = np.r_[2 * centres[0] - between[0], between, 2 * centres[-1] - between[-1]]
        return np.column_stack([edges[:-1], edges[1:]])
    from ..landscape import load_grid

    width = load_grid(dataset.attrs["grid"]).discretization["xy".index(axis)]
    return centres[:, None] + np.array([-width, width]) / 2


def _over_x_and_y(dataset: xarray.Dataset) -> xarray.Dataset:
    """A shallow copy with its maps transposed, of which nothing is read yet."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if variable.dims[-2:] == ("y", "x"):
            dims = (*variable.dims[:-2], "x", "y")
            values = indexing.LazilyIndexedArray(_Transposed(variable, dims))
            writable = indexing.CopyOnWriteArray(values)  # type: ignore[arg-type]
            dataset[name] = xarray.Variable(dims, writable, variable.attrs)
    return dataset


class _Transposed(BackendArray):
    """Reads only what is asked for. xarray's own lazy transpose makes an index for each cell."""

    def __init__(self, variable: xarray.Variable, dims: tuple[Hashable, ...]) -> None:
        self._variable, self._dims = variable, dims
        self.shape, self.dtype = tuple(variable.sizes[dim] for dim in dims), variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice | np.ndarray, ...]) -> np.ndarray:
        part = self._variable.isel(dict(zip(self._dims, key, strict=True))).compute()
        # In C's order, so that sums come out to the last bit as they do on a result in memory.
        return np.asarray(part.transpose(*self._dims, missing_dims="ignore").values, order="C")
