"""Read an ESRI ASCII grid, with its .prj file if there is one."""

import codecs
import math
import re
from pathlib import Path

import numpy as np

from ...definition.values import brief
from ...errors import ModelError
from ...gdal.datasets import arcinfo_crs
from ...gdal.process import GdalError, ask_gdal
from ...grids.crs import Crs, geo_library, read_crs
from .last_number import check_last_number
from .raster import SINGLE_PRECISION, Axis, Raster

#: A text grid is parsed whole, which takes several times its size in memory.
MAX_BYTES = 500_000_000
#: No description of a CRS is longer.
_MAX_PRJ_BYTES = 100_000
#: The format's marker of missing data, if the header names none.
_DEFAULT_MARKER = -9999

_KEYS = r"ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value|nodata"
_ENTRY = re.compile(rf"\s*({_KEYS})[\s:=;,]+(\S+?)[ \t;,]*(?:\n|$)", re.IGNORECASE)
_MISSING = re.compile(r"(?<!\S)(na|n/a|null|\*|-?1\.#(ind|qnan)\d*)(?!\S)", re.IGNORECASE)
_AS_TYPED = str.maketrans("\r\xa0\u2212\u2013", "\n --", "\ufeff\u200b\x1a")


def is_esri_ascii(start: bytes) -> bool:
    text = _decoded(start).lstrip()
    # R's grids, XML and binary formats may hold the same words.
    is_other = text.startswith(("[", "<", "{")) or "\0" in text.rstrip("\0")
    return not is_other and re.search(r"\bn(cols|rows)\b", text, re.IGNORECASE) is not None


def read_esri_ascii(path: Path, crs: Crs | None, label: str) -> Raster:
    if path.stat().st_size > MAX_BYTES:
        raise ModelError(f"{label}: text grids may take {MAX_BYTES:,} bytes. Use a GeoTIFF.")
    text = _decoded(path.read_bytes())
    written, position = {}, 0
    while entry := _ENTRY.match(text, position):
        written[entry[1].lower()], position = entry[2], entry.end()
    header = {key: _number(word, f"{label}: {key}") for key, word in written.items()}

    x, columns = _axis(header, "x", "ncols", label)
    y, rows = _axis(header, "y", "nrows", label)
    decimal_comma = any("," in word for word in written.values())
    values = _values(text[position:], columns, rows, decimal_comma, label)
    check_last_number(path, label)
    # Writers round a large marker differently in header and body.
    marker = header.get("nodata_value", header.get("nodata", _DEFAULT_MARKER))
    values[np.isclose(values, marker, rtol=SINGLE_PRECISION, atol=0)] = np.nan
    axes = (Axis.between(*x, columns), Axis.between(*y[::-1], rows))
    return Raster(label, axes, crs or _sidecar(path, label), lambda _, i, j: values.T[i, j])


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").translate(_AS_TYPED)


def _number(word: str, place: str) -> float:
    try:
        return float(_MISSING.sub("nan", word).replace(",", "."))
    except ValueError:
        raise ModelError(f"{place}: {brief(word)} is not a number.") from None


def _axis(
    header: dict[str, float], axis: str, count: str, label: str
) -> tuple[tuple[float, float], int]:
    def entry(*keys: str) -> float:
        for key in keys:
            if math.isfinite(header.get(key, math.nan)):
                return header[key]
        raise ModelError(
            f"{label}: the header lacks {keys[0]}. The file must start with the lines ncols, "
            "nrows, xllcorner, yllcorner and cellsize, each with its number."
        )

    cells, size = entry(count), entry("cellsize", f"d{axis}")
    if cells < 1 or cells != int(cells) or size <= 0:
        raise ModelError(f"{label}: {count} must be a whole number, and it and cellsize above 0.")
    low = entry(f"{axis}llcorner", f"{axis}llcenter")
    if f"{axis}llcorner" not in header:
        low -= size / 2
    return (low, low + cells * size), int(cells)


def _values(body: str, columns: int, rows: int, decimal_comma: bool, label: str) -> np.ndarray:
    body = body.replace(";", " ")
    if "," in body:
        body = _without_commas(body, columns * rows, decimal_comma, label)
    # One line at a time: a word takes ten times the memory of its number.
    lines = filter(None, map(str.split, _MISSING.sub("nan", body).split("\n")))
    parsed = []
    for row, words in enumerate(lines, 1):
        try:
            parsed.append(np.array(words, float))
        except ValueError:
            parsed.append(np.array([_number(word, f"{label}: row {row}") for word in words]))
    lengths = [len(numbers) for numbers in parsed]
    # Rows may wrap, but a file with a line for each row must have them all of one length.
    ragged = len(parsed) == rows and set(lengths) != {columns}
    if sum(lengths) != columns * rows or ragged:
        raise ModelError(
            f"{label}: the header promises {rows} rows of {columns} values, but there are "
            f"{sum(lengths)} values on {len(parsed)} lines of {min(lengths, default=0)} to "
            f"{max(lengths, default=0)}. Is the file cut short, or a value left blank?"
        )
    return np.concatenate(parsed).reshape(rows, columns)


def _without_commas(body: str, count: int, decimal_comma: bool, label: str) -> str:
    """Commas part the values if that makes their number right, and else mark decimals."""
    if len(body.replace(",", " ").split()) == count:
        return body.replace(",", " ")
    words = [word for word in body.split() if "," in word]
    maybe_thousands = all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", word) for word in words)
    if "." in body or (maybe_thousands and not decimal_comma):
        raise ModelError(
            f"{label}: the comma in {brief(words[0])} could mark decimals or thousands. Save the "
            "file with decimal points and no other marks."
        )
    return body.replace(",", ".")


def _sidecar(path: Path, label: str) -> Crs | None:
    for suffix in (".prj", ".PRJ"):
        if (prj := path.with_suffix(suffix)).is_file():
            with prj.open("rb") as file:
                text = _decoded(file.read(_MAX_PRJ_BYTES)).strip()
            return _read_prj(text, f"{label}: {prj.name}") if text else None
    return None


def _read_prj(text: str, place: str) -> Crs:
    if not re.match(r"projection\s", text, re.IGNORECASE):
        return read_crs(text, place)
    geo_library("rasterio", f"{place}: a projection in ArcInfo's keywords")
    try:
        wkt = ask_gdal(arcinfo_crs, text + "\n")
    except GdalError:
        wkt = None
    # GDAL takes a projection that it does not know for a plane.
    if wkt is None or (crs := read_crs(wkt, place)).kind == "plane":
        raise ModelError(f"{place}: GDAL does not know this projection. Give crs = ... yourself.")
    return crs
