"""A NetCDF file that gains frames, and is whole at every instant.

HDF5 cannot append atomically, so frames go into a spare copy, which a rename then publishes. A
file that has been published is never written to again, since someone may still be copying it.
"""

import math
import shutil
from contextlib import suppress
from pathlib import Path

import xarray

from ..netcdf import netcdf_file, store_netcdf
from .cf_layout import as_stored, maps_as_stored
from .result_file import OVERHEAD, open_dataset
from .safe_write import FileInUse, replace_file, require_room, sync

#: In bytes. Small frames share a chunk, since each costs an entry in HDF5's index; large ones
#: are cut into so many strips, since HDF5 holds a whole chunk in memory.
_SMALLEST_CHUNK, _LARGEST_CHUNK, _STRIPS = 2**13, 2**22, 64
#: In bytes: enough for the chunks of small frames, which are written a part at a time.
_CHUNK_CACHE = 2**18
#: The room that frames take in the file, with their index, as a multiple of their size.
_WITH_INDEX = 1.05
#: The size in bytes of a stored number.
_NUMBER = 8
SPARE = "spare.nc"


class GrowingFile:
    """The file at `path`, which shows the first `published` of the `frames` appended.

    The spare is written in `workshop`, and published from `folder`, on the same disk as `path`.
    """

    def __init__(self, path: Path, folder: Path, workshop: Path, t_end: float) -> None:
        self.path, self.frames, self.published = path, 0, 0
        self._t_end = t_end
        self._spare, self._ready = workshop / SPARE, folder / SPARE
        # An earlier run's file may have more frames, an ending or another format: it is no spare.
        self._is_ours = False
        self._spare.unlink(missing_ok=True)

    def keep(self, frames: int) -> None:
        """Go on from the first `frames` of the file that an earlier run left."""
        self.frames = self.published = frames

    def append(self, batch: xarray.Dataset, ending: xarray.Dataset | None = None) -> None:
        """Add the frames of `batch`, and after the last of them the rest of the result."""
        self.renew_spare()
        if not self._spare.exists():
            self._begin_spare(batch)
        try:
            require_room(self._spare, _room_for(batch, ending))
        except OSError:
            if self.frames > self.published:
                with suppress(OSError):
                    self.publish()
            raise
        self._write(batch, self.frames)
        if ending is not None:
            store_netcdf(maps_as_stored(ending, batch), self._spare, "a")
        self.frames += batch.sizes["time"]

    def publish(self, *, patient: bool = True) -> None:
        """After `FileInUse` nothing is lost, and it can be tried again."""
        if self._spare != self._ready:
            shutil.copyfile(self._spare, self._ready)
        sync(self._ready)
        replace_file(self._ready, self.path, patient=patient)
        self._spare.unlink(missing_ok=True)
        self._is_ours, self.published = True, self.frames

    def publish_unless_in_use(self) -> None:
        with suppress(FileInUse):
            self.publish(patient=False)

    def set_aside(self, path: Path) -> None:
        """Keep what could not be published."""
        replace_file(self._ready, path)

    def renew_spare(self) -> None:
        """Copy what was published last. `append` does so too, if it has not been done."""
        if self._is_ours and not self._spare.exists():
            shutil.copyfile(self.path, self._spare)

    def _begin_spare(self, batch: xarray.Dataset) -> None:
        empty = as_stored(batch.isel(time=slice(0, 0)), self._t_end)
        require_room(self._spare, empty.nbytes + OVERHEAD)
        for variable in _growing(empty).values():
            variable.encoding["chunksizes"] = _chunks(variable.shape[1:])
        store_netcdf(empty, self._spare, unlimited_dims=("time",))
        if not self.frames:
            return
        stride = max(1, _LARGEST_CHUNK // _frame_bytes(batch))
        unchanging = batch.drop_dims("time")
        with open_dataset(self.path) as earlier:
            for first in range(0, self.frames, stride):
                span = slice(first, min(first + stride, self.frames))
                frames = unchanging.assign({n: earlier.variables[n][span] for n in _growing(batch)})
                require_room(self._spare, _room_for(frames))
                self._write(frames, first)

    def _write(self, batch: xarray.Dataset, first: int) -> None:
        stored = as_stored(batch, self._t_end)
        arrays = {name: variable.values for name, variable in _growing(stored).items()}
        with netcdf_file(self._spare, "a") as spare:
            for name, values in arrays.items():
                if values.size:
                    spare[name].set_auto_maskandscale(False)
                    spare[name].set_var_chunk_cache(size=_CHUNK_CACHE)
                    spare[name][first : first + len(values)] = values


def _growing(batch: xarray.Dataset) -> dict[str, xarray.Variable]:
    return {str(name): v for name, v in batch.variables.items() if "time" in v.dims}


def _frame_bytes(batch: xarray.Dataset) -> int:
    return sum(_NUMBER * math.prod(variable.shape[1:]) for variable in _growing(batch).values())


def _room_for(batch: xarray.Dataset, ending: xarray.Dataset | None = None) -> int:
    frames = int(_WITH_INDEX * batch.sizes["time"] * _frame_bytes(batch))
    slack = OVERHEAD + len(_growing(batch)) * 2 * _SMALLEST_CHUNK
    return frames + slack + (0 if ending is None else ending.nbytes + OVERHEAD)


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    size = _NUMBER * math.prod(shape)
    if size <= _LARGEST_CHUNK:
        return (max(1, _SMALLEST_CHUNK // size), *shape)
    rows = max(1, shape[0] // _STRIPS)
    return (1, rows, *shape[1:])
