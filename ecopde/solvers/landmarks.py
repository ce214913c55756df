"""Times that a step must not stride over, lest it miss a pulse or smear a switch."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from ..codegen.problem import Problem
from ..language.evaluate import evaluate
from ..language.operators import TIME

_SAMPLES = 2**16
_SWITCHES = (sp.Rel, sp.Heaviside, sp.floor)

_Signal = Callable[[np.ndarray], np.ndarray]


def landmarks(problem: Problem, start: float, end: float) -> np.ndarray:
    """Sorted times, ending in infinity. A switch gives two: the floats on either side of it."""
    found = [np.array([np.inf]), *(series.times for series in problem.series.values())]
    expressions = [*problem.system.expressions(), *(w.expr for w in problem.definition.walls)]
    constants = problem.definition.values
    parts = {part for e in expressions for part in _of_time_alone(e, {*constants, TIME})}
    times = np.linspace(start, end, _SAMPLES if parts else 0)

    def signal(expr: sp.Basic) -> _Signal:
        return lambda t: np.asarray(evaluate(expr, {**constants, TIME: t}), float)

    for switch in {switch for part in parts for switch in part.atoms(*_SWITCHES)}:
        if switch.has(TIME):
            found.extend(_either_side_of_jumps(signal(switch), times))
    found.extend(_swings(signal(part), times) for part in parts if part != TIME)
    return np.unique(np.concatenate(found))


def _of_time_alone(expr: sp.Basic, allowed: set[sp.Symbol]) -> Iterator[sp.Basic]:
    if not expr.has(TIME):
        return
    if expr.free_symbols <= allowed and not isinstance(expr, sp.Tuple):
        yield expr
    else:
        for arg in expr.args:
            yield from _of_time_alone(arg, allowed)


def _either_side_of_jumps(signal: _Signal, times: np.ndarray) -> list[np.ndarray]:
    values = signal(times)
    changed = np.flatnonzero(values[1:] != values[:-1])
    found = []
    # Once from each end, since a step function has a value of its own right at the step.
    for near, far in ((changed, changed + 1), (changed + 1, changed)):
        same, other = times[near], times[far]
        for _ in range(64):
            middle = (same + other) / 2
            stays = signal(middle) == values[near]
            same, other = np.where(stays, middle, same), np.where(stays, other, middle)
        found += [same, other]
    return found


def _swings(signal: _Signal, times: np.ndarray) -> np.ndarray:
    """The times by which the signal has moved through another two fifths of its range."""
    values = np.nan_to_num(signal(times), posinf=0.0, neginf=0.0)
    if not np.ptp(values) > 0:
        return times[:0]
    travelled = np.cumsum(np.abs(np.diff(values))) / (0.4 * np.ptp(values))
    return times[1:][np.diff(np.floor(travelled), prepend=0) > 0]
