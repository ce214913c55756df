"""What the columns of a table stand for: times, positions and values."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import ModelError
from ...tabular.dates import looks_like_date, month_number
from ...tabular.table import DataTable
from ..units import DAYS
from .entries import is_time_name
from .timeline import FIRST_CALENDAR_YEAR, MONTH_OF_YEAR, MONTHS, dates_of_years

_SUFFIX = r"([\W_].*)?"
#: The usual names of each coordinate's column. GBIF's are among them.
AXIS_COLUMNS = {
    axis: re.compile(pattern, re.IGNORECASE)
    for axis, pattern in {
        "x": rf"(x|easting|position|distance|location){_SUFFIX}",
        "y": rf"(y|northing){_SUFFIX}",
        "z": rf"z{_SUFFIX}",
        "lon": rf"(lon|long|lng|(decimal.?)?longitude){_SUFFIX}",
        "lat": rf"(lat|(decimal.?)?latitude){_SUFFIX}",
    }.items()
}
_DATE_PARTS = ("year", "month", "day")
_UNITS = {unit[0]: unit for unit in ("hour", "day")} | {"hr": "hour", "yr": "year", "doy": "day"}
_LAST_YEAR = 9999
_NO_BLANKS = "Fill it in, or delete the row."


def axis_column(data: DataTable, entry: Mapping[str, object], axis: str) -> str | None:
    """The column that `entry` names for `axis`, or else the one with a usual name."""
    if axis in entry:
        return data.require(entry[axis])
    names = [name] if (name := data.named(axis)) else data.matching(AXIS_COLUMNS[axis])
    if len(names) > 1:
        raise ModelError(
            f"{data.label}: {axis} could be {' or '.join(names)}. Choose one, as in "
            f'{axis} = "{names[0]}".'
        )
    return names[0] if names else None


def coordinates(data: DataTable, name: str) -> np.ndarray:
    return data.complete(name, data.numbers(name), _NO_BLANKS)


def time_columns(data: DataTable, entry: Mapping[str, object], taken: set[str]) -> list[str]:
    """One column of times, or those of the year, the month and perhaps the day; or none."""
    if (named := entry.get("time")) is not None:
        names = [data.require(name) for name in (named if isinstance(named, list) else [named])]
        if not 1 <= len(names) <= len(_DATE_PARTS):
            raise ModelError(f'{data.label}: time is a column, or ["year", "month", "day"].')
        return names
    free = [name for name in data.names if name not in taken]
    names = [name for name in free if is_time_name(name)]
    parts = [name for name in map(data.named, _DATE_PARTS) if name in names]
    if len(parts) > 1 and parts == [data.named(part) for part in _DATE_PARTS[: len(parts)]]:
        names = [name for name in names if name not in parts]
        if not names:
            return parts
    if len(names) > 1:
        raise ModelError(
            f"{data.label}: the time could be {' or '.join(names)}. Choose one, as in "
            f'time = "{names[0]}".'
        )
    first = [name for name in free if name][:1]
    dated = [name for name in free if name and _holds_dates(data, name)]
    return names or (dated if len(dated) == 1 else [name for name in first if name == "T"])


def read_stamps(data: DataTable, names: list[str]) -> tuple[np.ndarray, str | None]:
    """Each row's date or number, and what the numbers count."""
    if len(names) > 1:
        return _from_parts(data, names), None
    (name,) = names
    if (months := _named_months(data, name)) is not None:
        return months, MONTH_OF_YEAR
    if data.date_format or not data.has_numbers(name) or name.lower().startswith("date"):
        return data.complete(name, data.dates(name), _NO_BLANKS), None
    numbers, unit = coordinates(data, name), _unit_of(name)
    if unit == "year" and FIRST_CALENDAR_YEAR <= numbers.min() <= numbers.max() <= _LAST_YEAR:
        return dates_of_years(numbers), None
    return numbers, unit


def _holds_dates(data: DataTable, name: str) -> bool:
    first = data.cells(name).texts[0]
    return not data.has_numbers(name) and bool(looks_like_date(first) or month_number(first))


def _unit_of(name: str) -> str | None:
    """The unit in a name such as "days", "t_h" or "time (weeks)"."""
    words = (word.removesuffix("s") for word in re.findall("[a-z]+", name.lower()))
    return next((_UNITS.get(word, word) for word in words if word in DAYS or word in _UNITS), None)


def _named_months(data: DataTable, name: str) -> np.ndarray | None:
    cells = data.cells(name)
    if not month_number(cells.texts[0]):
        return None
    numbers = [month_number(text) for text in cells.texts]
    if None in numbers:
        raise cells.error(numbers.index(None), "is no month. Write it in English, or as a number.")
    return np.array(numbers, float)


def _from_parts(data: DataTable, names: list[str]) -> np.ndarray:
    parts = []
    for name, most in zip(names, (_LAST_YEAR, MONTHS, 31), strict=False):
        named = _named_months(data, name)
        values = coordinates(data, name) if named is None else named
        for row in np.flatnonzero((values % 1 != 0) | (values < 1) | (values > most)):
            raise data.cells(name).error(row, f"is no whole number from 1 to {most}.")
        parts.append(values.astype(int))
    months = ((parts[0] - 1970) * MONTHS + parts[1] - 1).astype("M8[M]")
    if len(parts) == 2:
        return months
    days = months.astype("M8[D]") + parts[2] - 1
    for row in np.flatnonzero(days.astype("M8[M]") != months):
        raise data.cells(names[2]).error(row, f"is no day of {months[row]}.")
    return days.astype("M8[s]")
