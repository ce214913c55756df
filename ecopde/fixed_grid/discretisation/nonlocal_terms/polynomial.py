"""Convolution as a Chebyshev polynomial of the grid's own Laplacian.

On a box with mirrors, the kernel's transform applied to the Laplacian is the convolution. On a
habitat or a disc it is the natural extension: it goes wherever diffusion goes and nowhere else,
keeps each patch's mass, and is positive for the Gaussian and the exponential.
"""

import numpy as np
from scipy import fft, sparse

from ....grids.geometry import Geometry
from ....language.nonlocal_operators.base import FieldMap
from ...linear.diffusion import SparseDiffusion
from .sampled_kernel import SampledKernel

#: Each degree costs one product with the Laplacian, in every evaluation.
_MAX_DEGREE = 20_000
#: Chebyshev nodes beyond those that the kernel's reach asks for, so that a narrow one has enough.
_SPARE_NODES = 32
#: Smaller coefficients are rounding.
_NEGLIGIBLE = 2e-16


def by_polynomial(kernel: SampledKernel, geometry: Geometry) -> FieldMap:
    laplacian = SparseDiffusion(geometry, [1.0] * len(geometry.shape))
    bound = -2 * laplacian.matrix.diagonal().min()
    if bound == 0:
        return np.copy
    coefficients = _chebyshev(kernel, bound)
    doubled = (
        2 * sparse.eye_array(laplacian.matrix.shape[0]) + 4 / bound * laplacian.matrix
    ).tocsr()

    def apply(values: np.ndarray) -> np.ndarray:
        previous, current = values, doubled @ values / 2
        total = coefficients[0] * previous + coefficients[1] * current
        for coefficient in coefficients[2:]:
            previous, current = current, doubled @ current - previous
            total += coefficient * current
        return np.maximum(total, 0.0) if values.min() >= 0 else total  # rounding alone is cut

    return laplacian.on_habitat(apply)


def _chebyshev(kernel: SampledKernel, bound: float) -> np.ndarray:
    """The transform at k² = bound (1 - x)/2, as a Chebyshev series in x that is 1 at k = 0."""
    count = _SPARE_NODES + int(kernel.reach * np.sqrt(bound))
    if count > 2 * _MAX_DEGREE:
        raise kernel.too_wide()
    angles = np.pi * (np.arange(count) + 0.5) / count
    coefficients = fft.dct(kernel.transform(bound * np.sin(angles / 2) ** 2)) / count
    coefficients[0] /= 2
    degree = max(1, np.flatnonzero(np.abs(coefficients) > _NEGLIGIBLE)[-1])
    coefficients = coefficients[: degree + 1]
    return np.asarray(coefficients / coefficients.sum())
