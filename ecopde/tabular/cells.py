"""The text of one column, and where each of its cells stands."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError

#: What people, R, pandas and spreadsheets write where there is no value.
_BLANKS = {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null"}
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
    | {"’": "'"}
    # The full-width letters and digits of East Asian keyboards.
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
)
#: Spreadsheets keep a cell as text by writing ="12" or '12.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([^']*)'?""")
#: A message quotes this many characters of a cell at most.
_SHOWN = 40


@dataclass(frozen=True)
class Cells:
    """`where(row)` starts a message about that row."""

    name: str
    texts: Sequence[str]
    where: Callable[[int], str]

    def error(self, row: int | np.integer, complaint: str) -> ModelError:
        text = self.texts[int(row)]
        shown = text if len(text) <= _SHOWN else text[:_SHOWN] + "..."
        return ModelError(
            f"{self.where(int(row))}: {shown!r} in the column '{self.name}' {complaint}"
        )


def tidy(text: str) -> str:
    """A cell without padding and typography."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    text = " ".join(text.split())
    if text.startswith(("=", "'")) and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        return (kept[1] or kept[2] or "").strip()
    return text


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS
