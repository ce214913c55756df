"""The columns that say when each row of a table holds, and their dates or numbers."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import ModelError
from ...tabular.dates import (
    SECONDS_IN_A_DAY,
    looks_like_clock,
    looks_like_date,
    month_number,
    read_clocks,
)
from ...tabular.table import DataTable
from ..units import read_date
from .columns import NO_BLANKS, coordinates, tell_rows_apart
from .entries import is_time_name
from .timeline import (
    COUNTED_DAYS,
    FIRST_CALENDAR_YEAR,
    MONTH_OF_YEAR,
    MONTHS,
    dates_of_years,
    moment_of,
    unit_called,
)

_DATE_PARTS = ("year", "month", "day")
#: The parts of a time of day, each with its greatest value.
_CLOCK_PARTS = {"hour": 24, "minute": 59, "second": 60}
_DAY_OF_YEAR = re.compile(r"doy|yday|day.?of.?year|julian.?day", re.IGNORECASE)
_ORIGIN = re.compile(r"(?:since|after|from)[ _](\d{4}-\d\d?-\d\d?(?:[T ][\d:]+)?)", re.IGNORECASE)
_LAST_YEAR = 9999


def is_day_of_year(name: str) -> bool:
    return _DAY_OF_YEAR.fullmatch(name) is not None


def time_columns(data: DataTable, entry: Mapping[str, object], taken: set[str]) -> list[str]:
    """One column of times, or those that make up a date and a time of day; or none."""
    if (named := entry.get("time")) is not None:
        names = [data.require(name) for name in (named if isinstance(named, list) else [named])]
        if not names:
            raise _no_date_parts(data)
        return names
    free = [name for name in data.names if name and name not in taken]
    names = [name for name in free if is_time_name(name) and not _holds_clocks(data, name)]
    clock = _leading(data, tuple(_CLOCK_PARTS), free)
    dated = [name for name in free if _holds_dates(data, name)]
    parts = _calendar_parts(data, names)
    if parts or len(dated) == 1 or data.named("date") in names:
        # These say nothing that the date and the clock do not.
        of_year = [name for name in names if parts and is_day_of_year(name)]
        names = [name for name in names if name not in {*parts, *clock, *of_year}]
    if len(names) > 1:
        raise ModelError(
            f"{data.label}: the time could be {' or '.join(names)}. Choose one, as in "
            f'time = "{names[0]}".'
        )
    if not (found := names or parts or (dated if len(dated) == 1 else [])):
        return [name for name in free[:1] if name == "T"]
    if found != parts and not _names_days(data, found[0]):
        return found
    # A column of clock times under another name, such as the sunrise, may be a mere note.
    clocks = [name for name in free if _holds_clocks(data, name)]
    if tell_rows_apart(data, found) or len(clocks) > 1:
        clocks = [name for name in clocks if is_time_name(name)]
    return found + (clocks if len(clocks) == 1 else clock)


def read_stamps(data: DataTable, names: list[str]) -> tuple[np.ndarray, str | None]:
    """Each row's date or number, and what the numbers count."""
    if len(names) > 1:
        return _from_parts(data, names), None
    (name,) = names
    if (months := _named_months(data, name)) is not None:
        return months, MONTH_OF_YEAR
    if _is_read_as_dates(data, name):
        return _dates(data, name), None
    numbers, unit = coordinates(data, name), _unit_of(name)
    if origin := _ORIGIN.search(name):
        if unit in (None, "month", "year"):
            raise ModelError(f"{data.label}: '{name}' must count days or hours. Or give dates.")
        start = moment_of(read_date(origin[1], data.label), data.label)
        return start + _durations(numbers, unit), None
    if unit == "year" and FIRST_CALENDAR_YEAR <= numbers.min() <= numbers.max() <= _LAST_YEAR:
        return dates_of_years(numbers), None
    return numbers, unit


def _leading(data: DataTable, parts: tuple[str, ...], among: list[str]) -> list[str]:
    """The columns that are named as `parts` are, up to the first that is absent."""
    found = []
    for name in map(data.named, parts):
        if name is None or name not in among:
            break
        found.append(name)
    return found


def _calendar_parts(data: DataTable, names: list[str]) -> list[str]:
    """The year with the month and perhaps the day, or with the day of the year; or none."""
    parts = _leading(data, _DATE_PARTS, names)
    of_year = [name for name in names if is_day_of_year(name)]
    if parts and of_year and len(parts) < len(_DATE_PARTS):
        return [parts[0], of_year[0]]
    return parts if len(parts) > 1 else []


def _first_cell(data: DataTable, name: str) -> str:
    return "" if data.has_numbers(name) else data.cells(name).texts[0]


def _holds_dates(data: DataTable, name: str) -> bool:
    first = _first_cell(data, name)
    return bool(looks_like_date(first) or month_number(first))


def _holds_clocks(data: DataTable, name: str) -> bool:
    return looks_like_clock(_first_cell(data, name))


def _is_read_as_dates(data: DataTable, name: str) -> bool:
    return bool(data.date_format) or not data.has_numbers(name) or name.lower().startswith("date")


def _names_days(data: DataTable, name: str) -> bool:
    """Whether the column holds days, without a time of day."""
    if month_number(_first_cell(data, name)) or not _is_read_as_dates(data, name):
        return False
    dates = _dates(data, name)
    return dates.dtype == "M8[s]" and bool((dates == dates.astype("M8[D]")).all())


def _dates(data: DataTable, name: str) -> np.ndarray:
    return data.complete(name, data.dates(name), NO_BLANKS)


def _unit_of(name: str) -> str | None:
    """The unit in a name such as "days", "t_h" or "time (weeks)"."""
    if is_day_of_year(name):
        return "day"
    return next(filter(None, map(unit_called, re.findall("[a-z]+", name.lower()))), None)


def _durations(numbers: np.ndarray, unit: str) -> np.ndarray:
    return np.round(numbers * COUNTED_DAYS[unit] * SECONDS_IN_A_DAY).astype("m8[s]")


def _named_months(data: DataTable, name: str) -> np.ndarray | None:
    cells = data.cells(name)
    if not month_number(cells.texts[0]):
        return None
    numbers = [month_number(text) for text in cells.texts]
    if None in numbers:
        raise cells.error(numbers.index(None), "is no month. Write it in English, or as a number.")
    return np.array(numbers, float)


def _from_parts(data: DataTable, names: list[str]) -> np.ndarray:
    dates, rest = _days_from(data, names)
    if not rest:
        return dates
    if dates.dtype != "M8[s]" or len(rest) > len(_CLOCK_PARTS):
        raise _no_date_parts(data)
    if len(rest) == 1 and not data.has_numbers(rest[0]):
        return dates + read_clocks(data.cells(rest[0]))
    for name, (unit, most) in zip(rest, _CLOCK_PARTS.items(), strict=False):
        values = coordinates(data, name)
        for row in np.flatnonzero((values < 0) | (values > most)):
            raise data.cells(name).error(row, f"is no {unit} from 0 to {most}.")
        dates = dates + _durations(values, unit)
    return dates


def _days_from(data: DataTable, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """The days, or else the months, in the first of these columns; and the other columns."""
    if _is_read_as_dates(data, names[0]):
        if not _names_days(data, names[0]):
            raise _no_date_parts(data)
        return _dates(data, names[0]), names[1:]
    years = dates_of_years(_whole(data, names[0], _LAST_YEAR))
    if _unit_of(names[1]) == "day":
        whole, (day, *rest), most = years, names[1:], 366
    elif _unit_of(names[1]) in (None, "month"):
        whole = years.astype("M8[M]") + _whole(data, names[1], MONTHS) - 1
        if len(names) == 2:
            return whole, []
        (day, *rest), most = names[2:], 31
    else:
        raise _no_date_parts(data)
    if _unit_of(day) not in (None, "day") or _unit_of(names[0]) not in (None, "year"):
        raise _no_date_parts(data)
    days = whole.astype("M8[D]") + _whole(data, day, most) - 1
    for row in np.flatnonzero(days.astype(whole.dtype) != whole):
        raise data.cells(day).error(row, f"is no day of {whole[row]}.")
    return days.astype("M8[s]"), rest


def _whole(data: DataTable, name: str, most: int) -> np.ndarray:
    named = _named_months(data, name)
    values = coordinates(data, name) if named is None else named
    for row in np.flatnonzero((values % 1 != 0) | (values < 1) | (values > most)):
        raise data.cells(name).error(row, f"is no whole number from 1 to {most}.")
    return values.astype(int)


def _no_date_parts(data: DataTable) -> ModelError:
    return ModelError(
        f'{data.label}: time is one column, or a day and then a time of day, as in ["date", '
        '"clock"], ["year", "month", "day", "hour"] or ["year", "doy"].'
    )
