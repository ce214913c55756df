"""Named columns, which become numbers or dates when they are asked for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ModelError, unknown
from .cells import Cells, is_blank, tidy
from .dates import read_dates
from .numbers import MARKS, marks_shown, read_numbers, readings

#: So many rows of the other columns are searched for a decimal mark.
_ROWS_SAMPLED = 1000
_ANGLE = re.compile(r"(decimal.?)?(lat(itude)?|lng|lon(g(itude)?)?)", re.IGNORECASE)
_MONTH_AND_YEAR = re.compile(r"\d\d?\.[12]\d{3}")


@dataclass(frozen=True, eq=False)
class DataTable:
    """`label` starts a message, and `lines` number the rows as their source does.

    A column is an array of text, or of numbers or dates that need no reading. `separator` is that
    of the file, if there was one.
    """

    label: str
    names: tuple[str, ...]
    columns: tuple[np.ndarray, ...]
    lines: np.ndarray
    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None

    @classmethod
    def of_columns(cls, columns: Mapping[str, object], label: str) -> "DataTable":
        arrays = [_as_column(values, f"{label}.{name}") for name, values in columns.items()]
        if len(lengths := {len(array) for array in arrays}) != 1 or not len(arrays[0]):
            raise ModelError(
                f"{label}: a table needs columns of one length, with a row at least. These have "
                f"{' and '.join(map(str, sorted(lengths))) or 'no'} rows."
            )
        return cls(label, tuple(columns), tuple(arrays), np.arange(len(arrays[0])) + 1)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.label}, {self.row_name(row)}"

    def row_name(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def named(self, name: str) -> str | None:
        """The column of that name, in any case and spacing."""
        alike = [own for own in self.names if _folded(own) == _folded(name)]
        return name if name in self.names else alike[0] if len(set(alike)) == 1 else None

    def matching(self, pattern: re.Pattern[str]) -> list[str]:
        return [name for name in self.names if pattern.fullmatch(name)]

    def require(self, name: object) -> str:
        if (found := self.named(str(name))) is None:
            raise unknown("column", name, filter(None, self.names), self.label)
        return found

    def rows(self, chosen: np.ndarray) -> "DataTable":
        columns = tuple(column[chosen] for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[chosen], decimal=self._mark())

    def cells(self, name: str) -> Cells:
        return Cells(name, [str(cell) for cell in self._column(name).tolist()], self.where)

    def has_numbers(self, name: str) -> bool:
        """Whether the column is one of numbers, even if some cells are amiss."""
        if (column := self._column(name)).dtype != object:
            return column.dtype.kind == "f"
        texts = [text for text in column[:_ROWS_SAMPLED] if not is_blank(text)]
        return 2 * sum(bool(readings(text)) for text in texts) > len(texts)

    def numbers(self, name: str) -> np.ndarray:
        """The column as floats, with NaN for blanks."""
        column = self._column(name)
        if column.dtype.kind == "f" and not np.isinf(column).any():
            return column
        return read_numbers(self.cells(name), self.decimal, self._usual_mark)

    def dates(self, name: str) -> np.ndarray:
        """The column as datetime64 of years, months or seconds, with NaT for blanks."""
        if (column := self._column(name)).dtype.kind == "M":
            return column if column.dtype in ("M8[Y]", "M8[M]") else column.astype("M8[s]")
        cells = self.cells(name)
        if column.dtype.kind == "f":
            cells = replace(cells, texts=[text.removesuffix(".0") for text in cells.texts])
        return read_dates(cells, self.date_format)

    def complete(self, name: str, values: np.ndarray, remedy: str) -> np.ndarray:
        """`values`, which were read from the column, and must have no blanks."""
        if (blank := np.flatnonzero(np.isnan(values))).size:
            more = f", nor in {blank.size - 1} more rows" if blank.size > 1 else ""
            raise ModelError(f"{self.where(blank[0])}: '{name}' has no value{more}. {remedy}")
        return values

    def _column(self, name: str) -> np.ndarray:
        if self.names.count(name := self.require(name)) > 1:
            raise ModelError(f"{self.label}: two columns are named '{name}'. Rename one.")
        return self.columns[self.names.index(name)]

    def _marks_shown(self) -> set[str]:
        texts = (column[:_ROWS_SAMPLED] for column in self.columns if column.dtype == object)
        others = (column for column in texts if not all(map(_MONTH_AND_YEAR.fullmatch, column)))
        shown = marks_shown(text for column in others for text in column)
        # No longitude or latitude has thousands, so any mark in one is a decimal mark.
        pairs = zip(self.names, self.columns, strict=True)
        angles = (c[:_ROWS_SAMPLED] for n, c in pairs if c.dtype == object and _ANGLE.fullmatch(n))
        return shown | {m for c in angles for t in c if readings(t) for m in MARKS if m in t}

    def _mark(self) -> str | None:
        shown = self._marks_shown()
        return self.decimal or (shown.pop() if len(shown) == 1 else None)

    def _usual_mark(self) -> str | None:
        """That of the other columns. Failing that, between commas a point is a decimal point."""
        if (mark := self._mark()) or self.separator not in (None, ","):
            return mark
        texts = (text for column in self.columns if column.dtype == object for text in column)
        return None if any(re.fullmatch(r"[-+]?\d+,\d+", text) for text in texts) else "."


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", "_", tidy(name).casefold())


def _as_column(values: object, place: str) -> np.ndarray:
    if not isinstance(values, Sequence | np.ndarray) or isinstance(values, str):
        raise ModelError(f"{place}: a column is a list of values, as in [0, 10, 20].")
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biufM":
        return values if values.dtype.kind == "M" else np.ma.filled(values.astype(float), np.nan)
    if all(isinstance(value, float | int) for value in values):
        return np.array(values, float)
    return np.array(["" if value is None else tidy(str(value)) for value in values], object)
