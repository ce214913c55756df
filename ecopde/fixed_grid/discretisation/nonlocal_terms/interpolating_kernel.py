"""Weights of any order of accuracy, for a kernel with a cusp or a cutoff.

Samples or cell averages of such a kernel give low orders only. These weights integrate it exactly
against a smooth interpolant of the field: a sinc function under a Gaussian window. Unlike the
kernel's bare transform, which rings across the whole box, they end a few cells beyond its reach.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product

import numpy as np
from scipy import fft, special

from ...linear.transforms import without_roundoff
from .sampled_kernel import MAX_WEIGHTS, SampledKernel

#: The window's standard deviation in cells. It is the least that interpolates a long wave to
#: rounding; a wave of four cells is right to 2e-5. And the cells after which the window is nothing.
_WINDOW, _MARGIN = 2.6, 21


class InterpolatingKernel(SampledKernel):
    """Some weights beside a cutoff are negative."""

    def radii(self, widths: Sequence[float]) -> list[int]:
        return [radius + _MARGIN for radius in super().radii(widths)]

    def weights(self, widths: Sequence[float]) -> np.ndarray:
        if self.count(widths) > MAX_WEIGHTS:
            raise self.too_wide("gaussian(s), ")
        radii = self.radii(widths)
        spectrum = np.zeros([radius + 1 for radius in radii])
        for waves in product(*map(_interpolated_waves, radii, widths)):
            squares, shares = zip(*waves, strict=True)
            factors = self.transform(reduce(np.add.outer, squares))
            spectrum += reduce(np.multiply.outer, shares) * factors
        quadrant = without_roundoff(fft.idctn(spectrum, type=1))
        weights = np.pad(quadrant, [(radius, 0) for radius in radii], mode="reflect")
        return np.asarray(weights / weights.sum())


def _interpolated_waves(radius: int, width: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """The interpolant of a wave on the lattice is that wave and its alias: their k² and shares."""
    angles = np.linspace(0, math.pi, radius + 1)
    return [
        ((angle / width) ** 2, special.ndtr(_WINDOW * (math.pi - angle)))
        for angle in (angles, 2 * math.pi - angles)
    ]
