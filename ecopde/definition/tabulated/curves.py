"""A column of a table as a function of time, of place, or of both."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...errors import ModelError
from ...tabular.table import DataTable
from ..definition import Definition
from ..labelled import from_pandas
from ..tables import Tables
from ..values import table
from .columns import AXIS_COLUMNS, axis_column, coordinates, tell_rows_apart
from .course import Course
from .entries import READING_KEYS, is_tabulated, read_table
from .stamps import is_day_of_year, read_stamps, time_columns
from .timeline import MONTH_OF_YEAR, PACING_KEYS, Timeline, read_pacing

_OF_VALUES = ("column", "scale", "offset", "nodata", "fill")
#: What a table over space hands on to the raster that it becomes.
_OF_RASTERS = ("crs", "resample", *PACING_KEYS)
_KEYS = ("table", "time", *AXIS_COLUMNS, *_OF_VALUES, *_OF_RASTERS, *READING_KEYS)
#: Numbers that stand for a missing value in many tables.
_USUAL_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -9999, -99999, 9999, 999.9, 9999.9)


class Curve:
    """An entry with a `table`. `times` and `axes` name the columns that its values lie over."""

    def __init__(self, entry: Mapping[str, object], place: str, definition: Definition) -> None:
        self._entry = table(entry, place, _KEYS)
        self._place, self._definition = place, definition
        self._data = read_table(entry, "table", place, definition.reader, definition.directory)
        self.times, self.axes, self._column = _roles(self._data, self._entry)

    def course(self, t: float | None = None) -> Course:
        """A series over time alone, for the whole run or for the time `t`."""
        if not self._place.startswith("parameters"):
            raise ModelError(
                f"{self._data.label}: its values lie over {' and '.join(self.times)}, and only a "
                "parameter can change in time. Give it as one, and write its name here."
            )
        self._refuse(("crs", "resample"), "a series through time")
        pacing = read_pacing(self._entry, self._place, self._definition.reader)
        stamps, unit = self._stamps
        order = np.argsort(stamps, kind="stable")
        self._require_distinct(order, stamps[order][1:] == stamps[order][:-1])
        stamps, values = stamps[order], self._values()[order]
        if self._entry.get("fill") == "linear":
            stamps, values, order = (a[~np.isnan(values)] for a in (stamps, values, order))
        timeline = Timeline(self._data.label, stamps, unit)
        if values[0] == values[-1] and timeline.spans_period(pacing, self._definition.settings):
            timeline = Timeline(self._data.label, stamps[:-1], unit)
        times, rows = timeline.knots(pacing, self._definition.settings, t)
        # Blanks matter only where the run meets them.
        first, last = (0.0, self._definition.settings.t_end or np.inf) if t is None else (t, t)
        start = min(max(int(times.searchsorted(first, "right")) - 1, 0), len(times) - 2)
        met = slice(start, max(int(times.searchsorted(last)) + 1, start + 2))
        is_met = np.isin(np.arange(len(self._data)), order[rows[met]])
        self._require_values(np.where(is_met, self._values(), 0.0))
        if np.isnan(values).any():
            times, rows = times[met], rows[met]
        return Course(times, values[rows])

    def as_raster(self) -> dict[str, object]:
        """The entry of a raster that holds the same values over space."""
        import pandas

        values, fill = self._values(), self._entry.get("fill")
        entry = {key: self._entry[key] for key in _OF_RASTERS if key in self._entry}
        levels = {axis: coordinates(self._data, name) for axis, name in self.axes.items()}
        if self.times:
            stamps, unit = self._stamps
            distinct, frames = np.unique(stamps, return_inverse=True)
            levels["time"] = frames if stamps.dtype.kind == "M" else stamps
        else:
            self._refuse(PACING_KEYS, "a table without times")
        order = np.lexsort(list(levels.values()))
        self._require_distinct(order, np.all([np.diff(v[order]) == 0 for v in levels.values()], 0))
        series = pandas.DataFrame({**levels, "value": values}).set_index(list(levels))["value"]
        if fill == "linear" and len(levels) == 1:
            series = series.dropna()
        elif fill == "linear":
            raise ModelError(f'{self._place}.fill: over several axes, write "nearest" or a number.')
        elif fill is not None:
            entry["fill"] = fill
        elif len(levels) == 1:
            self._require_values(values)
        array = from_pandas(series, self._data.label)
        assert not isinstance(array, np.ndarray)
        if self.times and stamps.dtype.kind == "M":
            entry["dates"] = np.datetime_as_string(distinct).tolist()
        elif self.times:
            array["time"].attrs["units"] = "month" if unit == MONTH_OF_YEAR else unit or ""
        return {"raster": array, **entry}

    def written_out(self) -> dict[str, object]:
        """The same entry with its columns in the place of its file, and no others."""
        data, roles = self._data, {"column": self._column, **self.axes}
        columns = {name: data.numbers(name) for name in roles.values()}
        times = self.times
        if times and self._stamps[0].dtype.kind == "M":
            # Under this name even bare years are read as dates.
            times = ["date"]
            columns["date"] = np.datetime_as_string(self._stamps[0])
        elif times:
            (name,) = times
            is_named = self._stamps[1] == MONTH_OF_YEAR
            columns[name] = np.array(data.cells(name).texts) if is_named else self._stamps[0]
        kept = {key: value for key, value in self._entry.items() if key not in READING_KEYS}
        return {**kept, **roles, "table": columns} | ({"time": times} if times else {})

    @cached_property
    def _stamps(self) -> tuple[np.ndarray, str | None]:
        is_dated = self._definition.settings.start_date is not None
        if is_dated and is_day_of_year(self.times[0]) and not self._entry.get("repeat"):
            raise ModelError(
                f"{self._data.label}: its days of the year name no year. Add a column named year "
                'or, for a season, repeat = "year".'
            )
        return read_stamps(self._data, self.times)

    def _values(self) -> np.ndarray:
        """In the model's terms, with NaN for a blank that no number fills."""
        values = self._data.numbers(self._column)
        if "nodata" in self._entry:
            values = np.where(values == self._number("nodata", 0), np.nan, values)
        else:
            self._refuse_undeclared_marker(values)
        if np.isnan(values).all():
            raise ModelError(f"{self._data.label}: the column '{self._column}' holds no numbers.")
        values = values * self._number("scale", 1) + self._number("offset", 0)
        words = ("linear", "nearest") if self.axes else ("linear",)
        if self._entry.get("fill", "linear") in words:
            return values
        try:
            return np.where(np.isnan(values), self._number("fill", 0), values)
        except ModelError:
            listed = ", ".join(f'"{word}"' for word in words)
            raise ModelError(f"{self._place}.fill: expected {listed} or a number.") from None

    def _number(self, key: str, default: float) -> float:
        return self._definition.reader.number(self._entry.get(key, default), f"{self._place}.{key}")

    def _require_values(self, values: np.ndarray) -> None:
        remedy = 'Add fill = "linear" to join the values on either side, or fill = a number.'
        self._data.complete(self._column, values, remedy)

    def _refuse_undeclared_marker(self, values: np.ndarray) -> None:
        for marker in np.intersect1d(_USUAL_MARKERS, values):
            rest = values[(values != marker) & ~np.isnan(values)]
            if rest.size and np.abs(rest - marker).min() > np.ptp(rest):
                raise self._data.cells(self._column).error(
                    int(np.argmax(values == marker)),
                    f"is far from all other values. If it marks missing data, add nodata = "
                    f"{marker:g}; if it is real, set nodata to a number that does not occur.",
                )

    def _require_distinct(self, order: np.ndarray, is_repeat: np.ndarray) -> None:
        """`is_repeat` compares each row but the first with the one before it, in that `order`."""
        for index in np.flatnonzero(is_repeat):
            names = " and ".join([*self.times, *self.axes.values()])
            raise ModelError(
                f"{self._data.where(order[index + 1])}: it has the same {names} as "
                f"{self._data.row_name(order[index])}. Average such rows first, or keep one set "
                'of them, as in select = { site = "A" }.'
            )

    def _refuse(self, keys: tuple[str, ...], kind: str) -> None:
        for key in self._entry.keys() & keys:
            raise ModelError(f"{self._place}.{key}: this means nothing for {kind}. Leave it out.")


def course_of(definition: Definition, name: str, t: float | None = None) -> Course | None:
    """The parameter through time, if it is a table over time alone."""
    if not is_tabulated(entry := definition.fields[name]):
        return None
    curve = Curve(entry, f"parameters.{name}", definition)
    return None if curve.axes else curve.course(t)


def has_maps(definition: Definition) -> bool:
    """Whether some parameter is given as data over space."""
    return any(
        not is_tabulated(entry) or Curve(entry, f"parameters.{name}", definition).axes
        for name, entry in definition.fields.items()
    )


def with_tables_written_out(definition: Definition) -> Tables:
    """The model's tables, in which no series or profile needs a file."""
    tables = dict(definition.tables)
    for key in tables.keys() & {"parameters", "initial"}:
        tables[key] = {
            name: Curve(e, f"{key}.{name}", definition).written_out() if is_tabulated(e) else e
            for name, e in tables[key].items()
        }
    return tables


def _roles(data: DataTable, entry: Mapping[str, object]) -> tuple[list[str], dict[str, str], str]:
    """The columns of the time, of each axis, and of the values.

    A column that `entry` does not name is a time or an axis only if the rows need it to differ.
    """
    column = data.require(entry["column"]) if "column" in entry else None
    axes = {axis: data.require(entry[axis]) for axis in AXIS_COLUMNS if axis in entry}
    selected = table(entry.get("select", {}), "select")
    fixed = {data.require(name) for name, value in selected.items() if not isinstance(value, list)}
    taken = {*fixed, *axes.values(), *filter(None, [column])}
    is_placed = "time" not in entry and axes and tell_rows_apart(data, [*axes.values()])
    times = [] if is_placed else time_columns(data, entry, taken)
    is_timed = tell_rows_apart(data, [*times, *axes.values()])
    for axis in () if is_timed and (axes or "time" in entry) else AXIS_COLUMNS:
        name = None if axis in axes else axis_column(data, entry, axis)
        if name is None or name in {*taken, *times} or not _varies(data, name):
            continue
        if is_timed and axis == "x" and len(data.names) > 2:
            raise ModelError(
                f"{data.label}: its values could lie over {times[0]} or over {name}. Say which, "
                f'with time = "{times[0]}" or x = "{name}".'
            )
        if not tell_rows_apart(data, [*times, *axes.values()]):
            axes[axis] = name
    if not (times or axes) and (radius := data.named("r") or data.named("radius")):
        axes["x"] = radius
    if not (times or axes):
        raise ModelError(
            f"{data.label}: cannot tell which column holds the times or the positions, of "
            f'{", ".join(data.names)}. Name it, as in time = "{data.names[0]}" or x = '
            f'"{data.names[0]}".'
        )
    used = {*taken, *times, *axes.values()}
    if axes and "time" not in entry and not any(_varies(data, name) for name in times):
        times = []
    return times, axes, column or _only_values(data, used)


def _varies(data: DataTable, name: str) -> bool:
    return len(set(data.cells(name).texts)) > 1


def _only_values(data: DataTable, used: set[str]) -> str:
    rest = [name for name in data.names if name and name not in used]
    # Beside the values may stand notes, and the place of a weather station.
    places = {name for axis in ("lon", "lat") for name in data.matching(AXIS_COLUMNS[axis])}
    numeric = [name for name in rest if name not in places and data.has_numbers(name)] or rest
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise ModelError(f"{data.label}: it has no named column of values.")
    raise ModelError(
        f'{data.label}: it holds {", ".join(numeric)}. Choose one, as in column = "{numeric[0]}".'
    )
