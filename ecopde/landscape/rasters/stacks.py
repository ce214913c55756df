"""Several files, or the bands of one, as the frames of a single raster."""

import glob
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from ...definition.rasters import Layer, raster_files
from ...definition.tabulated.timeline import LAYER, MONTH_OF_YEAR, MONTHS
from ...definition.units import Date, read_date
from ...errors import ModelError
from ...tabular.dates import are_split_years, month_number
from .dates import frame_text, has_dates, labelled_times
from .raster import SNAP, Raster

#: Every file is opened before the run starts, which for more would take minutes.
MAX_FILES = 20_000
_PLACEHOLDER = re.compile(r"\{(year|month|day)(?::\w*)?\}")
_WILD = re.compile(rf"{_PLACEHOLDER.pattern}|\*")
_DIGITS = {"year": r"\d{4}", "month": r"\d\d?|[A-Za-z]{3,9}", "day": r"\d\d?"}
#: A number that goes on, or is the size of a cell as in pop_2001_1km, is no part of a date.
_ENDS = r"(?!\d|(?:\.\d+)?(?i:k?m|min|s|sec|arc[a-z]*|deg|ha)(?![A-Za-z]))"
_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:1[5-9]|2[0-3])\d\d)(?:(?:[-_./]?(0[1-9]|1[0-2])|[-_.]([1-9]))"
    rf"(?:(?:[-_./]|(?<=\d\d))(0[1-9]|[12]\d|3[01]))?{_ENDS}|(?!\d))"
)
_MONTH_BEFORE_YEAR = re.compile(r"(?<![\d.])(0?[1-9]|1[0-2])[-_.]((?:1[5-9]|2[0-3])\d\d)(?!\d)")

#: Each frame's time, and the unit that `Raster.time_unit` describes.
_Times = tuple[np.ndarray, str | None]


def is_stack(layer: Layer, directory: Path | None) -> bool:
    """Whether the raster is a list of files, a table of them by date, or a pattern."""
    if isinstance(held := layer.raster, str):
        return bool(_WILD.search(held)) and not ((directory or Path()) / held).exists()
    return bool(raster_files(held))


def stack_files(held: object, directory: Path | None) -> list[str]:
    """The files that a list, a table or a pattern names."""
    if not isinstance(held, str):
        return raster_files(held)
    pattern = Path(held).expanduser().as_posix()
    wild = "*".join(map(glob.escape, _WILD.split(pattern)[::2]))
    found = glob.iglob(re.sub(r"\*+", "*", wild), root_dir=directory)  # noqa: PTH207
    names = (PurePath(name).as_posix() for name in found)
    return sorted(filter(_matcher(pattern).fullmatch, names))


def open_stack(layer: Layer, directory: Path | None, open_one: Callable[[Layer], Raster]) -> Raster:
    """The files of `layer`, which must share one grid, in the order of their times."""
    files = stack_files(layer.raster, directory)
    if not 0 < len(files) <= MAX_FILES:
        found = f"more than {MAX_FILES:,} files match" if files else "no file matches"
        raise ModelError(f"{layer.place}: {found} {layer.raster} in {directory or Path.cwd()}.")
    parts = [open_one(replace(layer, raster=file, dates=None)) for file in files]
    for part in parts[1:]:
        _require_alike(parts[0], part, layer)
    label = f"{layer.place} ({PurePath(files[0]).name} and {len(files) - 1} more)"
    counts = [1 if part.times is None else len(part.times) for part in parts]
    is_labelled = layer.dates is not None or isinstance(layer.raster, dict)
    if all(map(has_dates, parts)) and not (is_labelled and max(counts) == 1):
        if len({part.times[0].calendar for part in parts if part.times is not None}) > 1:
            raise ModelError(f"{label}: the files have different calendars.")
        times: _Times = np.concatenate([part.times for part in parts]), parts[0].time_unit
    elif max(counts) > 1:
        raise parts[counts.index(max(counts))].error(
            "it holds several frames without dates, so they cannot be set among those of the "
            "other files. Choose one with band or select."
        )
    else:
        times = _times_of_files(layer, files, label)
    frames = [(part, n) for part, count in zip(parts, counts, strict=True) for n in range(count)]
    return _joined(replace(parts[0], label=label), times, frames.__getitem__)


def open_bands(layer: Layer, names: Sequence[str], band: Callable[[int], Raster]) -> Raster | None:
    """The bands, numbered from 1, as frames: if `layer` or their `names` say that they are."""
    if len(names) < 2:
        return None
    found = _times_in(names)
    is_dated = found is not None and found[1] in ("year", "month", None)
    is_by_month = bool(layer.months or layer.reduce) and len(names) == MONTHS
    if not (is_dated or is_by_month or layer.dates or layer.pacing.repeat):
        return None
    first = band(1)
    # Any dates that the layer gives are for the bands in their own order.
    in_order = np.arange(len(names)) * 1.0, LAYER
    times = in_order if layer.dates or found is None else found
    return _joined(first, times, lambda index: (band(index + 1), 0))


def with_dates(raster: Raster, layer: Layer) -> Raster:
    """`raster` with the `dates` of its layer in the place of its own times."""
    count = 1 if raster.times is None else len(raster.times)
    times = _given(layer, count, raster.label)
    return raster if times is None else _joined(raster, times, lambda frame: (raster, frame))


def _joined(first: Raster, times: _Times, source: Callable[[int], tuple[Raster, int]]) -> Raster:
    """`source(n)` is the raster, and its frame, that has the nth of `times`."""
    order = np.argsort(times[0], kind="stable")

    def load(frame: int, *slices: slice) -> np.ndarray:
        raster, own = source(int(order[frame]))
        return raster.load(own, *slices)

    joined = replace(first, load=load, times=times[0][order], time_unit=times[1], run_times=None)
    for frame in np.flatnonzero(np.equal(times[0][order][1:], times[0][order][:-1])):
        raise joined.error(
            f"two frames have the same time, {frame_text(joined, int(frame))}. Leave one out."
        )
    return joined


def _require_alike(first: Raster, other: Raster, layer: Layer) -> None:
    same_cells = first.shape == other.shape and all(
        np.abs(a.edges - b.edges).max() <= SNAP * a.step and np.array_equal(a.index, b.index)
        for a, b in zip(first.axes, other.axes, strict=True)
    )
    own, theirs = first.crs, other.crs
    differences = {
        "cells": not same_cells,
        "a CRS": not (own.same_as(theirs) if own and theirs else own is theirs),
        "units": not layer.units and first.units != other.units,
        "a scale and offset": layer.nodata is not None and first.packing != other.packing,
    }
    for what in filter(differences.get, differences):
        raise other.error(
            f"it has {what} unlike the first file, {first.label}. The files of a series must be "
            "alike in cells, CRS and units."
        )


def _given(layer: Layer, count: int, label: str) -> _Times | None:
    if layer.dates is None:
        return None
    if len(layer.dates) != count:
        raise ModelError(f"{label}: it has {count} frames, but dates lists {len(layer.dates)}.")
    return labelled_times(layer.dates, label)


def _times_of_files(layer: Layer, files: list[str], label: str) -> _Times:
    held = layer.raster
    if given := _given(layer, len(files), label):
        return given
    if isinstance(held, dict):
        return _from_labels(list(held), label)
    if isinstance(held, str) and _PLACEHOLDER.search(held):
        matches = map(_matcher(Path(held).expanduser().as_posix()).fullmatch, files)
        parts = [match.groupdict() for match in matches if match]
        return _from_labels(["-".join(p[k] for k in _DIGITS if k in p) for p in parts], label)
    names = [PurePath(file).stem for file in files]
    if found := _times_in(names) or _times_in([PurePath(file).as_posix() for file in files]):
        return found
    if isinstance(held, list) and (layer.pacing.repeat or layer.reduce):
        return np.arange(len(files)) * 1.0, LAYER
    raise ModelError(
        f"{label}: cannot tell the date of each file from its name. List them, as in dates = "
        '[2001, 2002], or write a pattern such as "rain_{year}-{month}.tif".'
    )


def _from_labels(labels: list[str], label: str) -> _Times:
    """Dates such as 2001 or 2001-07, or else months of any year, by name or by number."""
    months = [month_number(text) or (text.isdecimal() and int(text)) for text in labels]
    if all(1 <= month <= MONTHS for month in months):
        return np.array(months, float), MONTH_OF_YEAR
    numbered = (re.sub("[A-Za-z]{3,}", lambda w: str(month_number(w[0])), t) for t in labels)
    return labelled_times([read_date(text, label) for text in numbered], label)


def _times_in(names: Sequence[str]) -> _Times | None:
    """What tells the names apart, if that is a date, a month or a running number."""
    for find in (_dates_in, _dates_month_first):
        telling = {
            dates
            for dates in zip(*map(find, names), strict=False)
            if len(set(dates)) == len(names) and len({len(date) for date in dates}) == 1
        }
        # In 2021-2040 or 2010-11, neither end is the date.
        if len(telling) > 1 or any(map(are_split_years, telling)):
            return None
        if telling:
            return labelled_times(telling.pop(), names[0])
    words = zip(*(re.findall(r"\d+|[A-Za-z]+", name) for name in names), strict=False)
    varying = [own for own in words if len(set(own)) > 1]
    if len(varying) != 1 or len(set(own := varying[0])) < len(names):
        return None
    if all(months := [month_number(word) for word in own]):
        return np.array(months, float), MONTH_OF_YEAR
    if not all(word.isdecimal() for word in own):
        return None
    numbers = np.array(own, float)
    if np.ptp(numbers) >= len(names):  # A layer is absent, and the others would shift.
        return (numbers, MONTH_OF_YEAR) if 1 <= numbers.min() < numbers.max() <= MONTHS else None
    return numbers - numbers.min(), LAYER


def _dates_in(name: str) -> list[Date]:
    return [tuple(int(part) for part in parts if part) for parts in _DATE_IN_NAME.findall(name)]


def _dates_month_first(name: str) -> list[Date]:
    """As in CHELSA's tas_07_2001. Its tas_07_1981-2010 is a month of no one year."""
    if len(_DATE_IN_NAME.findall(name)) > 1:
        return []
    return [(int(year), int(month)) for month, year in _MONTH_BEFORE_YEAR.findall(name)]


def _matcher(pattern: str) -> re.Pattern[str]:
    """Matches the names that fit, with a group for each placeholder."""
    pieces, seen = _WILD.split(pattern), set()
    text = re.escape(pieces[0])
    for name, literal in zip(pieces[1::2], pieces[2::2], strict=True):
        group = f"(?P={name})" if name in seen else f"(?P<{name}>{_DIGITS.get(name)})"
        text += (group if name else "[^/]*") + re.escape(literal)
        seen.add(name)
    return re.compile(text)
