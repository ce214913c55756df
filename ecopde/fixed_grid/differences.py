"""Centred differences of any even order, on equal cells.

Each is Richardson's extrapolation of the second-order formula, taken over ever wider pairs of
points. Weights are listed from the nearest pair outwards.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

_HALF = Fraction(1, 2)


@cache
def _weights(order: int, nearest: Fraction, derivative: int) -> tuple[float, ...]:
    distances = [nearest + pair for pair in range(order // 2)]
    return tuple(
        float(
            math.prod(other**2 / (other**2 - own**2) for other in distances if other != own)
            / (own**2 if derivative == 2 else 2 * own**derivative)
        )
        for own in distances
    )


def midpoint_weights(order: int) -> tuple[float, ...]:
    """On the sums of pairs, for the value midway between two points."""
    return _weights(order, _HALF, derivative=0)


def staggered_weights(order: int) -> tuple[float, ...]:
    """On the differences of pairs, for the slope midway between two points."""
    return _weights(order, _HALF, derivative=1)


def slope_weights(order: int) -> tuple[float, ...]:
    """On the differences of pairs, for the slope at a point."""
    return _weights(order, Fraction(1), derivative=1)


def curvature_weights(order: int) -> tuple[float, ...]:
    """On the sums of pairs less twice the centre, for the second derivative at a point."""
    return _weights(order, Fraction(1), derivative=2)


def ghost_cells(order: int) -> int:
    """How far the widest stencil reaches. At order 2 that is the limiter's."""
    return max(2, order // 2)


def squared_wavenumber(angle: np.ndarray, order: int, *, is_compact: bool) -> np.ndarray:
    """What diffusion makes of (k h)², for a wave that turns by `angle` in each cell.

    It is one second difference if `is_compact`, and otherwise two staggered ones in turn.
    """
    if is_compact:
        pairs = enumerate(curvature_weights(order), start=1)
        return np.asarray(sum(w * (2 * np.sin(n * angle / 2)) ** 2 for n, w in pairs))
    pairs = enumerate(staggered_weights(order))
    return np.asarray(sum(w * 2 * np.sin((n + 0.5) * angle) for n, w in pairs)) ** 2
