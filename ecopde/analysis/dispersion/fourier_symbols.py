"""What each nonlocal operator does to a wave exp(i k·x)."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ...errors import ModelError
from ...language import operators as op
from ...language.evaluate import Values, evaluate
from ..batches import distinct_rows, rows_of

# A user's kernel is transformed by Gauss quadrature, and tabulated against k times its radius.
_PANELS, _NODES, _SAMPLES = 128, 8, 128
_STEP, _LAST = 0.125, 400.0


class FourierSymbol:
    """The factor by which a `conv`, `smooth` or `integral` multiplies a wave, in each row."""

    def __init__(self, node: op.Operator, values: Values, count: int, dimension: int) -> None:
        self.node = node.kernel if isinstance(node, op.Convolution) else node
        self.dimension = dimension
        length: Any = 0.0
        if isinstance(node, op.Convolution):
            length = evaluate(node.kernel.size, values)
        elif isinstance(node, op.Smooth):
            length = evaluate(node.eps**0.5, values)
        self.length = np.broadcast_to(np.where(length >= 0, length, np.nan), count)[:, None]
        #: A kernel with an edge has a transform that changes sign again and again.
        self.rings = isinstance(self.node, op.TopHat | op.UserKernel)
        if isinstance(self.node, op.UserKernel):
            rows, self._which = distinct_rows(values, self.node.free_symbols, count)
            used = self.node.free_symbols - {op.DISTANCE}
            settings = (
                frozenset((s, float(rows_of(values, row)[s])) for s in used) for row in rows
            )
            profiles = [_profile(self.node, setting, dimension) for setting in settings]
            self._weights, self._tables, self._edges = map(np.array, zip(*profiles, strict=True))

    def __call__(self, k_squared: np.ndarray) -> np.ndarray:
        """For k·k of shape (rows, waves). It is complex for a wave that decays in space."""
        square = k_squared * self.length**2
        if isinstance(self.node, op.Integral):
            return (k_squared == 0) * 1.0
        if isinstance(self.node, op.Gaussian):
            return np.exp(-square / 2)
        if isinstance(self.node, op.TopHat):
            return _ball(np.sqrt(square), self.dimension)
        if isinstance(self.node, op.UserKernel):
            return self._of_profile(np.sqrt(square))
        power = 1 if isinstance(self.node, op.Smooth) else (self.dimension + 1) / 2
        # The average of a wave that decays more steeply than the kernel does not exist.
        exists = np.abs(np.sqrt(square).imag) < 1 if np.iscomplexobj(square) else True
        return np.where(exists, (1 + square) ** -power, np.nan)

    def _of_profile(self, x: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(x):
            waves = _shell(x[..., None] * _radii(_NODES).ravel(), self.dimension)
            return np.einsum("mkn,mn->mk", waves, self._weights[self._which])
        position = np.fmin(x, _LAST) / _STEP
        left = position.astype(int)
        offsets = range(-2, 4)
        near = np.zeros(x.shape)
        for offset in offsets:
            lagrange = np.prod(
                [(position - left - o) / (offset - o) for o in offsets if o != offset], 0
            )
            near += lagrange * self._tables[self._which[:, None], np.abs(left + offset)]
        # Short waves feel only the jump at the kernel's edge.
        return np.where(x < _LAST, near, self._edges[self._which, None] * _ball(x, self.dimension))


def _shell(x: np.ndarray, dimension: int) -> np.ndarray:
    """The mean of a wave over a sphere of radius x/k."""
    if dimension == 2:
        from scipy.special import j0, jv

        return jv(0, x) if np.iscomplexobj(x) else j0(x)
    return np.cos(x) if dimension == 1 else np.sinc(x / np.pi)


def _ball(x: np.ndarray, dimension: int) -> np.ndarray:
    """The mean of a wave over a ball of radius x/k."""
    if dimension == 1:
        return np.sinc(x / np.pi)
    small = np.abs(x) < 0.1
    safe = np.where(small, 1, x)
    if dimension == 2:
        from scipy.special import j1, jv

        large = 2 * (jv(1, safe) if np.iscomplexobj(x) else j1(safe)) / safe
    else:
        large = 3 * (np.sin(safe) - safe * np.cos(safe)) / safe**3
    series: Any = 1.0
    for order in range(8, 0, -2):
        series = 1 - series * x**2 / (order * (order + dimension))
    return np.where(small, series, large)


@lru_cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    return legendre.leggauss(count)


def _radii(count: int) -> np.ndarray:
    """Gauss nodes from 0 to 1, as (panels, count)."""
    return (np.arange(_PANELS)[:, None] + (1 + _gauss(count)[0]) / 2) / _PANELS


@lru_cache
def _waves_at_nodes(dimension: int) -> np.ndarray:
    return _shell(np.outer(_radii(_NODES), np.arange(0, _LAST + 1, _STEP)), dimension)


@lru_cache(maxsize=512)
def _profile(
    kernel: op.UserKernel, parameters: frozenset[Any], dimension: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The mass at each node, the transform, and the mass of a top hat as high as the edge."""
    values = dict(parameters)
    radius = evaluate(kernel.size, values)
    radii = _radii(_SAMPLES)
    # Sampled far more finely than the nodes, as a profile may have jumps.
    profile = np.broadcast_to(
        evaluate(kernel.profile, {**values, op.DISTANCE: radius * radii}), radii.shape
    )
    masses = profile * radii ** (dimension - 1) * _gauss(_SAMPLES)[1] / (2 * _PANELS)
    if not radius > 0:
        masses, profile = np.ones(radii.shape), np.zeros(radii.shape)
    if not abs(masses.sum()) > 1e-9 * np.abs(masses).sum():
        raise ModelError(
            f"kernel({kernel.profile}, {kernel.size}): its mass is zero or not finite, so it "
            "cannot be scaled to 1. Change the profile, or subtract one conv from another."
        )
    fine, coarse = (legendre.legvander(_gauss(n)[0], _NODES - 1) for n in (_SAMPLES, _NODES))
    weights = (masses @ fine @ np.linalg.inv(coarse)).ravel()
    weights /= weights.sum()
    return weights, weights @ _waves_at_nodes(dimension), profile[-1, -1] / dimension / masses.sum()
