"""Times that a step must not stride over, lest it miss a pulse or smear a switch.

Both engines end their steps at these breakpoints.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from .language.evaluate import evaluate
from .language.operators import TIME, Operator

#: Where to look at a forcing that varies in space, as shares of the domain. They are uneven, so
#: as to miss the nodes of a symmetric pattern.
SAMPLED_PLACES = (0.13, 0.51, 0.89)
#: How many times of the run are looked at. It takes about a millisecond for each expression.
_SAMPLES = 2**16
#: Where a pulse's time cannot be known beforehand, a run takes this many steps at least.
_LEAST_STEPS = 500
#: A step ends whenever a signal has moved through this share of its range: twice on each flank.
_SWING = 0.4
#: Enough halvings to bring the two ends of a sample's interval to adjacent floats.
_BISECTIONS = 64
#: No step is taken over a few floats or, near t = 0, over this share of the run.
_LEAST_ULPS, _LEAST_SHARE = 4, 1e-20
_SWITCHES = (sp.Rel, sp.Heaviside, sp.floor)

_Values = Mapping[sp.Symbol, float]
_Signal = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Forcing:
    """All of a model's `expressions`, and what is known of their symbols before the run.

    The symbols in `spatial` differ from place to place. `at_places()` gives their values at each
    of `SAMPLED_PLACES`, and is called only if they matter.
    """

    expressions: Sequence[sp.Basic]
    constants: _Values
    spatial: Set[sp.Symbol]
    at_places: Callable[[], Iterable[_Values]]


class Breakpoints:
    """The times from `start` to `end` at which steps must end, those `given` included.

    A switch gives two: the floats on either side of it. Without `pulses`, smooth changes give none.
    """

    def __init__(
        self,
        forcing: Forcing,
        start: float,
        end: float,
        *,
        pulses: bool = True,
        given: Iterable[np.ndarray] = (),
    ) -> None:
        self.end, self._span = end, end - start
        found = _search(forcing, start, end, pulses)
        self._times = np.unique(np.concatenate([[np.inf], *given, *found]))

    def after(self, t: float) -> float:
        """The next breakpoint, or infinity."""
        return float(self._times[self._times.searchsorted(t, "right")])

    def is_instant(self, t: float, later: float) -> bool:
        """Whether `later` is too near for a step, as the far side of a switch is."""
        return later - t <= _LEAST_ULPS * math.ulp(t) + _LEAST_SHARE * self._span


def even_times(
    expressions: Iterable[sp.Basic], constants: _Values, start: float, end: float
) -> list[np.ndarray]:
    """Evenly spaced times if more than t and `constants` sets when a pulse comes; else nothing."""
    timed = (a.free_symbols for e in expressions for a in e.atoms(sp.exp, sp.tanh, *_SWITCHES))
    is_unknown = any(TIME in used and used - {*constants, TIME} for used in timed)
    return [np.linspace(start, end, _LEAST_STEPS + 1)] if is_unknown else []


def _search(forcing: Forcing, start: float, end: float, pulses: bool) -> Iterator[np.ndarray]:
    constants = forcing.constants
    known = {*constants, *forcing.spatial, TIME}
    parts = {part for e in forcing.expressions for part in _given_in_time(e, known)} - {TIME}
    times = np.linspace(start, end, _SAMPLES if parts else 0)
    for part in parts:
        varies = bool(part.free_symbols - {*constants, TIME})
        for local in forcing.at_places() if varies else [{}]:
            signal = partial(_signal, {**constants, **local})
            for switch in part.atoms(*_SWITCHES):
                yield from _either_side_of_jumps(partial(signal, switch), times)
            if pulses:
                yield _swings(partial(signal, part), times)
    if pulses:  # The other places may have times of their own.
        yield from even_times(parts, constants, start, end)


def _signal(values: _Values, expr: sp.Basic, times: np.ndarray) -> np.ndarray:
    return np.broadcast_to(evaluate(expr, {**values, TIME: times}), times.shape).astype(float)


def _given_in_time(expr: sp.Basic, allowed: set[sp.Symbol]) -> Iterator[sp.Basic]:
    if not expr.has(TIME):
        return
    # An operator has no value at one place, but it changes in time only as its operand does.
    if expr.free_symbols <= allowed and not (isinstance(expr, sp.Tuple) or expr.has(Operator)):
        yield expr
    else:
        for arg in expr.args:
            yield from _given_in_time(arg, allowed)


def _either_side_of_jumps(signal: _Signal, times: np.ndarray) -> list[np.ndarray]:
    values = signal(times)
    changed = np.flatnonzero(values[1:] != values[:-1])
    found = []
    # Once from each end, since a step function has a value of its own right at the step.
    for near, far in ((changed, changed + 1), (changed + 1, changed)):
        same, other = times[near], times[far]
        for _ in range(_BISECTIONS):
            middle = (same + other) / 2
            stays = signal(middle) == values[near]
            same, other = np.where(stays, middle, same), np.where(stays, other, middle)
        found += [same, other]
    return found


def _swings(signal: _Signal, times: np.ndarray) -> np.ndarray:
    """The times by which the signal has moved through another `_SWING` of its range."""
    values = np.nan_to_num(signal(times), posinf=0.0, neginf=0.0)
    if not np.ptp(values) > 0:
        return times[:0]
    travelled = np.cumsum(np.abs(np.diff(values))) / (_SWING * np.ptp(values))
    return times[1:][np.diff(np.floor(travelled), prepend=0) > 0]
