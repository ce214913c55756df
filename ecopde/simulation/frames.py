"""Collect frames, and lay them out as a result's dataset."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import landscape
from ..definition.run_settings import RunSettings
from ..definition.units import DAYS
from ..engine import Engine, Variables
from ..io.stored_model import model_record
from ..landscape.habitat_grid import HabitatGrid
from .problem import Problem, with_grid

if TYPE_CHECKING:
    import xarray


class FrameBuffer:
    """Up to `capacity` frames in memory."""

    def __init__(self, problem: Problem, capacity: int) -> None:
        engine = problem.engine
        # Not the problem itself, or every result would keep its engine's arrays alive.
        self._definition, self._grid, self._data = problem.definition, problem.grid, problem.data
        self._capacity = capacity
        self._coordinates = dict(engine.coordinates())
        self._times = np.empty(capacity)
        self._series: dict[str, tuple[Any, ...]] = {}
        for name, (axes, values, *attributes) in engine.frame().items():
            axes = (axes,) if isinstance(axes, str) else axes
            store = np.empty((capacity, *np.shape(values)), np.asarray(values).dtype)
            self._series[name] = (("time", *axes), store, *attributes)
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

    def dataset(self) -> "xarray.Dataset":
        """The frames held, with everything that is known before the run ends."""
        import xarray

        attributes, inputs = self.record
        series = {
            name: (axes, store[: self.held], *rest)
            for name, (axes, store, *rest) in self._series.items()
        }
        coordinates = {"time": ("time", self._times[: self.held]), **self._coordinates}
        if (years := _years(self._definition.settings, coordinates["time"][1])) is not None:
            coordinates["calendar_year"] = ("time", years)
        if self._grid is None:
            coordinates["x"] = series.pop("x")
        dataset = xarray.Dataset(series, coordinates, {**attributes, "status": "running"})
        if self._grid is not None:
            dataset = landscape.georeference(dataset, self._grid)
        return dataset.assign(inputs) if inputs else dataset

    @cached_property
    def record(self) -> tuple[dict[str, Any], Variables]:
        """The attributes and variables from which the run can be repeated."""
        definition, grid = self._definition, self._grid
        if isinstance(grid, HabitatGrid):
            definition = with_grid(definition, grid)
        attributes, inputs = model_record(definition, self._data)
        seed = definition.settings.seed
        attributes["seed"] = seed if seed < 2**63 else str(seed)
        attributes["geometry"] = getattr(definition.domain, "geometry", "cartesian")
        if grid is not None:
            attributes["grid"] = landscape.store_grid(grid)
        return attributes, inputs


def _years(settings: RunSettings, times: np.ndarray) -> np.ndarray | None:
    """The dates of `times` as decimal years, in which all months are equally long."""
    if settings.start_date is None or settings.time_unit is None:
        return None
    year, month, day = (*settings.start_date, 1, 1)[:3]
    days = day - 1 + times * (settings.time_unit.amount * DAYS[settings.time_unit.unit])
    # Rounded, so that a new year's day does not fall in the old year.
    return np.round(year + (month - 1) / 12 + days / DAYS["year"], 9)
