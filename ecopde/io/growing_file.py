"""A NetCDF file that gains frames, and is whole at every instant.

HDF5 cannot append atomically, so frames go into a spare copy, which a rename then publishes. A
file that has been published is never written to again, since someone may still be copying it.
"""

import shutil
from contextlib import suppress
from pathlib import Path

import xarray

from ..netcdf import store_netcdf
from .cf_layout import maps_as_stored
from .frame_blocks import begin_file, room_for_frames, series_in, write_frames
from .result_file import open_dataset
from .safe_write import OVERHEAD, FileInUse, replace_file, require_room, sync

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
        rest = 0 if ending is None else ending.nbytes + OVERHEAD
        try:
            require_room(self._spare, room_for_frames(batch) + rest)
        except OSError:
            if self.frames > self.published:
                with suppress(OSError):
                    self.publish()
            raise
        write_frames(batch, self._spare, self.frames, self._t_end)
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
        begin_file(batch, self._spare, self._t_end)
        if self.frames:
            with open_dataset(self.path) as earlier:
                kept = {name: earlier.variables[name][: self.frames] for name in series_in(batch)}
                frames = batch.drop_dims("time").assign(kept)
                require_room(self._spare, room_for_frames(frames))
                write_frames(frames, self._spare, 0, self._t_end)
