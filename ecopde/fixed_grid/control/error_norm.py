"""How large a step's error is, next to what is allowed."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from ...language.calculus import substituted
from ...language.operators import TIME
from ...stepping.cycles import Cycles
from ...stepping.growth import EXTINCT, least_patch, prospects_of
from ..methods.workspace import STATE, Workspace
from ..runtime.statistics import Floors, Moments
from .failures import switching_species

_EPSILON = float(np.finfo(float).eps)
#: A departure from the mean that is fainter than this, relative to the mean, is followed loosely.
_FAINTEST = 1e-8
#: A small population that rises or falls fast is held to this many times rtol, cell by cell.
_CELL_SLACK = 5
#: Cells are followed down to this share of the lowest density to which any has fallen.
_HEADROOM = 1e-3
#: A step's error is at most this many times its change, times rtol^(1 - 1/p), over p² for an
#: estimate of order p. For the mean, a small oscillation then gets as many steps as a large one.
#: The rest of the error holds stiff modes, which are damped, so it is given more.
_MEAN_OF_CHANGE, _SPREAD_OF_CHANGE = 2.8, 100
#: Below this step times the spectral radius every mode is resolved, however small it is.
_RESOLVED = 0.05
#: The mean depth below zero that a density may reach within a step, as a share of rtol.
_DEFICIT_SHARE = 0.01
#: Behind boundary conditions that keep changing, a departure below this share of the size is
#: their doing, and will not grow.
_FORCED_SPREAD = 0.1
#: The noise in any error estimate, in units of rounding: it is a sum of a few dozen operations.
_BASE_ROUNDING = 32
#: The range of noise is about this many of its standard deviations.
_RANGE_PER_SPREAD = 4
#: The square of anything much smaller underflows.
_LEAST_ERROR = 1e-150


class ErrorNorm:
    """A species' mean and its departure from that mean are held to `rtol` separately.

    So a pattern of amplitude 1e-6 is followed as closely as a grown one, in any units.
    `peaks` holds the largest size that each species has had. `rounding` is as a method gives it.
    """

    def __init__(
        self, work: Workspace, span: tuple[float, float], rtol: float, atol: float | None
    ) -> None:
        problem, start = work.operator.problem, work.moments(STATE)
        system, conditions = problem.system, problem.definition.boundary_conditions
        self._rtol, self._atol = rtol, atol
        self.peaks = [moments.size for moments in start]
        # A species that others feed inherits their rounding.
        equations = system.equations
        self._is_fed = [substituted(e.source, {e.species: sp.S.Zero}) != 0 for e in equations]
        self._least_spread = _FORCED_SPREAD if problem.has_changing_boundary else 0.0
        densities = [moments.deficit == 0 for moments in start]
        self._growth = prospects_of(system, conditions, problem.steady_values, densities)
        #: How far down each species' cells are followed, if that is below its rounding.
        self._depths = [_HEADROOM * least_patch(field) for field in work[STATE]]
        # Along a switch the error is as large as the change, however short the step.
        is_smooth = not switching_species(system)
        self._amplifies = is_smooth and any(growth.amplifies for growth in self._growth)
        is_forced = TIME in system.symbols or problem.series or problem.has_changing_boundary
        means = [] if is_forced else [moments.mean for moments in start]  # forcing sets the phase
        self._cycles = Cycles(means, span[0], span[1] - span[0], rtol)

    def ratios(
        self, step: Sequence[Moments], rounding: float, densities: Sequence[bool]
    ) -> list[float]:
        """Error over allowance for each species."""
        ratios, rtol, share = [], self._rtol, self._cycles.share
        for moments, least, is_density in zip(step, self._least(), densities, strict=True):
            size = moments.size
            floor = least + self._noise(rounding) * size
            faint = self._least_spread * size
            parts = (
                abs(moments.error_mean) / (floor + share * rtol * size),
                moments.error_spread / (floor + rtol * max(moments.spread, faint)),
                # A front is a small part of a large domain, and a mean would dilute its error.
                moments.error_range
                / (
                    _RANGE_PER_SPREAD * floor + rtol * max(moments.range, _RANGE_PER_SPREAD * faint)
                ),
                # Founders and survivors beside a large population keep their relative error.
                moments.cell_error / (_CELL_SLACK * rtol) if is_density else 0.0,
            )
            ratios.append(max(parts) if math.isfinite(sum(parts) + size) else math.inf)
        return ratios

    def departure_ratios(
        self, step: Sequence[Moments], rounding: float, stiff_step: float, power: int
    ) -> list[float]:
        """The error beside the step's own change, lest long steps damp what should grow.

        `stiff_step` is the step times the spectral radius, and `power` the estimate's order.
        """
        if not self._amplifies or stiff_step < _RESOLVED:
            return [0.0] * len(step)
        ratios, share = [], self._rtol ** (1 - 1 / power) / power**2
        for moments, least in zip(step, self._least(), strict=True):
            floor, allowed = least + self._noise(rounding) * moments.size, share * moments.change
            mean = abs(moments.error_mean) / (floor + _MEAN_OF_CHANGE * allowed)
            spread = moments.error_spread / (_SPREAD_OF_CHANGE * (floor + allowed))
            ratios.append(mean if self._least_spread else max(mean, spread))
        return ratios

    def floors(self, rounding: float) -> list[Floors]:
        """For each species, the densities below which a cell is followed only loosely."""
        floors, slack = [], _CELL_SLACK * self._rtol
        rows = zip(self._growth, self._least(), self.peaks, self._depths, strict=True)
        for growth, least, peak, depth in rows:
            floor = (least + _EPSILON * (_BASE_ROUNDING + rounding) * peak) / slack
            if growth.recovers and not (growth.is_blurred or self._atol):
                floor = min(floor, max(depth, EXTINCT * peak, _LEAST_ERROR))
            floors.append(Floors(floor, floor if growth.recovers else math.inf))
        return floors

    def deficit_ratios(self, step: Sequence[Moments]) -> list[float]:
        """How far each species has dipped below zero, next to what may be clipped."""
        pairs = zip(step, self._least(), strict=True)
        return [m.deficit / (least + _DEFICIT_SHARE * self._rtol * m.size) for m, least in pairs]

    def record(self, t: float, step: Sequence[Moments]) -> None:
        self.peaks = [max(peak, m.size) for peak, m in zip(self.peaks, step, strict=True)]
        pairs = zip(self._depths, step, strict=True)
        self._depths = [min(depth, _HEADROOM * m.lowest) for depth, m in pairs]
        self._cycles.record(t, ((m.mean, m.spread) for m in step))

    def snapshot(self) -> dict[str, np.ndarray]:
        depths, cycles = np.array(self._depths), self._cycles.snapshot()
        return {"peaks": np.array(self.peaks), "depths": depths, "cycles": cycles}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.peaks = snapshot["peaks"].tolist()
        if "depths" in snapshot:  # the first checkpoints of format 1 have only the peaks
            self._depths = snapshot["depths"].tolist()
            self._cycles.restore(snapshot["cycles"])

    def _noise(self, rounding: float) -> float:
        """The error that is allowed in any case, as a share of a species' size."""
        return _FAINTEST * self._rtol + _EPSILON * (_BASE_ROUNDING + rounding)

    def _least(self) -> list[float]:
        """The error that is allowed however small a species is."""
        inherited = _EPSILON * max(self.peaks)
        return [
            self._atol or max(inherited if is_fed else EXTINCT * self._rtol * peak, _LEAST_ERROR)
            for is_fed, peak in zip(self._is_fed, self.peaks, strict=True)
        ]
