"""Find the table in a CSV file: its separator, its header and its rows."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import ModelError, warn
from .cells import is_blank, tidy
from .dates import looks_like_date, month_number
from .numbers import readings
from .table import DataTable
from .text import decoded, first_bytes, plain_lines

#: Each cell is held as text, so the largest table takes about half a gigabyte.
MAX_BYTES, MAX_CELLS = 50_000_000, 5_000_000
#: In order of trust: a comma may be a decimal mark, and a space may be anything.
SEPARATORS = ("\t", ";", "|", ",", " ")
#: The header is looked for in so many rows, and in so many of their first cells.
_ROWS_SAMPLED, _CELLS_SAMPLED = 200, 50
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[^\w\n]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"^[ \t]*#(?![A-Z/0]+[!?]|N/A).*", re.MULTILINE)
_SUMMARY = re.compile(r"((grand )?total[es]?|sum(me|a)?|somme|gesamt|mean|average)\W*", re.I)
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[-%$€£]|°.*|deg(rees?)? ?[CFEN]?|[kcm]?[mg]|ha|(day|unit)s?|yyyy.*|.*/.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class CsvOptions:
    """What is not given is worked out from the file. `header` is the number of its line."""

    separator: str | None = None
    encoding: str | None = None
    header: int | None = None


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def holds_data(self) -> bool:
        return any(readings(c) or looks_like_date(c) for c in self.cells[:_CELLS_SAMPLED] if c)

    @property
    def is_note(self) -> bool:
        """Whether, at the end of a table, this is a remark or a row of totals."""
        if _SUMMARY.fullmatch(next(filter(None, self.cells))):
            return True
        return self.filled == 1 and not (self.holds_data or any(map(month_number, self.cells)))


def read_csv(path: Path, place: str, options: CsvOptions | None = None) -> DataTable:
    """The one table in the file. Messages about it start with `place`."""
    label, options = f"{place} ({path.name})", options or CsvOptions()
    text = _text(first_bytes(path, MAX_BYTES + 1, place), options.encoding, label)
    separator = options.separator
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    # numpy writes its header as a comment.
    bare = _COMMENT.sub("", text)
    for attempt in (bare, _COMMENT.sub(lambda line: line[0].lstrip("# \t"), text)):
        if found := _layout(attempt, separator, options.header):
            break
    else:
        raise ModelError(
            f"{label}: cannot find a row of column names with rows of data below it. A table needs "
            "two columns. If the names are there, give their line and what parts them, as in "
            'header = 3 and separator = ";".'
        )
    separator, header = found
    rows = _body(_rows(bare, separator, label), header, label)
    _warn_of_hidden_rows(text, separator, header, label)
    for row in (row for row in rows if separator == " " and not row.cells[-1]):
        raise ModelError(
            f"{label}, line {row.line}: a cell is absent, and with spaces between the columns one "
            "cannot tell which. Write NA in its place."
        )
    columns = np.array([row.cells for row in rows], object).T
    lines = np.array([row.line for row in rows])
    return DataTable(label, tuple(header.cells), tuple(columns), lines, separator)


def _warn_of_hidden_rows(text: str, separator: str, header: _Row, label: str) -> None:
    """Plot #2, or a spreadsheet's #### or #NV, starts a row just as a comment does."""
    for line, written in enumerate(text.split("\n")[header.line :], header.line + 1):
        if not _COMMENT.match(written) or written.lstrip().startswith("# "):
            continue
        row = next(_rows(written, separator), None)
        if row and len(row.cells) == len(header.cells) and row.holds_data:
            warn(
                f"{label}, line {line}: this is left out as a comment, as is any line that starts "
                "with #. If it is a row, remove the #; if not, put a space after it."
            )
            return


def _text(data: bytes, encoding: str | None, label: str) -> str:
    if len(data) > MAX_BYTES:
        raise _too_large(label)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ModelError(f"{label}: this is a workbook or an archive. Save the table as CSV.")
    try:
        text = decoded(data) if encoding is None else data.decode(encoding)
    except (LookupError, ValueError) as error:
        raise ModelError(f'{label}: cannot read it with encoding = "{encoding}": {error}') from None
    if text is None or "\x00" in (text := plain_lines(text)):
        raise ModelError(f"{label}: it is damaged or is not plain text. Save the table as CSV.")
    if not text.strip():
        raise ModelError(f"{label}: the file is empty.")
    return text


def _too_large(label: str) -> ModelError:
    return ModelError(
        f"{label}: a table may have {MAX_BYTES // 10**6} MB and {MAX_CELLS:,} cells at most. Keep "
        "only the rows and columns that the model needs."
    )


def _rows(text: str, separator: str, label: str = "") -> Iterator[_Row]:
    """The rows that are not empty."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for written in reader:
            if reader.line_num > line and _swallows_rows(written, separator):
                raise csv.Error
            if any(cells := [tidy(cell) for cell in written]):
                yield _Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if label:
            raise ModelError(
                f"{label}, line {line}: a quote is opened here and not closed, or a cell is far "
                "too long."
            ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of data, as it does after a stray quote."""
    lines = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) > 1 and any(readings(tidy(p)) for p in parts) for parts in lines)


def _layout(text: str, separator: str | None, line: int | None) -> tuple[str, _Row] | None:
    """The separator and the header."""
    found = []
    for mark in [separator] if separator else SEPARATORS:
        rows = (row for row in _rows(text, mark) if row.line >= (line or 0))
        sample = list(islice(rows, _ROWS_SAMPLED))
        data = [row.holds_data and len(row.cells) > 1 for row in sample]
        if line:
            header = next((row for row in sample[:1] if row.line == line and row.filled > 1), None)
        else:
            header = _header(sample, data)
        if header:
            below = sum(is_data for row, is_data in zip(sample, data, strict=True) if row > header)
            found.append((mark, header, below))
    most = max((below for *_, below in found), default=0)
    return next(((mark, header) for mark, header, below in found if 2 * below >= most), None)


def _header(rows: list[_Row], data: list[bool]) -> _Row | None:
    """The widest row of words that stands above data, with at most a row of units between."""
    candidates = []
    for index, row in enumerate(rows[:-1]):
        first = index + 1 + _is_units(rows[index + 1])
        is_under_names = index and rows[index - 1].filled >= max(row.filled, 2) and _is_units(row)
        is_words = row.filled > 1 and not data[index] and not is_under_names
        if is_words and first < len(rows) and data[first] and not any(map(_is_na, row.cells)):
            run = next((n for n, is_data in enumerate(data[first:]) if not is_data), len(data))
            # A row of words below more data than it has under it is a note, or a broken row.
            if sum(data[:index]) <= run or all(r.filled < row.filled for r in rows[:index]):
                candidates.append(row)
    return max(candidates, key=lambda row: row.filled, default=None)


def _is_na(cell: str) -> bool:
    return bool(cell) and cell != "Na" and is_blank(cell)


def _is_units(row: _Row) -> bool:
    return not row.holds_data and all(_UNIT.fullmatch(cell) for cell in row.cells)


def _shares_names(cells: list[str], header: _Row) -> bool:
    return len({*filter(None, cells)} & {*header.cells}) > 1


def _body(rows: Iterator[_Row], header: _Row, label: str) -> list[_Row]:
    """The rows below the header, each as wide as it, without units, repeated headers and notes."""
    body: list[_Row] = []
    width = len(header.cells)
    for line, cells in rows:
        if line < header.line and cells != header.cells and _shares_names(cells, header):
            warn(
                f"{label}, line {line}: another table seems to start here, and only that in line "
                f"{header.line} is read. Join the two, or save each as a file of its own."
            )
        if line <= header.line or cells == header.cells:
            continue
        if any(cells[width:]):
            raise ModelError(
                f"{label}, line {line}: this row has {len(cells)} cells, but the header in line "
                f"{header.line} has {width}. Numbers with a comma need quotes around them, or "
                "semicolons between the columns."
            )
        row = _Row(line, cells[:width] + [""] * (width - len(cells)))
        if body or not _is_units(row):
            body.append(row)
        if len(body) * width > MAX_CELLS:
            raise _too_large(label)
    while body and body[-1].is_note:
        line, cells = body.pop()
        # Among the names of sites, a full row may be one more site.
        if all(cells) and body and not _Row(line, body[-1].cells[:1]).holds_data:
            warn(
                f"{label}, line {line}: '{cells[0]}' is left out as a summary of the rows above. "
                "If it is a row like them, rename it; if not, delete it."
            )
    if not body:
        raise ModelError(f"{label}: there are no rows below the header in line {header.line}.")
    return body
