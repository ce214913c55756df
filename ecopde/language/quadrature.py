"""The mass, variance and Fourier transform of any radial profile, by Gauss quadrature.

Distances are in units of the radius at which the profile ends, and a phase is k times that radius.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from ..aliases import Numbers
from .waves import sphere_mean_at

#: Eight nodes on each of these panels integrate a wave up to `_LAST_PHASE` to about 1e-12.
_PANELS, _NODES = 128, 8
#: The profile itself is sampled far more finely, since it may have jumps.
_SAMPLES = 128
#: The transform is tabulated at these phases. Between them, six-point interpolation gives 1e-7.
_PHASE_STEP, _LAST_PHASE = 0.125, 400.0
_OFFSETS = range(-2, 4)
#: A tail with less than this share of the mass is left out of a profile's `core`.
_NEGLIGIBLE_TAIL = 1e-9
_UNIT_SPHERE_AREAS = {1: 2.0, 2: 2 * np.pi, 3: 4 * np.pi}


class RadialQuadrature:
    """The integrals of `profile`, a function of the distance, out to `radius`."""

    def __init__(
        self, profile: Callable[[np.ndarray], Numbers], radius: float, dimension: int
    ) -> None:
        self._profile, self.radius, self._dimension = profile, radius, dimension
        radii = _radii(_SAMPLES)
        # A kernel without width moves nothing, whatever its profile.
        heights = np.broadcast_to(profile(radius * radii) if radius > 0 else 1.0, radii.shape)
        self._edge_height = heights[-1, -1]
        self._shells = heights * radii ** (dimension - 1) * _gauss(_SAMPLES)[1] / (2 * _PANELS)

    @property
    def mass(self) -> float:
        """The integral of the profile over all directions and distances."""
        scale = _UNIT_SPHERE_AREAS[self._dimension] * self.radius**self._dimension
        return float(scale * self._shells.sum())

    @cached_property
    def net_share(self) -> float:
        """The mass over that of the profile's absolute value; NaN if that is zero or infinite."""
        with np.errstate(invalid="ignore"):
            return float(self._shells.sum() / np.abs(self._shells).sum())

    @property
    def variance(self) -> float:
        """Along one axis."""
        mean_square = np.sum(self._shells * _radii(_SAMPLES) ** 2) / self._shells.sum()
        return float(mean_square * self.radius**2 / self._dimension)

    @cached_property
    def core(self) -> "RadialQuadrature":
        """The same without an empty tail, which would use up the table on the longest waves."""
        tails = np.abs(self._shells).sum(axis=1)[::-1].cumsum()
        share = float(np.mean(tails > _NEGLIGIBLE_TAIL * tails[-1]))
        if not (0 < share <= 1 / 2):
            return self
        return RadialQuadrature(self._profile, share * self.radius, self._dimension).core

    @cached_property
    def weights(self) -> np.ndarray:
        """The share of the mass at each node, such that each panel keeps its moments."""
        fine, coarse = (legendre.legvander(_gauss(n)[0], _NODES - 1) for n in (_SAMPLES, _NODES))
        weights = (self._shells @ fine @ np.linalg.inv(coarse)).ravel()
        return weights / weights.sum()

    @cached_property
    def table(self) -> np.ndarray:
        """The transform at each multiple of `_PHASE_STEP`."""
        return self.weights @ _waves_at_nodes(self._dimension)

    @cached_property
    def edge_share(self) -> float:
        """The mass of a top hat as high as the profile's edge, over the profile's own."""
        return float(self._edge_height / self._dimension / self._shells.sum())


class TabulatedTransforms:
    """The transforms of several profiles. `which` picks one for each entry of a wavenumber."""

    def __init__(
        self, profiles: Sequence[RadialQuadrature], which: np.ndarray, dimension: int
    ) -> None:
        self._which, self._dimension = which, dimension
        self._weights = np.array([profile.weights for profile in profiles])
        self._reach = np.array([profile.radius for profile in profiles])[which]
        cores = [profile.core for profile in profiles]
        self._core_reach = np.array([core.radius for core in cores])[which]
        self._tables = np.array([core.table for core in cores])
        self._edge_shares = np.array([core.edge_share for core in cores])

    def __call__(self, k: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(k):  # A wave that grows with distance feels the faintest tail.
            phase = k * self._reach
            waves = sphere_mean_at(phase[..., None] * _radii(_NODES).ravel(), self._dimension)
            return np.einsum("...n,...n->...", waves, self._weights[self._which])
        phase = k * np.abs(self._core_reach)
        position = np.fmin(phase, _LAST_PHASE) / _PHASE_STEP
        left = position.astype(int)
        near = np.zeros(phase.shape)
        for offset in _OFFSETS:
            lagrange = np.prod(
                [(position - left - o) / (offset - o) for o in _OFFSETS if o != offset], 0
            )
            near += lagrange * self._tables[self._which, np.abs(left + offset)]
        # Short waves feel only the jump at the kernel's edge.
        far = self._edge_shares[self._which] * sphere_mean_at(phase, self._dimension + 2)
        return np.where(phase < _LAST_PHASE, near, far)


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    return legendre.leggauss(count)


def _radii(count: int) -> np.ndarray:
    """Gauss nodes from 0 to 1, as (panels, count)."""
    return (np.arange(_PANELS)[:, None] + (1 + _gauss(count)[0]) / 2) / _PANELS


@cache
def _waves_at_nodes(dimension: int) -> np.ndarray:
    phases = np.arange(0, _LAST_PHASE + 1, _PHASE_STEP)
    return sphere_mean_at(np.outer(_radii(_NODES), phases), dimension)
