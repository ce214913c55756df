"""A radial kernel with its parameters filled in, and its weights on a lattice."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import sympy as sp

from ....errors import ModelError
from ....language.evaluate import evaluate
from ....language.kernels import Kernel
from ....language.operators import DISTANCE

MAX_WEIGHTS = 30_000_000
_SAMPLES = 4_000_000
#: A profile whose positive and negative parts cancel further than this cannot be sampled well.
_LEAST_NET_SHARE = 1e-3


class Profile:
    """`variance` is along one axis, and `mass` is the integral of the unnormalised weight."""

    def __init__(self, kernel: Kernel, values: Mapping[sp.Symbol, float], dimension: int) -> None:
        self._kernel, self._values, self._dimension = kernel, values, dimension
        self.size, self.reach = (float(evaluate(e, values)) for e in (kernel.size, kernel.reach))
        self.is_separable, self.has_cutoff = kernel.is_separable, kernel.has_cutoff
        if self.size == 0:
            return
        integrals = kernel.quadrature(values, dimension)
        if not integrals.net_share > _LEAST_NET_SHARE:
            raise ModelError(
                f"The kernel {self} has no positive, finite total weight, so it cannot be scaled "
                "to unit mass. Write it as the difference of two convolutions."
            )
        self.mass, self.variance = integrals.mass, integrals.variance

    def __str__(self) -> str:
        return f"{self._kernel.name}({self.size:g})"

    def weight(self, distance: np.ndarray) -> np.ndarray:
        inside = evaluate(self._kernel.profile, {**self._values, DISTANCE: distance})
        return np.where(distance <= self.reach, inside, 0.0)

    def transform(self, k_squared: np.ndarray) -> np.ndarray:
        """The Fourier transform."""
        symbol = self._kernel.multiplier(self._values, self._dimension)
        return symbol(k_squared)

    def radii(self, widths: Sequence[float]) -> list[int]:
        """How many cells the kernel reaches along each axis."""
        return [math.ceil(self.reach / width + 0.5) for width in widths]

    def too_wide(self, remedy: str = "") -> ModelError:
        return ModelError(
            f"The kernel {self} spans too many cells of this grid. Use a narrower kernel, fewer "
            f"cells, {remedy}or integral(e) for a mean over the whole domain."
        )

    def weights(self, widths: Sequence[float]) -> np.ndarray:
        """Weights that sum to 1 and have the kernel's variance, centred in an odd-sized array.

        With fewer `widths` than dimensions they are a factor of a Gaussian.
        """
        radii = self.radii(widths)
        if math.prod(2 * radius + 1 for radius in radii) > MAX_WEIGHTS:
            raise self.too_wide("gaussian(s), ")
        quadrant = self._quadrant(radii, widths)
        weights = np.pad(quadrant, [(radius, 0) for radius in radii], mode="reflect")
        if not weights.sum() > 0:  # the whole kernel lies between the samples
            weights[tuple(radii)] = 1.0 - weights.sum()
        weights /= weights.sum()
        # A kernel that the lattice barely resolves gets its missing spread from the next cells.
        for axis, (radius, width) in enumerate(zip(radii, widths, strict=True)):
            line = np.moveaxis(weights, axis, 0).reshape(2 * radius + 1, -1).sum(axis=1)
            missing = self.variance / width**2 - line @ np.arange(-radius, radius + 1) ** 2
            if 1e-7 < missing < 0.5:
                around = np.roll(weights, 1, axis) + np.roll(weights, -1, axis)
                weights += missing * (around / 2 - weights)
        return weights

    def _quadrant(self, radii: Sequence[int], widths: Sequence[float]) -> np.ndarray:
        """Samples of a Gaussian, which are spectrally accurate; cell averages of anything else."""
        parts = 1
        if not self.is_separable:
            budget = _SAMPLES / math.prod(radius + 1 for radius in radii)
            parts = int(np.clip(budget ** (1 / len(radii)), 1, 256))
        if self.variance > 0:
            # Averaging over a cell adds variance, which a slightly narrower kernel offsets.
            added = (1 - parts**-2) / (12 * self.variance)
            widths = [width * max(1 - added * width**2, 0.25) ** -0.5 for width in widths]
        squares = [
            (((np.arange((radius + 1) * parts) + 0.5) / parts - 0.5) * width) ** 2
            for radius, width in zip(radii, widths, strict=True)
        ]
        samples = self.weight(np.sqrt(reduce(np.add.outer, squares)))
        blocks = samples.reshape([n for radius in radii for n in (radius + 1, parts)])
        return np.asarray(blocks.mean(axis=tuple(range(1, blocks.ndim, 2))))
