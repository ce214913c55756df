"""Fast transforms that make symmetric operators on a box diagonal."""

from collections.abc import Collection

import numpy as np
from scipy import fft

from ...grids.geometry import Geometry
from ...language.operators import AXES

# By whether the lower and the upper wall hold the value at zero: the transform, its inverse, its
# type, and the number of half waves in its first mode.
_WALLED = {
    (False, False): (fft.dct, fft.idct, 2, 0.0),
    (True, True): (fft.dst, fft.idst, 2, 1.0),
    (False, True): (fft.dct, fft.idct, 4, 0.5),
    (True, False): (fft.dst, fft.idst, 4, 0.5),
}


class Transform:
    """The modes of a uniform box whose walls are closed, or zero on the sides in `fixed`.

    `angles[a]` is each mode's wavenumber times the cell's width along axis `a`.
    """

    def __init__(self, geometry: Geometry, fixed: Collection[str] = ()) -> None:
        self._periodic = [axis for axis, periodic in enumerate(geometry.periodic) if periodic]
        self._lengths = [geometry.shape[axis] for axis in self._periodic]
        self._walled, angles = {}, []
        for axis, count in enumerate(geometry.shape):
            if axis in self._periodic:
                frequencies = fft.rfftfreq if axis == self._periodic[-1] else fft.fftfreq
                angles.append(2 * np.pi * frequencies(count))
            else:
                self._walled[axis] = _WALLED[AXES[axis] + "-" in fixed, AXES[axis] + "+" in fixed]
                angles.append(np.pi * (np.arange(count) + self._walled[axis][3]) / count)
        self.angles = np.meshgrid(*angles, indexing="ij", sparse=True)
        self._widths = geometry.widths

    @property
    def k_squared(self) -> np.ndarray:
        """The square of each mode's wavenumber."""
        pairs = zip(self.angles, self._widths, strict=True)
        return np.asarray(sum((angle / width) ** 2 for angle, width in pairs))

    def multiply(self, values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """`values`, with each mode multiplied by its factor."""
        for axis, (forward, _, kind, _) in self._walled.items():
            values = forward(values, kind, axis=axis)
        if self._periodic:
            modes = fft.rfftn(values, axes=self._periodic) * factors
            values = fft.irfftn(modes, self._lengths, axes=self._periodic, overwrite_x=True)
        else:
            values *= factors
        for axis, (_, inverse, kind, _) in self._walled.items():
            values = inverse(values, kind, axis=axis, overwrite_x=True)
        return values


def without_noise(values: np.ndarray) -> np.ndarray:
    """Zero for whatever is lost in a transform's rounding, which would seed empty ground."""
    sizes = np.abs(values)
    values[sizes < 2e-15 * sizes.max()] = 0.0
    return values
