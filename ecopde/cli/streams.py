"""Keep Greek names and mathematical signs readable, whatever the output's encoding."""

import codecs
import io
import os
import stat
import sys
import unicodedata
from contextlib import suppress

_HANDLER = "ecopde.spelled"
_SIGNS = {
    "−": "-", "–": "-", "—": "-", "·": "*", "×": "x", "±": "+-", "²": "^2", "³": "^3",
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "←": "<-", "█": "#",
    "√": "sqrt", "∞": "inf", "∂": "d", "∇": "nabla", "°": "deg", "λ": "lambda", "Λ": "Lambda",
}  # fmt: skip


def prepare_streams() -> None:
    """A file gets UTF-8, as a model file must be. Elsewhere what cannot be shown is spelled."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ours = _is_file(stream) and "PYTHONIOENCODING" not in os.environ
            encoding = "utf-8" if is_ours else stream.encoding
            stream.reconfigure(encoding=encoding, errors=_HANDLER, line_buffering=True)


def _is_file(stream: io.TextIOWrapper) -> bool:
    with suppress(OSError):
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    return False


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    # This drops accents, and makes plain digits of subscripts.
    plain = character if character in _SIGNS else unicodedata.normalize("NFKD", character)
    return "".join(_spelled(part) for part in plain if not unicodedata.combining(part))


def _spelled(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if character in _SIGNS:
        return _SIGNS[character]
    if "GREEK" in words and "LETTER" in words:
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()
    return character.encode("ascii", "backslashreplace").decode()
