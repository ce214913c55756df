"""Trackers of how a run ends: at rest or in an oscillation."""

import numpy as np
from pde.fields.base import FieldBase
from pde.trackers.base import FinishedSimulation

from ..engine import Variables
from ..grids.geometry import Geometry
from .base import Interrupts, Record, SeriesTracker
from .measures.cells import ROUNDING, evenly, inhabited, lengths
from .measures.oscillation import LateBehaviour, late_behaviour, sites

#: Variation that has shrunk to this share of its peak hides no growing mode of the first noise.
_DIED_OUT = 1e-4
#: Change below this share of a species' greatest density is of no account.
_NEGLIGIBLE = 1e-9
#: By default the run must be still for one of this many equal parts of its duration.
_WINDOWS = 20


class Oscillation(SeriesTracker):
    """Tell whether a run ends stationary or oscillating, and with what period.

    Sample at least five times in a period. The result gains `oscillation_behaviour`,
    `oscillation_period` and `oscillation_peak_<species>`, the greatest density at each sample.

    Parameters
    ----------
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) + cos(pi*t)"}, initial={"u": "1"}, domain={"x": [0, 40], "cells": 80}
    ... )
    >>> cycle = ecopde.trackers.Oscillation()
    >>> result = model.simulate(t_end=12, trackers=[cycle])
    >>> cycle.behaviour, round(cycle.period, 2)
    ('oscillating', 2.0)
    """

    _prefix = "oscillation"

    @property
    def behaviour(self) -> str:
        """One of stationary, oscillating and changing; unknown with fewer than five samples."""
        return self._late_behaviour().behaviour

    @property
    def period(self) -> float:
        """The period at the end of the run, or NaN unless it oscillates."""
        return self._late_behaviour().period

    def _late_behaviour(self) -> LateBehaviour:
        return late_behaviour(self._series("time"), self._series("sites"))

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        return {"sites": sites(values, geometry), "peak": inhabited(values, geometry).max(axis=1)}

    def _variables(self) -> Variables:
        found, peaks = (
            self._late_behaviour(),
            zip(self._species, self._series("peak").T, strict=True),
        )
        return {
            "behaviour": ((), found.behaviour),
            "period": ((), found.period),
            **{f"peak_{name}": (("time",), series) for name, series in peaks},
        }


class Settled(SeriesTracker):
    """Stop a run once it has reached a steady state.

    Change is measured against each species' own range over space, so a pattern that is still
    faint does not pass for rest. The result gains `settled_change`, in units of the change
    allowed.

    Parameters
    ----------
    tolerance : float, default 1e-3
        The most that any cell may change within `window`, as a share of that range. For a uniform
        species it is a share of the density, or of how far that has come if this is less.
    window : float, optional
        How long the run must be still. By default it is a twentieth of the run.
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) + u*(1 - u)"},
    ...     initial={"u": "0.1"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> settled = ecopde.trackers.Settled(window=5)
    >>> result = model.simulate(t_end=100, trackers=[settled])
    >>> result.status, settled.time < 20
    ('stopped', True)
    """

    _prefix = "settled"

    def __init__(
        self, *, tolerance: float = 1e-3, window: float | None = None, interrupts: Interrupts = None
    ) -> None:
        super().__init__(interrupts=interrupts)
        self._tolerance = self._positive(tolerance, "tolerance")
        self._window = None if window is None else self._positive(window, "window")

    @property
    def time(self) -> float | None:
        """When the run was found to have settled, or None."""
        times = self._series("time")
        quiet = times[-1] - self._series("since")[-1] if len(times) else 0
        return (
            float(times[-1]) if quiet >= (self._window or self._duration / _WINDOWS) > 0 else None
        )

    def handle(self, field: FieldBase, t: float) -> None:
        super().handle(field, t)
        if self.time is not None:
            raise FinishedSimulation(f"settled at t = {t:g}")

    def _memory(self) -> dict[str, np.ndarray]:
        return {"anchor": self._reference}

    def _recall(self, snapshot: dict[str, np.ndarray]) -> None:
        self._reference = snapshot.pop("anchor")

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        self._cells = geometry.shape[0]
        self._start = self._reference = self._comparable(values, geometry)

    def _comparable(self, values: np.ndarray, geometry: Geometry) -> np.ndarray:
        """The species, and a last row that changes only if the domain does."""
        cells = inhabited(*evenly(values, geometry, self._cells))
        extent = np.linspace(0, lengths(geometry)[0], cells.shape[1])
        return np.vstack([cells, geometry.centres[0][0] + extent])

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        state = self._comparable(values, geometry)
        level, variation = np.abs(state).max(axis=1), np.ptp(state, axis=1)
        now = [level, variation, np.abs(state - self._start).max(axis=1)]
        peaks = np.maximum(now, self._latest("peaks", 0))
        greatest, widest, excursion = peaks
        # A uniform state is judged against the way it has come, lest it be leaving an equilibrium.
        flat = variation <= np.maximum(_DIED_OUT * widest, ROUNDING * level)
        scale = np.where(flat, np.minimum(level, excursion), variation)
        floor = np.where(level < _NEGLIGIBLE * greatest, _NEGLIGIBLE * greatest, ROUNDING * level)
        allowed = np.maximum(self._tolerance * scale, floor + np.finfo(float).tiny)
        change = float(np.max(np.abs(state - self._reference).max(axis=1) / allowed))
        since = float(self._latest("since", t))
        if not change <= 1:
            self._reference, since = state, t
        return {"change": change, "since": since, "peaks": peaks}

    def _variables(self) -> Variables:
        return {"change": (("time",), self._series("change"))}
