"""Interval arithmetic: bounds on a formula over whole boxes, which no sample can give."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...language.calculus import Magnitude
from ...language.evaluate import RULES, evaluate
from ...language.hyperbolic import cosh

#: The least and the most of a value. A condition is 0 where false and 1 where true.
Interval = tuple[Numbers, Numbers]

_ANYTHING: Interval = (-np.inf, np.inf)
#: Functions that never fall as any argument rises.
_RISING = (
    *(sp.Add, sp.Min, sp.Max, sp.And, sp.Or, sp.Heaviside, sp.floor, sp.sign),
    *(sp.exp, sp.log, sp.sinh, sp.tanh, sp.atan, sp.erf),
)


def bounds(expr: sp.Basic, ranges: Mapping[sp.Symbol, Interval]) -> Interval:
    """They may be wider than the truth, and are infinite or NaN where nothing is known."""
    known: dict[sp.Basic, Interval] = dict(ranges)

    def of(node: sp.Basic) -> Interval:
        if node not in known:
            known[node] = _bounds_of(node, of)
        return known[node]

    with np.errstate(all="ignore"):
        return of(expr)


def _bounds_of(node: sp.Basic, of: Callable[[sp.Basic], Interval]) -> Interval:
    if node.is_Atom:
        value = evaluate(node, {}) * 1.0
        return value, value
    if isinstance(node, sp.Piecewise):
        result = _ANYTHING
        for piece, condition in reversed(node.args):
            result = _chosen(of(condition), of(piece), result)
        return result
    parts = [of(argument) for argument in node.args]
    if isinstance(node, _RISING):
        low, high = (RULES[type(node)](*ends) for ends in zip(*parts, strict=True))
        return np.asarray(low, float), np.asarray(high, float)
    rule = _RULES.get(type(node))
    return rule(*parts) if rule else _ANYTHING


def _hull(*values: Numbers) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _product(*factors: Interval) -> Interval:
    return reduce(lambda a, b: _hull(*(p * q for p in a for q in b)), factors)


def _absolute(value: Interval) -> Interval:
    low, high = value
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _power(base: Interval, exponent: Interval) -> Interval:
    power = exponent[0]
    if np.ndim(power) or power != exponent[1] or power % 1:
        base = np.maximum(base[0], 0.0), np.maximum(base[1], 0.0)
    elif power % 2 == 0:
        base = _absolute(base)
    elif power < 0:
        has_pole = (base[0] <= 0) & (base[1] >= 0)
        base = np.where(has_pole, np.nan, base[0]), base[1]
    return _hull(*(np.power(b, e) for b in base for e in exponent))


def _cosine(angle: Interval) -> Interval:
    low, high = _hull(*map(np.cos, angle))

    def reaches(phase: float) -> Numbers:
        first, last = (np.floor((end - phase) / (2 * np.pi)) for end in angle)
        return last > first

    return np.where(reaches(np.pi), -1.0, low), np.where(reaches(0.0), 1.0, high)


def _less(left: Interval, right: Interval) -> Interval:
    return np.less(left[1], right[0]) * 1.0, np.less(left[0], right[1]) * 1.0


def _negated(condition: Interval) -> Interval:
    return 1 - condition[1], 1 - condition[0]


def _chosen(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    either = _hull(*then, *otherwise)
    low, high = (
        np.where(condition[0], a, np.where(condition[1], both, b))
        for a, both, b in zip(then, either, otherwise, strict=True)
    )
    return low, high


_RULES: dict[type, Callable[..., Interval]] = {
    sp.Mul: _product,
    sp.Pow: _power,
    sp.Abs: _absolute,
    Magnitude: _absolute,
    sp.cos: _cosine,
    sp.sin: lambda angle: _cosine((angle[0] - np.pi / 2, angle[1] - np.pi / 2)),
    cosh: lambda value: _hull(*map(np.cosh, _absolute(value))),
    sp.Lt: _less,
    sp.Gt: lambda left, right: _less(right, left),
    sp.Le: lambda left, right: _negated(_less(right, left)),
    sp.Ge: lambda left, right: _negated(_less(left, right)),
    sp.Not: _negated,
    sp.ITE: _chosen,
}
