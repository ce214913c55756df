"""From the differences between trials to the error of the finest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...trackers.measures.cells import average
from ..convergence.errors import Solution

#: Solvers follow no pattern fainter than this share of the mean, nor any error below the second.
_FAINTEST_PATTERN, _LEAST_ERROR = 1e-8, 1e-12
#: A species that has fallen to this share of its start has died out, and its shape is moot.
_EXTINCT = 1e-9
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


def difference(
    coarse: Solution, fine: Solution, start: Solution, order: int, accuracy: float
) -> float:
    """The most by which a species or a front differs, as `accuracy` measures it."""
    geometry, differences = coarse.geometry, []
    for field, finer, first in zip(coarse.fields, fine.fields, start.fields, strict=True):
        gap = math.sqrt(average((field.data - coarse.restricted(finer, order)) ** 2, geometry))
        scale = max(_scale(finer.data, fine, accuracy), _EXTINCT * _size(first.data, start))
        differences.append(gap / scale if scale else float(gap > 0))
    differences += front_shifts(coarse, fine).values()
    return max(differences)


def front_shifts(coarse: Solution, fine: Solution) -> dict[str, float]:
    """As shares of the mesh's length. A front that only one of the two still has is wholly off."""
    length = float(np.sum(fine.geometry.widths[0]))
    shifts = {
        name: abs(coarse.fronts.get(name, np.nan) - fine.fronts.get(name, np.nan)) / length
        for name in {**coarse.fronts, **fine.fronts}
    }
    return {name: shift if math.isfinite(shift) else 1.0 for name, shift in shifts.items()}


def _size(values: np.ndarray, solution: Solution) -> float:
    return math.sqrt(average(values**2, solution.geometry))


def _scale(values: np.ndarray, solution: Solution, accuracy: float) -> float:
    """The spread of a field about its mean or, if it is uniform, its size."""
    size = _size(values, solution)
    spread = _size(values - average(values, solution.geometry), solution)
    return spread if spread > size * max(_FAINTEST_PATTERN, _LEAST_ERROR / accuracy) else size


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
    """Richardson's extrapolation, at the order that the trials show, up to the scheme's `order`."""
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
        # The last two are closer than the scheme can explain, perhaps by accident.
        falls = [max(step.ratio**order, step.time_fall or 1) for step in (before, last)]
        explained = before.difference / (falls[0] - 1) * (1 - 1 / falls[1])
        likely, doubt = max(likely, explained / (_fall(last, order) - 1)), 0.0
    if earlier < _ERRATIC * order and before.difference < _CLOSE and not is_settled:
        likely = max(likely, last.difference)
    return Estimate(likely, min(seen, order), SURE + (UNSURE - SURE) * doubt**2, is_settled)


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
