"""Diffusion above the second order as a sparse matrix, with the stencils of the compiled loops."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from ...aliases import Numbers
from ...grids.geometry import Geometry
from ..differences import curvature_weights, midpoint_weights, staggered_weights


def stiffness(
    geometry: Geometry, coefficients: Sequence[Numbers], order: int, *, is_compact: bool
) -> sparse.csr_array:
    """Minus div(D grad), on a box with closed or periodic walls. `is_compact` needs a uniform D."""
    cells = math.prod(geometry.shape)
    total = sparse.csr_array((cells, cells))
    for axis, (value, width) in enumerate(zip(coefficients, geometry.widths, strict=True)):
        scaled = np.broadcast_to(value / width**2, geometry.shape).ravel()
        if is_compact:
            pairs = enumerate(curvature_weights(order), start=1)
            taps = {side * n: -weight for n, weight in pairs for side in (-1, 1)}
            total += scaled[0] * _along(geometry, axis, {**taps, 0: -sum(taps.values())})
        else:
            slope = _along(geometry, axis, _at_lower_face(staggered_weights(order), sign=-1))
            mean = _along(geometry, axis, _at_lower_face(midpoint_weights(order), sign=1))
            # Beside a jump the mean may overshoot zero, and the matrix must stay definite.
            total += slope.T @ sparse.diags_array(np.maximum(mean @ scaled, 0)) @ slope
    return total


def _at_lower_face(weights: Sequence[float], sign: int) -> dict[int, float]:
    return dict(enumerate(weights)) | {-1 - n: sign * weight for n, weight in enumerate(weights)}


def _along(geometry: Geometry, axis: int, taps: Mapping[int, float]) -> sparse.csr_array:
    """The weighted sum of the cells at these offsets, mirrored in a wall or wrapped round."""
    numbers = np.arange(math.prod(geometry.shape)).reshape(geometry.shape)
    count, reach = geometry.shape[axis], max(map(abs, taps))
    line = np.pad(np.arange(count), reach, "wrap" if geometry.periodic[axis] else "symmetric")
    columns = [numbers.take(line[reach + offset :][:count], axis).ravel() for offset in taps]
    places = np.tile(numbers.ravel(), len(taps)), np.concatenate(columns)
    entries = np.repeat(list(taps.values()), numbers.size)
    return sparse.csr_array((entries, places), (numbers.size,) * 2)
