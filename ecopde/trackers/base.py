"""What all of ecopde's trackers share: sampling, a series of records, and checkpoints."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pde
from pde.trackers.base import TrackerBase
from pde.trackers.interrupts import parse_interrupt

from ..definition.values import brief
from ..engine import Variables
from ..errors import ModelError, unknown
from ..grids.geometry import Geometry, geometry_of

if TYPE_CHECKING:
    import xarray

_DEFAULT_SAMPLES = 200


class SeriesTracker(TrackerBase):
    """Takes a record, a few named arrays, at each of its `interrupts`.

    `interrupts` is a time interval, a list of times, or any of py-pde's interrupts. By default
    the run is cut into 200 equal intervals.
    """

    #: Starts the name of each variable in the result.
    _prefix: str

    def __init__(self, *, interrupts: Any = None) -> None:
        if isinstance(interrupts, numbers.Real):
            interrupts = self._positive(interrupts, "interrupts")
        try:
            super().__init__(1 if interrupts is None else interrupts)
        except (TypeError, ValueError):
            raise self._error(
                f"interrupts is a time interval or a list of times, not {brief(interrupts)}."
            ) from None
        self._spread_evenly = interrupts is None
        self._records: dict[str, list[Any]] = {"time": []}
        self._species: tuple[str, ...] = ()

    def initialize(self, field: Any, info: Any = None) -> float:
        run = (info or {}).get("controller", {})
        self._duration = run.get("t_end", math.inf) - run.get("t_start", 0)
        if self._spread_evenly and 0 < self._duration < math.inf:
            self.interrupt = parse_interrupt(self._duration / _DEFAULT_SAMPLES)
        fields = list(field) if isinstance(field, pde.FieldCollection) else [field]
        if not all(isinstance(one, pde.ScalarField) for one in fields):
            raise self._error("it follows scalar fields only.")
        self._species = tuple(one.label or f"field{i}" for i, one in enumerate(fields))
        self._records = {"time": []}
        self._prepare(*self._unpack(field))
        return float(super().initialize(field, info))

    def handle(self, field: Any, t: float) -> None:
        if self._records["time"][-1:] == [t]:
            return
        for key, value in {"time": t, **self._measure(*self._unpack(field), t)}.items():
            self._records.setdefault(key, []).append(value)

    @property
    def dataset(self) -> "xarray.Dataset":
        """The series so far, under the names that they have in a result."""
        import xarray

        return xarray.Dataset(self.variables())

    def variables(self) -> Variables:
        """What a run adds to its result."""
        if not self._records["time"]:
            return {}
        found = {"time": (("time",), self._series("time")), **self._variables()}
        return {
            f"{self._prefix}_{name}": (tuple(f"{self._prefix}_{d}" for d in dimensions), *rest)
            for name, (dimensions, *rest) in found.items()
        }

    def snapshot(self) -> dict[str, np.ndarray]:
        """What a run keeps in its checkpoint."""
        return {key: self._series(key) for key in self._records}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go on from a `snapshot`."""
        self._records = {key: list(series) for key, series in snapshot.items()}

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        """Check the options against the first state."""

    @abstractmethod
    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> dict[str, Any]: ...

    @abstractmethod
    def _variables(self) -> Variables: ...

    def _series(self, key: str) -> np.ndarray:
        if key != "time" and key not in self._records:
            raise self._error("it has seen no run yet. Pass it to simulate(trackers=[...]).")
        return np.array(self._records[key])

    def _latest(self, key: str, default: Any) -> Any:
        return self._records.get(key, [default])[-1]

    def _unpack(self, field: Any) -> tuple[np.ndarray, Geometry]:
        return field.data.reshape(-1, *field.grid.shape), geometry_of(field.grid)

    def _index(self, species: str | None) -> int:
        if species is not None and species not in self._species:
            raise unknown("species", species, self._species, type(self).__name__)
        return 0 if species is None else self._species.index(species)

    def _positive(self, value: Any, option: str) -> float:
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            raise self._error(f"{option} must be a number above 0, not {brief(value)}.")
        return float(value)

    def _error(self, message: str) -> ModelError:
        return ModelError(f"{type(self).__name__}: {message}")


class SpeciesTracker(SeriesTracker):
    """Follows one species, by default the first."""

    def __init__(self, species: str | None = None, *, interrupts: Any = None) -> None:
        super().__init__(interrupts=interrupts)
        self._chosen = species

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        self._row = self._index(self._chosen)

    def _over_time(self, series: np.ndarray, *dimensions: str) -> tuple[Any, ...]:
        return ("time", *dimensions), series, {"species": self._species[self._row]}
