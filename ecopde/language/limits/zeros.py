"""Where a divisor, or the argument of a logarithm, is zero."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from ..calculus import Magnitude, derivative, substituted
from .series import ONE, Expansion, PowerSeries, monomial


@dataclass(frozen=True)
class Zero:
    """The place where `variable` is 0. Near it, `part` is `offset` + `slope` * `variable`."""

    variable: sp.Expr
    part: sp.Expr
    offset: sp.Expr = sp.S.Zero
    slope: sp.Expr = sp.S.One


@lru_cache(maxsize=256)
def expansion_at(zero: Zero, length: int, side: int = 1) -> Expansion:
    """Series in the variable of `zero` or, if `side` is -1, in its negative."""
    terms = monomial(zero.offset).terms + monomial(side * zero.slope, ONE).terms
    return Expansion({zero.part: PowerSeries(terms)}, length)


def singular_argument(node: sp.Basic) -> sp.Expr | None:
    """The part of `node` at whose zeros it may be infinite."""
    if node.is_Pow and not (node.exp.is_Number and node.exp > 0):
        return node.base
    return node.args[0] if isinstance(node, sp.log | sp.cot) else None


def has_no_minus(expr: sp.Expr) -> bool:
    """Whether `expr` is built of symbols and positive numbers: of densities, it is not negative."""
    if expr.is_Add or expr.is_Mul:
        return all(map(has_no_minus, expr.args))
    if expr.is_Pow:
        return bool(expr.exp.is_even) or has_no_minus(expr.base)
    return bool(
        expr.is_Symbol or isinstance(expr, Magnitude) or (expr.is_number and expr.is_positive)
    )


@lru_cache(maxsize=4096)
def zeros_of(expr: sp.Expr) -> tuple[Zero, ...]:
    """Where it cannot be solved for a symbol, `expr` is its own variable."""
    if not expr.free_symbols or isinstance(expr, sp.exp | sp.cosh):
        return ()
    if expr.is_Symbol:
        return (Zero(expr, expr),)
    if expr.is_Mul:
        return tuple(zero for factor in expr.args for zero in zeros_of(factor))
    if expr.is_Pow or isinstance(expr, Magnitude):
        return () if expr.is_Pow and expr.exp.is_negative else zeros_of(expr.args[0])
    symbols = sorted(expr.free_symbols, key=sp.default_sort_key)
    found = [Zero(s, s) for s in symbols if substituted(expr, {s: sp.S.Zero}) == 0]
    for call in sorted(expr.atoms(sp.Function), key=sp.default_sort_key):
        if len(call.args) == 1 and isinstance(argument := call.args[0], sp.Expr):
            centre = sp.S.One if isinstance(call, sp.log) else sp.S.Zero
            if substituted(expr, {call: call.func(centre)}) == 0:
                found += zeros_of(argument - centre)
    return tuple(dict.fromkeys([*found, _solved(expr, symbols)]))


def _solved(expr: sp.Expr, symbols: list[sp.Symbol]) -> Zero:
    if expr.is_Add and not expr.has(sp.Function, sp.Min, sp.Max):
        slopes = [(s, slope) for s in symbols if not (slope := derivative(expr, s)).has(s)]
        for symbol, slope in sorted(slopes, key=lambda pair: not pair[1].is_number):
            rest = substituted(expr, {symbol: sp.S.Zero})
            if slope != 0 and rest != 0 and not rest.has(sp.nan):
                return Zero(expr, symbol, -rest / slope, 1 / slope)
    return Zero(expr, expr)
