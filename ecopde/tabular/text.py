"""The text of a file, whatever the editor or the spreadsheet saved it as."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from ..errors import ModelError, nearest

#: Bytes that are looked at to guess an encoding.
_HEAD = 200
# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def first_bytes(path: Path, count: int, place: str) -> bytes:
    """At most `count` bytes, or an error that names the file that may have been meant."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(count)
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise ModelError(f"{place}: cannot read {path}: {error.strerror}.") from None
    guess = nearest(path.name, set(beside) - {path.name})
    raise ModelError(
        f"{place}: there is no file {path}." + (f" Did you mean '{guess}'?" if guess else "")
    )


def decoded(data: bytes, on_guess: Callable[[int, str], None] = lambda *_: None) -> str | None:
    """The text, or None if `data` are none.

    Bytes that are not UTF-8 are read as Windows-1252, and `on_guess` gets the number and the text
    of the first line that has one.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    # UTF-16 without a mark shows itself by a zero in every other byte; a third will do.
    if encoding is None and 3 * (head := data[:_HEAD]).count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\x00" in data:
            return None
        line = data.count(b"\n", 0, error.start) + 1
    # Each stray byte is read on its own, so that lines pasted in as UTF-8 stay right.
    text = re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )
    on_guess(line, text.split("\n")[line - 1].strip())
    return text


def plain_lines(text: str) -> str:
    """`text` with plain line ends, and without the marks that stand before and after it."""
    text = re.sub("\r*\n|[\r\u2028\u2029\x85]", "\n", text.rstrip("\x00\x1a")).lstrip("\ufeff")
    # Text copied from a web page may keep the fence around it.
    fenced = re.fullmatch(r"\s*```\w*(\n.*\n)```\s*", text, re.DOTALL)
    return fenced[1] if fenced else text
