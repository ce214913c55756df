"""Interval arithmetic: bounds on an expression, from bounds on its symbols.

The bounds hold every value that `evaluate` gives, and close in on it as the intervals shrink. A
condition is bounded by 0 and 1. Where nothing is known, the bounds are infinite.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..language.calculus import Magnitude
from ..language.evaluate import RULES, evaluate
from ..language.hyperbolic import cosh, sinh, tanh


class Interval(NamedTuple):
    """Bounds, or arrays of them."""

    low: Numbers
    high: Numbers


ANYTHING = Interval(-np.inf, np.inf)
NON_NEGATIVE = Interval(0.0, np.inf)


def enclose(expr: sp.Basic, values: Mapping[sp.Symbol, Interval]) -> Interval:
    """Bounds on `expr`. A symbol that `values` lacks may be anything."""
    found: dict[sp.Basic, Interval] = dict(values)

    def bounds(node: sp.Basic) -> Interval:
        if node not in found:
            low, high = work_out(node)
            found[node] = Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))  # NaN is unknown
        return found[node]

    def work_out(node: sp.Basic) -> Interval:
        if not node.free_symbols:
            value = np.real(evaluate(node, {})) * 1.0
            return Interval(value, value)
        if isinstance(node, sp.Piecewise):
            pairs = [(bounds(condition), bounds(piece)) for piece, condition in node.args]
            rest = ANYTHING
            for condition, piece in reversed(pairs):
                rest = _choice(condition, piece, rest)
            return rest
        kind = type(node)
        if kind in _RISING:
            ends = zip(*map(bounds, node.args), strict=True)
            return Interval(*(np.asarray(RULES[kind](*end), float) for end in ends))
        return _RULES[kind](*map(bounds, node.args)) if kind in _RULES else ANYTHING

    with np.errstate(all="ignore"):
        return bounds(expr)


def _hull(*values: Numbers) -> Interval:
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def _choice(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    may_hold, may_fail = condition.high > 0, condition.low < 1
    first = (np.where(may_hold, end, np.nan) for end in then)
    return _hull(*first, *(np.where(may_fail, end, np.nan) for end in otherwise))


def _product(a: Interval, b: Interval) -> Interval:
    # An infinite bound is never reached, so zero times it is zero.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _magnitude(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _logarithm(a: Interval) -> Interval:
    return Interval(*(np.log(np.maximum(end, 0.0)) for end in a))


def _power(base: Interval, exponent: Interval) -> Interval:
    is_fixed = np.ndim(exponent.low) == 0 and np.array_equal(*exponent)
    if not is_fixed or exponent.low % 1:
        return _hull(*(np.power(np.maximum(x, 0.0), y) for x in base for y in exponent))
    low, high = base if exponent.low % 2 else _magnitude(base)
    ends = _hull(np.power(low, exponent.low), np.power(high, exponent.low))
    return _unless((low < 0) & (high >= 0) & (exponent.low < 0), ends)


def _unless(has_pole: Numbers, bounds: Interval) -> Interval:
    return Interval(
        np.where(has_pole, -np.inf, bounds.low), np.where(has_pole, np.inf, bounds.high)
    )


def _reaches(a: Interval, phase: float, period: float = 2 * np.pi) -> Numbers:
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _wave(function: np.ufunc, crest: float) -> Callable[[Interval], Interval]:
    def rule(a: Interval) -> Interval:
        low, high = _hull(*map(function, a))
        trough = crest + np.pi
        return Interval(
            np.where(_reaches(a, trough), -1.0, low), np.where(_reaches(a, crest), 1.0, high)
        )

    return rule


def _comparison(test: np.ufunc) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: _hull(1.0 * test(a.low, b.high), 1.0 * test(a.high, b.low))


def _equality(a: Interval, b: Interval) -> Interval:
    is_certain = (a.low == b.high) & (a.high == b.low)
    return Interval(1.0 * is_certain, 1.0 * ((a.low <= b.high) & (b.low <= a.high)))


def _negation(a: Interval) -> Interval:
    return Interval(1 - a.high, 1 - a.low)


#: Nodes that never fall as any of their arguments rises.
_RISING = {
    *(sp.Add, sp.Min, sp.Max, sp.And, sp.Or, sp.Heaviside, sp.floor, sp.sign),
    *(sp.exp, sp.atan, sinh, tanh, sp.erf),
}
_RULES: dict[type, Callable[..., Interval]] = {
    sp.Mul: lambda *factors: reduce(_product, factors),
    sp.Pow: _power,
    sp.log: _logarithm,
    sp.Abs: _magnitude,
    Magnitude: _magnitude,
    cosh: lambda a: Interval(*map(np.cosh, _magnitude(a))),
    sp.sin: _wave(np.sin, np.pi / 2),
    sp.cos: _wave(np.cos, 0.0),
    sp.tan: lambda a: _unless(_reaches(a, np.pi / 2, np.pi), Interval(*map(np.tan, a))),
    sp.cot: lambda a: _unless(_reaches(a, 0.0, np.pi), _hull(*(1 / np.tan(end) for end in a))),
    sp.Lt: _comparison(np.less),
    sp.Le: _comparison(np.less_equal),
    sp.Gt: _comparison(np.greater),
    sp.Ge: _comparison(np.greater_equal),
    sp.Eq: _equality,
    sp.Ne: lambda a, b: _negation(_equality(a, b)),
    sp.Not: _negation,
    sp.ITE: _choice,
}
