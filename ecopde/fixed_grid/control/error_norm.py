"""How large a step's error is, next to what is allowed."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from ...language.calculus import substituted
from ..problem import GridProblem
from ..runtime.statistics import Moments

_EPSILON = float(np.finfo(float).eps)
#: A departure from the mean that is fainter than this, relative to the mean, is followed loosely.
_FAINTEST = 1e-8
#: And so is a population that has fallen to this share of its peak.
_EXTINCT = 1e-60
#: A small population that is growing is held to this many times rtol, cell by cell.
_GROWTH_SLACK = 5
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
        self, problem: GridProblem, rtol: float, atol: float | None, start: Sequence[Moments]
    ) -> None:
        self._rtol, self._atol = rtol, atol
        self.peaks = [moments.size for moments in start]
        # A species that others feed inherits their rounding.
        equations = problem.system.equations
        self._is_fed = [substituted(e.source, {e.species: sp.S.Zero}) != 0 for e in equations]
        self._least_spread = _FORCED_SPREAD if problem.has_changing_boundary else 0.0

    def ratios(
        self, step: Sequence[Moments], rounding: float, densities: Sequence[bool]
    ) -> list[float]:
        """Error over allowance for each species."""
        ratios, rtol = [], self._rtol
        for moments, least, is_density in zip(step, self._least(), densities, strict=True):
            size = moments.size
            floor = least + (_FAINTEST * rtol + _EPSILON * (_BASE_ROUNDING + rounding)) * size
            faint = self._least_spread * size
            parts = (
                abs(moments.error_mean) / (floor + rtol * size),
                moments.error_spread / (floor + rtol * max(moments.spread, faint)),
                # A front is a small part of a large domain, and a mean would dilute its error.
                moments.error_range
                / (
                    _RANGE_PER_SPREAD * floor + rtol * max(moments.range, _RANGE_PER_SPREAD * faint)
                ),
                # A few founders beside a large population keep their relative error as they grow.
                moments.growth_error / (_GROWTH_SLACK * rtol) if is_density else 0.0,
            )
            ratios.append(max(parts) if math.isfinite(sum(parts) + size) else math.inf)
        return ratios

    def growth_floors(self, rounding: float) -> list[float]:
        """For each species, the density below which a growing cell is followed only loosely."""
        return [
            (least + _EPSILON * (_BASE_ROUNDING + rounding) * peak) / (_GROWTH_SLACK * self._rtol)
            for least, peak in zip(self._least(), self.peaks, strict=True)
        ]

    def deficit_ratios(self, step: Sequence[Moments]) -> list[float]:
        """How far each species has dipped below zero, next to what may be clipped."""
        pairs = zip(step, self._least(), strict=True)
        return [m.deficit / (least + _DEFICIT_SHARE * self._rtol * m.size) for m, least in pairs]

    def record(self, step: Sequence[Moments]) -> None:
        self.peaks = [max(peak, m.size) for peak, m in zip(self.peaks, step, strict=True)]

    def _least(self) -> list[float]:
        """The error that is allowed however small a species is."""
        inherited = _EPSILON * max(self.peaks)
        return [
            self._atol or max(inherited if is_fed else _EXTINCT * self._rtol * peak, _LEAST_ERROR)
            for is_fed, peak in zip(self._is_fed, self.peaks, strict=True)
        ]
