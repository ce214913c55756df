"""Run a model: the one loop that every simulation goes through."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from time import monotonic

import numpy as np
import pde
from pde.grids.base import GridBase

from ..aliases import FilePath
from ..definition.definition import Definition
from ..engine import MANY_STEPS
from ..errors import ModelError, SimulationError, warn
from ..io.safe_write import output_path
from ..result import Result
from .interrupts import Interrupt, deferred_interrupt
from .memory import FLOAT_BYTES, require_memory
from .problem import prepare
from .progress import ProgressBar
from .recorder import Outcome, Recorder
from .tracking import Trackers, Tracking

#: Showing progress and saving cost little this seldom, and still seem immediate.
_SECONDS_BETWEEN_UPDATES = 0.05


def run(
    definition: Definition,
    grid: GridBase | None = None,
    *,
    trackers: Trackers = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool | None = None,
    study: bool = False,
    attributes: Mapping[str, object] | None = None,
) -> Result:
    """Run to `t_end`. Ctrl-C returns the frames so far.

    A run that is part of a `study` gives no advice on its grid, and passes Ctrl-C on.
    `attributes` are added to the result's own.
    """
    t_end, frames = definition.settings.t_end or 0.0, definition.settings.frames
    path = checked_output(definition, output, overwrite=overwrite, resume=resume)
    tracking = Tracking(trackers)
    problem = prepare(definition, grid, frames_in_memory=frames if path is None else 0)
    if resume and path is not None and path.exists():
        from .streaming import as_begun

        problem = as_begun(problem, path)
    require_memory(FLOAT_BYTES * frames)
    problem.require_free_names()
    problem.require_well_posed()
    problem.warn_of_hidden_flows()
    advised = 0.0 if study else problem.warn_of_poor_grid()
    times = np.linspace(0.0, t_end, frames)
    with ExitStack() as stack:
        engine = problem.engine
        tracking.start(engine, problem.definition, times)
        monitor = None if study else problem.resolution_monitor(advised)
        if path is None:
            recorder = Recorder(problem, tracking, monitor, len(times))
        else:
            from .streaming import StreamingRecorder, open_output

            file = stack.enter_context(open_output(path, t_end))
            # Another run may have written the file while this one compiled.
            output_path(path, overwrite=overwrite or resume)
            recorder = StreamingRecorder(problem, tracking, monitor, file)
            if resume and path.exists() and (ended := recorder.resume()):
                return ended
        if attributes:
            recorder.frames.record[0].update(attributes)
        if problem.has_habitat:
            recorder.frames.dataset()  # refuses names that a map needs, before any work is done
        return _drive(recorder, times, path, progress, study)


def checked_output(
    definition: Definition, output: FilePath | None, *, overwrite: bool, resume: bool
) -> Path | None:
    """Where the run will write, after refusing one that has no end or may not write there."""
    if definition.settings.t_end is None:
        raise ModelError("run.t_end is missing. Say how long to run, as in t_end = 100.")
    if resume and (output is None or overwrite):
        raise ModelError("To resume, name the output of the earlier run, and do not overwrite it.")
    return None if output is None else output_path(output, overwrite=overwrite or resume)


def initial_state(definition: Definition, grid: GridBase | None = None) -> pde.FieldCollection:
    return prepare(definition, grid).start_fields()


def _drive(
    recorder: Recorder, times: np.ndarray, path: Path | None, progress: bool | None, study: bool
) -> Result:
    """Run the loop, and keep its frames however it ends."""
    engine = recorder.engine
    bar = ProgressBar(engine.t, float(times[-1]), progress)
    error: BaseException | None = None
    with deferred_interrupt() as interrupt:
        try:
            outcome = _loop(recorder, times, bar, interrupt)
        except SimulationError as failure:
            outcome, error = Outcome("failed", str(failure), orderly=False), failure
        except KeyboardInterrupt:
            outcome = Outcome("interrupted", "Ctrl-C", orderly=False)
        except Exception as other:
            outcome, error = Outcome("interrupted", repr(other), orderly=False), other
        bar.close(engine.t)
        recorder.tracking.finish(engine, successful=outcome.status in ("complete", "stopped"))
        between_frames = recorder.count > 0 and engine.t > times[recorder.count - 1]
        result = recorder.finish(outcome, between_frames=between_frames)
    if recorder.monitor and outcome.status in ("complete", "stopped"):
        recorder.monitor.conclude()
    if error is not None:
        if isinstance(error, SimulationError) and result is not None:
            error.result = result
        raise error
    if result is None or (study and (interrupt.is_set() or outcome.status == "interrupted")):
        raise KeyboardInterrupt
    if outcome.status == "interrupted":
        kept = "The result holds the frames so far."
        if path is not None:
            kept = f"{path} holds the frames so far; go on with --resume (resume=True in Python)."
        warn(f"The run was interrupted at t = {engine.t:g} of {times[-1]:g}. {kept}")
    return result


def _loop(recorder: Recorder, times: np.ndarray, bar: ProgressBar, interrupt: Interrupt) -> Outcome:
    engine, tracking = recorder.engine, recorder.tracking
    stop, next_update = engine.t, 0.0
    while True:
        if engine.t >= stop:
            if engine.t >= times[recorder.count]:
                recorder.add_frame()
            if reason := tracking.handle(engine):
                return Outcome("stopped", reason)
            if recorder.count == len(times):
                return Outcome("complete")
            stop = tracking.next_stop(float(times[recorder.count]))
        # Here all that is due at engine.t has been done, which is what a checkpoint assumes.
        if interrupt.is_set():
            return Outcome("interrupted", interrupt.cause)
        if monotonic() >= next_update:
            bar.show(engine.t)
            recorder.between_steps()
            next_update = monotonic() + _SECONDS_BETWEEN_UPDATES
        if recorder.monitor:
            recorder.monitor.step(engine, stop)
        else:
            engine.step(stop, MANY_STEPS)
