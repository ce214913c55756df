"""Split text into tokens, reading typographic characters as people mean them."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ...errors import ModelError

#: Far more than any equation needs, and little enough to read at once.
MAX_LENGTH = 10_000
#: An error quotes this many characters before and after the start of the fault: about one line.
_QUOTED_BEFORE, _QUOTED_AFTER = 50, 60

_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True))
_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("×∗✕＊", "*"),
    **dict.fromkeys("⋅∙•", "·"),
    **dict.fromkeys("÷∕⁄", "/"),
    **{"**": "^", "ˆ": "^", "≤": "<=", "≥": ">=", "≠": "!=", "∆": "Δ", "＋": "+"},
    **{"&": "and", "&&": "and", "|": "or", "||": "or", "（": "(", "）": ")"},
}
_SIGNS = {*"+-*/^·()[]{},<>∇Δ√=", "<=", ">=", "==", "!=", "and", "or"}
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−–]?[0-9]+)?")
_FILE_NAME = re.compile(
    r".+\.(csv|tsv|txt|dat|xlsx?|ods|json|parquet|feather|pkl|np[yz]|mat|rds|rdata|h5|hdf5?|zarr"
    r"|tiff?|asc|nc4?|cdf|grd|gri?b2?|bil|img|shp|geojson|gpkg|kml|png|jpe?g|gz|zip)",
    re.IGNORECASE,
)
_NOT_AN_EXPRESSION = (
    "this is the name of a file, where an expression belongs. A parameter or a start may be "
    'a map, as { raster = "map.tif" }, or a CSV file, as { table = "start.csv" }. Read any other '
    "in Python, and give its data."
)
# Twins that look the same on screen. ϵ and ε do not, and papers use both at once.
_TWINS = str.maketrans({"\N{MICRO SIGN}": "\N{GREEK SMALL LETTER MU}"})


@dataclass(frozen=True)
class Source:
    """A piece of the user's text, and where in the model it stands."""

    text: str
    place: str

    def error(self, start: int, end: int, message: str) -> ModelError:
        """An error that shows the text with `start:end` underlined."""
        if _FILE_NAME.fullmatch(self.text.strip()):
            # Whichever character the reading stumbled on, that is not the mistake.
            start, end, message = 0, len(self.text), _NOT_AN_EXPRESSION
        first, last = max(0, start - _QUOTED_BEFORE), min(len(self.text), start + _QUOTED_AFTER)
        line = "".join(c if c.isprintable() else " " for c in self.text[first:last])
        marker = " " * (start - first) + "^" * max(1, min(end, last) - start)
        return ModelError(f"{self.place}: {message}\n    {line}\n    {marker}")


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "sign", "superscript", "end"]
    text: str
    start: int
    end: int


def canonical_name(name: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", name.strip()).translate(_TWINS)


def is_name(text: str) -> bool:
    return bool(text) and _starts_name(text[0]) and all(map(_continues_name, text))


def tokenize(source: Source) -> list[Token]:
    if len(source.text) > MAX_LENGTH:
        raise ModelError(
            f"{source.place}: the text is longer than {MAX_LENGTH} characters. "
            "Move parts of it into `where` definitions."
        )
    return [*_tokens(source), Token("end", "", len(source.text), len(source.text))]


def _starts_name(char: str) -> bool:
    return (char.isalpha() or char == "_") and char not in _SPELLINGS


def _continues_name(char: str) -> bool:
    is_digit = char.isdigit() and char not in _SUPERSCRIPTS
    return _starts_name(char) or is_digit or unicodedata.combining(char) > 0


def _tokens(source: Source) -> Iterator[Token]:
    text, start = source.text, 0
    while start < len(text):
        char, end = text[start], start + 1
        if char.isspace() or unicodedata.category(char) == "Cf":
            pass
        elif number := _NUMBER.match(text, start):
            end = number.end()
            yield Token("number", re.sub("[−–]", "-", number.group()), start, end)
        elif char in _SUPERSCRIPTS:
            while text[end : end + 1] in _SUPERSCRIPTS:
                end += 1
            digits = "".join(_SUPERSCRIPTS[c] for c in text[start:end])
            yield Token("superscript", digits, start, end)
        elif _starts_name(char):
            while end < len(text) and _continues_name(text[end]):
                end += 1
            yield Token("name", canonical_name(text[start:end]), start, end)
        else:
            pair = text[start : start + 2]
            written = pair if pair in _SPELLINGS or pair in _SIGNS else char
            end = start + len(written)
            sign = _SPELLINGS.get(written, written)
            if sign not in _SIGNS:
                raise source.error(start, end, _stray_character(char))
            yield Token("sign", sign, start, end)
        start = end


def _stray_character(char: str) -> str:
    advice = {
        "∂": "Write derivatives as d_dx(u), grad(u) or laplace(u).",
        "'": "Write derivatives as d_dx(u).",
        "\\": "This is not LaTeX: write a/b for a fraction and beta or β for a Greek letter.",
        ".": "Write products with *, and functions without a prefix: exp(u).",
        "%": "Write a percentage as a fraction, and a remainder as mod(a, b).",
    }
    return f"the character {char!r} has no meaning here. {advice.get(char, '')}".strip()
