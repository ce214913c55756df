"""Send a run's frames to disk as it goes, with checkpoints from which it can resume."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic

import numpy as np
import xarray
from pde.grids.base import GridBase

from ..errors import ModelError, SimulationError, warn
from ..grids.geometry import geometry_of
from ..grids.habitat import outline_of
from ..io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from ..io.growing_file import GrowingFile
from ..io.result_file import open_dataset
from ..io.safe_write import FileInUse
from ..io.stored_model import FORMAT_VERSION
from ..landscape import load_grid
from ..netcdf import writable_folder
from ..result import Result, open_result
from .fingerprint import describe_changes, fingerprint
from .memory import size_text
from .output_lock import output_lock, work_folder
from .problem import Problem
from .problem.fixed_grid import FixedGridProblem
from .recorder import Outcome, Recorder
from .resolution.monitor import ResolutionMonitor
from .tracking import Tracking

#: Frames wait in memory up to this size: enough to spread a write's fixed cost over small ones.
_BATCH_BYTES = 2**23
#: Saving takes at most one part in this many of the run's time, unless frames pile up.
_WORK_PER_SAVE = 20
#: The shortest wait between saves, so that a quick run does not flood the disk with them.
_LEAST_SECONDS = 0.25
#: Between frames that are far apart, a checkpoint is still written this often.
_CHECKPOINT_SECONDS = 10.0
#: While it grows, the output has a spare copy beside it.
_COPIES_ON_DISK = 2


@contextmanager
def open_output(output: Path, t_end: float) -> Iterator[GrowingFile]:
    """The output, which no other run can write meanwhile."""
    with output_lock(output), writable_folder(work_folder(output)) as workshop:
        yield GrowingFile(output, work_folder(output), workshop, t_end)


def as_begun(problem: Problem, output: Path) -> Problem:
    """A run whose mask was stored without what is known of its edge goes on with that mask."""
    if not isinstance(problem, FixedGridProblem) or not _knows_its_edge(problem.grid):
        return problem
    with open_dataset(output) as dataset:
        grid = load_grid(dataset.attrs["grid"]) if "grid" in dataset.attrs else None
        is_over = dataset.attrs.get("status") in ("complete", "stopped", "failed")
    if grid is None or _knows_its_edge(grid) or grid != problem.grid:
        return problem
    if not is_over:
        warn(
            f"{output} was begun on a plain staircase of cells, and goes on with it. What crosses "
            "the habitat's edge may differ from that in a new run, and in the frames so far. If "
            "the edge is open, start again with --overwrite (overwrite=True in Python)."
        )
    return problem.prepare(problem.definition, grid)


def _knows_its_edge(grid: GridBase) -> bool:
    return outline_of(grid) is not None or geometry_of(grid).grain > 1


class StreamingRecorder(Recorder):
    """Holds a batch of frames at most, and appends each batch to `file`."""

    def __init__(
        self,
        problem: Problem,
        tracking: Tracking,
        monitor: ResolutionMonitor | None,
        file: GrowingFile,
    ) -> None:
        frame_bytes = sum(np.asarray(entry[1]).nbytes for entry in problem.engine.frame().values())
        wanted = problem.definition.settings.frames
        capacity = min(wanted, max(1, _BATCH_BYTES // frame_bytes))
        super().__init__(problem, tracking, monitor, capacity)
        self._file, self._output = file, (output := file.path)
        self._checkpoint = work_folder(output) / "checkpoint.npz"
        self._set_aside = work_folder(output) / "latest.nc"
        self._fingerprint = fingerprint(problem, *problem.identity())
        self.frames.record[0]["fingerprint"] = self._fingerprint
        self._saved_at, self._wait, self._save_seconds = monotonic(), 0.0, 0.0
        self._checkpointed, self._broken = 0, False
        needed = _COPIES_ON_DISK * wanted * frame_bytes
        if needed > (free := shutil.disk_usage(output.parent).free):
            warn(
                f"While it is written, {output} needs up to {size_text(needed)}, and the disk has "
                f"{size_text(free)} free. If it fills, the run stops and can be resumed."
            )

    def resume(self) -> Result | None:
        """Go back to the checkpoint. If the run has already ended, return its result."""
        with open_dataset(self._output) as dataset:
            earlier, stored = dict(dataset.attrs), dataset.sizes.get("time", 0)
        afresh = "Start again under another name, or with --overwrite in place of --resume."
        if earlier.get("fingerprint") != self._fingerprint:
            difference = describe_changes(earlier, self.frames.record[0])
            if "fingerprint" in earlier and earlier["format_version"] < FORMAT_VERSION:
                afresh += (
                    " If you changed nothing, the ecopde that began it placed data on the grid in "
                    "another way. To go on with the data as they were stored, resume the model "
                    f"that the file holds: ecopde.load({self._output.name!r})."
                )
            raise ModelError(f"Cannot resume {self._output}: {difference}. {afresh}")
        if earlier["status"] in ("complete", "stopped"):
            self._checkpoint.unlink(missing_ok=True)
            return open_result(self._output)
        if earlier["status"] == "failed":
            raise ModelError(
                f"Cannot resume {self._output}, which failed: {earlier['stop_reason']}"
            )
        if not self._checkpoint.exists() and stored <= 1:
            return None
        checkpoint = read_checkpoint(self._checkpoint) if self._checkpoint.exists() else None
        if (
            not checkpoint
            or checkpoint.fingerprint != self._fingerprint
            or checkpoint.frames > stored
        ):
            raise ModelError(
                f"Cannot resume {self._output}: its checkpoint is not in "
                f"{self._checkpoint.parent}. {afresh}"
            )
        if earlier["versions"] != self.frames.record[0]["versions"]:
            warn(f"{self._output} was begun with {earlier['versions']}; last digits may differ.")
        try:
            self.tracking.restore(checkpoint.trackers)
            self.engine.restore(checkpoint.engine)
        except KeyError:
            raise ModelError(
                f"Cannot resume {self._output}: it needs {earlier['versions']}. {afresh}"
            ) from None
        if self.monitor:
            self.monitor.restore(checkpoint.resolution)
        self.count = checkpoint.frames
        self._file.keep(checkpoint.frames)
        return None

    def add_frame(self) -> None:
        if self.frames.full:
            with self._writing():
                self._append()
        super().add_frame()

    def between_steps(self) -> None:
        began = monotonic()
        unsaved = self.count > self._checkpointed
        if began - self._saved_at < max(self._wait, 0 if unsaved else _CHECKPOINT_SECONDS):
            return
        with self._writing():
            self._save()
            self._file.renew_spare()  # here, so that it counts as time spent saving
        self._saved_at = monotonic()
        # One slow save, such as the first with its imports, says little about the next.
        earlier, self._save_seconds = self._save_seconds, self._saved_at - began
        self._wait = max(_LEAST_SECONDS, _WORK_PER_SAVE * min(earlier, self._save_seconds))

    def finish(self, outcome: Outcome, *, between_frames: bool) -> Result | None:
        if self._broken:
            return None
        with self._writing():
            self._finish(outcome, between_frames)
        return open_result(self._output)

    def _finish(self, outcome: Outcome, between_frames: bool) -> None:
        resumable = outcome.status == "interrupted"
        checkpoint = self._snapshot() if resumable and outcome.orderly else None
        if between_frames and outcome.orderly:
            self.add_frame()
        variables, attributes = self.ending(outcome)
        self._append(xarray.Dataset(variables, attrs=attributes))
        try:
            self._file.publish()
        except FileInUse:
            self._file.set_aside(self._set_aside)
            raise
        if checkpoint:
            write_checkpoint(checkpoint, self._checkpoint)
        if not resumable:
            self._checkpoint.unlink(missing_ok=True)
            with suppress(OSError):
                self._set_aside.unlink()

    def _save(self) -> None:
        if self.frames.held:
            self._append()
        if not self._file.published:
            self._file.publish()  # an earlier file that cannot be replaced stops the run at once
        elif self._file.published < self._file.frames:
            self._file.publish_unless_in_use()
        # A checkpoint must never count a frame that is not in the file.
        if self._file.published == self.count:
            write_checkpoint(self._snapshot(), self._checkpoint)
            self._checkpointed = self.count

    def _snapshot(self) -> Checkpoint:
        engine, trackers = self.engine.snapshot(), self.tracking.snapshot()
        resolution = self.monitor.snapshot() if self.monitor else {}
        return Checkpoint(self._fingerprint, self.count, engine, trackers, resolution)

    def _append(self, ending: xarray.Dataset | None = None) -> None:
        if self._file.frames == 0:
            self._checkpoint.unlink(missing_ok=True)
        self._file.append(self.frames.dataset(), ending)
        self.frames.held = 0

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After any failure here, the file and its checkpoint are left as they are."""
        try:
            yield
        except BaseException as error:
            self._broken = True
            # netCDF4 reports a failed write as a RuntimeError.
            if isinstance(error, SimulationError) or not isinstance(error, OSError | RuntimeError):
                raise
            failure = SimulationError(self._explained(error))
            with suppress(ModelError):
                failure.result = open_result(self._output) if self._file.published else None
            raise failure from None

    def _explained(self, error: Exception) -> str:
        cause = getattr(error, "strerror", None) or error
        what = f"Could not write {self._output} at t = {self.engine.t:g}: {cause}."
        if not self._file.published:
            return f"{what} Nothing was written."
        held = f"{what} It holds the first {self._file.published} frames."
        resume = "go on with --resume (resume=True in Python)"
        if isinstance(error, FileInUse):
            return f"{held} All are in {self._set_aside}: take that file, or {resume}."
        return f"{held} Make room, then {resume}."
