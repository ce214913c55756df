"""How many steps are needed while a map changes from one frame to the next.

Each cell passes through all values between its two frames, at times of its own. A term that
responds only to a narrow range of them is missed, unless no cell can cross that range in a step.
"""

import math
from functools import cache

import numpy as np
import sympy as sp

from ...stepping.breakpoints import responses
from ..problem import GridProblem

#: A step takes a cell at most this share of the way through such a range.
_SHARE = 0.5
#: No more steps are forced between two frames, since two thresholds may be close by chance.
_MOST_STEPS = 2000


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

    def after(self, t: float) -> float:
        """The latest time at which a step from `t` may end, or infinity."""
        for symbol, series in self._maps.items():
            if (index := series.interval(t)) != self._stops[symbol][0]:
                ends = series.times[index], series.times[index + 1]
                inner = np.linspace(*ends, self._steps(symbol, index) + 1)[1:-1]
                self._stops[symbol] = index, np.append(inner, math.inf)
        following = (times[times.searchsorted(t, "right")] for _, times in self._stops.values())
        return float(min(following, default=math.inf))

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
