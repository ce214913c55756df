"""Backward differentiation formulas (BDF) of orders 1 to 5, for a residual F(t, y, y') = 0.

The recent past is kept as Newton's divided differences. Their polynomial predicts the next state,
estimates errors, and gives the state at any time within the last step.
"""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from .jacobian import Jacobian
from .scheme import MovingScheme

#: The formulas of higher order are barely stable, or not at all.
_MAX_ORDER = 5
#: If Newton's iteration needs more than this, a new Jacobian or a shorter step is cheaper.
_MAX_ITERATIONS = 5
#: It stops within this share of the error allowed.
_NEWTON_TOLERANCE = 0.03
#: Until its rate is known, what is left of the error is taken as this many times the last change.
_SLOW_NEWTON = 10
#: An old Jacobian serves while the weight of the rate stays within these factors of its own.
_JACOBIAN_RANGE = (0.75, 1.33)
#: So many failures shorten a step by more digits than a float has.
_MAX_ATTEMPTS = 60
#: A step is stretched by up to this factor to reach its limit, rather than leave a sliver.
_STRETCH = 1.05
#: Shares of the step that the error estimate allows: after a success, and after a rejection.
_SAFETY, _RETRY_SAFETY = 0.75, 0.8
#: The error model holds only near the step just tried, so one change is bounded.
_MOST_GROWTH, _MOST_SHRINKING = 10, 0.2
#: The first step is a guess, and its error is in proportion to it, so it may be cut harder.
_FIRST_SAFETY, _FIRST_SHRINKING = 0.5, 1e-3
#: When Newton's iteration fails there is no estimate, and the step is cut to this share.
_AFTER_DIVERGENCE = 0.25
#: A change of step within these factors is not worth the new Jacobian that it may cost.
_KEEP_STEP = (0.9, 1.3)
#: A floor on the error over its allowance, so that an exact step has a finite gain.
_LEAST_ERROR = 1e-12


class StepFailure(Exception):
    """No step, however short, succeeds."""


class BDF:
    def __init__(
        self, scheme: MovingScheme, t: float, state: np.ndarray, step: float, work: Counter[str]
    ) -> None:
        self.scheme, self.t, self._step, self._work = scheme, t, step, work
        # The first step assumes that nothing changes, so it needs no consistent rates.
        self._differences = np.zeros((_MAX_ORDER + 2, len(state)))
        self._differences[0] = state
        self._ages = np.zeros(_MAX_ORDER + 2)
        self._order, self._taken, self._unchanged = 1, 0, 0
        #: The time, weight, state, rate and nudges at which the Jacobian was found.
        self._linearised = np.zeros((5, len(state)))
        self._jacobian: Jacobian | None = None

    def restarted(self, t: float, step: float) -> "BDF":
        """A stepper from this state at `t` that has forgotten the past, as after a switch."""
        return BDF(self.scheme, t, self.state, step, self._work)

    @property
    def state(self) -> np.ndarray:
        return self._differences[0]

    @property
    def steps_taken(self) -> int:
        """Since the last restart."""
        return self._taken

    @property
    def last_step(self) -> float:
        return float(self._ages[1])

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of the state, roughly."""
        return self._differences[1], 2 * self._differences[2]

    def at(self, offset: float) -> tuple[np.ndarray, np.ndarray]:
        """The state and its rate of change at the time `t + offset`."""
        values, slopes = [1.0], [0.0]
        for age in self._ages[: self._order].tolist():
            slopes.append(slopes[-1] * (offset + age) + values[-1])
            values.append(values[-1] * (offset + age))
        state, rate = np.array([values, slopes]) @ self._differences[: self._order + 1]
        return state, rate

    def advance(
        self, t_limit: float, longest: float, errors: np.ndarray, nudges: np.ndarray
    ) -> None:
        """Take one step of at most `longest`, not past `t_limit`, within the `errors` allowed."""
        self._step = min(self._step, longest)
        for attempt in range(_MAX_ATTEMPTS):
            is_last = self.t + _STRETCH * self._step >= t_limit
            step = t_limit - self.t if is_last else self._step
            t_new = float(t_limit if is_last else self.t + step)
            predicted, rate = self.at(step)
            weight = self._weight(self._order, step)
            state = self._correct(t_new, predicted, rate, weight, errors, nudges)
            factor = _AFTER_DIVERGENCE
            if state is not None:
                span = step + self._ages[self._order]
                error = self._norm((state - predicted) / errors) / (weight * span)
                if error <= 1:
                    self.t = t_new
                    self._accept(state, step, errors)
                    return
                factor = max(_RETRY_SAFETY * error ** (-1 / (self._order + 1)), _MOST_SHRINKING)
                factor = factor if self._taken else max(_FIRST_SAFETY / error, _FIRST_SHRINKING)
            self._work["rejected_steps"] += 1
            self._step, self._unchanged = step * factor, 0
            if attempt:
                self._order = max(self._order - 1, 1)
        raise StepFailure

    def _weight(self, order: int, step: float) -> float:
        """How much the new rate changes with the new state."""
        return sum(1 / (step + age) for age in self._ages[:order].tolist())

    def _norm(self, scaled: np.ndarray) -> float:
        """Root mean square over the cells, but no front may hide among them."""
        cells, border = scaled[: self.scheme.pattern.size], scaled[self.scheme.pattern.size :]
        return math.sqrt(cells @ cells / len(cells) + border @ border)

    def _correct(
        self,
        t: float,
        predicted: np.ndarray,
        rate: np.ndarray,
        weight: float,
        errors: np.ndarray,
        nudges: np.ndarray,
    ) -> np.ndarray | None:
        """Newton's iteration, with an old Jacobian if that will do; None if it fails."""
        low, high = _JACOBIAN_RANGE
        is_usable = self._jacobian and low < weight / self._linearised[1, 0] < high
        for is_fresh in (False, True) if is_usable else (True,):
            if is_fresh:
                self._linearised[:] = np.broadcast_arrays(t, weight, predicted, rate, nudges)
                self._linearise()
                self._work["jacobians"] += 1
            assert self._jacobian is not None
            state, before = predicted, math.inf
            for iteration in range(_MAX_ITERATIONS):
                residual = self.scheme.residual(t, state, rate + weight * (state - predicted))
                change = self._jacobian.solve(residual) * self.scheme.is_free
                self._work["iterations"] += 1
                state, size = state - change, self._norm(change / errors)
                if not size < before:
                    break
                remaining = size * size / (before - size) if iteration else _SLOW_NEWTON * size
                if min(remaining, _SLOW_NEWTON * size) < _NEWTON_TOLERANCE:
                    return state if self.scheme.is_untangled(state) else None
                before = size
        self._jacobian = None
        return None

    def _linearise(self) -> None:
        t, weight = self._linearised[:2, 0]
        state, rate, nudges = self._linearised[2:]
        nudged = state + nudges
        responses = self.scheme.responses(t, state, rate, weight, nudged)
        self._jacobian = Jacobian(responses, nudged - state, self.scheme.pattern)

    def _accept(self, state: np.ndarray, step: float, errors: np.ndarray) -> None:
        self._work["steps"] += 1
        self._taken += 1
        self._unchanged += 1
        old, new = self._differences, np.zeros_like(self._differences)
        spans = step + self._ages[:-1]
        new[0] = state
        for j in range(min(self._taken + 1, _MAX_ORDER + 1)):
            new[j + 1] = (new[j] - old[j]) / spans[j]

        def gain(order: int) -> float:
            """By how much the step could grow at this order."""
            size = math.prod(spans[:order]) / self._weight(order, step)
            error = self._norm(new[order + 1] * size / errors)
            return _SAFETY * max(error, _LEAST_ERROR) ** (-1 / (order + 1))

        # The formulas stay stable if the step grows only once they have forgotten the last change.
        if self._unchanged > self._order:
            highest = min(self._order + 1, _MAX_ORDER, self._taken - 1)
            orders = range(max(self._order - 1, 1), max(highest, self._order) + 1)
            factor, order = max((gain(order), order) for order in orders)
            if not _KEEP_STEP[0] < factor < _KEEP_STEP[1]:
                self._step, self._order, self._unchanged = (
                    step * min(factor, _MOST_GROWTH),
                    order,
                    0,
                )
        self._differences, self._ages = new, np.concatenate([[0.0], spans])

    def snapshot(self) -> dict[str, np.ndarray]:
        counters = [self._order, self._taken, self._unchanged, self._jacobian is not None]
        return {
            "differences": self._differences.copy(),
            "ages": self._ages.copy(),
            "linearised": self._linearised.copy(),
            "stepper": np.array([self.t, self._step, *counters]),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._differences, self._ages, self._linearised = (
            np.array(snapshot[key]) for key in ("differences", "ages", "linearised")
        )
        self.t, self._step, *counters = snapshot["stepper"].tolist()
        self._order, self._taken, self._unchanged, has_jacobian = map(int, counters)
        self._jacobian = None
        if has_jacobian:
            self._linearise()
