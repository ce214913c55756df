"""A radial kernel with its parameters filled in, and its weights on a lattice."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ....errors import ModelError
from ....language.evaluate import Values, evaluate
from ....language.kernels import Kernel
from ....language.operators import DISTANCE

#: A table of weights may take 240 MB.
MAX_WEIGHTS = 30_000_000
#: Cell averages take this many samples in all, a fraction of a second's work, and no more than
#: `_MOST_PARTS` along one side of a cell.
_SAMPLES, _MOST_PARTS = 4_000_000, 256
#: Missing variance, in squared cell widths, is restored between these limits: less is rounding,
#: and more would take over half of each cell's weight.
_LEAST_MISSING, _MOST_MISSING = 1e-7, 0.5
#: To offset the variance that averaging adds, a kernel is narrowed to half its width at most.
_LEAST_VARIANCE_KEPT = 0.25
#: A profile whose positive and negative parts cancel further than this cannot be sampled well.
_LEAST_NET_SHARE = 1e-3


class SampledKernel:
    """`variance` is along one axis, and `mass` is the integral of the unnormalised weight."""

    def __init__(self, kernel: Kernel, values: Values, dimension: int) -> None:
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
        """The profile, not yet scaled to unit mass."""
        inside = evaluate(self._kernel.profile, {**self._values, DISTANCE: distance})
        return np.where(distance <= self.reach, inside, 0.0)

    def transform(self, k_squared: np.ndarray) -> np.ndarray:
        """The Fourier transform."""
        return self._kernel.multiplier(self._values, self._dimension)(k_squared)

    def radii(self, widths: Sequence[float]) -> list[int]:
        """How many cells the kernel reaches along each axis."""
        return [math.ceil(self.reach / width + 0.5) for width in widths]

    def count(self, widths: Sequence[float]) -> int:
        """How many weights it has."""
        return math.prod([2 * radius + 1 for radius in self.radii(widths)])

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
        if self.count(widths) > MAX_WEIGHTS:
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
            if _LEAST_MISSING < missing < _MOST_MISSING:
                around = np.roll(weights, 1, axis) + np.roll(weights, -1, axis)
                weights += missing * (around / 2 - weights)
        return weights

    def _quadrant(self, radii: Sequence[int], widths: Sequence[float]) -> np.ndarray:
        """Samples of a Gaussian, which are spectrally accurate; cell averages of anything else."""
        parts = 1
        if not self.is_separable:
            budget = _SAMPLES / math.prod(radius + 1 for radius in radii)
            parts = int(np.clip(budget ** (1 / len(radii)), 1, _MOST_PARTS))
        if self.variance > 0:
            # Averaging over a cell adds variance, which a slightly narrower kernel offsets.
            added = (1 - parts**-2) / (12 * self.variance)
            widths = [w * max(1 - added * w**2, _LEAST_VARIANCE_KEPT) ** -0.5 for w in widths]
        squares = [
            (((np.arange((radius + 1) * parts) + 0.5) / parts - 0.5) * width) ** 2
            for radius, width in zip(radii, widths, strict=True)
        ]
        samples = self.weight(np.sqrt(reduce(np.add.outer, squares)))
        blocks = samples.reshape([n for radius in radii for n in (radius + 1, parts)])
        return np.asarray(blocks.mean(axis=tuple(range(1, blocks.ndim, 2))))
