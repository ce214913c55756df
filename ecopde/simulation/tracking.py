"""Call py-pde's trackers at exactly the times that they ask for."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from pde.trackers.base import TrackerBase, TrackerCollection
from pde.trackers.interrupts import ConstantInterrupts

from ..definition.definition import Definition
from ..engine import Engine, Variable, Variables, dimensions_of
from ..errors import ModelError
from ..io.checkpoint import under_prefix, with_prefix

#: What py-pde takes as trackers: one, the name of one, or several.
Trackers: TypeAlias = "TrackerBase | str | Sequence[TrackerBase | str] | None"
#: Two times count as one if they differ by less than this share of the time between frames.
_SAME_TIME = 1e-9


class Tracking:
    """The trackers of one run, and when each is next due."""

    def __init__(self, trackers: Trackers) -> None:
        try:
            self._trackers = TrackerCollection.from_data(trackers).trackers
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"trackers: {str(error).rstrip('.')}. Give a list of trackers, such as "
                "pde.CallbackTracker(f, 1)."
            ) from None
        for tracker in self._trackers:
            if isinstance(tracker.interrupt, ConstantInterrupts) and not tracker.interrupt.dt > 0:
                raise ModelError(f"trackers: {type(tracker).__name__} needs an interval above 0.")
        self._due: list[float] = []
        self._calls = [0] * len(self._trackers)
        self._info: dict[str, Any] = {}
        self._rounding = 0.0

    def start(self, engine: Engine, definition: Definition, times: np.ndarray) -> None:
        self._rounding = _SAME_TIME * (times[1] - times[0])
        self._info = {
            "definition": definition,
            "frame_times": times,
            "controller": {"t_start": 0.0, "t_end": float(times[-1])},
            "solver": {},
        }
        if self._trackers:
            fields = engine.fields()
            self._due = [tracker.initialize(fields, self._info) for tracker in self._trackers]

    def next_stop(self, next_frame: float) -> float:
        """A tracker that misses a frame only by rounding is called with that frame."""
        due = float(min(self._due, default=math.inf))
        return due if due < next_frame - self._rounding else next_frame

    def handle(self, engine: Engine) -> str | None:
        """Call the trackers that are due. If one ends the run, return its reason."""
        reason, fields, now = None, None, engine.t + self._rounding
        for index, tracker in enumerate(self._trackers):
            if self._due[index] > now:
                continue
            fields = engine.fields() if fields is None else fields
            try:
                tracker.handle(fields, engine.t)
            except StopIteration as stop:
                reason = str(stop.value or f"{type(tracker).__name__} ended the run")
            while self._due[index] <= now:
                self._advance(index)
        return reason

    def finish(self, engine: Engine, successful: bool) -> None:
        self._info["controller"].update(t_final=engine.t, successful=successful)
        for tracker in self._trackers:
            tracker.finalize(self._info)

    def variables(self, taken: Iterable[str]) -> Variables:
        """The trackers' series. A tracker whose names are taken has a suffix on all of them."""
        taken = set(taken)
        series: dict[str, Variable] = {}
        for tracker in self._trackers:
            own = tracker.variables() if hasattr(tracker, "variables") else {}
            names = {*own, *(axis for entry in own.values() for axis in dimensions_of(entry))}
            suffixes = (f"_{number}" if number > 1 else "" for number in count(1))
            suffix = next(s for s in suffixes if taken.isdisjoint(n + s for n in names))
            for name, entry in own.items():
                axes = tuple(axis + suffix for axis in dimensions_of(entry))
                # A copy, since the tracker may be used again.
                series[name + suffix] = (axes, np.array(entry[1]), *entry[2:])
            taken.update(name + suffix for name in names)
        return series

    def snapshot(self) -> dict[str, np.ndarray]:
        arrays = {"kinds": np.array(self._kinds(), str), "calls": np.array(self._calls, int)}
        for index, tracker in enumerate(self._trackers):
            if hasattr(tracker, "snapshot"):
                arrays.update(with_prefix(str(index), tracker.snapshot()))
        return arrays

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        if (kinds := snapshot["kinds"].tolist()) != self._kinds():
            raise ModelError(
                f"Cannot resume with other trackers. The run had: {', '.join(kinds) or 'none'}."
            )
        for index, tracker in enumerate(self._trackers):
            for _ in range(snapshot["calls"][index]):
                self._advance(index)
            if hasattr(tracker, "restore"):
                tracker.restore(under_prefix(str(index), snapshot))

    def _advance(self, index: int) -> None:
        # From the time that was due, not the engine's, so that a resumed run can replay this.
        self._due[index] = self._trackers[index].interrupt.next(self._due[index])
        self._calls[index] += 1

    def _kinds(self) -> list[str]:
        return [_described(tracker) for tracker in self._trackers]


def _described(tracker: TrackerBase) -> str:
    name, interrupt = type(tracker).__name__, tracker.interrupt
    return f"{name} every {interrupt.dt!r}" if type(interrupt) is ConstantInterrupts else name
