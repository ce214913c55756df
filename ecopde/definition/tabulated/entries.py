"""How a table is named in a model: as a CSV file, a pandas object, or columns written out."""

import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from ...errors import ModelError
from ...tabular.cells import tidy
from ...tabular.csv_file import SEPARATORS, CsvOptions, read_csv
from ...tabular.dates import month_number
from ...tabular.numbers import MARKS
from ...tabular.table import DataTable
from ..labelled import is_axis_name, is_pandas
from ..values import Reader, brief, choice, table
from .timeline import unit_called

if TYPE_CHECKING:
    import pandas

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
#: The keys under which an entry holds its table.
TABLE_KEYS = ("table", "release")
#: The keys that say how a table is read, and which of its rows count.
READING_KEYS = ("separator", "decimal", "date_format", "encoding", "header", "select")
#: A column of times, perhaps with its unit, as in t_h or "time (days)". T is a temperature.
_TIME_NAME = re.compile(
    r"t([\W_]+(s|sec|min|h|hr|d|wk|yr|(second|minute|hour|day|week|month|year)s?)\W*)?"
    r"|(?i:(time|date|datetime|timestamp)([\W_].*)?|(year|month|week|day|hour|minute)s?|seconds"
    r"|(day|hour)s[ _](since|after)[ _].*|doy|yday|day.?of.?year|julian.?day)"
)
_NOT_CELSIUS = re.compile(r"(deg(rees?)?[ _]?|°)?(k|kelvins?|f|fahrenheit)", re.IGNORECASE)
#: A model is defined anew for each change of a parameter, and seldom has more tables than this.
_FILES_KEPT = 4
#: The most values of a column that a message lists.
_VALUES_SHOWN = 10


def is_time_name(name: object) -> bool:
    return _TIME_NAME.fullmatch(str(name)) is not None


def is_table_path(value: object) -> TypeGuard[str | PathLike[str]]:
    is_path = isinstance(value, str | PathLike)
    return is_path and str(value).strip().lower().endswith(TABLE_SUFFIXES)


def is_tabulated(entry: object) -> TypeGuard[dict[str, object]]:
    return isinstance(entry, dict) and "table" in entry


def with_table(entry: object, path: str | PathLike[str]) -> dict[str, object]:
    """`entry` with another file, which is found from the working directory. Its options stay."""
    old = entry if isinstance(entry, dict) else {}
    key = next((key for key in TABLE_KEYS if key in old), None)
    return {**(old if key else {}), key or "table": str(Path(path).expanduser().absolute())}


def table_files(entry: Mapping[str, object]) -> list[str]:
    return [path for key in TABLE_KEYS if isinstance(path := entry.get(key), str)]


def plain_entry(entry: object, place: str, *, is_parameter: bool) -> object:
    """A parameter or a start, with any table under its key, and pandas objects as columns."""
    if is_table_path(entry):
        return {"table": fspath(entry).strip()}
    if is_parameter and is_pandas(data := _as_pandas(entry, place)) and _is_through_time(data):
        entry = {"table": data}
    if not isinstance(entry, dict):
        return entry
    held = {key: _as_pandas(entry[key], place) for key in TABLE_KEYS if key in entry}
    return entry | {key: _columns(data) for key, data in held.items() if is_pandas(data)}


def read_table(
    entry: Mapping[str, object], key: str, place: str, reader: Reader, directory: Path | None
) -> DataTable:
    """The rows that `entry` selects of the table under `key`."""
    held = entry[key]
    if isinstance(held, list) and held and all(isinstance(row, dict) for row in held):
        names = dict.fromkeys(name for row in held for name in row)
        held = {name: [row.get(name) for row in held] for name in names}
    if isinstance(held, str):
        path = ((directory or Path()) / Path(held).expanduser()).absolute()
        found = _read_file(path, _version(path), place, _csv_options(entry, place, reader))
    elif isinstance(held, dict):
        found = DataTable.of_columns(held, f"{place}.{key}")
    else:
        raise ModelError(
            f"{place}.{key}: expected a CSV file, a pandas object, or columns such as "
            f"{{ x = [0, 10], value = [1, 2] }}, not {brief(held)}."
        )
    if "decimal" in entry:
        found = replace(found, decimal=choice(entry["decimal"], f"{place}.decimal", MARKS))
    if "date_format" in entry:
        found = replace(found, date_format=str(entry["date_format"]))
    for name, wanted in table(entry.get("select", {}), f"{place}.select").items():
        found = _selected(found, found.require(name), wanted)
    return found


def _csv_options(entry: Mapping[str, object], place: str, reader: Reader) -> CsvOptions:
    separator, encoding, header = (entry.get(key) for key in ("separator", "encoding", "header"))
    if separator is not None:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(separator), str(separator))
        if separator not in SEPARATORS and (len(separator) != 1 or separator in '"\r\n'):
            raise ModelError(f'{place}.separator: expected one character, "tab" or "space".')
    return CsvOptions(
        separator,
        None if encoding is None else str(encoding),
        None if header is None else reader.count(header, f"{place}.header"),
    )


def _version(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(maxsize=_FILES_KEPT)
def _read_file(path: Path, _version: object, place: str, options: CsvOptions) -> DataTable:
    return read_csv(path, place, options)


def _selected(data: DataTable, name: str, wanted: object) -> DataTable:
    """The rows in which the column has the value `wanted`, or one of a list."""
    choices = wanted if isinstance(wanted, list) else [wanted]
    texts = data.cells(name).texts
    if all(isinstance(one, int | float) for one in choices) and data.has_numbers(name):
        chosen = np.isin(data.numbers(name), np.array(choices, float))
    else:
        words = {tidy(str(one)).casefold() for one in choices}
        chosen = np.array(
            [text.casefold() in words or text.removesuffix(".0") in words for text in texts]
        )
    if not chosen.any():
        held = list(dict.fromkeys(texts))
        shown = ", ".join(held[:_VALUES_SHOWN]) + (", ..." if len(held) > _VALUES_SHOWN else "")
        raise ModelError(f"{data.label}: no row has {name} = {brief(wanted)}. It holds {shown}.")
    return data.rows(chosen)


def _as_pandas(value: object, place: str) -> object:
    """An xarray object over time alone as a Series, and anything else as it is."""
    xarray = sys.modules.get("xarray")
    if not (xarray and isinstance(value, xarray.DataArray) and value.ndim == 1):
        return value
    if value.dims[0] not in value.indexes or not _is_time_axis(value.indexes[value.dims[0]]):
        return value
    if any(c.ndim and is_axis_name(name) for name, c in value.coords.items()):
        return value
    if _NOT_CELSIUS.fullmatch(units := str(value.attrs.get("units"))):
        raise ModelError(
            f"{place}: the series is in {units}, and a table's values are taken as they are. "
            "Convert it to °C or, to keep its numbers, give .to_series()."
        )
    counts = value[value.dims[0]].attrs.get("units")
    series = xarray.decode_cf(value.to_dataset(name="value"), decode_timedelta=False)["value"]
    found = series.to_series()
    return found.rename_axis(f"time ({counts})") if unit_called(counts) else found


def _is_through_time(data: "pandas.Series | pandas.DataFrame") -> bool:
    """Whether `data` are labelled by time alone, or have a column of times beside their values."""
    if all(_is_time_axis(data.index.get_level_values(n)) for n in range(data.index.nlevels)):
        return True
    if data.ndim == 1 or data.index.names != [None]:
        return False
    rest = [column for name, column in data.items() if not is_axis_name(name)]
    has_times = any(is_time_name(c.name) or c.dtype.kind in "mM" for c in rest)
    return has_times and len(rest) + ("r" in data or "y" in data) * ("x" not in data) > 1


def _is_time_axis(index: "pandas.Index") -> bool:
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    return is_time_name(index.name) or index.inferred_type in kinds or _names_months(index)


def _names_months(index: "pandas.Index") -> bool:
    return index.inferred_type == "string" and all(map(month_number, index))


def _columns(data: "pandas.Series | pandas.DataFrame") -> dict[str, np.ndarray]:
    """Arrays of numbers or of text, which any file can hold. An index that says something leads."""
    import pandas

    frame = data.to_frame("value") if isinstance(data, pandas.Series) else data
    levels = (frame.index.get_level_values(n) for n in range(frame.index.nlevels))
    named = [
        (level.name or ("month" if _names_months(level) else "time"), level)
        for level in levels
        if level.name is not None or _is_time_axis(level)
    ]
    if isinstance(data, pandas.Series) and not named:
        named = [("index", frame.index)]
    named += [(name, column) for name, column in frame.items() if name != "geometry"]
    if (points := frame.get("geometry")) is not None and hasattr(points, "crs"):
        points = points.to_crs(4326) if points.crs else points
        named += zip(("lon", "lat") if points.crs else "xy", (points.x, points.y), strict=True)
    columns = {}
    for name, values in named:
        index = pandas.Index(values)
        if index.dtype.kind == "m":
            name, index = "days", index / pandas.Timedelta(days=1)
        elif name in ("t", "time") and isinstance(index, pandas.PeriodIndex):
            name = "date"  # Under this name even bare years are read as dates.
        columns[str(name)] = _plain_column(index)
    return columns


def _plain_column(values: "pandas.Index") -> np.ndarray:
    import pandas

    if isinstance(values, pandas.PeriodIndex):
        if values.freqstr in ("M", "Y-DEC"):
            return np.array(values.astype(str).fillna(""), str)
        values = values.start_time
    if isinstance(values, pandas.DatetimeIndex):
        utc = values if values.tz is None else values.tz_convert(None)
        return np.datetime_as_string(utc.to_numpy("M8[s]"))
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan)
    return np.array(["" if pandas.isna(value) is True else str(value) for value in values], str)
