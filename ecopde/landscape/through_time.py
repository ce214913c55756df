"""Maps that are followed through time, and how a result keeps them."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from pde.grids.base import GridBase

from ..definition.definition import Definition
from ..definition.tabulated.timeline import PACING_KEYS, Timeline, read_pacing
from ..definition.values import table
from ..errors import ModelError
from ..grids.series import Series

#: A step reads the two frames around it, and a rejected step may go back to earlier ones.
FRAMES_KEPT = 4
#: Frames that take no more than this are held in memory, and a result stores them.
_MOST_BYTES = 2**27


def series_along(
    timeline: Timeline,
    read: Callable[[int], np.ndarray],
    entry: Mapping[str, object],
    grid: GridBase,
    definition: Definition,
    place: str,
    t: float | None,
) -> Series:
    """The frames that `read` gives, for the whole run or for the time `t` alone."""
    pacing = read_pacing(entry, place, definition.reader)
    times, rows = timeline.knots(pacing, definition.settings, t)
    room = _MOST_BYTES // (np.dtype(float).itemsize * int(np.prod(grid.shape)))
    read = lru_cache(maxsize=room if len(timeline.stamps) <= room else FRAMES_KEPT)(read)

    def as_entry() -> dict[str, object] | None:
        """The whole of a season, or else the frames that the run meets."""
        last = definition.settings.t_end or 0.0
        met = rows if pacing.repeat else rows[series.knots_between(0.0, last)]
        kept = np.arange(met.min(), met.max() + 1)
        if len(kept) > room or not timeline.outlasts_settings:
            return None
        # Every time is kept, since a frame's neighbours decide for how long it holds.
        stamps = timeline.stamps
        return {
            "frames": np.array([read(int(row)) for row in kept]),
            "first": int(kept[0]),
            "made_with": definition.worked_into(entry),
            "times": stamps.astype(str).tolist() if stamps.dtype.kind == "M" else stamps.tolist(),
            **({"time_unit": timeline.unit} if timeline.unit else {}),
            **{key: entry[key] for key in PACING_KEYS if key in entry},
        }

    series = Series(times, lambda knot: read(int(rows[knot])), rows, as_entry=as_entry)
    return series


def stored_series(
    entry: Mapping[str, object], grid: GridBase, definition: Definition, place: str, t: float | None
) -> Series:
    """The series that `as_entry` wrote into a result."""
    table(entry, place, ("frames", "first", "made_with", "times", "time_unit", *PACING_KEYS))
    try:
        frames, stamps = np.asarray(entry["frames"], float), np.array(entry.get("times"), ndmin=1)
        stamps = stamps.astype("M8" if stamps.dtype.kind == "U" else float)
        first = int(str(entry.get("first", 0)))
    except (TypeError, ValueError):
        raise ModelError(f"{place}: frames and times are for a result to write.") from None
    if frames.shape[1:] != grid.shape:
        raise ModelError(
            f"{place}: its stored frames have the shape {frames.shape[1:]}, but the grid has "
            f"{grid.shape}. Give the rasters again."
        )
    definition.reader.check_made_with(entry, place)

    def read(row: int) -> np.ndarray:
        if not first <= row < first + len(frames):
            raise ModelError(
                f"{place}: the result holds only the frames that its run met, and that of "
                f"{stamps[row]} is not among them. Give the rasters again."
            )
        return np.asarray(frames[row - first])

    unit = entry.get("time_unit")
    timeline = Timeline(place, stamps, None if unit is None else str(unit))
    series = series_along(timeline, read, entry, grid, definition, place, t)
    series.at((definition.settings.t_end or 0.0) if t is None else t)  # refused before the run
    return series
