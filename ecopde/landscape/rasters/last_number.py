"""Notice a raster in text that ends in the middle of its last number."""

import re
from pathlib import Path

from ...errors import warn

#: Enough of the file's end to hold the numbers that the last is compared with.
_TAIL_BYTES = 4096
#: So many numbers with the same count of decimals were written by a program.
_FEWEST_ALIKE = 8


def check_last_number(path: Path, label: str, *, one_to_a_line: bool = False) -> None:
    """Files that people type may end without a line break too, so this can only warn."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        tail = file.read().decode("latin-1")
    if not re.search(r"[\d.]\Z", tail):
        return
    pattern = r"[-+.\d]+(?=\s*$)" if one_to_a_line else r"[-+.\d]+"
    *others, last = re.findall(pattern, tail, re.MULTILINE)[-_FEWEST_ALIKE - 1 :]
    decimals = {len(word.partition(".")[2]) for word in others}
    are_alike = len(others) == _FEWEST_ALIKE and len(decimals) == 1
    if are_alike and len(last.partition(".")[2]) < min(decimals) and min(decimals) > 1:
        warn(
            f"{label}: it ends in {last}, with fewer decimals than the numbers before and no line "
            "break. Is it cut short?"
        )
