"""The dates of a run's frames."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..definition.units import DAYS, Duration, read_date, read_duration
from .stored_model import stored_tables

if TYPE_CHECKING:
    import xarray

#: numpy's calendar, by its name in the CF conventions.
CALENDAR = "proleptic_gregorian"
#: Most programs cannot read a date outside these years.
_FIRST_YEAR, _LAST_YEAR = 1, 9999
_DAY, _SECONDS_IN_A_DAY = np.timedelta64(1, "D"), 86400
#: Days are rounded to this many decimals, so that a midnight does not fall in the day before.
_DAY_DECIMALS = 8


@dataclass(frozen=True)
class RunCalendar:
    """Model time counts `unit` from `start`. Months and years follow the calendar."""

    start: np.datetime64
    unit: Duration

    @property
    def units(self) -> str:
        return f"days since {str(self.start).replace('T', ' ')}"

    def days(self, times: np.ndarray) -> np.ndarray:
        """How long after the start each of `times` is."""
        days = times * (self.unit.amount * DAYS[self.unit.unit])
        if self.unit.unit in ("month", "year"):
            first = self.start.astype("datetime64[M]")
            into = (self.start - first) / _DAY / _days_in(first)
            whole, part = np.divmod(into + days / DAYS["month"], 1)
            months = first + whole.astype(int)
            days = (months - self.start) / _DAY + part * _days_in(months)
        return np.round(days, _DAY_DECIMALS)

    def dates(self, times: np.ndarray) -> np.ndarray:
        """Each of `times` as a date, to the second."""
        return self.start + np.round(self.days(times) * _SECONDS_IN_A_DAY).astype(int)


def calendar_of(dataset: "xarray.Dataset", t_end: float | None = None) -> RunCalendar | None:
    """None if the run has no `start_date`, or by `t_end` has left the years that dates have."""
    run = stored_tables(dataset.attrs).get("run", {}) if "model" in dataset.attrs else {}
    if "start_date" not in run or "time_unit" not in run:
        return None
    date = read_date(run["start_date"], "run.start_date")
    year, month, day, hour, minute, second = (*date, *(1, 1, 1, 0, 0, 0)[len(date) :])
    unit = read_duration(run["time_unit"], "run.time_unit")
    if t_end is None:
        t_end = dataset["time"].values.max(initial=0)
    if not _FIRST_YEAR <= year <= _LAST_YEAR - t_end * unit.amount * DAYS[unit.unit] / DAYS["year"]:
        return None
    # Counted from the first of the month, since data in another calendar may start on 30 February.
    seconds = (day - 1) * _SECONDS_IN_A_DAY + 3600 * hour + 60 * minute + second
    return RunCalendar(np.datetime64(f"{year:04d}-{month:02d}", "s") + seconds, unit)


def _days_in(months: np.ndarray | np.datetime64) -> np.ndarray:
    return np.asarray(((months + 1).astype("datetime64[D]") - months) / _DAY)
