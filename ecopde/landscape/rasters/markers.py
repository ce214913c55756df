"""Notice a marker of missing data that a file does not declare."""

from collections import Counter
from collections.abc import Container

import numpy as np

from .raster import Raster

#: Numbers that stand for a missing value in many files, whether or not the file says so.
_USUAL_MARKERS = (-999, -999.9, -9999, -99999, -32767, -32768, 32767, 65535, -(2**31), 1e20)
#: Unpacking in single precision and packing again changes a marker by less than this share.
_NEAR_MARKER = 1e-6


class MarkerWatch:
    """Remembers the blocks that it has seen: a marker and the data may lie in different ones."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._low, self._high = np.inf, -np.inf

    def check(self, values: np.ndarray, raster: Raster, meant: Container[object] = ()) -> None:
        """Numbers that are `meant`, as the codes in a table of classes are, mark nothing."""
        scale, offset = raster.packing
        for extreme in {*_ends(values)}:
            for marker in _USUAL_MARKERS:
                if marker not in meant and abs(
                    (extreme - offset) / scale - marker
                ) <= _NEAR_MARKER * abs(marker):
                    self._counts[marker] += int(np.count_nonzero(values == extreme))
                    values = np.where(values == extreme, np.nan, values)
        low, high = _ends(values)
        self._low, self._high = np.fmin(self._low, low), np.fmax(self._high, high)
        for marker, count in self._counts.items():
            value = marker * scale + offset
            if max(self._low - value, value - self._high) > self._high - self._low >= 0:
                raise raster.error(
                    f"{count} cells hold {marker}, far from all other values. If that marks "
                    f"missing data, add nodata = {marker}; if it is a real value, set nodata to "
                    "a number that does not occur."
                )


def _ends(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest, or NaN if none is known."""
    return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
