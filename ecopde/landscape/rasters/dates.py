"""A raster's dates, and their link to model time."""

import re
from collections.abc import Hashable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import cftime
import numpy as np

from ...definition.rasters import Layer
from ...definition.run_settings import RunSettings
from ...definition.units import DAYS, Date, Duration, date_text
from ...errors import ModelError
from .raster import Raster

if TYPE_CHECKING:
    import xarray

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
#: What the parts of a date are if they are left out.
_START_OF_YEAR = (1, 1, 1, 0, 0, 0)
#: A frame that is labelled by its year alone stands for the middle of that year.
_JULY = 7
#: The number of parts in a date that is given to the year, month, day, hour and second.
_YEAR, _MONTH, _DAY, _HOUR, _SECOND = 1, 2, 3, 4, 6
#: Frames more than so many days apart are yearly, monthly or daily, in any calendar.
_SPACINGS = {_YEAR: 355, _MONTH: 27, _DAY: 0.99}
#: A count of months this far below a whole number is that number, but for rounding.
_MONTH_ROUNDING = 1e-9


def is_time(coordinate: "xarray.DataArray") -> bool:
    return (
        str(coordinate.name).lower() in ("time", "t", "date", "year")
        or coordinate.dtype.kind == "M"
        or " since " in str(coordinate.attrs.get("units"))
        or any(isinstance(value, cftime.datetime) for value in coordinate.values[:1])
    )


def read_times(dataset: "xarray.Dataset", dim: Hashable, label: str) -> np.ndarray:
    """Dates, or numbers if the axis has no calendar. A frame with bounds lies midway in them."""
    time = dataset[dim]
    bounds = time.attrs.get("bounds") or time.encoding.get("bounds")
    values = dataset[bounds].transpose(dim, ...).values if bounds in dataset else time.values
    try:
        times = _decoded(values.ravel(), time).reshape(len(time), -1)
        times = times[:, 0] + (times[:, -1] - times[:, 0]) / 2
    except (ValueError, TypeError, OverflowError, AttributeError) as error:
        raise ModelError(f"{label}: its times cannot be read ({error}).") from None
    if len(set(times)) < len(times) or dim not in dataset.coords:
        raise ModelError(f"{label}: each entry along '{dim}' needs a time of its own.")
    return times


def has_dates(raster: Raster) -> bool:
    return raster.times is not None and raster.times.dtype == object


def chosen_frames(raster: Raster, layer: Layer) -> list[int] | None:
    """The frames that `layer` reduces to one field, or None if it leaves a series."""
    count = 1 if raster.times is None else len(raster.times)
    if not (layer.date or layer.period or layer.months):
        return list(range(count)) if layer.reduce or count == 1 else None
    if raster.times is None or not has_dates(raster):
        raise raster.error("it has no dates to choose from. Leave out date, period and months.")
    keys = [_key(time) for time in raster.times]
    first, last = layer.period or (layer.date or keys[0], layer.date or keys[-1])
    precision = _precision(raster.times)
    if layer.months and precision == _YEAR:
        raise raster.error("its frames are a year or more apart, so it has no months to choose.")
    first, last = first[:precision], last[:precision]
    frames = [
        frame
        for frame, key in enumerate(keys)
        if first <= key[: len(first)]
        and key[: len(last)] <= last
        and key[1] in (layer.months or key[1:2])
    ]
    asked = " to ".join(map(date_text, dict.fromkeys((first, last))))
    spans = layer.period or (layer.date and len(first) < min(precision, _HOUR))
    months = layer.months or (1, 12)
    if not frames or (spans and not _covers(raster.times, first, last, months, precision)):
        raise raster.error(f"the data do not cover {asked}: {describe_times(raster)}.")
    if layer.date and len(frames) > 1 and not (layer.reduce or layer.months):
        raise raster.error(
            f'{asked} holds {len(frames)} frames. Give a fuller date, or add reduce = "mean".'
        )
    return frames


def model_times(raster: Raster, settings: RunSettings) -> np.ndarray:
    """The model time of each frame."""
    assert raster.times is not None
    if not has_dates(raster):
        return raster.times
    if settings.start_date is None or settings.time_unit is None:
        day = date_text(_key(raster.times[0])[:_DAY])
        raise raster.error(
            f'{describe_times(raster)}. Pick one with date = "{day}", average with reduce = '
            f'"mean", or follow them in time with start_date = "{day}" and time_unit = "day" '
            "under [run]."
        )
    try:
        start = _moment(settings.start_date, raster.times[0])
    except ValueError:
        day, calendar = date_text(settings.start_date), raster.times[0].calendar
        raise raster.error(
            f"its {calendar} calendar has no {day}. Change run.start_date."
        ) from None
    return np.array([_elapsed(start, time, settings.time_unit) for time in raster.times])


def describe_times(raster: Raster) -> str:
    assert raster.times is not None
    first, last = (frame_text(raster, frame) for frame in (0, -1))
    return f"there are {len(raster.times)} frames, from {first} to {last}"


def several_frames(raster: Raster) -> ModelError:
    """The error for a raster that changes in time, where one field is needed."""
    choice = "date = ..." if has_dates(raster) else "select = { time = ... }"
    return raster.error(
        f'{describe_times(raster)}. Pick one with {choice}, or add reduce = "mean".'
    )


def frame_text(raster: Raster, frame: int) -> str:
    assert raster.times is not None
    time = raster.times[frame]
    return date_text(_key(time)) if has_dates(raster) else f"t = {time:g}"


def _decoded(values: np.ndarray, time: "xarray.DataArray") -> np.ndarray:
    if values.dtype.kind in "MOU":
        if isinstance(values[0], cftime.datetime):
            return values
        moments = values.astype("datetime64[s]").tolist()
        return np.array([_date(_key(m), "proleptic_gregorian") for m in moments])
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError("they are neither dates nor finite numbers")
    units = str(time.attrs.get("units", "")).strip()
    calendar = str(time.attrs.get("calendar", "standard")).lower()
    if coarse := re.fullmatch(r"(month|year)s?( since .*)", units, re.IGNORECASE):
        origin = cftime.num2date(0, "days" + coarse[2], calendar)
        months = _months(origin) + values * (12 if coarse[1].lower() == "year" else 1)
        return np.array([_from_months(count, origin) for count in months])
    if " since " in units:
        return np.asarray(cftime.num2date(values, units, calendar))
    if str(time.name).lower() == "year":
        return np.array([_date((int(year), _JULY), "proleptic_gregorian") for year in values])
    if units not in ("", "1"):
        raise ValueError(f"'{units}' has no origin, as 'days since 1981-01-01' has")
    return values.astype(float)


def _key(time: cftime.datetime | datetime) -> Date:
    return time.year, time.month, time.day, time.hour, time.minute, time.second


def _date(date: Date, calendar: str, has_year_zero: bool | None = None) -> cftime.datetime:
    year, month, day, hour, minute, second = (*date, *_START_OF_YEAR[len(date) :])
    return cftime.datetime(
        year, month, day, hour, minute, second, calendar=calendar, has_year_zero=has_year_zero
    )


def _moment(date: Date, like: cftime.datetime) -> cftime.datetime:
    """The start of `date` in the calendar of `like`."""
    return _date(date, like.calendar, has_year_zero=like.has_year_zero)


def _months(time: cftime.datetime) -> float:
    into = (time - _moment((time.year, time.month), time)) / timedelta(days=time.daysinmonth)
    return float(12 * time.year + time.month - 1 + into)


def _from_months(count: float, like: cftime.datetime) -> cftime.datetime:
    year, month = divmod(int(count + _MONTH_ROUNDING), 12)
    start = _moment((year, month + 1), like)
    return start + timedelta(days=max(count - 12 * year - month, 0) * start.daysinmonth)


def _elapsed(start: cftime.datetime, time: cftime.datetime, unit: Duration) -> float:
    """Months and years follow the calendar. Every calendar's year lasts as long as a real one."""
    if unit.unit in ("month", "year"):
        days = (_months(time) - _months(start)) * DAYS["month"]
    elif time.calendar in _REAL_CALENDARS:
        days = (time - start) / timedelta(days=1)
    else:
        year = _moment((start.year + 1,), start) - _moment((start.year,), start)
        days = (time - start) / year * DAYS["year"]
    return float(days / (unit.amount * DAYS[unit.unit]))


def _precision(times: np.ndarray) -> int:
    """How many parts of a date tell the frames apart: 1 for yearly data, 2 for monthly."""
    days = min(np.diff(times), default=timedelta(0)) / timedelta(days=1)
    return next((parts for parts, least in _SPACINGS.items() if days > least), _SECOND)


def _covers(times: np.ndarray, first: Date, last: Date, months: Date, precision: int) -> bool:
    """Whether no frame is lacking at either end of the period."""
    if len(times) == 1:
        return first == last
    first = (*first, *(0, min(months), 1)[len(first) :])
    last = (*last, *(0, max(months), 31)[len(last) :])
    if precision <= _MONTH:
        ends = _key(times[0])[:precision], _key(times[-1])[:precision]
        return ends[0] <= first[:precision] and last[:precision] <= ends[1]
    before, after = times[0] - (times[1] - times[0]), times[-1] + (times[-1] - times[-2])
    return _key(before)[:_DAY] < first[:_DAY] and last[:_DAY] < _key(after)[:_DAY]
