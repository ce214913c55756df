"""How many steps are needed while a map changes from one frame to the next.

Each cell passes through all values between its two frames, at times of its own. A term that
responds only to a narrow range of them is missed, unless no cell can cross that range in a step.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import sympy as sp

from ...grids.faces import habitat
from ...grids.series import Series
from ...language.operators import TIME
from ...stepping.responses import briefest_spell, joint_responses, responses
from ...stepping.signals import Signal
from ..problem import GridProblem

#: A step takes a cell at most this share of the way through such a range.
_SHARE = 0.5
#: No more steps are forced between two frames, since two thresholds may be close by chance.
_MOST_STEPS = 2000
#: Two frames closer than this share of their time are the two sides of a jump.
_JUMP_SHARE = 1e-12


class FramePace:
    def __init__(self, problem: GridProblem) -> None:
        conditions = (condition.expr for condition in problem.definition.boundary_conditions)
        expressions, constants = (
            (*problem.system.expressions(), *conditions),
            problem.definition.values,
        )
        # For a series that is the same everywhere, the breakpoints hold the very times.
        self._maps = {
            symbol: series
            for symbol, series in problem.series.items()
            if series.course is None and any(expr.has(symbol) for expr in expressions)
        }
        self._responses = cache(
            lambda symbol, ends: responses(expressions, symbol, constants, ends)
        )
        #: For each map, the interval that it is in, and the times that divide it.
        self._stops = dict.fromkeys(self._maps, (-1, np.zeros(0)))
        self._joint = _JointPace(problem, expressions, self._maps) if self._maps else None

    def after(self, t: float) -> float:
        """The latest time at which a step from `t` may end, or infinity."""
        if self._joint is None:
            return math.inf
        for symbol, series in self._maps.items():
            if (index := series.interval(t)) != self._stops[symbol][0]:
                ends = series.times[index], series.times[index + 1]
                inner = np.linspace(*ends, self._steps(symbol, index) + 1)[1:-1]
                self._stops[symbol] = index, np.append(inner, math.inf)
        following = (times[times.searchsorted(t, "right")] for _, times in self._stops.values())
        return float(min(*following, self._joint.after(t)))

    def _steps(self, symbol: sp.Symbol, index: int) -> int:
        series = self._maps[symbol]
        before, after = series.frame(index), series.frame(index + 1)
        if not (change := float(np.abs(after - before).max())):
            return 1
        low, high = min(before.min(), after.min()), max(before.max(), after.max())
        # Rounded outwards, so that most pairs of frames share one search.
        unit = 2.0 ** math.ceil(math.log2(high - low))
        ends = unit * (math.floor(low / unit) - 1), unit * (math.ceil(high / unit) + 1)
        _, opens, closes = self._responses(symbol, ends)
        narrowest = (closes - opens)[(closes > low) & (opens < high)].min(initial=math.inf)
        return max(math.ceil(min(change / (_SHARE * narrowest), _MOST_STEPS)), 1)


class _JointPace:
    """For terms that respond to a map together with another, with the place or with the time.

    Such a term has no one range of values, so some cells are followed from frame to frame.
    """

    def __init__(
        self,
        problem: GridProblem,
        expressions: Sequence[sp.Basic],
        maps: Mapping[sp.Symbol, Series],
    ) -> None:
        self._constants, self._inside = problem.definition.values, habitat(problem.geometry)
        places = {s: v for s, v in problem.steady_values.items() if s not in self._constants}
        courses = {s: series.course for s, series in problem.series.items() if series.course}
        parts = joint_responses(expressions, maps, [TIME, *places, *courses], self._constants)
        used = {symbol for part in parts for symbol in part.free_symbols}
        self._maps = {s: series for s, series in maps.items() if s in used}
        self._places = {s: self._in_habitat(v) for s, v in places.items() if s in used}
        self._courses = {s: course for s, course in courses.items() if s in used}
        self._reads_clock = TIME in used or bool(self._courses)
        # In each cell a map is a straight line in time, from its value at the last frame.
        self._since, self._slopes = sp.Dummy(), {symbol: sp.Dummy() for symbol in self._maps}
        lines = {s: s + slope * (TIME - self._since) for s, slope in self._slopes.items()}
        self._parts = [part.xreplace(lines) for part in parts]
        #: The times that divide the present stretch between frames, with both its ends.
        self._stops = np.zeros(2)
        #: The steps of each stretch that comes again, as in a season.
        self._counted: dict[tuple[int, ...], int] = {}

    def after(self, t: float) -> float:
        if not self._parts:
            return math.inf
        if not self._stops[0] <= t < self._stops[-1]:
            self._stops = self._divided(t)
        return float(np.append(self._stops, math.inf)[self._stops.searchsorted(t, "right")])

    def _in_habitat(self, values: float | np.ndarray) -> np.ndarray:
        return np.asarray(np.broadcast_to(values, self._inside.shape)[self._inside])

    def _divided(self, t: float) -> np.ndarray:
        knots = [(series, series.interval(t) + np.arange(2)) for series in self._maps.values()]
        spans = np.array([series.times[pair] for series, pair in knots])
        start, end = float(spans[:, 0].max()), float(spans[:, 1].min())
        if end - start <= _JUMP_SHARE * abs(end):
            return np.array([start, end])
        sources = [series.sources[pair] for series, pair in knots if series.sources is not None]
        if self._reads_clock or len(sources) < len(knots) or np.ptp(spans, axis=0).any():
            return np.linspace(start, end, self._steps(start, end) + 1)
        if (key := tuple(np.ravel(sources).tolist())) not in self._counted:
            self._counted[key] = self._steps(start, end)
        return np.linspace(start, end, self._counted[key] + 1)

    def _steps(self, start: float, end: float) -> int:
        # Without a clock, a stretch gets the same steps wherever it lies, and so after a resume.
        first, last = (start, end) if self._reads_clock else (0.0, 1.0)
        places = dict(self._places)
        for symbol, series in self._maps.items():
            before, after = (self._in_habitat(series.at(t)) for t in (start, end))
            places |= {symbol: before, self._slopes[symbol]: (after - before) / (last - first)}
        constants, resolution = {**self._constants, self._since: first}, _SHARE / _MOST_STEPS
        signals = [
            Signal(part, constants, places, first, last, self._courses, resolution)
            for part in self._parts
        ]
        steps = (last - first) / (_SHARE * briefest_spell(signals))
        return max(math.ceil(min(steps, _MOST_STEPS)), 1)
