"""What all of ecopde's trackers share: sampling, a series of records, and checkpoints."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pde
from numpy.typing import ArrayLike
from pde.fields.base import FieldBase
from pde.trackers.base import InfoDict, TrackerBase
from pde.trackers.interrupts import InterruptsBase, parse_interrupt

from ..definition.values import brief
from ..engine import Variables
from ..errors import ModelError, unknown
from ..grids.geometry import Geometry, geometry_of

if TYPE_CHECKING:
    import xarray

#: Enough to draw a smooth curve, and few enough that landing on them costs little.
_DEFAULT_SAMPLES = 200

#: When a tracker measures: at an interval, at given times, or as one of py-pde's rules says.
Interrupts: TypeAlias = "float | str | Sequence[float] | np.ndarray | InterruptsBase | None"
#: What a tracker measures at one time, by name.
Record: TypeAlias = Mapping[str, ArrayLike]


class SeriesTracker(TrackerBase):
    """Takes a record, a few named arrays, at each of its `interrupts`."""

    #: Starts the name of each variable in the result.
    _prefix: str

    def __init__(self, *, interrupts: Interrupts = None) -> None:
        if isinstance(interrupts, numbers.Real):
            interrupts = self._positive(interrupts, "interrupts")
        try:
            super().__init__(1 if interrupts is None else interrupts)
        except (TypeError, ValueError):
            raise self._error(
                f"interrupts is a time interval or a list of times, not {brief(interrupts)}."
            ) from None
        self._spread_evenly = interrupts is None
        self._records: dict[str, list[ArrayLike]] = {"time": []}
        self._species: tuple[str, ...] = ()

    def initialize(self, field: FieldBase, info: InfoDict | None = None) -> float:
        """Forget any earlier run, and prepare for a new one. The run calls this itself.

        Parameters
        ----------
        field : pde.ScalarField or pde.FieldCollection
            The first state. The fields' labels name the species.
        info : dict, optional
            py-pde's description of the run, which gives its duration.

        Returns
        -------
        float
            The time of the first measurement.
        """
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

    def handle(self, field: FieldBase, t: float) -> None:
        """Measure one state. The run calls this itself, at each of the `interrupts`.

        Parameters
        ----------
        field : pde.ScalarField or pde.FieldCollection
            The state.
        t : float
            Its time.
        """
        if self._records["time"][-1:] == [t]:
            return
        for key, value in {"time": t, **self._measure(*self._unpack(field), t)}.items():
            self._records.setdefault(key, []).append(value)

    @property
    def dataset(self) -> "xarray.Dataset":
        """The series so far as an `xarray.Dataset`, under the names that they have in a result."""
        import xarray

        return xarray.Dataset(self.variables())

    def variables(self) -> Variables:
        """The series in the form in which a run adds them to its result. Most users want `dataset`.

        Returns
        -------
        dict
            For each name, its dimensions, its values and perhaps its attributes, as xarray takes
            them. It is empty before a run.

        Examples
        --------
        >>> import pde
        >>> from ecopde import trackers
        >>> state = pde.ScalarField(pde.UnitGrid([4]), 0.5, label="u")
        >>> probe = trackers.Probe(2)
        >>> _ = probe.initialize(state)
        >>> probe.handle(state, 0.0)
        >>> list(probe.variables())
        ['probe_time', 'probe_value_u']
        """
        if not self._records["time"]:
            return {}
        found = {"time": (("time",), self._series("time")), **self._variables()}
        return {
            f"{self._prefix}_{name}": (tuple(f"{self._prefix}_{d}" for d in dimensions), *rest)
            for name, (dimensions, *rest) in found.items()
        }

    def snapshot(self) -> dict[str, np.ndarray]:
        """All that the tracker has recorded, for a run to keep in its checkpoint.

        Returns
        -------
        dict of str to numpy.ndarray
            The arrays that `restore` takes.

        Examples
        --------
        >>> import pde
        >>> from ecopde import trackers
        >>> state = pde.ScalarField(pde.UnitGrid([4]), 0.5, label="u")
        >>> probe = trackers.Probe(2)
        >>> _ = probe.initialize(state)
        >>> probe.handle(state, 0.0)
        >>> probe.snapshot()["value"]
        array([[0.5]])
        """
        return {**{key: self._series(key) for key in self._records}, **self._memory()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go back to an earlier `snapshot`, as a resumed run does.

        Parameters
        ----------
        snapshot : mapping of str to numpy.ndarray
            What `snapshot` returned, from a tracker of the same kind and options.

        Examples
        --------
        >>> import pde
        >>> from ecopde import trackers
        >>> state = pde.ScalarField(pde.UnitGrid([4]), 0.5, label="u")
        >>> probe = trackers.Probe(2)
        >>> _ = probe.initialize(state)
        >>> probe.handle(state, 0.0)
        >>> earlier = probe.snapshot()
        >>> probe.handle(state, 1.0)
        >>> probe.restore(earlier)
        >>> probe.dataset["probe_time"].values
        array([0.])
        """
        records = dict(snapshot)
        self._recall(records)
        self._records = {key: list(series) for key, series in records.items()}

    def _memory(self) -> dict[str, np.ndarray]:
        """What a snapshot must hold beside the records."""
        return {}

    def _recall(self, snapshot: dict[str, np.ndarray]) -> None:
        """Take the `_memory` back out of `snapshot`."""

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        """Check the options against the first state."""

    @abstractmethod
    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record: ...

    @abstractmethod
    def _variables(self) -> Variables: ...

    def _series(self, key: str) -> np.ndarray:
        if key != "time" and key not in self._records:
            raise self._error("it has seen no run yet. Pass it to simulate(trackers=[...]).")
        return np.array(self._records[key])

    def _latest(self, key: str, default: float) -> np.ndarray:
        return np.asarray(self._records.get(key, [default])[-1])

    def _unpack(self, field: FieldBase) -> tuple[np.ndarray, Geometry]:
        return field.data.reshape(-1, *field.grid.shape), geometry_of(field.grid)

    def _index(self, species: str | None) -> int:
        if species is not None and species not in self._species:
            raise unknown("species", species, self._species, type(self).__name__)
        return 0 if species is None else self._species.index(species)

    def _positive(self, value: object, option: str) -> float:
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            raise self._error(f"{option} must be a number above 0, not {brief(value)}.")
        return float(value)

    def _error(self, message: str) -> ModelError:
        return ModelError(f"{type(self).__name__}: {message}")


class SpeciesTracker(SeriesTracker):
    """Follows one species, by default the first."""

    def __init__(self, species: str | None = None, *, interrupts: Interrupts = None) -> None:
        super().__init__(interrupts=interrupts)
        self._chosen = species

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        self._row = self._index(self._chosen)

    def _over_time(
        self, series: np.ndarray, *dimensions: str
    ) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
        return ("time", *dimensions), series, {"species": self._species[self._row]}
