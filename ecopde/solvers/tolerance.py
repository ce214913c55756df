"""How large a step's error is, next to what is allowed."""

import math
from collections.abc import Sequence

import numpy as np

from ..codegen.statistics import Moments

_EPSILON = float(np.finfo(float).eps)
#: A departure from the mean that is fainter than this, relative to the mean, is followed loosely.
_FAINTEST = 1e-8
#: The mean depth below zero that a density may reach within a step, as a share of rtol.
_DEFICIT_SHARE = 0.01


class Tolerance:
    """A species' mean and its departure from that mean are held to `rtol` separately.

    So a pattern of amplitude 1e-6 is followed as closely as a grown one, in any units.
    `peaks` holds the largest size that each species has had.
    """

    def __init__(self, rtol: float, atol: float | None, start: Sequence[Moments]) -> None:
        self.rtol, self._atol = rtol, atol
        self.peaks = [moments.size for moments in start]

    def ratios(self, step: Sequence[Moments], rounding: float) -> list[float]:
        """Error over allowance for each species. `rounding` is as a method gives it."""
        ratios, least = [], max(_EPSILON * max(self.peaks), 1e-150)
        for moments, peak in zip(step, self.peaks, strict=True):
            size = moments.size
            floor = self._atol or max(1e-12 * self.rtol * peak, least)
            floor += (_FAINTEST * self.rtol + _EPSILON * (32 + rounding)) * size
            parts = (
                abs(moments.blend_mean) / (floor + self.rtol * size),
                moments.blend_spread / (floor + self.rtol * moments.spread),
                # A front is a small part of a large domain, and a mean would dilute its error.
                moments.blend_range / (4 * floor + self.rtol * moments.range),
            )
            ratios.append(max(parts) if math.isfinite(sum(parts) + size) else math.inf)
        return ratios

    def deficit_ratio(self, moments: Moments) -> float:
        """How far a density has dipped below zero, next to what may be mended."""
        floor = self._atol or max(_EPSILON * max(self.peaks), 1e-150)
        return moments.deficit / (floor + _DEFICIT_SHARE * self.rtol * moments.size)

    def record(self, step: Sequence[Moments]) -> None:
        self.peaks = [max(peak, m.size) for peak, m in zip(self.peaks, step, strict=True)]
