"""Numbers with a decimal point or comma, and perhaps with their thousands marked."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from .cells import Cells, is_blank

MARKS = (".", ",")
#: A longer cell is no number, and is kept from the patterns.
_LONGEST = 60


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = "|".join(rf"(?:{mark}\d{{3}})+" for mark in (re.escape(thousands), " ", "'"))
    whole, mark = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}))", re.escape(decimal)
    return re.compile(rf"[-+]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_AS_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def readings(text: str) -> tuple[str, ...]:
    """The decimal marks with which `text` is a number: both for 12 and for 1.234."""
    if len(text) > _LONGEST:
        return ()
    return tuple(mark for mark in MARKS if _SPELLINGS[mark].fullmatch(text))


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of `texts` leave no doubt of."""
    return {marks[0] for text in set(texts) if len(marks := readings(text)) == 1}


def read_numbers(
    cells: Cells, decimal: str | None, usual: Callable[[], str | None] = lambda: "."
) -> np.ndarray:
    """NaN for a blank. If the column does not show its decimal mark, `usual()` may know it."""
    if decimal is None:
        decimal = _own_mark(cells) or _settled(cells, usual)
    spelling, plain = _SPELLINGS[decimal], _AS_PYTHON[decimal]
    values = np.full(len(cells.texts), np.nan)
    for row, text in enumerate(cells.texts):
        if len(text) <= _LONGEST and spelling.fullmatch(text):
            values[row] = number = float(text.translate(plain))
            if not math.isfinite(number):
                raise cells.error(row, "is too large a number.")
        elif readings(text):
            raise cells.error(row, f'is no number with decimal = "{decimal}". Correct either.')
        elif not is_blank(text):
            raise cells.error(
                row, "is not a number. Write a bare number, with no unit, or leave the cell empty."
            )
    return values


def _own_mark(cells: Cells) -> str | None:
    if len(shown := marks_shown(cells.texts)) < len(MARKS):
        return next(iter(shown), None)
    rows = [next(n for n, text in enumerate(cells.texts) if readings(text) == (m,)) for m in MARKS]
    raise cells.error(
        max(rows),
        f"has another decimal mark than {cells.texts[min(rows)]!r} above it. Use one throughout.",
    )


def _settled(cells: Cells, usual: Callable[[], str | None]) -> str:
    for row, text in enumerate(cells.texts):
        if (mark := next((m for m in MARKS if m in text), None)) and readings(text):
            if decimal := usual():
                return decimal
            small, large = text.replace(mark, "."), text.replace(mark, "")
            raise cells.error(
                row,
                f'may mean {small} or {large}. Add decimal = "{mark}" for the first, or '
                f'decimal = "{MARKS[mark == "."]}" for the second.',
            )
    return "."
