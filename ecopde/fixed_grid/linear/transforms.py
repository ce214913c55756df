"""Fast transforms that make symmetric operators on a box diagonal."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...grids.geometry import Geometry
from ...language.operators import AXES

#: A transform's rounding error, beside the largest value: about ten units in the last place.
_ROUNDOFF = 2e-15


class _WallModes(NamedTuple):
    """A cosine or sine transform, its inverse and type, and the half waves in its first mode."""

    forward: Callable[..., np.ndarray]
    inverse: Callable[..., np.ndarray]
    kind: int
    half_waves: float


#: By whether the lower and the upper wall are Dirichlet, as opposed to Neumann.
_WALLED = {
    (False, False): _WallModes(fft.dct, fft.idct, 2, 0.0),
    (True, True): _WallModes(fft.dst, fft.idst, 2, 1.0),
    (False, True): _WallModes(fft.dct, fft.idct, 4, 0.5),
    (True, False): _WallModes(fft.dst, fft.idst, 4, 0.5),
}


class Transform:
    """The modes of a uniform box whose walls are Neumann, but for the sides in `dirichlet`.

    `angles[a]` is each mode's wavenumber times the cell's width along axis `a`.
    """

    def __init__(self, geometry: Geometry, dirichlet: Collection[str] = ()) -> None:
        self._periodic = [axis for axis, periodic in enumerate(geometry.periodic) if periodic]
        self._lengths = [geometry.shape[axis] for axis in self._periodic]
        self._walled, angles = {}, []
        for axis, count in enumerate(geometry.shape):
            if axis in self._periodic:
                frequencies = fft.rfftfreq if axis == self._periodic[-1] else fft.fftfreq
                angles.append(2 * np.pi * frequencies(count))
            else:
                lower, upper = (AXES[axis] + end in dirichlet for end in "-+")
                modes = self._walled[axis] = _WALLED[lower, upper]
                angles.append(np.pi * (np.arange(count) + modes.half_waves) / count)
        self.angles = np.meshgrid(*angles, indexing="ij", sparse=True)
        self._widths = geometry.widths

    @property
    def k_squared(self) -> np.ndarray:
        """The square of each mode's wavenumber."""
        pairs = zip(self.angles, self._widths, strict=True)
        return np.asarray(sum((angle / width) ** 2 for angle, width in pairs))

    def multiply(self, values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """`values`, with each mode multiplied by its factor."""
        for axis, wall in self._walled.items():
            values = wall.forward(values, wall.kind, axis=axis)
        if self._periodic:
            modes = fft.rfftn(values, axes=self._periodic) * factors
            values = fft.irfftn(modes, self._lengths, axes=self._periodic, overwrite_x=True)
        else:
            values *= factors
        for axis, wall in self._walled.items():
            values = wall.inverse(values, wall.kind, axis=axis, overwrite_x=True)
        return values


def without_roundoff(values: np.ndarray) -> np.ndarray:
    """Zero for whatever is lost in a transform's rounding, which would seed empty ground."""
    sizes = np.abs(values)
    values[sizes < _ROUNDOFF * sizes.max()] = 0.0
    return values
