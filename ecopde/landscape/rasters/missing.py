"""The missing values that CF defines and xarray leaves in.

netCDF4 masks them, but only as it reads a file, and an xarray object must give the same.
"""

from contextlib import suppress

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals

from ...errors import warn
from .raster import SINGLE_PRECISION

#: A value this share beyond the valid range is at its end, but for the rounding of unpacking.
_RANGE_ROUNDING = 1e-6
#: Values outside the valid range look like flags, such as for sea and ice, if there are no more
#: kinds than a range has ends, or a few kinds that each fill several cells.
_ENDS, _MOST_FLAGS, _CELLS_PER_FLAG = 2, 8, 5


class MissingValues:
    """For a decoded `array`, whose encoding tells how it was stored."""

    def __init__(self, array: xr.DataArray, label: str) -> None:
        self._label, self._has_warned = label, False
        self._stored = np.dtype(array.encoding.get("dtype", array.dtype))
        self._is_unsigned = str(array.encoding.get("_Unsigned")).lower() == "true"
        self._scale = array.encoding.get("scale_factor", 1.0)
        self._offset = array.encoding.get("add_offset", 0.0)
        # Arithmetic drops an array's encoding, but may keep attributes that no longer hold.
        self._is_as_stored = bool(array.encoding.keys() - {"dtype"})
        self._markers = self._read_markers(array)
        self._range = self._read_range(array)

    def blanked(self, values: np.ndarray) -> np.ndarray:
        """The decoded `values`, changed in place to NaN where they are missing."""
        for marker, rounding in self._markers:
            values[np.abs(values - marker) <= rounding] = np.nan
        low, high = self._range
        outside = (values < low) | (values > high)
        if not outside.any():
            return values
        kinds = len(np.unique(values[outside]))
        most = np.clip(outside.sum() / _CELLS_PER_FLAG, _ENDS, _MOST_FLAGS)
        are_flags = kinds <= most and (kinds == 1 or not outside.all())
        if self._is_as_stored:
            if self._stored.kind == "f" and not are_flags:
                self._warn(
                    "are taken as missing. If the range is left over from before a sum or a change "
                    "of unit, delete that attribute."
                )
            values[outside] = np.nan
        elif are_flags and not outside.all():
            self._warn(
                f"such as {values[outside][0]:g}, are kept, since the array has been computed. If "
                "they mark missing data, remove them with .where(...), or name the file itself."
            )
        return values

    def _warn(self, outcome: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            low, high = self._range
            warn(
                f"{self._label}: values outside its valid range, {low:.5g} to {high:.5g}, {outcome}"
            )

    def _read_markers(self, array: xr.DataArray) -> list[tuple[float, float]]:
        """Each as it is once unpacked, with how far rounding may have moved it."""
        markers: list[float] = []
        if self._stored.kind == "f":
            # xarray compares exactly, and so misses a marker of another precision than the data.
            for key in ("missing_value", "_FillValue"):
                with suppress(ValueError):
                    markers.extend(np.ravel(array.encoding.get(key, [])).astype(float))
        elif (
            self._is_as_stored
            and self._stored.itemsize > 1
            and "_FillValue" not in array.encoding
            and not self._is_unsigned
        ):
            markers.append(float(default_fillvals[self._stored.str[1:]]))
        least = 0.0 if self._stored.kind == "f" else 0.5
        return [
            (
                m * self._scale + self._offset,
                abs(self._scale) * (least or SINGLE_PRECISION * abs(m)),
            )
            for m in markers
            if np.isfinite(m)
        ]

    def _read_range(self, array: xr.DataArray) -> tuple[float, float]:
        try:
            endless = np.inf * np.sign(self._scale)
            given = array.attrs.get("valid_min", -endless), array.attrs.get("valid_max", endless)
            low, high = sorted(map(self._unpacked, array.attrs.get("valid_range", given)))
        except (ValueError, TypeError):
            return -np.inf, np.inf
        return low - _RANGE_ROUNDING * abs(low), high + _RANGE_ROUNDING * abs(high)

    def _unpacked(self, end: float) -> float:
        """Whole numbers limit the packed values; others, by habit, the unpacked ones."""
        if np.asarray(end).dtype.kind not in "iu":
            return float(end)
        stored = int(end) % 256**self._stored.itemsize if self._is_unsigned else int(end)
        return float(stored * float(self._scale) + self._offset)
