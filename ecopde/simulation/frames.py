"""Collect frames, and lay them out as a result's dataset."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..definition.run_settings import RunSettings
from ..definition.units import DAYS
from ..engine import Engine, Variable, Variables, dimensions_of
from .datasets import new_dataset
from .problem import Problem

if TYPE_CHECKING:
    import xarray

#: Years are rounded to this many decimals, so that a new year's day does not fall in the old year.
_YEAR_DECIMALS = 9


class FrameBuffer:
    """Up to `capacity` frames in memory."""

    def __init__(self, problem: Problem, capacity: int) -> None:
        engine = problem.engine
        # A copy has no cached engine, whose arrays every result would otherwise keep alive.
        self._problem = replace(problem)
        self._capacity = capacity
        self._coordinates = dict(engine.coordinates())
        self._times = np.empty(capacity)
        self._series: dict[str, Variable] = {}
        for name, variable in engine.frame().items():
            _, values, *attributes = variable
            store = np.empty((capacity, *np.shape(values)), np.asarray(values).dtype)
            self._series[name] = (("time", *dimensions_of(variable)), store, *attributes)
        self.held = 0

    @property
    def full(self) -> bool:
        return self.held == self._capacity

    @property
    def names(self) -> set[str]:
        """The names of variables and dimensions."""
        axes = (axis for entry in self._series.values() for axis in entry[0])
        return {*self._series, *self._coordinates, *axes}

    def add(self, engine: Engine) -> None:
        for name, entry in engine.frame().items():
            self._series[name][1][self.held] = entry[1]
        self._times[self.held] = engine.t
        self.held += 1

    def dataset(self, last: Variables | None = None, **ending: object) -> "xarray.Dataset":
        """The frames held, then any `last` variables and the attributes of the run's `ending`."""
        attributes, inputs = self.record
        series = {
            name: (axes, store[: self.held], *rest)
            for name, (axes, store, *rest) in self._series.items()
        }
        coordinates = {"time": ("time", self._times[: self.held]), **self._coordinates}
        if (years := _years(self._problem.definition.settings, coordinates["time"][1])) is not None:
            coordinates["calendar_year"] = ("time", years)
        # Cells that move have their positions in each frame.
        coordinates |= {axis: series.pop(axis) for axis in self._problem.axes if axis in series}
        # A map adds to the variables that it finds, so the others come after it.
        others = {**inputs, **(last or {})}
        if not self._problem.has_habitat:
            series, others = series | others, {}
        dataset = new_dataset(series, coordinates)
        dataset.attrs = {**attributes, "status": "running", **ending}
        dataset = self._problem.georeference(dataset)
        return dataset.assign(others) if others else dataset

    @cached_property
    def record(self) -> tuple[dict[str, object], Variables]:
        """The attributes and variables from which the run can be repeated."""
        return self._problem.record()


def _years(settings: RunSettings, times: np.ndarray) -> np.ndarray | None:
    """The dates of `times` as decimal years, in which all months are equally long."""
    if settings.start_date is None or settings.time_unit is None:
        return None
    year, month, day = (*settings.start_date, 1, 1)[:3]
    days = day - 1 + times * (settings.time_unit.amount * DAYS[settings.time_unit.unit])
    return np.round(year + (month - 1) / 12 + days / DAYS["year"], _YEAR_DECIMALS)
