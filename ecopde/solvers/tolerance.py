"""How large a step's error is, next to what is allowed."""

import math
from collections.abc import Sequence

import numpy as np

from ..codegen.kernel import Moments

_EPSILON = float(np.finfo(float).eps)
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

    def ratios(
        self, step: Sequence[Moments], rounding: float, densities: Sequence[bool]
    ) -> list[float]:
        """Error over allowance for each species. `rounding` is as a method gives it."""
        ratios, largest = [], max(self.peaks)
        for moments, peak, is_density in zip(step, self.peaks, densities, strict=True):
            floor = self._atol or max(1e-12 * self.rtol * peak, _EPSILON * largest, 1e-150)
            floor += _EPSILON * (8 + rounding) * moments.size
            allowed = floor + self.rtol * moments.size
            parts = (
                abs(moments.blend_mean) / allowed,
                moments.blend_spread / (floor + self.rtol * moments.spread),
                # A front is a small part of a large domain, and a mean would dilute its error.
                moments.blend_range / (4 * floor + self.rtol * moments.range),
                moments.deficit * is_density / (_DEFICIT_SHARE * allowed),
            )
            ratios.append(max(parts) if math.isfinite(sum(parts) + allowed) else math.inf)
        return ratios

    def record(self, step: Sequence[Moments]) -> None:
        self.peaks = [max(peak, m.size) for peak, m in zip(self.peaks, step, strict=True)]
