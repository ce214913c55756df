"""What the error norm needs to know of a problem, and what it remembers of the run."""

import ctypes
from collections.abc import Mapping, Sequence

import numpy as np

from ...stepping.cycles import Cycles
from ...stepping.growth import EXTINCT, least_patch, prospects_of
from ..methods.workspace import STATE, Workspace
from ..runtime.statistics import Moments
from .failures import switching_species
from .shared import HEADROOM, Control, SpeciesControl

#: Behind boundary conditions that keep changing, a departure below this share of the size is
#: their doing, and will not grow.
_FORCED_SPREAD = 0.1


class Tolerance:
    """Fills in the tolerance of `control`, for a run whose first state has the moments `start`."""

    def __init__(
        self,
        control: Control,
        work: Workspace,
        start: Sequence[Moments],
        span: tuple[float, float],
        rtol: float,
        atol: float | None,
    ) -> None:
        problem = work.operator.problem
        system, conditions = problem.system, problem.definition.boundary_conditions
        densities = [moments.deficit == 0 for moments in start]
        growths = prospects_of(system, conditions, problem.steady_values, densities)
        self.species = (SpeciesControl * len(start))()
        rows = zip(self.species, start, growths, system.equations, work[STATE], strict=True)
        for species, moments, growth, equation, field in rows:
            species.is_density, species.is_fed = moments.deficit == 0, growth.is_fed
            species.recovers, species.moves = growth.recovers, bool(equation.fluxes)
            species.is_sharp = growth.recovers and not (growth.is_blurred or atol)
            species.peak, species.mean = moments.size, moments.mean
            species.depth = HEADROOM * least_patch(field)
        self._control = control
        control.species, control.species_count = ctypes.addressof(self.species), len(start)
        control.rtol, control.atol, control.extinct = rtol, atol or 0.0, EXTINCT
        control.least_spread = _FORCED_SPREAD if problem.has_changing_boundary else 0.0
        # Along a switch the error is as large as the change, however short the step.
        is_smooth = not switching_species(system)
        control.amplifies = is_smooth and any(growth.amplifies for growth in growths)
        control.watches_turns = not problem.is_forced  # forcing sets the phase
        means = [moments.mean for moments in start if control.watches_turns]
        self._cycles = Cycles(means, span[0], span[1] - span[0], rtol)
        control.mean_share = self._cycles.share

    @property
    def peaks(self) -> list[float]:
        """The largest size that each species has had."""
        return [species.peak for species in self.species]

    @property
    def needs_every_step(self) -> bool:
        return self._cycles.share < 1

    def set_densities(self, densities: Sequence[bool]) -> None:
        for species, is_density in zip(self.species, densities, strict=True):
            species.is_density = is_density

    def record(self, step: Sequence[Moments]) -> None:
        """Of the latest step. No mean has turned in those since the last that was recorded."""
        control = self._control
        self._cycles.record(control.t, ((species.mean_before, 0.0) for species in self.species))
        self._cycles.record(control.t, ((moments.mean, moments.spread) for moments in step))
        control.mean_share, control.has_turned = self._cycles.share, False

    def snapshot(self) -> dict[str, np.ndarray]:
        self._cycles.record(self._control.t, ((species.mean, 0.0) for species in self.species))
        depths = np.array([species.depth for species in self.species])
        return {"peaks": np.array(self.peaks), "depths": depths, "cycles": self._cycles.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        for species, peak in zip(self.species, snapshot["peaks"], strict=True):
            species.peak = peak
        if "depths" in snapshot:  # the first checkpoints of format 1 have only the peaks
            for species, depth in zip(self.species, snapshot["depths"], strict=True):
                species.depth = depth
            self._cycles.restore(snapshot["cycles"])
            self._control.mean_share = self._cycles.share
            for species, trend in zip(self.species, self._cycles.trends, strict=False):
                species.mean, species.direction = trend
