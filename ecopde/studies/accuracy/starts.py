"""Carry a start that is known only at the centres of some cells over to other cells."""

import numpy as np
from scipy import fft

from ...grids.geometry import Geometry

#: A transform leaves rounding errors in every cell. A density must stay this far above them, as a
#: share of its peak, or a population could grow from them on empty ground.
_CLEAR_OF_ROUNDING = 1e-6
#: The lowest point between the centres is looked for on cells so many times finer.
_CLOSER_LOOK = 3


def can_be_smooth(values: np.ndarray, geometry: Geometry) -> bool:
    """Whether the sum of waves through `values` will do: it must not take a density to zero."""
    if geometry.mask is not None:
        return False
    if values.min() < 0 or values.min() == values.max():
        return True
    closer = tuple(_CLOSER_LOOK * count for count in values.shape)
    lowest = through_waves(values, geometry.periodic, closer).min()
    return bool(lowest > _CLEAR_OF_ROUNDING * values.max())


def through_waves(
    values: np.ndarray, periodic: tuple[bool, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """The Fourier or cosine series through `values`, on other cells, less the waves too short."""
    for axis, (count, wraps) in enumerate(zip(shape, periodic, strict=True)):
        if count != values.shape[axis]:
            resampled = (_fourier if wraps else _cosine)(np.moveaxis(values, axis, -1), count)
            values = np.moveaxis(resampled, -1, axis)
    return np.ascontiguousarray(values)


def _cosine(values: np.ndarray, count: int) -> np.ndarray:
    return fft.idct(fft.dct(values, norm="forward"), n=count, norm="forward")


def _fourier(values: np.ndarray, count: int) -> np.ndarray:
    before = values.shape[-1]
    waves = fft.rfft(values, norm="forward")
    if before % 2 == 0:
        waves[..., -1] /= 2  # the shortest wave is its own mirror image
    waves = waves[..., : (count + 1) // 2]
    # The first centre lies half a cell from the end, and so moves with the size of the cells.
    shift = np.exp(1j * np.pi * np.arange(waves.shape[-1]) * (1 / count - 1 / before))
    return fft.irfft(waves * shift, count, norm="forward")
