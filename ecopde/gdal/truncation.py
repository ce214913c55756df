"""Notice files that end early, in the formats of which GDAL reads such a file without a word."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

#: Where SQLite's header, and so a GeoPackage's, has the size of a page and the number of pages.
_PAGE_SIZE, _PAGE_COUNT = slice(16, 18), slice(28, 32)
_PCRASTER_HEADER_BYTES = 256
#: No header that is a file of its own is longer.
_MOST_HEADER_BYTES = 2**20
#: So many whole rows before a short last one show that a list of points leaves no cell out.
_FEWEST_ROWS = 2


def check_whole(file: "DatasetReader") -> None:
    """Raise an OSError that says what is lacking."""
    if not file.files or not (path := Path(file.files[0])).is_file():
        return
    if (size := path.stat().st_size) < (needed := _bytes_needed(file, path)):
        raise OSError(f"it has {size:,} of its {needed:,} bytes")
    if file.driver == "XYZ":
        _check_points(file, path)
    elif check := _HEADER_CHECKS.get(file.driver):
        for header in map(Path, file.files[1:]):
            if header.suffix.lower() in (".hdr", ".rdc"):
                with header.open(encoding="latin-1") as text:
                    if lacking := check(text.read(_MOST_HEADER_BYTES).lower(), file):
                        raise OSError(f"{header.name} lacks {lacking}")


def _bytes_needed(file: "DatasetReader", path: Path) -> int:
    if file.driver == "GPKG":
        with path.open("rb") as database:
            header = database.read(_PAGE_COUNT.stop)
        return int.from_bytes(header[_PAGE_SIZE]) * int.from_bytes(header[_PAGE_COUNT])
    if file.driver == "PCRaster":
        offset = _PCRASTER_HEADER_BYTES
    elif file.driver == "ENVI" and file.tags(ns="ENVI").get("file_compression", "0") == "0":
        offset = int(file.tags(ns="ENVI").get("header_offset", 0))
    else:
        return 0
    cell = sum(np.dtype(kind).itemsize for kind in file.dtypes)
    return offset + cell * int(file.width * file.height)


def _check_points(file: "DatasetReader", path: Path) -> None:
    """A list may leave out cells without data, but hardly from the end of its last row alone."""
    with path.open("rb") as lines:
        points = sum(1 for line in lines if re.match(rb'\s*"?[-+.\d]', line))
    absent = file.width * file.height - points
    if absent <= 0 or min(file.width, file.height) <= _FEWEST_ROWS:
        return
    is_absent = file.read_masks(1) == 0
    for rows in (is_absent, is_absent.T):  # the points may run along either axis
        for last in (rows[0], rows[-1]):
            if last.sum() == absent and (last[:absent].all() or last[-absent:].all()):
                raise OSError(
                    f"its last row of points lacks {absent}, and no other lacks any; if those "
                    "cells have no data, list them with a marker such as -9999"
                )


def _lacking_in_esri(text: str, file: "DatasetReader") -> str | None:
    """GDAL takes cells of size 1 at the origin for whatever the header does not say."""
    entries = dict(re.findall(r"^\s*(\w+)[ \t]+(\S+)", text, re.MULTILINE))
    needs = {
        "ULXMAP": r"ulxmap|xll\w+",
        "ULYMAP": r"ulymap|yll\w+",
        "XDIM": "xdim|cellsize",
        "YDIM": "ydim|cellsize",
    }
    absent = [n for n, keys in needs.items() if not any(re.fullmatch(keys, k) for k in entries)]
    has_world_file = len(absent) == len(needs) and file.res != (1, 1)
    if absent and not has_world_file:
        return " and ".join(absent)
    width, height = entries.get("xdim", ""), entries.get("ydim", "")
    is_cut = re.search(r"ydim[ \t]+\S+\Z", text) and width.startswith(height)
    return "the end of YDIM" if is_cut and not np.isclose(*file.res) else None


def _lacking_in_envi(text: str, _: "DatasetReader") -> str | None:
    return "a closing }" if text.rfind("{") > text.rfind("}") else None


def _lacking_in_idrisi(text: str, _: "DatasetReader") -> str | None:
    return None if re.search(r"^max\. y.*\n", text, re.MULTILINE) else "its extent"


_HEADER_CHECKS = {"EHdr": _lacking_in_esri, "ENVI": _lacking_in_envi, "RST": _lacking_in_idrisi}
