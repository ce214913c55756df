"""Find when a given function of time jumps, peaks and changes, at each of many places.

The run is halved again and again, wherever interval arithmetic cannot rule out that something
happens. So no pulse is too short to be found, and the work grows only with their number.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..definition.tabulated.course import Course
from ..language.evaluate import evaluate
from ..language.operators import TIME
from .intervals import Interval, enclose

#: The most stretches of time that are held at once, which take a few hundred megabytes.
_MOST_STRETCHES = 2**21
#: No stretch is halved that is only a few floats long or, near t = 0, this share of the run.
_LEAST_ULPS, _LEAST_SHARE = 2, 1e-21
#: The first cut makes this many stretches, since each round of halving has a cost of its own.
_FIRST_STRETCHES = 256
#: A change within one stretch is at most this share of the signal's range.
_SWING = 0.2
#: A pulse lower than this share of the range is let go, and a change below the second is rounding.
_FAINTEST, _FLAT = 1e-6, 1e-10
#: Bounds are loose where t appears twice, so on a slope they may exceed it by this factor.
_LOOSENESS = 4
#: With more stretches than this, those are closed whose excess has fallen to between these shares
#: on halving. That is looseness: a pulse would have stayed whole in one half.
_CROWDED, _HALVED = 2**14, (0.3, 0.7)
#: The top of a pulse, and its flank, in shares of its height.
_TOP, _FLANK = 0.15, (0.3, 0.6)
#: Values are cut off here, so that their differences are finite.
_HUGE = 1e300


class Windows(NamedTuple):
    """Stretches of time, each at the place with a given number."""

    place: np.ndarray
    opens: np.ndarray
    closes: np.ndarray

    def chosen(self, which: np.ndarray) -> "Windows":
        return Windows(*(column[which] for column in self))

    def halved(self) -> "Windows":
        middle = (self.opens + self.closes) / 2
        return joined([self._replace(closes=middle), self._replace(opens=middle)])


def joined(parts: list[Windows]) -> Windows:
    none = Windows(np.zeros(0, int), np.zeros(0), np.zeros(0))
    return Windows(*map(np.concatenate, zip(none, *parts, strict=True)))


class TooBusy(Exception):
    """A signal changes more often than memory can hold."""


@dataclass(frozen=True)
class Signal:
    """`expr` from `start` to `end`. Each of `places` has one value for each place."""

    expr: sp.Basic
    constants: Mapping[sp.Symbol, float]
    places: Mapping[sp.Symbol, np.ndarray]
    start: float
    end: float
    courses: Mapping[sp.Symbol, Course] = field(default_factory=dict)
    #: The share of the time from `start` to `end` within which nothing needs to be told apart.
    resolution: float = _LEAST_SHARE

    def heights(self) -> np.ndarray:
        """For each place, a bound on how much the signal changes during the run."""
        low, high = self._bounds(self._cut(1))
        return high - low

    def jumps(self) -> Windows:
        """For a signal that is constant between jumps, the few floats that hold each."""
        pending, found = self._cut(_FIRST_STRETCHES), []
        while len(pending.place):
            low, high = self._bounds(pending)
            pending = pending.chosen(low < high)
            is_least = self._is_least(pending)
            found.append(pending.chosen(is_least))
            pending = pending.chosen(~is_least)
            if len(pending.place) > _MOST_STRETCHES:
                pending = self._with_unequal_ends(pending)
            pending = pending.halved()
        jumps = joined(found)
        return jumps.chosen(np.lexsort((jumps.opens, jumps.place)))

    def pulses(self) -> Windows:
        """The top of every peak, the bottom of every trough, and the flanks between them."""
        place, times, values = self._samples()
        changes = np.diff(values)
        directions = np.sign(changes) * (np.abs(changes) > _FLAT * np.ptp(values))
        # A run is a stretch in one direction. The move to the next place is a run that is not real.
        leap = 2
        directions = np.concatenate([[leap], np.where(np.diff(place), leap, directions)])
        latest = np.maximum.accumulate(np.arange(len(directions)) * (directions != 0))
        directions = directions[latest]
        runs = np.cumsum(np.diff(directions, prepend=leap) != 0)
        is_real = np.zeros(runs[-1] + 2, bool)
        is_real[runs] = directions != leap
        # Progress counts the runs that have ended, and the share of its height that the next has.
        heights = np.where(directions == leap, 1.0, np.abs(np.concatenate([[0.0], changes])))
        progress = np.cumsum(heights / np.bincount(runs, heights)[runs])
        flanks, turns = np.flatnonzero(is_real), 1 + np.flatnonzero(is_real[:-1] & is_real[1:])
        first = progress.searchsorted(np.concatenate([flanks + _FLANK[0], turns - _TOP]))
        last = progress.searchsorted(np.concatenate([flanks + _FLANK[1], turns + _TOP])) - 1
        return Windows(place[first], times[first], times[np.maximum(first, last)])

    def _samples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Places, times and values, in order, between which the signal hides nothing."""
        pending, found, count = self._cut(_FIRST_STRETCHES), [], 0
        least, most, earlier = np.inf, -np.inf, np.zeros(len(pending.place))
        while len(pending.place):
            before, after = self._ends(pending)
            least, most = (
                min(least, before.min(), after.min()),
                max(most, before.max(), after.max()),
            )
            low, high = self._bounds(pending)
            change, extent = np.abs(after - before), most - least
            hidden = high - low - change
            may_hide = (hidden > _LOOSENESS * change) & (hidden > _FAINTEST * extent)
            if len(hidden) > _CROWDED:
                may_hide &= (hidden < _HALVED[0] * earlier) | (hidden > _HALVED[1] * earlier)
            is_open = may_hide | (change > _SWING * extent)
            is_open &= ~self._is_least(pending)
            found.append(pending.chosen(~is_open))
            pending, earlier = pending.chosen(is_open).halved(), np.tile(hidden[is_open], 2)
            if (count := count + len(pending.place) // 2) > _MOST_STRETCHES:
                raise TooBusy
        stretches = joined([*found, self._cut(1)._replace(closes=self._cut(1).opens)])
        place, _, times = stretches.chosen(np.lexsort((stretches.closes, stretches.place)))
        return place, times, self._values(place, times)

    def _with_unequal_ends(self, stretches: Windows) -> Windows:
        """Loose bounds leave ever more stretches open where a signal only touches its threshold."""
        stretches = stretches.chosen(np.not_equal(*self._ends(stretches)))
        if len(stretches.place) > _MOST_STRETCHES // _LOOSENESS:
            raise TooBusy
        return stretches

    def _cut(self, stretches: int) -> Windows:
        """The run at every place, in about so many stretches in all."""
        count = max(map(len, self.places.values()), default=1)
        times = np.linspace(self.start, self.end, max(stretches // count, 1) + 1)
        place = np.repeat(np.arange(count), len(times) - 1)
        return Windows(place, np.tile(times[:-1], count), np.tile(times[1:], count))

    def _is_least(self, stretches: Windows) -> np.ndarray:
        least = _LEAST_ULPS * np.spacing(np.maximum(-stretches.opens, stretches.closes))
        least += self.resolution * (self.end - self.start)
        return stretches.closes - stretches.opens <= least

    def _at(self, place: np.ndarray) -> dict[sp.Symbol, float | np.ndarray]:
        return {**self.constants, **{symbol: at[place] for symbol, at in self.places.items()}}

    def _values(self, place: np.ndarray, times: np.ndarray) -> np.ndarray:
        given = {symbol: course.at(times) for symbol, course in self.courses.items()}
        values = np.real(evaluate(self.expr, {**self._at(place), **given, TIME: times})) * 1.0
        return np.clip(np.nan_to_num(np.broadcast_to(values, times.shape)), -_HUGE, _HUGE)

    def _ends(self, stretches: Windows) -> tuple[np.ndarray, np.ndarray]:
        place, opens, closes = stretches
        return self._values(place, opens), self._values(place, closes)

    def _bounds(self, stretches: Windows) -> tuple[np.ndarray, np.ndarray]:
        values = {symbol: Interval(at, at) for symbol, at in self._at(stretches.place).items()}
        values[TIME] = Interval(stretches.opens, stretches.closes)
        for symbol, course in self.courses.items():
            values[symbol] = Interval(*course.extremes(stretches.opens, stretches.closes))
        low, high = (
            np.clip(np.broadcast_to(end, stretches.place.shape), -_HUGE, _HUGE)
            for end in enclose(self.expr, values)
        )
        return low, high
