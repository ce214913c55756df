"""A parameter that is given as data through time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..definition.tabulated.course import Course
from ..definition.tabulated.timeline import TIME_ROUNDING
from ..errors import ModelError


@dataclass(frozen=True, eq=False)
class Series:
    """`frame(i)` is the field at model time `times[i]`; between those times it is linear.

    Frames that come again, as in a season, have the same number in `sources`. A series that is
    the same everywhere has a `course`. `as_entry` may give a parameter that needs no file.
    """

    times: np.ndarray
    frame: Callable[[int], np.ndarray]
    sources: np.ndarray | None = None
    course: Course | None = None
    as_entry: Callable[[], dict[str, object] | None] = lambda: None

    @classmethod
    def uniform(cls, course: Course, shape: tuple[int, ...]) -> "Series":
        return cls(course.times, lambda i: np.broadcast_to(course.values[i], shape), course=course)

    def knots_between(self, first: float, last: float) -> np.ndarray:
        """The indices of the frames that are read between two times."""
        return np.arange(self.interval(first), self.interval(last) + 2)

    def contents(self, first: float, last: float) -> Iterator[np.ndarray]:
        """Arrays that settle the series between two times, with no frame among them twice."""
        yield self.times
        knots = self.knots_between(first, last)
        if self.course is not None:
            yield self.course.values
            return
        if self.sources is not None:
            knots = knots[np.unique(self.sources[knots], return_index=True)[1]]
        yield from map(self.frame, knots.tolist())

    def interval(self, t: float) -> int:
        """The index of the frame that starts the interval holding `t`."""
        first, last = self.times[0], self.times[-1]
        if abs(t - np.clip(t, first, last)) > TIME_ROUNDING * (last - first):
            raise ModelError(
                f"t = {t:g} lies outside the data of a parameter, which cover t = {first:g} to "
                f"{last:g}. Shorten the run, or supply more data. A season covers run.t_end."
            )
        return int(np.clip(np.searchsorted(self.times, t, "right") - 1, 0, len(self.times) - 2))

    def at(self, t: float) -> np.ndarray:
        index = self.interval(t)
        if t == self.times[index]:  # The next frame may lie beyond the run, and need not be read.
            return np.array(self.frame(index))
        share = (t - self.times[index]) / (self.times[index + 1] - self.times[index])
        return (1 - share) * self.frame(index) + share * self.frame(index + 1)
