"""From the differences between trials to the error of the finest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

from ...definition.run_settings import ORDERS

#: Differences that fall more slowly than this order, or grow, are extrapolated as if they had it.
SLOWEST_ORDER = 0.25
#: No step from one trial to the next is trusted to have cut the error more times than this.
MOST_FALL = 10.0
#: Roache's factors of safety (1994, J. Fluids Eng. 116): for an order that is confirmed, and not.
SURE, UNSURE = 1.25, 3.0
#: An order that is this share away from the one expected confirms nothing.
_OFF_ORDER = 0.5
#: Two observed orders within this share of each other have settled.
_SAME_ORDER = 0.25
#: Trials closer than this should show the scheme's order. If they show under this share of it, the
#: errors are erratic, and a good order next is no more than luck.
_CLOSE, _ERRATIC = 0.03, 1 / 3


@dataclass(frozen=True)
class Refinement:
    """The step from one trial to the next.

    The cells became `ratio` times finer, rtol should have cut the error in time `time_fall` times
    (None if that error is negligible), and the two solutions are `difference` apart.
    """

    ratio: float
    time_fall: float | None
    difference: float


@dataclass(frozen=True)
class Estimate:
    """The `likely` error of the finest trial, at the `order` seen, and a factor of `safety`."""

    likely: float
    order: float
    safety: float
    #: Whether the trials before the last showed the same order.
    is_settled: bool = False

    @property
    def error(self) -> float:
        return self.safety * self.likely


def estimate(steps: Sequence[Refinement], order: float) -> Estimate:
    """Richardson's extrapolation, at the order that the trials show but at most at `order`."""
    last = steps[-1]
    if len(steps) == 1:
        return Estimate(last.difference / (_fall(last, order) - 1), order, UNSURE)
    before = steps[-2]
    seen = _observed_order(before, last, 2 * order)
    earlier = _observed_order(steps[-3], before, order) if len(steps) > 2 else order
    is_settled = len(steps) > 2 and abs(min(seen, order) / earlier - 1) < _SAME_ORDER
    doubt = min(1.0, *(abs(seen / expected - 1) / _OFF_ORDER for expected in (order, earlier)))
    likely = last.difference / (_fall(last, min(seen, order)) - 1)
    if seen > order:
        # If the last two are closer than the scheme can explain, that may be an accident.
        explained = _next_difference(before, last, order)
        likely, doubt = max(likely, explained / (_fall(last, order) - 1)), 0.0
    safety = SURE + (UNSURE - SURE) * doubt**2
    if order <= min(ORDERS):
        # What the cells do not explain may all be the error of the last trial's steps, which on
        # fine grids leaps when another method becomes the cheapest.
        likely = max(likely, (last.difference - _next_difference(before, last, order)) / safety)
    if earlier < _ERRATIC * order and before.difference < _CLOSE and not is_settled:
        likely = max(likely, last.difference)
    return Estimate(likely, min(seen, order), safety, is_settled)


def _next_difference(before: Refinement, last: Refinement, order: float) -> float:
    """What the `last` difference should be, given the one `before`, at this `order`."""
    first, second = (max(step.ratio**order, step.time_fall or 1) for step in (before, last))
    return before.difference / (first - 1) * (1 - 1 / second)


def _fall(step: Refinement, order: float) -> float:
    in_time = max(step.time_fall or math.inf, step.ratio**SLOWEST_ORDER)
    return min(step.ratio**order, in_time, MOST_FALL)


def _observed_order(before: Refinement, last: Refinement, highest: float) -> float:
    """The order at which errors would give these two differences."""

    def excess(order: float) -> float:
        first, second = before.ratio**order, last.ratio**order
        return last.difference * (first - 1) * second - before.difference * (second - 1)

    if excess(highest) <= 0:
        return highest
    if excess(SLOWEST_ORDER) >= 0:
        return SLOWEST_ORDER
    return float(brentq(excess, SLOWEST_ORDER, highest))
