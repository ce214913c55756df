"""One run of a sweep, wherever it takes place."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...definition.definition import Definition
from ...errors import ModelError, SimulationError, collecting_warnings
from ...grids.geometry import geometry_of
from ...simulation.checks import advise, require_well_posed
from ...simulation.problem import Problem, prepare
from ...trackers.measures.cells import evenly, inhabited
from ...trackers.measures.shapes import EXTINCT, classify_pattern
from ...trackers.measures.spectrum import modes_of
from ...trackers.prediction import uniform_state
from .plan import Job

#: What a run leaves: by name, the dimensions and the values. `GRID` starts a coordinate's name.
Record = dict[str, tuple[tuple[str, ...], np.ndarray]]
GRID = "grid:"

# Dask's workers run jobs in threads, and sympy is not safe in them.
_SYMBOLIC = threading.Lock()


class GaveWay(Exception):
    """A run was dropped, to be done elsewhere."""


@dataclass(frozen=True)
class Task:
    """What all the runs of a sweep share."""

    definition: Definition
    grid: Any

    def problem(self, job: Job) -> Problem:
        return prepare(job.applied_to(self.definition), self.grid)

    def compile(self, job: Job) -> None:
        """Fill the kernel cache."""
        with _SYMBOLIC, collecting_warnings(), suppress(Exception):
            problem = self.problem(job)
            problem.engine.step(float(_stops(problem)[0]))

    def run(self, job: Job, give_way: Callable[[], bool] = bool) -> Record:
        """Never fails: what goes wrong is recorded. Raises `GaveWay` once `give_way()` is true."""
        record: Record = {}
        with collecting_warnings() as messages:
            try:
                self._fill(record, job, give_way)
            except GaveWay:
                raise
            except Exception as error:
                ours = isinstance(error, ModelError | SimulationError)
                return {**record, **failure(str(error) if ours else repr(error))}
        return {**record, **_scalars(status="complete", message=" ".join(messages))}

    def _fill(self, record: Record, job: Job, give_way: Callable[[], bool]) -> None:
        with _SYMBOLIC:
            problem = self.problem(job)
            record.update(_predicted(problem))
            require_well_posed(problem)
            advise(problem)
            engine = problem.engine
        stops = _stops(problem)
        states = [engine.fields()]
        # The same stops as `simulate`, so that it gives the same numbers.
        for number, stop in enumerate(stops, 1):
            while engine.t < stop:
                engine.step(float(stop))
                if give_way():
                    raise GaveWay
            if number in (len(stops) * 9 // 10, len(stops)):
                states.append(engine.fields())
        coordinates = {GRID + name: entry for name, entry in engine.coordinates().items()}
        for name, (axes, values, *_) in {**engine.frame(), **coordinates}.items():
            record[name] = (axes,) if isinstance(axes, str) else tuple(axes), np.array(values)
        is_expected = "predicted_wavelength" in record and record["predicted_wavelength"][1] > 0
        record.update(_measured(problem.definition.system().names, states, bool(is_expected)))


def failure(message: str) -> Record:
    return _scalars(status="failed", message=message)


def _scalars(**values: Any) -> Record:
    return {name: ((), np.array(value)) for name, value in values.items()}


def _stops(problem: Problem) -> np.ndarray:
    settings = problem.definition.settings
    return np.linspace(0.0, settings.t_end or 0.0, settings.frames)[1:]


def _predicted(problem: Problem) -> Record:
    if problem.grid is None:
        return {}
    try:
        state = uniform_state(problem.definition, problem.geometry, problem.start)
    except ModelError:
        return {}
    return _scalars(
        verdict=state.verdict,
        predicted_wavelength=np.nan if state.wavelength is None else state.wavelength,
        predicted_growth_rate=np.nan if state.growth_rate is None else state.growth_rate,
    )


def _measured(names: tuple[str, ...], states: list[Any], expects_waves: bool) -> Record:
    """The last two `states` lie about a tenth of the run apart."""
    cells = states[-1].grid.shape[0]
    even = [evenly(state.data, geometry_of(state.grid), cells) for state in states]
    values, geometry = even[-1]
    *_, before, after = rows = np.array([inhabited(*state) for state in even])
    greatest = np.abs(rows).max(axis=(0, 2))
    scale = np.maximum(np.abs(after).max(axis=1), EXTINCT * greatest)
    change = np.abs(after - before).max(axis=1) / np.where(scale > 0, scale, 1)
    found: dict[str, Any] = {"change": change.max()}
    for name, field, most in zip(names, values, greatest, strict=True):
        modes = modes_of(field, geometry)
        shape = classify_pattern(field, geometry, modes, most)
        found[f"pattern_{name}"], found[f"count_{name}"] = shape.name, float(shape.count)
        found[f"wavelength_{name}"] = modes.wavelength() if shape.repeats(expects_waves) else np.nan
    return _scalars(**found)
