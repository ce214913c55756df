"""How a field's variance is shared among wavenumbers."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg import eigh_tridiagonal

from ...grids.geometry import Geometry
from .cells import ROUNDING, average, inhabited

#: A peak spans this factor either side of its centre, which leaves out the harmonics of a square
#: lattice (1.41) and of a hexagonal one (1.73).
_PEAK_WIDTH = 1.3
#: Below this correlation between neighbouring cells, a wave has about four cells or fewer.
_LEAST_CORRELATION = 0.25
#: Centring the peak on its own mean settles in a few rounds. This ends any that go in a circle.
_MOST_RECENTRINGS = 20
#: A shell with this share of the strongest one's variance may be the fundamental.
_STRONG = 0.5


@dataclass(frozen=True)
class GridModes:
    """The modes that a grid admits: the wavenumber of each, and the variance that it holds.

    `step` is the least wavenumber above zero. `correlation` is that of neighbouring cells.
    """

    k: np.ndarray
    variance: np.ndarray
    step: float
    correlation: float

    @property
    def noisy(self) -> bool:
        """Whether the field varies mostly from one cell to the next."""
        return self.correlation < _LEAST_CORRELATION

    def shells(self, step: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The variance summed around each multiple of `step`, with those multiples."""
        step = step or self.step
        variance = np.bincount(np.rint(self.k / step).astype(int), self.variance)
        return step * np.arange(len(variance)), variance

    def wavelength(self) -> float:
        """The dominant wavelength; NaN for a uniform field or for noise."""
        if self.noisy or not self.variance.any():
            return np.nan
        centres, variance = self.shells()
        # The first strong shell, not the strongest: sharp peaks put as much into their harmonics.
        k = centres[np.argmax(variance >= _STRONG * variance.max())]
        near = np.abs(self.k - k) <= self.step / 2
        k = self.k[near][np.argmax(self.variance[near])]
        for _ in range(_MOST_RECENTRINGS):
            peak = (self.k > k / _PEAK_WIDTH) & (self.k < k * _PEAK_WIDTH)
            k, previous = np.average(self.k[peak], weights=self.variance[peak]), k
            if k == previous:
                break
        return float(2 * np.pi / k)


def modes_of(field: np.ndarray, geometry: Geometry) -> GridModes:
    """Expand a field on equal cells in cosines, or in Fourier modes along periodic axes.

    Weighting by the root of the volume leaves out what is not habitat. In radial symmetry it
    turns the Laplacian's own modes into cosines, away from the centre. A cylinder takes those
    modes themselves, or a wave along its axis would seem to vary with the radius too.
    """
    deviation = field - average(field, geometry)
    if np.abs(inhabited(deviation, geometry)).max() <= ROUNDING * np.nanmax(np.abs(field)):
        deviation = np.zeros(geometry.shape)
    weights = geometry.weights
    amplitudes = np.where(weights > 0, deviation, 0) * np.sqrt(weights / weights.sum())
    phases = []  # the advance of each mode from one cell to the next
    for axis, count in enumerate(geometry.shape):
        if geometry.periodic[axis]:
            amplitudes = fft.fft(amplitudes, axis=axis, norm="ortho")
            phases.append(2 * np.pi * fft.fftfreq(count))
        elif axis == 0 and geometry.name == "cylindrical":
            advances, waves = _radial_waves(geometry)
            amplitudes = waves.T @ amplitudes
            phases.append(advances)
        else:
            amplitudes = fft.dct(amplitudes, axis=axis, norm="ortho")
            phases.append(np.pi * np.arange(count) / count)
    variance = np.abs(amplitudes) ** 2
    variance.flat[0] = 0
    grids = np.meshgrid(*phases, indexing="ij", sparse=True)
    k = np.sqrt(sum((phase / h) ** 2 for phase, h in zip(grids, geometry.spacings, strict=True)))
    cosines = [np.sum(variance * np.cos(phase)) for phase in grids if phase.size > 1]
    correlation = float(np.mean(cosines) / variance.sum()) if variance.any() else 1.0
    step = float(k[k > 0].min()) if k.size > 1 else 1.0
    return GridModes(k.ravel(), variance.ravel(), step, correlation)


def _radial_waves(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The closed cylinder's Bessel modes: the phase of each across a cell, and unit vectors."""
    volumes = np.ravel(geometry.volumes)
    between = np.ravel(geometry.areas[0])[1:-1] * geometry.spacings[0]
    diagonal = (np.append(between, 0) + np.append(0, between)) / volumes
    squares, waves = eigh_tridiagonal(diagonal, -between / np.sqrt(volumes[1:] * volumes[:-1]))
    squares[0] = 0  # the uniform mode, but for rounding
    return 2 * np.arcsin(np.sqrt(np.minimum(squares, 4)) / 2), waves
