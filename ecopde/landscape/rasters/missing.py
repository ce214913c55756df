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
#: Fewer values than this share outside the range are outliers, which it is there to remove.
_STALE_SHARE = 0.1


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
        # It is saved unpacked, with NaN for its gaps or as the widest integers.
        fill = np.ravel(array.encoding.get("_FillValue", 0))
        is_plain = self._stored == np.int64 or (fill.dtype.kind == "f" and np.isnan(fill).all())
        self._may_be_computed = is_plain and (self._scale, self._offset) == (1, 0)
        self._size, self._is_stale = array.size, False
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
        is_all = outside.all() and values.size == self._size
        are_data = is_all or (not are_flags and outside.mean() > _STALE_SHARE)
        self._is_stale |= bool(self._may_be_computed and are_data)
        if self._is_as_stored and self._is_stale:
            self._warn(
                "are kept, since they look like data: the range seems left over from before a sum "
                "or a change of unit. Delete that attribute, or remove them with .where(...)."
            )
        elif self._is_as_stored:
            is_round = np.allclose(values[outside], np.round(values[outside], 1), _RANGE_ROUNDING)
            if (self._stored.kind == "f" or self._may_be_computed) and not (are_flags and is_round):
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
        # xarray compares exactly, and so misses a marker in text or of another precision.
        for key in ("missing_value", "_FillValue"):
            given = np.ravel(array.encoding.get(key, []))
            if self._stored.kind == "f" or given.dtype.kind in "SU":
                with suppress(ValueError):
                    markers.extend(given.astype(float))
        if (
            self._stored.kind != "f"
            and self._is_as_stored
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
