"""Derivatives, terms and substitution in local expressions."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import product

import sympy as sp
from sympy.printing.printer import Printer


class Magnitude(sp.Function):
    """The absolute value of a real number. sympy's `Abs` brings in imaginary parts."""

    is_extended_real = is_extended_nonnegative = True
    _imp_ = staticmethod(abs)  # for sympy's lambdify and evalf

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument.is_number:
            return abs(argument)
        return cls(-argument) if argument.could_extract_minus_sign() else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 2 * sp.Heaviside(self.args[0]) - 1

    def _sympystr(self, printer: Printer) -> str:
        return f"abs({printer.doprint(self.args[0])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"\left|{printer.doprint(self.args[0])}\right|{power}"


class FlatSlope(sp.Symbol):
    """A derivative that is zero. It stays a symbol so that the evaluator can take limits in it."""


#: Functions with a kink or a jump.
NON_SMOOTH = (Magnitude, sp.Min, sp.Max, sp.Piecewise, sp.Heaviside, sp.floor)
#: A product with more terms than this stays in its brackets, since their number multiplies.
_MOST_TERMS = 128
#: sympy takes twice as long over each further level of a number such as sin(1 - sin(1 - ...)).
#: Beyond this many levels it is rounded, to more digits than a float has.
_EXACT_NESTING, _DIGITS = 3, 30


@lru_cache(maxsize=20_000)
def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Like sympy's `diff`, but quicker, and the slope of u^c is not c u^c/u, which fails at 0."""
    if expr.is_Atom or isinstance(expr, sp.floor):
        return sp.S.One if expr == symbol else sp.S.Zero
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((derivative(piece, symbol), where) for piece, where in expr.args))
    slopes = ((index, derivative(argument, symbol)) for index, argument in enumerate(expr.args))
    return sp.Add(*(_partial(expr, index) * slope for index, slope in slopes if slope != 0))


def _partial(expr: sp.Expr, index: int) -> sp.Expr:
    if expr.is_Add:
        return sp.S.One
    if expr.is_Mul:
        return sp.Mul(*expr.args[:index], *expr.args[index + 1 :])
    if expr.is_Pow:
        return expr * sp.log(expr.base) if index else expr.exp * expr.base ** (expr.exp - 1)
    return expr.fdiff(index + 1)


def substituted(expr: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """`expr` with `values` put in, or NaN if that leaves any part of it without a finite value."""
    try:
        found = _replaced(expr, values, {})[0]
    except (TypeError, ValueError):  # sympy refuses to compare what is not real
        return sp.nan
    return sp.nan if found.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds) else found


def _replaced(
    expr: sp.Basic, values: Mapping[sp.Expr, sp.Expr], done: dict[sp.Basic, tuple[sp.Basic, int]]
) -> tuple[sp.Basic, int]:
    """Like `xreplace`. Also gives how deeply functions nest in the parts that have changed."""
    if expr in values:
        return sp.sympify(values[expr]), 0
    if expr not in done:
        parts = [_replaced(argument, values, done) for argument in expr.args]
        if all(new is old for (new, _), old in zip(parts, expr.args, strict=True)):
            return done.setdefault(expr, (expr, 0))
        found = expr.func(*(part for part, _ in parts))
        depth = max(depth for _, depth in parts) + isinstance(expr, sp.Function)
        is_tower = depth > _EXACT_NESTING and found.is_number and not found.is_Atom
        done[expr] = (found.evalf(_DIGITS), 0) if is_tower else (found, depth)
    return done[expr]


def flattened(expr: sp.Expr, uniform: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expr` with the values that its auxiliaries have on a uniform state."""
    if (found := substituted(expr, uniform)) is not sp.nan:
        return found
    return expr.xreplace({s: FlatSlope(s.name) if e == 0 else e for s, e in uniform.items()})


def terms(expr: sp.Expr, symbols: frozenset[sp.Symbol]) -> list[sp.Expr]:
    """The terms of `expr`, with those brackets multiplied out that hold one of `symbols`."""
    if expr == 0:
        return []
    if expr.free_symbols.isdisjoint(symbols):
        return [expr]
    if expr.is_Add:
        return [term for summand in expr.args for term in terms(summand, symbols)]
    if expr.is_Mul:
        factors = [terms(factor, symbols) for factor in expr.args]
        if 1 < math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sp.Mul(*choice) for choice in product(*factors)]
    return [expr]
