"""When each row of a table, or each layer of a map, holds in model time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import ModelError, warn
from ...tabular.dates import SECONDS_IN_A_DAY
from ..run_settings import RunSettings
from ..units import DAYS, Date, Duration, date_text, quantity
from ..values import Reader, choice

PACING_KEYS = ("repeat", "interpolation")
MONTHS = 12
#: Beside the units of time, what numbers may count: the months of any year from 1, or even layers.
MONTH_OF_YEAR, LAYER = "month of the year", "layer"
#: Days in each unit that the times of data may count. Loggers use shorter ones than models do.
COUNTED_DAYS = {"second": 1 / SECONDS_IN_A_DAY, "minute": 60 / SECONDS_IN_A_DAY, **DAYS}
_SHORT_UNITS = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour"}
_SHORT_UNITS |= {"d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"}
#: Means over a month are stamped on these days, where they are not on the first or the last.
_MID_MONTH = (14, 15, 16, 17)
#: Years from this one on are those of the calendar, and earlier ones count from t = 0.
FIRST_CALENDAR_YEAR = 1000
#: A time may lie this share of the data's span outside them, for rounding.
TIME_ROUNDING = 1e-9
#: A run ends a step at each knot, so more would take hours.
_MOST_KNOTS = 5_000_000
#: Without a t_end, as in py-pde's hands, a season is laid out over about so many knots.
_SPARE_KNOTS = 100_000
#: A jump takes this many floats, which step control crosses without a step.
_JUMP_ULPS = 2
_YEAR = Duration(1.0, "year")


class Pacing(NamedTuple):
    """The period, in model time or as a duration, and whether a value holds until the next."""

    repeat: float | Duration | None = None
    is_stepped: bool = False


class Knots(NamedTuple):
    """The data's row `rows[i]` holds at the model time `times[i]`, and lines join them."""

    times: np.ndarray
    rows: np.ndarray


def read_pacing(written: Mapping[str, object], place: str, reader: Reader) -> Pacing:
    kind = written.get("interpolation", "linear")
    is_stepped = choice(kind, f"{place}.interpolation", ("linear", "step")) == "step"
    repeat = written.get("repeat")
    if repeat is None or isinstance(repeat, bool):
        return Pacing(_YEAR if repeat else None, is_stepped)
    if str(repeat).strip() not in reader.scope.declared and (found := quantity(repeat, DAYS)):
        return Pacing(_YEAR if found == (MONTHS, "month") else Duration(*found), is_stepped)
    return Pacing(reader.positive(repeat, f"{place}.repeat"), is_stepped)


def unit_called(text: object) -> str | None:
    """The unit in `COUNTED_DAYS` that a word such as "Days" or "min" stands for."""
    found = quantity(text, {*COUNTED_DAYS, *_SHORT_UNITS})
    return _SHORT_UNITS.get(found[1], found[1]) if found and found[0] == 1 else None


def moment_of(date: Date, label: str, remedy: str = "") -> np.ndarray:
    """The start of `date`, as datetime64."""
    parts = (*date, *(1, 1, 1, 0, 0, 0)[len(date) :])
    try:
        return np.array("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*parts), "M8[s]")
    except ValueError:
        raise ModelError(f"{label}: its calendar has no {date_text(date)}.{remedy}") from None


def dates_of_years(years: np.ndarray) -> np.ndarray:
    """Whole years as such, and others as moments: 2001.5 is the first of July."""
    if (years % 1 == 0).all():
        return (years - 1970).astype(int).astype("M8[Y]")
    return np.round(_days((years - 1970) * MONTHS) * SECONDS_IN_A_DAY).astype("M8[s]")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rising `stamps`: dates, or numbers that count a `unit` from t = 0, or else model times.

    A date that names only a year or a month stands for all of it, and counts at its middle.
    """

    label: str
    stamps: np.ndarray
    unit: str | None = None
    #: False for model times that were worked out from dates, and so hold for one start_date.
    outlasts_settings: bool = True

    def knots(self, pacing: Pacing, settings: RunSettings, t: float | None = None) -> Knots:
        """For the whole run, or for the time `t` alone. Data that fall short are refused."""
        first, last = (0.0, settings.t_end) if t is None else (t, t)
        if pacing.repeat is None:
            times, rows = self._once(pacing.is_stepped, settings)
            self._require_cover(times, first, last or first)
            self._warn_of_gap(settings, first, last or first)
        else:
            times, rows = self._repeated(pacing, settings, first, last)
        if pacing.is_stepped:
            self._warn_of_late_steps()
            before = times[1:] - _JUMP_ULPS * np.spacing(np.maximum(abs(times[1:]), np.diff(times)))
            times = np.r_[np.column_stack([times[:-1], before]).ravel(), times[-1]]
            rows = np.repeat(rows, 2)[:-1]
        return Knots(np.r_[min(times[0], first), times[1:-1], max(times[-1], last or first)], rows)

    def spans_period(self, pacing: Pacing, settings: RunSettings) -> bool:
        """Whether the last of a season's numbers is the time at which the first comes again."""
        if pacing.repeat is None or self._has_dates or self.unit in (MONTH_OF_YEAR, LAYER):
            return False
        periods = np.ptp(self._counted(settings)) / self._period(pacing.repeat, settings)
        return bool(abs(periods - 1) < TIME_ROUNDING)

    @property
    def _has_dates(self) -> bool:
        return self.stamps.dtype.kind == "M"

    @property
    def _months_in_each(self) -> int:
        """How long a date lasts, if it is more than a moment."""
        return {"datetime64[Y]": MONTHS, "datetime64[M]": 1}.get(self.stamps.dtype.name, 0)

    def _once(self, is_stepped: bool, settings: RunSettings) -> Knots:
        rows = np.arange(len(self.stamps))
        if self.unit in (MONTH_OF_YEAR, LAYER):
            raise self._error('its times name no year. For a season, add repeat = "year".')
        if not self._has_dates:
            return Knots(self._counted(settings), rows)
        months, length = _months(self.stamps), self._months_in_each
        if length and is_stepped:
            months, rows = np.r_[months, months[-1] + length], np.r_[rows, rows[-1]]
        elif length:
            months = np.r_[months[0], months + length / 2, months[-1] + length]
            rows = np.r_[0, rows, rows[-1]]
        return Knots(self._dated(months, settings), rows)

    def _counted(self, settings: RunSettings) -> np.ndarray:
        if self.unit is None or settings.time_unit is None:
            return self.stamps
        return self.stamps * (COUNTED_DAYS[self.unit] / _length(settings.time_unit))

    def _dated(self, months: np.ndarray, settings: RunSettings) -> np.ndarray:
        """The model times of `months` since 1970. Months and years follow the calendar."""
        if settings.start_date is None or settings.time_unit is None:
            raise self._error(
                f"{self._described()}. Say when t = 0 is and what t counts, as in start_date = "
                f'"{self.stamps[0].astype("M8[D]")}" and time_unit = "day" under [run].'
            )
        start = _months(moment_of(settings.start_date, self.label, " Change run.start_date."))
        if settings.time_unit.unit in ("month", "year"):
            return (months - start) / (_length(settings.time_unit) / DAYS["month"])
        # Rounded to the second, so that whole days come out whole.
        seconds = np.round((_days(months) - _days(start)) * SECONDS_IN_A_DAY)
        return seconds / (SECONDS_IN_A_DAY * _length(settings.time_unit))

    def _period(self, repeat: float | Duration, settings: RunSettings) -> float:
        if not isinstance(repeat, Duration):
            return repeat
        if settings.time_unit is None:
            raise self._error(
                f'repeat = "{repeat}" needs time_unit under [run], as in time_unit = "day". Or '
                "give the period in the model's own time, as in repeat = 365."
            )
        return _length(repeat) / _length(settings.time_unit)

    def _repeated(
        self, pacing: Pacing, settings: RunSettings, first: float, last: float | None
    ) -> Knots:
        repeat, middle = pacing.repeat, 0.0 if pacing.is_stepped else 0.5
        assert repeat is not None
        period = self._period(repeat, settings)
        months = self._months_into_year(repeat == _YEAR, middle)
        if months is not None and settings.start_date is None and self.unit in ("day", "week"):
            # With no calendar to follow, days are equally long, as months otherwise are.
            begins, ends = _days(MONTHS * (months[0] // MONTHS + np.arange(2)))
            phases = (_days(months) - begins) / (ends - begins)
        elif months is not None:
            phases = months / MONTHS
        elif self.unit == LAYER:
            phases = (self.stamps + middle) / len(self.stamps)
        elif self._has_dates:
            dates = _months(self.stamps) + middle * self._months_in_each
            phases = self._dated(dates, settings) / period
        else:
            phases = self._counted(settings) / period
        if phases[-1] - phases[0] >= 1 - TIME_ROUNDING:
            raise self._error(
                f"{self._described()}, which is a whole period or more. To repeat, give one "
                "period, without the value that starts the next."
            )
        if months is not None and first != last:
            self._warn_of_absent_months(months)
        rows = np.argsort(phases % 1)
        count = _SPARE_KNOTS / len(rows) if last is None else (last - first) / period
        if count * len(rows) > _MOST_KNOTS:
            raise self._error(
                f"the run would pass more than {_MOST_KNOTS:,} of its values. Check repeat, or "
                "use its mean."
            )
        # The calendar starts its cycles up to a year before t = 0, and its years are uneven.
        cycles = math.floor(first / period) + np.arange(-2, math.ceil(count) + 4)
        turns = np.add.outer(cycles, (phases % 1)[rows]).ravel()
        if months is None or settings.start_date is None:
            return Knots(turns * period, np.tile(rows, len(cycles)))
        if repeat != _YEAR:
            raise self._error('months follow run.start_date only with repeat = "year".')
        year = settings.start_date[0] - 1970
        # Rounded, so that the first of a month is not a moment before it.
        dates = np.round((year + turns) * MONTHS, 9)
        return Knots(self._dated(dates, settings), np.tile(rows, len(cycles)))

    def _months_into_year(self, is_yearly: bool, middle: float) -> np.ndarray | None:
        """If the stamps are times of the year, how many months after a first of January."""
        stamps, unit = self.stamps, self.unit
        is_twelve = unit == "month" and np.array_equal(stamps, np.arange(MONTHS) + 1)
        if unit == MONTH_OF_YEAR or is_twelve:
            return stamps - 1 + middle
        if unit == LAYER and len(stamps) == MONTHS:
            return stamps + middle
        if not is_yearly or (unit is None and not self._has_dates):
            return None
        if self._has_dates:
            return _months(stamps) + middle * self._months_in_each
        most = {"month": MONTHS, "week": 53, "day": 366}.get(str(unit), 0)
        if (stamps % 1).any() or stamps[0] < 1 or stamps[-1] > most:
            raise self._error(
                f'{self._described()}. With repeat = "year", give dates, twelve layers, or the '
                "month, week or day of the year, counted from 1. Or give the period as a number."
            )
        if unit == "month":
            return stamps - 1 + middle
        days = stamps - 1 if unit == "day" else np.minimum(7 * (stamps - 1 + middle), 364.5)
        year = np.datetime64("1972" if stamps[-1] == 366 else "1970", "s")
        return _months(year + (days * SECONDS_IN_A_DAY).astype("m8[s]"))

    def _require_cover(self, times: np.ndarray, first: float, last: float) -> None:
        slack = TIME_ROUNDING * np.ptp(times)
        is_early = first < times[0] - slack
        if not is_early and last <= times[-1] + slack and len(times) > 1:
            return
        start = "Move run.start_date" if self._has_dates else "Add a value at t = 0"
        raise self._error(
            f"t = {first if is_early else last:g} lies {'before' if is_early else 'past'} the "
            f"data: {self._described()}, which is t = {times[0]:.7g} to {times[-1]:.7g}. "
            f"{start if is_early else 'End the run sooner'}. If the data are a season, add "
            'repeat = "year", or its period as a number.'
        )

    def _warn_of_gap(self, settings: RunSettings, first: float, last: float) -> None:
        """Where years or months mostly follow each other, one that is absent is likely a slip."""
        if not self._months_in_each or first == last:
            return
        steps = np.diff(self.stamps).astype(int)
        times = self._dated(_months(self.stamps) + self._months_in_each / 2, settings)
        gaps = np.flatnonzero((steps > 1) & (times[1:] > first) & (times[:-1] < last))
        if gaps.size and 2 * (steps == 1).sum() >= len(steps):
            absent = self.stamps[gaps[0]] + 1
            warn(f"{self.label}: there is nothing for {absent}, so its neighbours stand in for it.")

    def _warn_of_absent_months(self, months: np.ndarray) -> None:
        if self.unit not in (MONTH_OF_YEAR, "month") and self._months_in_each != 1:
            return
        absent = np.setdiff1d(np.arange(MONTHS), months.astype(int) % MONTHS) + 1
        if absent.size and 2 * (np.diff(months) == 1).sum() >= len(months):
            warn(
                f"{self.label}: there is nothing for month {', '.join(map(str, absent))}, so the "
                "months on either side stand in."
            )

    def _warn_of_late_steps(self) -> None:
        """A mean that is stamped in the middle or at the end of its month would hold too late."""
        if not self._has_dates or self._months_in_each or len(self.stamps) < 3:
            return
        days, months = self.stamps.astype("M8[D]"), self.stamps.astype("M8[M]")
        is_middle = np.isin((days - months).astype(int) + 1, _MID_MONTH).all()
        is_end = ((days + 1).astype("M8[M]") != months).all()
        steps = {*np.diff(months).astype(int).tolist()}
        if (steps == {1} and is_middle) or (steps in ({1}, {MONTHS}) and is_end):
            whole = self.stamps[0].astype("M8[M]" if steps == {1} else "M8[Y]")
            warn(
                f"{self.label}: each value holds from its date on, the first from {days[0]}. If "
                f'it stands for all of {whole}, date it "{whole}": with dates = [...] for a '
                "raster, or .to_period() in pandas."
            )

    def _described(self) -> str:
        ends = self.stamps[[0, -1]]
        if self._has_dates:
            texts = [str(end).removesuffix("T00:00:00") for end in ends]
        else:
            texts = [f"{self.unit or 't ='} {end + (self.unit == LAYER):g}" for end in ends]
        return f"there are {len(self.stamps)} values, from {texts[0]} to {texts[1]}"

    def _error(self, message: str) -> ModelError:
        return ModelError(f"{self.label}: {message}")


def _length(duration: Duration) -> float:
    return duration.amount * DAYS[duration.unit]


def _months(dates: np.ndarray) -> np.ndarray:
    """Months since 1970, with the share of its month that each date has passed."""
    month = dates.astype("M8[M]")
    start, end = month.astype("M8[s]"), (month + 1).astype("M8[s]")
    return month.astype(int) + (dates.astype("M8[s]") - start) / (end - start)


def _days(months: np.ndarray) -> np.ndarray:
    """Days since 1970, from months since then."""
    whole = np.floor(months).astype(int)
    start, end = ((whole + n).astype("M8[M]").astype("M8[D]").astype(int) for n in (0, 1))
    return start + (months - whole) * (end - start)
