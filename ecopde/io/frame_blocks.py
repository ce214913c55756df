"""Write a result's frames a block at a time, so that the memory used does not grow with them."""

import math
from pathlib import Path

import xarray

from ..netcdf import netcdf_file, store_netcdf
from .cf_layout import as_stored
from .safe_write import OVERHEAD, require_room

#: In bytes. Small frames share a chunk, since each costs an entry in HDF5's index; large ones
#: are cut into so many strips, since HDF5 holds a whole chunk in memory.
_SMALLEST_CHUNK, _LARGEST_CHUNK, _STRIPS = 2**13, 2**22, 64
#: In bytes: enough for the chunks of small frames, which are written a part at a time.
_CHUNK_CACHE = 2**18
#: In bytes: enough to spread the cost of opening the file.
_BLOCK = 2**24
#: The room that frames take in the file, with their index, as a multiple of their size.
_WITH_INDEX = 1.05
#: The size in bytes of a stored number.
_NUMBER = 8


def series_in(dataset: xarray.Dataset) -> dict[str, xarray.Variable]:
    """The variables that grow with each frame."""
    return {str(name): v for name, v in dataset.variables.items() if "time" in v.dims}


def has_plain_frames(dataset: xarray.Dataset) -> bool:
    """As every run has. What a user adds to a result may be text or dates, which need encoding."""
    series = series_in(dataset).values()
    return bool(series) and all(v.dims[0] == "time" and v.dtype.kind in "fi" for v in series)


def begin_file(dataset: xarray.Dataset, path: Path, t_end: float) -> None:
    """Write all of `dataset` but its frames."""
    empty = as_stored(dataset.isel(time=slice(0, 0)), t_end)
    require_room(path, empty.nbytes + OVERHEAD)
    for variable in series_in(empty).values():
        variable.encoding["chunksizes"] = _chunks(variable.shape[1:])
    store_netcdf(empty, path, unlimited_dims=("time",))


def room_for_frames(dataset: xarray.Dataset) -> int:
    frames = int(_WITH_INDEX * dataset.sizes["time"] * _frame_bytes(dataset))
    return frames + OVERHEAD + len(series_in(dataset)) * 2 * _SMALLEST_CHUNK


def write_frames(dataset: xarray.Dataset, path: Path, first: int, t_end: float) -> None:
    """Put the frames of `dataset` at the index `first` and on. Ask for their room beforehand."""
    dataset = dataset.copy()
    for name in dataset.variables.keys() - series_in(dataset).keys():
        dataset.variables[name].load()  # once, and not with each block
    stride = max(1, _BLOCK // _frame_bytes(dataset))
    for start in range(0, dataset.sizes["time"], stride):
        block = dataset.isel(time=slice(start, start + stride)).compute()
        series = series_in(as_stored(block, t_end))
        with netcdf_file(path, "a") as file:
            for name, variable in series.items():
                if variable.size:
                    file[name].set_auto_maskandscale(False)
                    file[name].set_var_chunk_cache(size=_CHUNK_CACHE)
                    file[name][first + start : first + start + len(variable)] = variable.values


def _frame_bytes(dataset: xarray.Dataset) -> int:
    return sum(_NUMBER * math.prod(variable.shape[1:]) for variable in series_in(dataset).values())


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    size = _NUMBER * math.prod(shape)
    if size <= _LARGEST_CHUNK:
        return (max(1, _SMALLEST_CHUNK // size), *shape)
    rows = max(1, shape[0] // _STRIPS)
    return (1, rows, *shape[1:])
