"""The error to allow in a step, so that what is small but may grow is followed too."""

from collections.abc import Mapping

import numpy as np

from ..compiler.native import native_function
from ..language.operators import TIME
from ..stepping.cycles import Cycles
from ..stepping.growth import least_patch, prospects_of
from .bdf import BDF
from .compiled import codes
from .physics import Physics
from .scheme import MovingScheme

#: Each step's error is held this far below rtol, because the errors of the steps add up; but not
#: below what Newton's iteration can reach.
_LOCAL, _LEAST_RTOL = 1e-2, 1e-11
#: Near a steady state, errors are measured against what so many steps would change; or this share
#: of the run, lest short steps ask for shorter ones.
_HORIZON, _LEAST_HORIZON = 200, 0.02
#: The first steps after a restart are too short to show how fast the state changes.
_SETTLING_STEPS = 3
#: The rate vanishes as an oscillation turns, so its change over so many steps counts too.
_TURNING = 2


class MeshTolerance:
    def __init__(self, physics: Physics, stepper: BDF, duration: float) -> None:
        definition, scheme = physics.definition, stepper.scheme
        system, conditions = definition.system(), definition.boundary_conditions
        settings, densities = definition.settings, scheme.densities(stepper.state)[1]
        self._rtol = max(_LOCAL * settings.rtol, _LEAST_RTOL)
        self._atol, self._duration = _LOCAL * (settings.atol or 0.0), duration
        growths = prospects_of(system, conditions, definition.values, densities.min(axis=1) >= 0)
        self._is_followed = np.array([g.recovers and not g.is_blurred for g in growths], np.int64)
        self._amplifies = any(growth.amplifies for growth in growths)
        #: The lowest density to which each species has been followed.
        self._depths = np.where(self._is_followed, list(map(least_patch, densities)), np.inf)
        is_forced = TIME in system.symbols or any(c.expr.has(TIME) for c in conditions)
        is_forced |= bool(physics.courses)
        means = [] if is_forced else densities.mean(axis=1).tolist()  # forcing sets the phase
        self._cycles = Cycles(means, 0.0, duration, self._rtol)
        self._bind(scheme)

    def _bind(self, scheme: MovingScheme) -> None:
        species, cells = scheme.present.shape
        self._scheme, self._paces = scheme, np.ones((species, cells))
        self._surveys = np.zeros((species, 2))
        self._inputs, self._outputs = np.split(np.zeros((5, len(scheme.is_free))), [3])
        source = "from ecopde.moving_mesh.compiled.scales import scales\n"
        self._fill = native_function(source, "scales").bind(
            **dict(zip(("state", "rates", "bends"), self._inputs, strict=True)),
            **dict(zip(("errors", "nudges"), self._outputs, strict=True)),
            paces=self._paces,
            surveys=self._surveys,
            depths=self._depths,
            is_followed=self._is_followed,
            roots=scheme.roots,
            dimension=scheme.physics.box.dimension,
            count=cells,
            regions=len(scheme.counts),
            species=species,
            first=scheme.first,
            scratch=np.zeros((codes.SCALES_SCRATCH_ROWS, cells)),
            rtol=self._rtol,
            atol=self._atol,
            amplifies=self._amplifies,
        )

    def scales(self, stepper: BDF, peak: float) -> tuple[np.ndarray, np.ndarray]:
        """For each unknown, the error to allow in the next step, and a nudge to differentiate by.

        `peak` is the run's largest density. The next call overwrites both arrays.
        """
        if stepper.scheme is not self._scheme:
            self._bind(stepper.scheme)
        self._inputs[0], (self._inputs[1], self._inputs[2]) = stepper.state, stepper.slopes()
        step, duration = stepper.last_step, self._duration
        horizon = min(max(_HORIZON * step, _LEAST_HORIZON * duration), duration)
        self._fill(peak=peak, horizon=horizon, turning=_TURNING * step)
        errors, nudges = self._outputs
        if self._amplifies:
            self._cycles.record(stepper.t, ((mean, span) for mean, span in self._surveys.tolist()))
            paces = self._paces if stepper.steps_taken > _SETTLING_STEPS else 1.0
            shares = np.minimum(paces, self._cycles.share)
            self._scheme.masses(errors)[:] *= np.maximum(shares, _LEAST_RTOL / self._rtol)
        return errors, nudges

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"depths": self._depths.copy(), "cycles": self._cycles.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        if "depths" in snapshot:  # the first checkpoints of format 1 lack them
            self._depths[:] = snapshot["depths"]
            self._cycles.restore(snapshot["cycles"])
