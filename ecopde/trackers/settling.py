"""Trackers of how a run ends: at rest or in an oscillation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pde.trackers.base import FinishedSimulation

from ..engine import Variables
from ..grids.geometry import Geometry
from .base import SeriesTracker
from .measures.cells import ROUNDING, evenly, inhabited, lengths
from .measures.rhythm import Rhythm, rhythm, sites

#: Variation that has shrunk to this share of its peak hides no growing mode of the first noise.
_DIED_OUT = 1e-4
#: Change below this share of a species' greatest density is of no account.
_NEGLIGIBLE = 1e-9


class Oscillation(SeriesTracker):
    """Whether the run ends stationary or oscillating, and with what period.

    Sample at least five times in a period. Adds `oscillation_behaviour`, `oscillation_period`
    and `oscillation_peak_<species>`, the greatest density at each sample.
    """

    _prefix = "oscillation"

    @property
    def behaviour(self) -> str:
        """One of stationary, oscillating and changing; unknown with fewer than five samples."""
        return self._rhythm().behaviour

    @property
    def period(self) -> float:
        """NaN unless the run oscillates."""
        return self._rhythm().period

    def _rhythm(self) -> Rhythm:
        return rhythm(self._series("time"), self._series("sites"))

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> dict[str, Any]:
        return {"sites": sites(values, geometry), "peak": inhabited(values, geometry).max(axis=1)}

    def _variables(self) -> Variables:
        found, peaks = self._rhythm(), zip(self._species, self._series("peak").T, strict=True)
        return {
            "behaviour": ((), found.behaviour),
            "period": ((), found.period),
            **{f"peak_{name}": (("time",), series) for name, series in peaks},
        }


class Settled(SeriesTracker):
    """Stops the run once no species has changed by more than `tolerance` for a time `window`.

    Change is measured against the species' own variation in space, so a pattern that is still
    faint does not pass for rest. `window` is by default a twentieth of the run. Adds
    `settled_change`, in units of the change allowed.
    """

    _prefix = "settled"

    def __init__(
        self, *, tolerance: float = 1e-3, window: float | None = None, interrupts: Any = None
    ) -> None:
        super().__init__(interrupts=interrupts)
        self._tolerance = self._positive(tolerance, "tolerance")
        self._window = None if window is None else self._positive(window, "window")

    @property
    def time(self) -> float | None:
        """When the run was found to have settled, or None."""
        times = self._series("time")
        quiet = times[-1] - self._series("since")[-1] if len(times) else 0
        return float(times[-1]) if quiet >= (self._window or self._duration / 20) > 0 else None

    def handle(self, field: Any, t: float) -> None:
        super().handle(field, t)
        if self.time is not None:
            raise FinishedSimulation(f"settled at t = {t:g}")

    def snapshot(self) -> dict[str, np.ndarray]:
        return {**super().snapshot(), "anchor": self._anchor}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        super().restore({key: value for key, value in snapshot.items() if key != "anchor"})
        self._anchor = snapshot["anchor"]

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        self._cells = geometry.shape[0]
        self._start = self._anchor = self._comparable(values, geometry)

    def _comparable(self, values: np.ndarray, geometry: Geometry) -> np.ndarray:
        """The species, and a last row that changes only if the domain does."""
        cells = inhabited(*evenly(values, geometry, self._cells))
        extent = np.linspace(0, lengths(geometry)[0], cells.shape[1])
        return np.vstack([cells, geometry.centres[0][0] + extent])

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> dict[str, Any]:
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
        change = float(np.max(np.abs(state - self._anchor).max(axis=1) / allowed))
        since = self._latest("since", t)
        if not change <= 1:
            self._anchor, since = state, t
        return {"change": change, "since": since, "peaks": peaks}

    def _variables(self) -> Variables:
        return {"change": (("time",), self._series("change"))}
