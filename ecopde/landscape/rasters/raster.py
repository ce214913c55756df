"""A raster of any origin, with rising axes, whose values are read only when asked for."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...errors import ModelError
from ...grids.crs import Crs

#: The most cells that are read at once.
MAX_CELLS = 100_000_000
#: The most entries along an axis. The equator has 1.3 million cells of 30 m.
MAX_SIDE = 2_000_000
#: Edges closer than this share of a cell are the same edge: coordinates are stored rounded.
SNAP = 0.01
#: The relative error of a number that a file holds in single precision.
SINGLE_PRECISION = 1e-7
#: Edges worked out from rounded centres may be this share of a cell from even ones.
_EVEN = 2 * SNAP
#: Cells that differ in width by more than this share, or points this share of a cell from the
#: middle of theirs, are not those of a raster. The latitudes of a Gaussian grid stay within it.
_UNEVEN = 0.05
#: Longitudes that fall short of a whole turn by less than this share of a cell circle the globe.
_WHOLE_TURN = 10 * SNAP
#: A gap this many times as wide as the others, and as that over the seam, is outside the region.
_OUTSIDE_GAP = 1.5


@dataclass(frozen=True, eq=False)
class Axis:
    """Rising cell `edges`, and each cell's `index` in the file, or -1 for a gap.

    `labels` are the coordinates that came with the values, if any did.
    """

    edges: np.ndarray
    index: np.ndarray
    labels: np.ndarray | None = None

    @classmethod
    def between(cls, first: float, last: float, count: int) -> "Axis":
        """Even cells that the file lists from the edge `first` to the edge `last`."""
        edges = np.linspace(min(first, last), max(first, last), count + 1)
        return cls(edges, np.arange(count)[:: 1 if first < last else -1])

    @classmethod
    def around(cls, centres: np.ndarray, *, longitude: bool) -> "Axis":
        """Cells about two or more distinct centres, which may come in any order."""
        index = np.argsort(centres)
        centres = centres[index]
        if longitude:
            centres, index = _unwrapped(centres, index)
        half = np.diff(centres) / 2
        edges = np.r_[centres[0] - half[0], centres[:-1] + half, centres[-1] + half[-1]]
        step = np.ptp(centres) / (len(centres) - 1)
        even = np.linspace(centres[0] - step / 2, centres[-1] + step / 2, len(edges))
        return cls(even if np.abs(edges - even).max() < _EVEN * step else edges, index, centres)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def points(self) -> np.ndarray:
        """Where the values hold. Uneven coordinates are not at the centres of their cells."""
        return self.centres if self.labels is None else self.labels

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.edges)[self.index >= 0]))

    @property
    def is_even(self) -> bool:
        return bool(np.ptp(np.diff(self.edges)) < SNAP * self.step)

    @property
    def holds_samples(self) -> bool:
        """Whether the values are samples at uneven points, rather than the means of cells."""
        widths, shifts = (
            a[self.index >= 0] for a in (np.diff(self.edges), self.points - self.centres)
        )
        return bool(max(np.ptp(widths), np.abs(shifts).max()) > _UNEVEN * self.step)

    @property
    def circles_globe(self) -> bool:
        return bool(np.ptp(self.edges) > 360 - _WHOLE_TURN * self.step)

    def part(self, start: int, stop: int) -> "Axis":
        return Axis(self.edges[start : stop + 1], self.index[start:stop], self.points[start:stop])

    def once_round(self) -> "Axis":
        """Longitudes that circle the globe, without the columns that come twice."""
        count = int(np.sum(self.centres < self.edges[0] + 360))
        edges = self.edges[: count + 1] - self.edges[0]
        return Axis(
            self.edges[0] + edges * (360 / edges[-1]), self.index[:count], self.points[:count]
        )

    def near(self, longitude: float) -> "Axis":
        """The same longitudes, moved by whole turns to lie closest to `longitude`."""
        turns = round((longitude - self.edges[[0, -1]].mean()) / 360)
        return Axis(self.edges + 360 * turns, self.index, self.points + 360 * turns)

    def with_copies(self) -> "Axis":
        """These longitudes with a copy on either side, so that no seam is in the way."""
        west, middle, east = (self.points + turn for turn in (-360, 0, 360))
        if self.circles_globe:
            edges = np.r_[self.edges[:-1] - 360, self.edges, self.edges[1:] + 360]
            return Axis(edges, np.tile(self.index, 3), np.r_[west, middle, east])
        edges = np.r_[self.edges - 360, self.edges, self.edges + 360]
        gap = self.edges[[0, -1]].mean() + 180
        index = np.r_[self.index, -1, self.index, -1, self.index]
        return Axis(edges, index, np.r_[west, gap - 360, middle, gap, east])


@dataclass(frozen=True, eq=False)
class Raster:
    """`load(frame, *slices)` gives a block in the file's order, indexed [x, y], NaN if missing.

    `label` starts a message. `times` holds cftime dates, or numbers in model time. `packing` is
    the scale and offset that the file's stored numbers have been given. `holds_classes` is true
    if the file says that they are codes, as a colour table does.
    """

    label: str
    axes: tuple[Axis, ...]
    crs: Crs | None
    load: Callable[..., np.ndarray]
    units: str | None = None
    times: np.ndarray | None = None
    packing: tuple[float, float] = (1.0, 0.0)
    holds_classes: bool = False
    #: What numbers in `times` count; or, of dates, the "year" or "month" that each stands for.
    time_unit: str | None = None
    #: The t of each frame of a stored result with dates, for a run that has none.
    run_times: np.ndarray | None = None
    #: Within this, many reads share one opening of the file.
    kept_open: Callable[[], AbstractContextManager[object]] = nullcontext

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def edges(self) -> tuple[np.ndarray, ...]:
        return tuple(axis.edges for axis in self.axes)

    @property
    def in_degrees(self) -> bool:
        return self.crs is not None and self.crs.kind == "degrees"

    def over(self, *axes: Axis) -> "Raster":
        return replace(self, axes=axes)

    def read(self, frame: int) -> np.ndarray:
        if math.prod(self.shape) > MAX_CELLS:
            raise self.error(
                f"{' × '.join(map(str, self.shape))} cells are more than the {MAX_CELLS:,} that "
                "can be read at once. Crop the domain, or coarsen the file."
            )
        values = np.full(self.shape, np.nan)
        for runs in product(*(_runs(axis.index) for axis in self.axes)):
            here, there, order = zip(*runs, strict=True)
            values[here] = self.load(frame, *there)[order]
        return values

    def error(self, message: str) -> ModelError:
        return ModelError(f"{self.label}: {message}")


def check_sides(sizes: Mapping[str, int], label: str) -> None:
    """Refuse a file whose mere coordinates would fill the memory."""
    for name, size in sizes.items():
        if size > MAX_SIDE:
            raise ModelError(
                f"{label}: it claims {size:,} entries along '{name}', and a raster may have "
                f"{MAX_SIDE:,}. Is the file damaged, or a list of points?"
            )


def extent_text(edges: Iterable[Sequence[float] | np.ndarray], crs: Crs | None) -> str:
    names = ("lon", "lat") if crs is not None and crs.kind == "degrees" else "xyz"
    pairs = zip(names, edges, strict=False)
    return ", ".join(f"{name} {ends[0]:.7g} to {ends[-1]:.7g}" for name, ends in pairs)


def _unwrapped(centres: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join a region that the seam of the longitudes has cut in two."""
    gaps = np.diff(centres)
    cut = int(np.argmax(gaps)) + 1
    if gaps[cut - 1] < _OUTSIDE_GAP * max(360 - np.ptp(centres), np.median(gaps)):
        return centres, index
    joined = np.r_[centres[cut:], centres[:cut] + 360]
    joined, first = np.unique(joined - (360 if joined[0] >= 180 else 0), return_index=True)
    return joined, np.roll(index, -cut)[first]


def _runs(index: np.ndarray) -> list[tuple[slice, slice, slice]]:
    """For each stretch that is contiguous in the file: its place here, there, and its order."""
    cuts = np.flatnonzero((np.abs(np.diff(index)) != 1) | (index[1:] < 0) | (index[:-1] < 0)) + 1
    runs = []
    for start, stop in zip(np.r_[0, cuts], np.r_[cuts, len(index)], strict=True):
        stretch = index[start:stop]
        if stretch[0] < 0:
            continue
        order = slice(None, None, 1 if stretch[0] <= stretch[-1] else -1)
        runs.append((slice(start, stop), slice(stretch.min(), stretch.max() + 1), order))
    return runs
