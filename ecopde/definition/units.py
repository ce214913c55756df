"""Lengths, durations and dates, as they are written in a model."""

import re
from collections.abc import Container
from typing import NamedTuple

from ..errors import ModelError
from .values import brief

_SPELLINGS = {
    1e-3: ("mm", "millimetre", "millimeter"),
    1e-2: ("cm", "centimetre", "centimeter"),
    1.0: ("m", "metre", "meter"),
    1e3: ("km", "kilometre", "kilometer"),
    0.3048: ("ft", "foot", "feet"),
    1200 / 3937: ("us-ft", "us_survey_foot", "us_survey_feet", "us survey foot"),
    1609.344: ("mi", "mile"),
}
METRES = {name: metres for metres, names in _SPELLINGS.items() for name in names}
#: Days in each unit of time. Months and years are averages.
DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.2425 / 12, "year": 365.2425}

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)?\s*(\D+?)\s*", re.IGNORECASE)
#: Longer text is no quantity, and is kept from the pattern, which would be slow on it.
_LONGEST_QUANTITY = 60
_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d):(\d\d)(?::(\d\d))?Z?)?)?)?")
_DATE_LIMITS = ((0, 9999), (1, 12), (1, 31), (0, 23), (0, 59), (0, 59))

#: Year, month, day, hour, minute and second, as far as they are given.
Date = tuple[int, ...]


class Duration(NamedTuple):
    amount: float
    unit: str

    def __str__(self) -> str:
        return self.unit if self.amount == 1 else f"{self.amount:g} {self.unit}s"


def quantity(text: object, units: Container[str]) -> tuple[float, str] | None:
    """The positive number (1 if left out) and the unit of a text such as "10 km"."""
    if not isinstance(text, str) or len(text) > _LONGEST_QUANTITY:
        return None
    if not (match := _QUANTITY.fullmatch(text)):
        return None
    amount, word = float(match[1] or 1), match[2].lower()
    unit = word if word in units else word.removesuffix("s")
    return (amount, unit) if amount > 0 and unit in units else None


def metres_in(text: object) -> float | None:
    found = quantity(text, METRES)
    return None if found is None else found[0] * METRES[found[1]]


def read_length(value: object, place: str) -> float:
    """A length such as "km" or "250 m", in metres."""
    if (metres := metres_in(value)) is None:
        raise ModelError(
            f'{place}: expected a length such as "km", "m" or "10 km", not {brief(value)}. '
            "The units are mm, cm, m, km, ft, us-ft and mi."
        )
    return metres


def read_duration(value: object, place: str) -> Duration:
    if (found := quantity(value, DAYS)) is None:
        raise ModelError(
            f'{place}: expected a duration such as "day" or "10 years", not {brief(value)}. '
            f"The units are {', '.join(DAYS)}."
        )
    return Duration(*found)


def read_date(value: object, place: str) -> Date:
    """A year, a month, a day or a moment. Whether a day exists depends on the data's calendar."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    match = _DATE.fullmatch(str(whole).strip())
    date = tuple(int(part) for part in match.groups() if part) if match else ()
    pairs = zip(date, _DATE_LIMITS, strict=False)
    if not date or not all(low <= part <= high for part, (low, high) in pairs):
        raise ModelError(
            f'{place}: expected a date with the year first, as in "1981", "1981-07" or '
            f'"1981-07-16", not {brief(value)}.'
        )
    return date


def date_text(date: Date) -> str:
    day = "-".join(f"{part:02d}" for part in date[:3])
    return f"{day} {date[3]:02d}:{date[4]:02d}" if any(date[3:]) else day
