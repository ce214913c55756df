"""The wavenumbers of the Laplacian's modes between two walls, along a line or a radius.

Each wall has ∂w/∂n = -h w. Where a wall feeds the population (h < 0), a mode may have k² < 0: it
falls off from the wall, and is given as a negative k.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

#: Radial modes are about π/width apart. Each such gap gets this many samples, from just above the
#: pole at k = 0, and bisection then takes each zero to rounding.
_SAMPLES_PER_MODE, _OFF_ZERO, _BISECTIONS = 8, 1e-3, 60
#: Not a half, since midway between the modes of fixed walls lies another, which is a pole.
_SPLIT = 0.4771
#: No mode falls off from a wall more steeply than this many times |h| + 1/width.
_STEEPEST = 12


@lru_cache(maxsize=64)
def wavenumbers_between(
    bounds: tuple[float, float], dimension: int, walls: tuple[float, float], count: int
) -> np.ndarray:
    """The first `count`. The centre of a disc or a ball counts as a closed wall."""
    fixed = (math.isinf(walls[0]), math.isinf(walls[1]))
    if any(0 < abs(h) < math.inf for h in walls):
        return _robin(bounds, dimension, walls, count)
    if dimension == 1:
        return math.pi * (np.arange(count) + sum(fixed) / 2) / (bounds[1] - bounds[0])
    return _radial(bounds, dimension, fixed, count)


def _radial(
    bounds: tuple[float, float], dimension: int, fixed: tuple[bool, bool], count: int
) -> np.ndarray:
    """Those of the Bessel functions that meet both walls, each closed or `fixed`."""
    from scipy.special import jv, yv

    inner, outer = bounds
    # The slope of the radial wave of one order is the wave of the next.
    near, far = (dimension / 2 - is_fixed for is_fixed in fixed)

    def mismatch(k: np.ndarray) -> np.ndarray:
        if inner == 0:
            return jv(far, k * outer)
        return jv(far, k * outer) * yv(near, k * inner) - yv(far, k * outer) * jv(near, k * inner)

    samples = np.arange(_SAMPLES_PER_MODE * (count + 2)) + _OFF_ZERO
    k = samples * math.pi / (_SAMPLES_PER_MODE * (outer - inner))
    signs = np.signbit(mismatch(k))
    at = np.flatnonzero(np.diff(signs))
    zeros = _bisect(lambda middle: np.signbit(mismatch(middle)) == signs[at], k[at], k[at + 1])
    return np.concatenate([[] if any(fixed) else [0.0], zeros])[:count]


def _robin(
    bounds: tuple[float, float], dimension: int, walls: tuple[float, float], count: int
) -> np.ndarray:
    """Bisection on the number of modes below k, which cannot skip one of a close pair.

    That number is the one for fixed walls, plus the negative eigenvalues of the matrix that takes
    a wave's values at the other walls to ∂w/∂n + h w there (Friedlander 1991).
    """
    width = bounds[1] - bounds[0]
    inner, outer = (width, 2 * width) if dimension == 1 else bounds
    fixed = wavenumbers_between(bounds, dimension, (math.inf if inner else 0, math.inf), count)
    free = [end for end in (0, 1) if math.isfinite(walls[end]) and (end or inner)]

    def is_below(k: np.ndarray) -> np.ndarray:
        matrix = _slopes_from_values(k, inner, outer, dimension)[:, free][:, :, free]
        rates = np.linalg.eigvals(np.nan_to_num(matrix) + np.diag([walls[end] for end in free]))
        return np.searchsorted(fixed, k) + (rates.real < 0).sum(axis=1) <= np.arange(count)

    feeding = -min(*walls, 0)
    lowest = -_STEEPEST * (feeding + 1 / width) if feeding else 0.0
    return _bisect(is_below, np.concatenate([[lowest, lowest], fixed])[:count], fixed)


def _slopes_from_values(k: np.ndarray, inner: float, outer: float, dimension: int) -> np.ndarray:
    """For each k, the 2 × 2 matrix from a wave's values at both walls to its outward slopes."""
    from scipy.special import ive, jv, kve, yv

    size, waves = np.abs(k)[:, None], k[:, None] > 0
    phase = size * [inner, outer]

    def pair(order: float, rise: int) -> np.ndarray:
        """Two independent waves, as (k, walls, 2). Those that do not oscillate are kept finite."""
        rising = rise * ive(order, phase) * np.exp(phase - phase[:, 1:])
        falling = kve(order, phase) * np.exp(phase[:, :1] - phase)
        both = np.where(waves, jv(order, phase), rising), np.where(waves, yv(order, phase), falling)
        return np.stack(both, axis=-1)

    with np.errstate(all="ignore"):
        values = pair(dimension / 2 - 1, 1)
        slopes = pair(dimension / 2, -1) * (size * [1, -1])[..., None]
        if not inner:
            return np.eye(2) * (slopes[:, 1, 0] / values[:, 1, 0])[:, None, None]
        (a, b), (c, d) = values.transpose(1, 2, 0)
        return slopes @ (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)


def _bisect(
    is_below: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    for _ in range(_BISECTIONS):
        middle = low + _SPLIT * (high - low)
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low
