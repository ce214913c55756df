"""Times that a step must not stride over, lest it miss a pulse or smear a switch."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ...language.evaluate import evaluate
from ...language.operators import TIME
from ..problem import GridProblem

_SAMPLES = 2**16
_LEAST_STEPS = 500
_SWITCHES = (sp.Rel, sp.Heaviside, sp.floor)

_Signal = Callable[[np.ndarray], np.ndarray]


def breakpoints(problem: GridProblem, start: float, end: float, *, pulses: bool) -> np.ndarray:
    """Sorted times, ending in infinity. A switch gives two: the floats on either side of it.

    Without `pulses` there are only the switches and the frames of data.
    """
    found = [np.array([np.inf]), *(series.times for series in problem.series.values())]
    expressions = [
        *problem.system.expressions(),
        *(w.expr for w in problem.definition.boundary_conditions),
    ]
    constants, known = problem.definition.values, problem.steady_values
    parts = {part for e in expressions for part in _given_in_time(e, {*known, TIME})}
    times = np.linspace(start, end, _SAMPLES if parts else 0)
    for part in parts - {TIME}:
        varies = bool(part.free_symbols - {*constants, TIME})
        for values in _in_some_cells(problem) if varies else [constants]:
            signal = partial(_signal, values)
            for switch in part.atoms(*_SWITCHES):
                found.extend(_either_side_of_jumps(partial(signal, switch), times))
            if pulses:
                found.append(_swings(partial(signal, part), times))
        # The other cells may have times of their own.
        timed = (atom.free_symbols for atom in part.atoms(sp.exp, sp.tanh, *_SWITCHES))
        if pulses and any(TIME in used and used - {*constants, TIME} for used in timed):
            found.append(np.linspace(start, end, _LEAST_STEPS + 1))
    return np.unique(np.concatenate(found))


def _signal(values: Mapping[sp.Symbol, float], expr: sp.Basic, times: np.ndarray) -> np.ndarray:
    return np.broadcast_to(evaluate(expr, {**values, TIME: times}), times.shape).astype(float)


def _in_some_cells(problem: GridProblem) -> Iterator[Mapping[sp.Symbol, Any]]:
    shape, cells = problem.geometry.shape, np.flatnonzero(problem.geometry.weights)
    for share in (0.13, 0.51, 0.89):
        cell = np.unravel_index(cells[int(share * len(cells))], shape)
        yield {name: np.broadcast_to(v, shape)[cell] for name, v in problem.steady_values.items()}


def _given_in_time(expr: sp.Basic, allowed: set[sp.Symbol]) -> Iterator[sp.Basic]:
    if not expr.has(TIME):
        return
    if expr.free_symbols <= allowed and not isinstance(expr, sp.Tuple):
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
