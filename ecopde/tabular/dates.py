"""Dates as they are typed, in any order that a column leaves no doubt of."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from .cells import Cells, is_blank
from .numbers import read_numbers

_MONTHS = [
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
]
_CLOCK = re.compile(
    r"(?:T|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_PARTS = re.compile(r"(\w+?)(?:st|nd|rd|th)?(?:[-/., ]+(\w+?)(?:st|nd|rd|th)?)?(?:[-/., ]+(\w+))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
#: Day 0 of the numbers that spreadsheets keep dates as, for dates from March 1900 on.
_EXCEL_ORIGIN = np.datetime64("1899-12-30", "s")
_LAST_EXCEL_DAY = 2_958_465
SECONDS_IN_A_DAY = 86_400
#: A longer cell is no date, and is kept from the patterns.
_LONGEST = 60
_ORDERS = {"day": "%d{0}%m{0}%Y", "month": "%m{0}%d{0}%Y"}


class _Reading(NamedTuple):
    moment: datetime
    #: numpy's letter for what is named: a year, a month, or a moment.
    precision: str


def month_number(text: str) -> int | None:
    """1 for "Jan" or "January"."""
    word = text.lower().rstrip(".")
    found = [n for n, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)]
    return found[0] if found else None


def looks_like_date(text: str) -> bool:
    return bool(_readings(text) or _has_short_year(text))


def looks_like_clock(text: str) -> bool:
    return len(text) <= _LONGEST and _CLOCK.fullmatch(f" {text}") is not None


def read_clocks(cells: Cells) -> np.ndarray:
    """Times of day, such as 13:30 or 1:30 pm, as timedelta64 since midnight."""
    found = []
    for row, text in enumerate(cells.texts):
        try:
            if not looks_like_clock(text):
                raise ValueError
            found.append(_time_of_day(_CLOCK.fullmatch(f" {text}")))
        except ValueError:
            raise cells.error(row, "is no time of day. Write it as 13:30.") from None
    return np.array(found, "m8[s]")


def are_split_years(months: Sequence[tuple[int, ...]]) -> bool:
    """Whether years and months are rather winters or other spans, as in 2009-10 and 2010-11."""
    return len(set(months)) > 1 and all(date[1:] == ((date[0] + 1) % 100,) for date in months)


def read_dates(cells: Cells, date_format: str | None = None) -> np.ndarray:
    """datetime64 in years, months or seconds, as the cells are written. NaT for a blank."""
    if date_format == "excel":
        return _from_serial_numbers(cells)
    if date_format is None and all(map(_ISO.fullmatch, cells.texts)):
        with suppress(ValueError):  # The slow way names the date that does not exist.
            return np.array(cells.texts, "M8[s]")
    rows = [row for row, text in enumerate(cells.texts) if not is_blank(text)]
    found = [_formatted(cells, r, date_format) for r in rows] if date_format else _read(cells, rows)
    for row, reading in zip(rows, found, strict=True):
        if reading.precision != found[0].precision:
            raise cells.error(row, f"is not as full a date as {cells.texts[rows[0]]!r}.")
    months = [(moment.year, moment.month) for moment, precision in found if precision == "M"]
    if not date_format and are_split_years(months):
        raise cells.error(
            rows[0],
            "may be a month, or a year that runs into the next. For months, add date_format = "
            '"%Y-%m". Otherwise write the day on which each value counts.',
        )
    dates = np.full(len(cells.texts), "NaT", f"M8[{found[0].precision if found else 's'}]")
    dates[rows] = np.array([reading.moment for reading in found], "M8[s]")
    return dates


def _read(cells: Cells, rows: list[int]) -> list[_Reading]:
    choices = [_readings(cells.texts[row]) for row in rows]
    orders = set(_ORDERS)
    for row, readings in zip(rows, choices, strict=True):
        if not readings:
            raise cells.error(row, _why_no_date(cells.texts[row]))
        if not (orders := orders & readings.keys()):
            raise cells.error(row, "has day and month in another order than the rows above it.")
    for row, readings in zip(rows, choices, strict=True):
        if len({readings[order] for order in orders}) > 1:
            day, month = (_format_of(cells.texts[row], order) for order in _ORDERS)
            raise cells.error(
                row,
                f"may be {readings['day'].moment:%d %B} or {readings['month'].moment:%d %B}. Add "
                f'date_format = "{day}" for the first, or date_format = "{month}" for the second.',
            )
    return [readings[min(orders)] for readings in choices]


def _readings(text: str) -> dict[str, _Reading]:
    """What `text` means if the day comes first, and if the month does."""
    if len(text) > _LONGEST:
        return {}
    clock = _CLOCK.search(text)
    date = text[: clock.start()] if clock else text
    if not (match := _COMPACT.fullmatch(date) or _PARTS.fullmatch(date)):
        return {}
    parts = [part for part in match.groups() if part]
    month_first = [parts[-1], *parts[:-1]]
    if _is_year(parts[0]):
        orders = dict.fromkeys(_ORDERS, parts)
    elif not _is_year(parts[-1]):
        return {}
    elif len(parts) == 2 or month_number(parts[1]):
        orders = dict.fromkeys(_ORDERS, parts[::-1])
    elif month_number(parts[0]):
        orders = dict.fromkeys(_ORDERS, month_first)
    elif "." in date:  # Nobody who writes dots puts the month first.
        orders = {"day": parts[::-1]}
    else:
        orders = {"day": parts[::-1], "month": month_first}
    readings = {}
    for order, (year, month, day) in ((o, [*p, "1", "1"][:3]) for o, p in orders.items()):
        try:
            moment = datetime(int(year), month_number(month) or int(month), int(day))
            readings[order] = _Reading(moment + _time_of_day(clock), "YMs"[len(parts) - 1])
        except (ValueError, OverflowError):
            continue
    return readings


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdecimal()


def _time_of_day(clock: re.Match[str] | None) -> timedelta:
    """In UTC, if a zone is given."""
    if clock is None:
        return timedelta()
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute >= 60 or second >= 61:
        raise ValueError
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    zone = timedelta(hours=int(clock[6] or 0), minutes=int(clock[7] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=second) - zone * int(f"{clock[5] or ''}1")


def _has_short_year(text: str) -> bool:
    pattern = r"\d\d?([-/. ])(\d\d?|[a-z]{3})\1\d\d( .*)?|[a-z]{3}-\d\d"
    return bool(re.fullmatch(pattern, text[:_LONGEST], re.IGNORECASE))


def _why_no_date(text: str) -> str:
    if _has_short_year(text):
        example = "%b-%y" if text[0].isalpha() else _format_of(text, "day").replace("%Y", "%y")
        return (
            "has no year of four digits, so its order and century are in doubt. Say how it is "
            f'written, as in date_format = "{example}".'
        )
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return 'is no date. If it counts days as a spreadsheet does, add date_format = "excel".'
    return (
        "is no date that exists. Write dates as 2024-07-16, or say how they are written, as in "
        'date_format = "%d/%m/%Y".'
    )


def _format_of(text: str, order: str) -> str:
    date = _ORDERS[order].format(next(mark for mark in text if not mark.isalnum()))
    if not (clock := _CLOCK.search(text)):
        return date.replace("%m", "%b") if any(map(str.isalpha, text)) else date
    seconds = ":%S" if clock[3] else ""
    return f"{date} %I:%M{seconds} %p" if clock[4] else f"{date} %H:%M{seconds}"


def _formatted(cells: Cells, row: int, date_format: str) -> _Reading:
    try:
        moment = datetime.strptime(cells.texts[row], date_format)
    except (ValueError, re.error):
        raise cells.error(row, f'does not match date_format = "{date_format}".') from None
    codes = set(re.findall("%(.)", date_format))
    precision = "Y" if codes <= {*"Yy"} else "M" if codes <= {*"YymbB"} else "s"
    return _Reading(moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta()), precision)


def _from_serial_numbers(cells: Cells) -> np.ndarray:
    days = read_numbers(cells, None)
    for row in np.flatnonzero((days < 0) | (days > _LAST_EXCEL_DAY)):
        raise cells.error(row, "is no date of a spreadsheet.")
    return _EXCEL_ORIGIN + np.round(days * SECONDS_IN_A_DAY).astype("m8[s]")
