"""The error to allow in a step, so that what is small but may grow is followed too."""

from collections.abc import Mapping

import numpy as np

from ..language.operators import TIME
from ..stepping.cycles import Cycles
from ..stepping.growth import EXTINCT, least_patch, prospects_of
from .bdf import BDF
from .physics import Physics

#: Each step's error is held this far below rtol, because the errors of the steps add up; but not
#: below what Newton's iteration can reach.
_LOCAL, _LEAST_RTOL = 1e-2, 1e-11
#: A falling cell is followed further down while it is above this share of the depth so far.
_WITHIN_REACH = 1e-2
#: Near a steady state, errors are measured against what so many steps would change; or this share
#: of the run, lest short steps ask for shorter ones.
_HORIZON, _LEAST_HORIZON = 200, 0.02
#: The first steps after a restart are too short to show how fast the state changes.
_SETTLING_STEPS = 3
#: The rate vanishes as an oscillation turns, so its change over so many steps counts too.
_TURNING = 2


class Tolerance:
    def __init__(self, physics: Physics, stepper: BDF, duration: float) -> None:
        definition, scheme = physics.definition, stepper.scheme
        system, conditions = definition.system(), definition.boundary_conditions
        settings, densities = definition.settings, scheme.densities(stepper.state)[1]
        self._rtol = max(_LOCAL * settings.rtol, _LEAST_RTOL)
        self._atol, self._duration = settings.atol and _LOCAL * settings.atol, duration
        growths = prospects_of(system, conditions, definition.values, densities.min(axis=1) >= 0)
        self._is_followed = np.array([g.recovers and not g.is_blurred for g in growths])
        self._amplifies = any(growth.amplifies for growth in growths)
        #: The lowest density to which each species has been followed.
        self._depths = np.where(self._is_followed, list(map(least_patch, densities)), np.inf)
        is_forced = TIME in system.symbols or any(c.expr.has(TIME) for c in conditions)
        is_forced |= bool(physics.courses)
        means = [] if is_forced else densities.mean(axis=1).tolist()  # forcing sets the phase
        self._cycles = Cycles(means, 0.0, duration, self._rtol)

    def scales(self, stepper: BDF, peak: float) -> tuple[np.ndarray, np.ndarray]:
        """As `MovingScheme.scales`, before each step. `peak` is the run's largest density."""
        scheme, state = stepper.scheme, stepper.state
        shares: float | np.ndarray = 1.0
        if self._amplifies:
            densities = scheme.densities(state)[1]
            rates, curvatures = map(scheme.masses, stepper.slopes())
            self._follow_down(densities, rates, peak)
            means, spreads = densities.mean(axis=1), np.ptp(densities, axis=1)
            self._cycles.record(stepper.t, zip(means.tolist(), spreads.tolist(), strict=True))
            shares = self._cycles.share
            if stepper.steps_taken > _SETTLING_STEPS:
                step, duration = stepper.last_step, self._duration
                horizon = min(max(_HORIZON * step, _LEAST_HORIZON * duration), duration)
                changes = horizon * (np.abs(rates) + _TURNING * step * np.abs(curvatures))
                masses = np.abs(scheme.masses(state))
                overall = np.fmax.reduce(changes.sum(axis=1) / masses.sum(axis=1))
                shares = np.fmin(shares, np.fmax(changes / masses, overall))
        errors, nudges = scheme.scales(state, self._rtol, self._atol, peak, self._depths)
        scheme.masses(errors)[:] *= np.maximum(shares, _LEAST_RTOL / self._rtol)
        return errors, nudges

    def _follow_down(self, densities: np.ndarray, rates: np.ndarray, peak: float) -> None:
        depths = np.minimum(self._depths, np.abs(densities).max(axis=1))
        is_sinking = (rates < 0) & (densities > _WITHIN_REACH * depths[:, None])
        lowest = np.minimum(self._depths, densities.min(axis=1, where=is_sinking, initial=np.inf))
        # A field that changes sign passes through zero, and does not crash.
        is_density = self._is_followed & (densities.min(axis=1) >= -_WITHIN_REACH * depths)
        self._depths = np.where(is_density, np.maximum(lowest, EXTINCT * peak), np.inf)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"depths": self._depths.copy(), "cycles": self._cycles.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        if "depths" in snapshot:  # the first checkpoints of format 1 lack them
            self._depths = np.array(snapshot["depths"])
            self._cycles.restore(snapshot["cycles"])
