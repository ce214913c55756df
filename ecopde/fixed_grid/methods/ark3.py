"""The additive pair ARK3(2)4L[2]SA of Kennedy and Carpenter (2003), with diffusion implicit."""

import numpy as np

from .imex import ImexMethod
from .method import Stiffness
from .workspace import NEW, NEW_RATE, RATE, STATE, A, B, LinearCombination

#: Rates magnify rounding by the step times the radius. Beyond this, that is filtered out.
_FILTER_BEYOND = 1e5
#: This much of the unfiltered error still counts, so that stiff modes are not ignored outright.
_SLAVED_SHARE = 0.01

_GAMMA = 1767732205903 / 4055673282236
_TIMES = (0.0, 2 * _GAMMA, 3 / 5, 1.0)
_WEIGHTS = (
    1471266399579 / 7840856788654,
    -4482444167858 / 7529755066697,
    11266239266428 / 11593286722821,
    _GAMMA,
)
_EMBEDDED = (
    2756255671327 / 12835298489170,
    -10771552573575 / 22201958757719,
    9247589265047 / 10645013368117,
    2193209047091 / 5459859503100,
)
_EXPLICIT = (
    (),
    (2 * _GAMMA,),
    (5535828885825 / 10492691773637, 788022342437 / 10882634858940),
    (
        6485989280629 / 16251701735622,
        -4246266847089 / 9704473918619,
        10755448449292 / 10357097424841,
    ),
)
_IMPLICIT = (
    (),
    (_GAMMA,),
    (2746238789719 / 10658868560708, -640167445237 / 6845629431997),
    _WEIGHTS[:3],
)


class ARK3(ImexMethod):
    name = "ark3"
    order = 3
    estimate_power = 3

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        # Stages are increments on the state. L of the state itself then cancels, since the two
        # tableaux have equal row sums, and rounding is relative to the increment.
        work = self.work
        rates, linear = [work[RATE]], [np.zeros(())]
        for time, explicit, implicit in zip(_TIMES, _EXPLICIT, _IMPLICIT, strict=True):
            if not explicit:
                continue
            known = np.zeros(rates[0].shape)
            for a, a_implicit, rate, part in zip(explicit, implicit, rates, linear, strict=True):
                known += (h * a) * rate + (h * (a_implicit - a)) * part
            forcing: float | np.ndarray = 0.0
            if self._problem.has_changing_boundary:  # as stiff as L, so it must be implicit with it
                work.evaluate(t + time * h, STATE, B)
                forcing = h * _GAMMA * (work[B] - work[RATE])
            increment = self.solve(h * _GAMMA, known + forcing)
            linear.append((increment - known) / (h * _GAMMA))
            work[A] = work[STATE] + increment
            work.evaluate(t + time * h, A, B)
            rates.append(work[B].copy())
        change = sum(h * b * rate for b, rate in zip(_WEIGHTS, rates, strict=True))
        error = sum(h * (b - e) * r for b, e, r in zip(_WEIGHTS, _EMBEDDED, rates, strict=True))
        correction = change - increment
        if is_extreme := h * stiffness.radius > _FILTER_BEYOND:
            # The result is within O(h³) of the last stage, so this filter keeps the order.
            correction, error = (self.solve(h * _GAMMA, np.asarray(e)) for e in (correction, error))
        work[NEW] = work[STATE] + (increment + correction)
        work.evaluate(t + h, NEW, NEW_RATE)
        # The pair's own estimate is nearly blind to linear explicit terms, even to their
        # instability. The trapezoidal rule's defect is not. Filtered, it spares damped modes.
        defect = increment + correction - h / 2 * (work[RATE] + work[NEW_RATE])
        defect = self.solve(h * _GAMMA, defect / 2)
        error = np.where(np.abs(error) > np.abs(defect), error, defect)
        if is_extreme:
            # Modes that only follow their forcing are first order here, but pass no error on.
            error = self.solve(h * _GAMMA, error) + _SLAVED_SHARE * error
        work[A] = error
        return {A: 1.0}

    def rounding(self, stiff_step: float) -> float:
        return super().rounding(stiff_step) if stiff_step <= _FILTER_BEYOND else 0.0
