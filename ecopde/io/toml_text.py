"""Read TOML as people save, type and paste it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import ModelError, warn
from ..tabular.text import decoded, plain_lines

#: A larger file is no model that anyone wrote, and would be slow to parse.
MAX_BYTES = 4_000_000
#: Characters before a string that are searched for its key.
_KEY_REACH = 80
#: Characters of a line that a warning, and an error, shows.
_SHOWN_IN_WARNING, _SHOWN_IN_ERROR = 80, 100

_DOUBLE, _SINGLE = "“”„‟«»″", "‘’‚‛"
_PIECE = re.compile(
    rf"""
      (?P<comment> \#[^\n]* )
    | (?P<block>   "{{3}} (?:\\.|[^\\])*? "{{3,5}} | '{{3}} .*? '{{3,5}} )
    | [{_DOUBLE}]{{3}} (?P<curly_block> .*? ) [{_DOUBLE}]{{3}}
    | " (?P<double> (?:\\[^\n]|[^"\\\n])* ) "
    | ' (?P<single> [^'\n]* ) '
    | ["{_DOUBLE}] (?P<curly_double> [^"{_DOUBLE}\n]* ) ["{_DOUBLE}]
    | ['{_SINGLE}] (?P<curly_single> [^'{_SINGLE}\n]* ) ['{_SINGLE}]
    | (?P<word> [\w\u0300-\u036f]+ ) (?P<key> (?=[^\S\n]*[=.]) )?
    | (?P<other> [^\x00-\x7f] )
    """,
    re.VERBOSE | re.DOTALL,
)
_BARE = {
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad", ""),
    **{"∞": "inf", "＝": "=", "，": ","},
}
_ENDS_IN_RASTER_KEY = re.compile(r"""raster["']?\s*=\s*$""")
_ENDS_IN_TEXT_KEY = re.compile(r"""(title|description|source)["']?\s*=\s*$""")
_DATA_FILE = re.compile(r".*\.(csv|tsv|txt|tiff?|asc|nc)", re.IGNORECASE)
_ADVICE = (
    (r"^(<{7}|={7}|>{7})", "The file holds an unresolved merge conflict."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write decimals with a point, as in 2.8."),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "Put a digit on each side of the point, as in 0.5 or 2.0."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"^\s*(d\w+/dt|∂|\w+')", 'An equation stands under its species\' bare name: u = "...".'),
    (r"=\s*c?\([^()]*,", "A list stands in square brackets, as in [0, 100]."),
    (r"^\s*(//|%|;)", "A comment starts with #."),
    (r"^[^=]*(:|<-)", "Write name = value."),
    (r"\\", "Write a backslash twice, or put the text in 'single quotes'."),
    (r"\{[^}]*$", "A table in { } must end on the line where it starts."),
    (r'^[^"]*"[^"]*$', 'Close the quotes. Text of several lines stands between """ and """.'),
    (r"=\s*(#|$)", "Give a value after the =."),
    (r"^[^\"']*=[^\"']*$", 'Put expressions and names in quotes, as in K = "28/3".'),
)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def read_text(path: Path) -> str:
    """The file's text, whatever its encoding, with plain line ends."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ModelError(
            f"{path}: a model file may have {MAX_BYTES // 10**6} MB at most. "
            "Keep large arrays in raster files."
        )
    text = plain_lines(_decode(data, path))
    if "\x00" in text or text.startswith("{\\rtf"):
        raise ModelError(f"{path} is not plain text. A model file is TOML, saved as UTF-8.")
    return text


def parse_toml(text: str, place: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_PIECE.sub(_as_strict_toml, text))
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), text, place) from None
    except (RecursionError, ValueError):
        raise ModelError(f"{place}: brackets nest too deeply, or a number is too long.") from None


def _decode(data: bytes, path: Path) -> str:
    def on_guess(line: int, text: str) -> None:
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252, which makes line {line}: "
            f"{text[:_SHOWN_IN_WARNING]}\nIf that is not what you wrote, save the file as UTF-8."
        )

    if (text := decoded(data, on_guess)) is None:
        raise ModelError(
            f"{path} is damaged or is not plain text. A model file is TOML, saved as UTF-8."
        )
    return text


def _as_strict_toml(piece: re.Match[str]) -> str:
    """One piece of the text in strict TOML. Valid TOML changes only in its Windows paths."""
    kind = piece.lastgroup or "comment"
    if kind == "key":
        return piece[0] if piece[0].isascii() else f'"{piece[0]}"'
    if kind == "other":
        return " " if piece[0].isspace() else _BARE.get(piece[0], piece[0])
    if kind == "curly_block":
        return f'"""{piece[kind]}"""'
    if not kind.endswith(("double", "single")):
        return piece[0]
    content, quote = piece[kind], '"' if kind.endswith("double") else "'"
    # In "data\new.tif" TOML would silently read a line break.
    before = piece.string[max(0, piece.start() - _KEY_REACH) : piece.start()]
    is_data_file = _DATA_FILE.fullmatch(content) and not _ENDS_IN_TEXT_KEY.search(before)
    if is_data_file or _ENDS_IN_RASTER_KEY.search(before):
        share = "/" if content.startswith("\\\\") else ""
        content = share + re.sub(
            r"\\+(?!u[0-9a-fA-F]{4})" if quote == '"' else r"\\+", "/", content
        )
    return quote + content + quote


def _explained(problem: str, text: str, place: str) -> ModelError:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"\(at line (\d+)", problem)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    problem = problem.rpartition(" (at ")[0] or problem
    if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        advice = "This name is given twice; keep one."
    elif not found and problem.startswith(("Unterminated", "Unclosed")):
        advice = "A quote or bracket opened here or above is never closed."
    else:
        advice = next((words for pattern, words in _ADVICE if re.search(pattern, line)), "")
    shown = "".join(c if c.isprintable() else " " for c in line[:_SHOWN_IN_ERROR])
    message = f"{place}, line {number}: this is not valid TOML ({problem}). {advice}"
    return ModelError(f"{message.rstrip()}\n    {shown}")
