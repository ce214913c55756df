"""One run of a sweep, wherever it takes place."""

import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pde
from pde.grids.base import GridBase

from ...definition.definition import Definition
from ...engine import dimensions_of
from ...errors import ModelError, SimulationError, collecting_warnings
from ...grids.geometry import geometry_of
from ...simulation.problem import Problem, prepare
from ...trackers.measures.cells import evenly, inhabited
from ...trackers.measures.shapes import EXTINCT, classify_pattern
from ...trackers.measures.spectrum import modes_of
from .plan import Job

#: What a run leaves: by name, the dimensions and the values. `GRID` starts a coordinate's name.
Record: TypeAlias = dict[str, tuple[tuple[str, ...], np.ndarray]]
GRID = "grid:"
#: Each job as it ends, with None for a record if it was lost with its workers.
Results: TypeAlias = Generator[tuple[Job, Record | None], None, None]
#: `change` is measured from this far into the run: late enough to leave the transient behind.
_LATE_PERCENT = 90

# Dask's workers run jobs in threads, and sympy is not safe in them.
_SYMBOLIC = threading.Lock()


class RunAbandoned(Exception):
    """A run was dropped, to be done elsewhere."""


@dataclass(frozen=True)
class Task:
    """What all the runs of a sweep share."""

    definition: Definition
    grid: GridBase | None

    def problem(self, job: Job) -> Problem:
        return prepare(job.applied_to(self.definition), self.grid)

    def compile(self, job: Job) -> None:
        """Fill the cache of compiled code."""
        with _SYMBOLIC, collecting_warnings(), suppress(Exception):
            problem = self.problem(job)
            problem.engine.step(float(_stops(problem)[0]))

    def run(self, job: Job, should_abandon: Callable[[], bool] = bool) -> Record:
        """What goes wrong is recorded. Only `RunAbandoned` is raised, once `should_abandon()`."""
        record: Record = {}
        with collecting_warnings() as messages:
            try:
                self._fill(record, job, should_abandon)
            except RunAbandoned:
                raise
            except Exception as error:
                ours = isinstance(error, ModelError | SimulationError)
                return {**record, **failed_record(str(error) if ours else repr(error))}
        return {**record, **_scalars(status="complete", message=" ".join(messages))}

    def _fill(self, record: Record, job: Job, should_abandon: Callable[[], bool]) -> None:
        with _SYMBOLIC:
            problem = self.problem(job)
            record.update(_predicted(problem))
            problem.require_well_posed()
            monitor = problem.resolution_monitor(problem.warn_of_poor_grid())
            engine = problem.engine
        stops = _stops(problem)
        states = [engine.fields()]
        # The same stops as `simulate`, so that it gives the same numbers.
        for number, stop in enumerate(stops, 1):
            while engine.t < stop:
                monitor.step(engine, float(stop))
                if should_abandon():
                    raise RunAbandoned
            if number in (len(stops) * _LATE_PERCENT // 100, len(stops)):
                states.append(engine.fields())
        monitor.conclude()
        coordinates = {GRID + name: entry for name, entry in engine.coordinates().items()}
        for name, variable in {**engine.frame(), **coordinates}.items():
            record[name] = dimensions_of(variable), np.array(variable[1])
        is_expected = "predicted_wavelength" in record and record["predicted_wavelength"][1] > 0
        record.update(_measured(problem.definition.system().names, states, bool(is_expected)))


def run_job(task: Task, job: Job) -> Record:
    """What a worker calls, on this machine or on a cluster."""
    return task.run(job)


def failed_record(message: str) -> Record:
    return _scalars(status="failed", message=message)


def _scalars(**values: float | str) -> Record:
    return {name: ((), np.array(value)) for name, value in values.items()}


def _stops(problem: Problem) -> np.ndarray:
    settings = problem.definition.settings
    return np.linspace(0.0, settings.t_end or 0.0, settings.frames)[1:]


def _predicted(problem: Problem) -> Record:
    if (state := problem.predicted_state()) is None:
        return {}
    return _scalars(
        verdict=state.verdict,
        predicted_wavelength=np.nan if state.wavelength is None else state.wavelength,
        predicted_growth_rate=np.nan if state.growth_rate is None else state.growth_rate,
    )


def _measured(
    names: tuple[str, ...], states: list[pde.FieldCollection], expects_waves: bool
) -> Record:
    """The last two `states` lie about a tenth of the run apart."""
    cells = states[-1].grid.shape[0]
    even = [evenly(state.data, geometry_of(state.grid), cells) for state in states]
    values, geometry = even[-1]
    *_, before, after = rows = np.array([inhabited(*state) for state in even])
    greatest = np.abs(rows).max(axis=(0, 2))
    scale = np.maximum(np.abs(after).max(axis=1), EXTINCT * greatest)
    change = np.abs(after - before).max(axis=1) / np.where(scale > 0, scale, 1)
    found: dict[str, float | str] = {"change": change.max()}
    for name, field, most in zip(names, values, greatest, strict=True):
        modes = modes_of(field, geometry)
        shape = classify_pattern(field, geometry, modes, most)
        found[f"pattern_{name}"], found[f"count_{name}"] = shape.name, float(shape.count)
        found[f"wavelength_{name}"] = modes.wavelength() if shape.repeats(expects_waves) else np.nan
    return _scalars(**found)
