"""Convolution as a function of the grid's own Laplacian.

On a box with mirrors, the kernel's transform applied to the Laplacian is the convolution. On a
habitat or a disc it is the natural extension: it goes wherever diffusion goes and nowhere else,
keeps each patch's mass, and is positive for the Gaussian and the exponential.
"""

import numpy as np
from scipy import fft, sparse

from ....grids.geometry import Geometry
from ....language.nonlocal_operators.base import FieldMap
from ...linear.diffusion import SparseDiffusion
from .profile import Profile

_MAX_DEGREE = 20_000


def by_polynomial(profile: Profile, geometry: Geometry) -> FieldMap:
    laplacian = SparseDiffusion(geometry, [1.0] * len(geometry.shape))
    bound = -2 * laplacian.matrix.diagonal().min()
    if bound == 0:
        return np.copy
    coefficients = _chebyshev(profile, bound)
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


def _chebyshev(profile: Profile, bound: float) -> np.ndarray:
    """The transform at k² = bound (1 - x)/2, as a Chebyshev series in x that is 1 at k = 0."""
    count = 32 + int(profile.reach * np.sqrt(bound))
    if count > 2 * _MAX_DEGREE:
        raise profile.too_wide()
    angles = np.pi * (np.arange(count) + 0.5) / count
    coefficients = fft.dct(profile.transform(bound * np.sin(angles / 2) ** 2)) / count
    coefficients[0] /= 2
    coefficients = coefficients[: max(2, np.flatnonzero(np.abs(coefficients) > 2e-16)[-1] + 1)]
    return np.asarray(coefficients / coefficients.sum())
