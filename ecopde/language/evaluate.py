"""Evaluate a local sympy expression on numbers and arrays, by walking it."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


def _folded(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: reduce(function, args)


def _piecewise(*pairs: tuple[Any, Any]) -> Any:
    value: Any = np.nan
    for piece, condition in reversed(pairs):
        value = np.where(condition, piece, value)
    return value


RULES: dict[type, Callable[..., Any]] = {
    sp.Add: _folded(np.add),
    sp.Mul: _folded(np.multiply),
    sp.Pow: np.power,
    sp.Min: _folded(np.minimum),
    sp.Max: _folded(np.maximum),
    sp.And: _folded(np.logical_and),
    sp.Or: _folded(np.logical_or),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.Eq: np.equal,
    sp.Ne: np.not_equal,
    sp.Piecewise: _piecewise,
    sp.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sp.Heaviside: np.heaviside,
    sp.DiracDelta: lambda value, order=0: np.where(value == 0, np.inf, 0.0),
    sp.Abs: np.abs,
    sp.atan: np.arctan,
    sp.erf: _erf,
    sp.cot: lambda value: 1 / np.tan(value),
    **{
        getattr(sp, name): getattr(np, name)
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
    },
}


def evaluate(expr: sp.Basic, values: Mapping[sp.Symbol, Any]) -> Any:
    """The value of `expr` in floating point: NaN or infinite, silently, where it is undefined."""
    known: dict[sp.Basic, Any] = {sp.true: True, sp.false: False, sp.zoo: np.nan, sp.I: 1j}

    def walk(node: sp.Basic) -> Any:
        if node not in known:
            if node in values:
                known[node] = values[node] * 1.0
            elif node.is_Atom:
                known[node] = float(node)
            else:
                known[node] = RULES[type(node)](*map(walk, node.args))
        return known[node]

    with np.errstate(all="ignore"):
        return walk(expr)
