"""A NetCDF file that gains frames, and is whole at every instant.

HDF5 cannot append atomically, so the visible file is never written to. New frames go into a
spare copy, which then changes places with it by a rename and catches up the next time.
"""

import math
from contextlib import suppress
from pathlib import Path

import netCDF4
import xarray

from .result_file import OVERHEAD
from .safe_write import require_room, sync

#: In bytes. Small frames share a chunk, since each costs an entry in HDF5's index; large ones
#: are cut into so many strips, since HDF5 holds a whole chunk in memory.
_SMALLEST_CHUNK, _LARGEST_CHUNK, _STRIPS = 2**13, 2**22, 64
#: In bytes: enough for the chunks of small frames, which are written a part at a time.
_CHUNK_CACHE = 2**18
#: The room that frames take in the file, with their index, as a multiple of their size.
_WITH_INDEX = 1.05
#: The size in bytes of a stored number.
_NUMBER = 8


class GrowingFile:
    """The file at `path`, of which the first `frames` are kept. The spare lives in `folder`."""

    def __init__(self, path: Path, folder: Path, frames: int) -> None:
        self.path, self.frames = path, frames
        self._spare, self._retired = folder / "spare.nc", folder / "retired.nc"
        # A file of an earlier run may hold more than its frames, so it is no use as a spare.
        self._is_ours = False
        self.drop_spare()

    def append(self, batch: xarray.Dataset, ending: xarray.Dataset | None = None) -> None:
        """Add the frames of `batch`, and after the last of them the rest of the result."""
        try:
            self._fill_spare(batch)
            if ending is not None:
                require_room(self._spare, ending.nbytes + OVERHEAD)
                ending.to_netcdf(self._spare, mode="a", engine="netcdf4")
            self._swap()
        except BaseException:
            self.drop_spare()
            raise
        self.frames += batch.sizes["time"]

    def drop_spare(self) -> None:
        self._spare.unlink(missing_ok=True)
        self._retired.unlink(missing_ok=True)

    def _fill_spare(self, batch: xarray.Dataset) -> None:
        growing = {str(name): v for name, v in batch.variables.items() if "time" in v.dims}
        frame_bytes = sum(_NUMBER * math.prod(v.shape[1:]) for v in growing.values())
        held = self._prepare_spare(batch, growing)
        missing = self.frames + batch.sizes["time"] - held
        slack = OVERHEAD + len(growing) * 2 * _SMALLEST_CHUNK
        require_room(self._spare, int(_WITH_INDEX * missing * frame_bytes) + slack)
        with netCDF4.Dataset(self._spare, "a") as spare:
            if held < self.frames:
                with netCDF4.Dataset(self.path) as visible:
                    for name in growing:
                        _copy(visible[name], spare[name], held, self.frames)
            for name, variable in growing.items():
                if variable.size:
                    _raw(spare[name])[self.frames : self.frames + len(variable)] = variable.values

    def _prepare_spare(self, batch: xarray.Dataset, growing: dict[str, xarray.Variable]) -> int:
        """The number of frames in the spare, which is made anew if it is missing or in use."""
        if self._spare.exists():
            # Someone who opened it while it was the visible file may still hold its lock.
            with suppress(OSError), netCDF4.Dataset(self._spare, "a") as spare:
                return len(spare.dimensions["time"])
        self.drop_spare()
        empty = batch.isel(time=slice(0, 0))
        require_room(self._spare, empty.nbytes + OVERHEAD)
        encoding = {name: {"chunksizes": _chunks(v.shape[1:])} for name, v in growing.items()}
        empty.to_netcdf(self._spare, engine="netcdf4", unlimited_dims=["time"], encoding=encoding)
        return 0

    def _swap(self) -> None:
        sync(self._spare)
        if self._is_ours:
            # Where there are no hard links, the spare is rebuilt each time.
            with suppress(OSError):
                self._retired.hardlink_to(self.path)
        self._spare.replace(self.path)
        self._is_ours = True
        if self._retired.exists():
            self._retired.replace(self._spare)


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    size = _NUMBER * math.prod(shape)
    if size <= _LARGEST_CHUNK:
        return (max(1, _SMALLEST_CHUNK // size), *shape)
    rows = max(1, shape[0] // _STRIPS)
    return (1, rows, *shape[1:])


def _raw(variable: netCDF4.Variable) -> netCDF4.Variable:
    """The variable without masking, and without a cache that would hold on to old frames."""
    variable.set_auto_maskandscale(False)
    variable.set_var_chunk_cache(size=_CHUNK_CACHE)
    return variable


def _copy(source: netCDF4.Variable, target: netCDF4.Variable, first: int, last: int) -> None:
    source, target = _raw(source), _raw(target)
    stride = max(1, _LARGEST_CHUNK // (_NUMBER * math.prod(source.shape[1:])))
    for index in range(first, last, stride):
        span = slice(index, min(index + stride, last))
        target[span] = source[span]
