"""A raster's dates, and their link to model time."""

import re
from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import cftime
import numpy as np

from ...definition.rasters import Layer
from ...definition.run_settings import RunSettings
from ...definition.tabulated.timeline import (
    FIRST_CALENDAR_YEAR,
    LAYER,
    MONTH_OF_YEAR,
    MONTHS,
    Pacing,
    Timeline,
    dates_of_years,
    unit_called,
)
from ...definition.units import DAYS, Date, Duration, date_text
from ...errors import ModelError, warn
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
#: A frame that is labelled by its month stands on this day of it.
_MID_MONTH = 15
#: Frames are absent where two lie this many times as far apart as is usual.
_GAP = 1.5
#: No month has more days.
_LONGEST_MONTH = 31
#: A little more than the largest share of a month that a day can be.
_DAY_OF_A_MONTH = 0.04
#: The most absent frames that a message lists.
_ABSENT_SHOWN = 4


def is_time(coordinate: "xarray.DataArray") -> bool:
    return (
        str(coordinate.name).lower() in ("time", "t", "date", "year", "month", "dayofyear")
        or coordinate.dtype.kind == "M"
        or " since " in str(coordinate.attrs.get("units"))
        or any(isinstance(value, cftime.datetime) for value in coordinate.values[:1])
    )


def read_times(
    dataset: "xarray.Dataset", dim: Hashable, label: str, pacing: Pacing
) -> tuple[np.ndarray, str | None]:
    """Dates, or numbers if the axis has no calendar; and the unit of `Raster.time_unit`.

    A frame with bounds lies midway in them or, if it holds as a step, at their start.
    """
    time = dataset[dim]
    bounds = time.attrs.get("bounds") or time.encoding.get("bounds")
    values = dataset[bounds].transpose(dim, ...).values if bounds in dataset else time.values
    try:
        ends = np.sort(_decoded(values.ravel(), time).reshape(len(time), -1))
        whole = _whole_span(time, ends) if any(pacing) else None
        share = 0.0 if pacing.is_stepped and not whole else 0.5
        times = ends[:, 0] + (ends[:, -1] - ends[:, 0]) * share
    except (ValueError, TypeError, OverflowError, AttributeError) as error:
        raise ModelError(f"{label}: its times cannot be read ({error}).") from None
    if len(set(times)) < len(times) or dim not in dataset.coords:
        raise ModelError(f"{label}: each entry along '{dim}' needs a time of its own.")
    return times, whole or _counted_unit(time)


def _whole_span(time: "xarray.DataArray", ends: np.ndarray) -> str | None:
    """The "year" or "month" that each frame stands for, if its axis or its bounds say so."""
    if ends.dtype != object:
        return None
    if str(time.name).lower() == "year" and time.dtype.kind in "iuf" and ends.shape[1] == 1:
        return None if " since " in str(time.attrs.get("units")) else "year"
    # Some files end a month on its last day, and others on the first of the next.
    months = np.array([[_months(first), _months(last)] for first, last in ends[:, [0, -1]]])
    for unit, length in (("year", MONTHS), ("month", 1)):
        is_whole = abs(np.diff(months) - length) < _DAY_OF_A_MONTH
        if is_whole.all() and not (months[:, 0] % length).any():
            return unit
    return None


def _counted_unit(time: "xarray.DataArray") -> str | None:
    """What the numbers of an axis count, if they have a unit but no origin."""
    name = str(time.name).lower()
    if time.dtype.kind == "m":
        return "day"
    if time.dtype.kind not in "iuf" or name == "year":
        return None
    unit = unit_called(time.attrs.get("units"))
    if unit == "year" and time.values.min() >= FIRST_CALENDAR_YEAR:
        return unit if (time.values % 1 == 0).all() else None
    if name == "month" and np.isin(time.values, range(1, MONTHS + 1)).all():
        return MONTH_OF_YEAR
    return unit or {"month": "month", "dayofyear": "day"}.get(name)


def labelled_times(dates: Sequence[Date], label: str) -> tuple[np.ndarray, str | None]:
    """The times of frames with these labels, and the year or month that each stands for."""
    precisions = {min(len(date), _DAY) for date in dates}
    if len(precisions) > 1:
        raise ModelError(f"{label}: give every frame a year, or every frame a month, or a day.")
    (precision,) = precisions
    middle = {_YEAR: (_JULY,), _MONTH: (_MID_MONTH,)}.get(precision, ())
    try:
        times = np.array([_date((*date, *middle), "proleptic_gregorian") for date in dates])
    except ValueError as error:
        raise ModelError(f"{label}: one of its dates does not exist ({error}).") from None
    return times, {_YEAR: "year", _MONTH: "month"}.get(precision)


def timeline_of(raster: Raster, pacing: Pacing, settings: RunSettings) -> Timeline:
    assert raster.times is not None
    if not has_dates(raster):
        return Timeline(raster.label, raster.times, raster.time_unit)
    if raster.run_times is not None and settings.start_date is None:
        return Timeline(raster.label, raster.run_times)
    unit = {"year": "Y", "month": "M"}.get(str(raster.time_unit), "s")
    if unit != "s" or raster.times[0].calendar in _REAL_CALENDARS:
        stamps = np.array([time.isoformat() for time in raster.times], "M8[s]")
        return Timeline(raster.label, stamps.astype(f"M8[{unit}]"))
    if pacing.repeat == Duration(1, "year"):
        years = np.array([_months(time) for time in raster.times]) / MONTHS
        return Timeline(raster.label, dates_of_years(years))
    return Timeline(raster.label, model_times(raster, settings), outlasts_settings=False)


def has_dates(raster: Raster) -> bool:
    return raster.times is not None and raster.times.dtype == object


def chosen_frames(raster: Raster, layer: Layer) -> list[int] | None:
    """The frames that `layer` reduces to one field, or None if it leaves a series."""
    count = 1 if raster.times is None else len(raster.times)
    is_chosen = layer.date or layer.period or layer.months
    if any(layer.pacing) and (is_chosen or layer.reduce or count == 1):
        raise raster.error(
            "repeat and interpolation are for frames that are followed in time, and this comes to "
            "one field. Leave them out, or leave out date, period, months and reduce."
        )
    if not is_chosen and not (layer.reduce and count > 1):
        return [0] if count == 1 else None
    if not (layer.date or layer.period) and (months_held := _months_of_any_year(raster)):
        return _chosen_months(raster, layer, months_held)
    if not is_chosen and not has_dates(raster):
        return list(range(count))
    if raster.times is None or not has_dates(raster):
        raise raster.error("it has no dates to choose from. Leave out date, period and months.")
    keys = [_key(time) for time in raster.times]
    first, last = layer.period or (layer.date or keys[0], layer.date or keys[-1])
    precision = {"year": _YEAR, "month": _MONTH}.get(str(raster.time_unit)) or _precision(
        raster.times
    )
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
    if layer.months:
        _require_months(raster, layer, {keys[frame][1] for frame in frames})
    if len(frames) > 1 or spans or layer.months:
        whole = (first, last) if layer.period or layer.date else (first[:_YEAR], last[:_YEAR])
        absent = _absent(
            raster.times, precision, layer, *(whole if layer.months else (first, last))
        )
        _report_absent(raster, layer, [date_text(date) for date in absent])
    return frames


def _months_of_any_year(raster: Raster) -> list[int] | None:
    """Each frame's month, if the frames are the months of no one year."""
    if raster.times is not None and raster.time_unit == MONTH_OF_YEAR:
        return raster.times.astype(int).tolist()
    is_twelve = (
        raster.time_unit == LAYER and raster.times is not None and len(raster.times) == MONTHS
    )
    return list(range(1, MONTHS + 1)) if is_twelve else None


def _chosen_months(raster: Raster, layer: Layer, held: list[int]) -> list[int]:
    _require_months(raster, layer, set(held))
    wanted = layer.months or range(min(held), max(held) + 1)
    _report_absent(raster, layer, [f"month {month}" for month in wanted if month not in held])
    return [frame for frame, month in enumerate(held) if month in wanted]


def _require_months(raster: Raster, layer: Layer, held: set[int]) -> None:
    if absent := [str(month) for month in layer.months or () if month not in held]:
        raise raster.error(
            f"the data do not cover month {' or '.join(absent)}: {describe_times(raster)}. "
            "Supply them, or leave them out of months."
        )


def _absent(times: np.ndarray, precision: int, layer: Layer, first: Date, last: Date) -> list[Date]:
    """The frames from `first` to `last` that the spacing of the others leads one to expect."""
    keys, gaps = [_key(time) for time in times], np.diff(times)
    usual = sorted(gaps)[(len(gaps) - 1) // 2] if len(gaps) else timedelta(0)
    expected: list[Date] = []
    if precision == _YEAR:
        years = [key[0] for key in keys]
        # A sum needs every year, but a mean may well be of every fifth.
        step = 1 if layer.reduce == "sum" else int(min(np.diff(years), default=1)) or 1
        expected = [(year,) for year in range(years[0], years[-1], step)]
    elif layer.months or (precision == _MONTH and max(gaps, default=usual).days > _LONGEST_MONTH):
        # Frames that are all within a month of the next lack none, even if they skip a February.
        counts = np.unique([MONTHS * key[0] + key[1] - 1 for key in keys])
        is_seasonal = len(counts) > _DAY and usual > timedelta(days=_GAP * _LONGEST_MONTH)
        step = int(np.gcd.reduce(np.diff(counts))) if is_seasonal and not layer.months else 1
        start = counts[0] - MONTHS * step
        every = range(start, counts[-1] + MONTHS, step)
        expected = [(int(count // MONTHS), int(count % MONTHS + 1)) for count in every]
    held = {key[:parts] for key in keys for parts in (_YEAR, _MONTH)}
    absent = [date for date in expected if date not in held]
    for frame in np.flatnonzero(gaps > _GAP * usual) if precision > _MONTH else ():
        # A step of a day at least is enough to name each stretch that is absent.
        stride = max(usual, timedelta(days=1))
        later = (times[frame] + usual + n * stride for n in range(gaps[frame] // stride + 1))
        absent += [_key(time) for time in later if time < times[frame + 1] - usual / 2]
    return [
        date
        for date in absent
        if first[: len(date)] <= date[: len(first)]
        and date[: len(last)] <= last[: len(date)]
        and (not layer.months or date[1] in layer.months)
    ]


def _report_absent(raster: Raster, layer: Layer, absent: list[str]) -> None:
    if not absent:
        return
    listed = ", ".join(absent[:_ABSENT_SHOWN]) + (", ..." if len(absent) > _ABSENT_SHOWN else "")
    if layer.reduce == "sum":
        raise raster.error(
            f"there is no frame for {listed}, so the sum would be a partial one. Supply what is "
            "absent, or choose a period or months without it."
        )
    how = layer.reduce or "mean"
    warn(f"{raster.label}: there is no frame for {listed}. The {how} is that of the others.")


def model_times(raster: Raster, settings: RunSettings) -> np.ndarray:
    """The model time of each frame."""
    assert raster.times is not None
    if not has_dates(raster):
        return raster.times
    if raster.run_times is not None and settings.start_date is None:
        return raster.run_times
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
    return date_text(_key(time)) if has_dates(raster) else _number_text(time, raster.time_unit)


def _number_text(number: float, unit: str | None) -> str:
    if unit == LAYER:
        return f"layer {number + 1:g}"
    return f"{'month' if unit == MONTH_OF_YEAR else unit or 't ='} {number:g}"


def _decoded(values: np.ndarray, time: "xarray.DataArray") -> np.ndarray:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D")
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
    if units.lower() in ("year", "years", "yr") and values.min() >= FIRST_CALENDAR_YEAR:
        origin = _date((1,), "proleptic_gregorian")
        middle = 0.5 if (values % 1 == 0).all() else 0.0
        return np.array([_from_months(MONTHS * (year + middle), origin) for year in values])
    if units not in ("", "1") and _counted_unit(time) is None:
        raise ValueError(
            f"'{units}' is none of {', '.join(DAYS)}, and has no origin, as 'days since "
            "1981-01-01' has"
        )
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
