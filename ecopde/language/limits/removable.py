"""Find the limits of sums and products at their removable singularities.

The evaluator and the compiler both work a node out as it is written, and then put each of its
`limits_of` in the place of that value, where it applies. A pole has no limit, and stays infinite.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import sympy as sp

from ..calculus import Magnitude, substituted, terms
from .series import NoSeries, PowerSeries
from .zeros import Zero, expansion_at, has_no_minus, singular_argument, zeros_of

#: A few terms show most poles. The full length is right to about 13 digits within `_RADIUS`, as the
#: plain formula is beyond it.
_FEW_TERMS, _ALL_TERMS, _RADIUS = 2, 7, sp.Float(0.005)
#: Anything smaller counts as zero, since its inverse is about to overflow.
_TINY = sp.Float(1e-300)
#: No limit is sought of more nodes than this, or through more nested choices.
_MOST_NODES, _MOST_CHOICES = 400, 3
#: A limit may be singular in another variable. So many are followed, which ends any cycle.
MOST_NESTED = 3
_CHOICES = (sp.Piecewise, sp.Min, sp.Max)
#: Of a pole, these grow more slowly than any power.
_SLOW = (sp.log, sp.sin, sp.cos, sp.atan, sp.tanh, sp.erf)


@dataclass(frozen=True)
class Limit:
    """A node is `value` where all `conditions` hold, which is at or near `variable` = 0.

    If `is_series`, the plain formula loses digits there.
    """

    variable: sp.Expr
    conditions: tuple[sp.Basic, ...]
    value: sp.Expr
    is_series: bool = False


@dataclass(frozen=True)
class _Findings:
    """`remaining` are the zeros at which a node may be infinite, its `limits` notwithstanding.

    `inseparable` are those of its arguments whose terms cancel at a zero.
    """

    limits: tuple[Limit, ...] = ()
    remaining: tuple[Zero, ...] = ()
    inseparable: frozenset[sp.Expr] = frozenset()


def limits_of(node: sp.Basic) -> tuple[Limit, ...]:
    """Those of `node` itself, not of its parts. A later one overrides an earlier one."""
    return _examine(node).limits


def is_switch(factor: sp.Expr) -> bool:
    """Whether `factor` can be zero over a whole range, which turns a product off."""
    return isinstance(factor, sp.Heaviside) or (
        isinstance(factor, _CHOICES) and any(value == 0 for _, value in _branches(factor))
    )


def absorbs(factor: sp.Expr, product: sp.Mul) -> bool:
    """Whether `product` is zero with `factor`, even if its other factors are infinite.

    That is so if the divisors can tend to zero while the factor stays zero, as in N*P/(N + P).
    """
    if is_switch(factor):
        return True
    for zero in _examine(product).remaining:
        symbols = zero.variable.free_symbols
        is_total = len(symbols) > 1 and has_no_minus(zero.variable)
        if symbols <= factor.free_symbols and not (is_total and _is_regular(factor, zero)):
            return False
    return True


def finite_terms(expr: sp.Expr, symbols: frozenset[sp.Symbol]) -> list[sp.Expr]:
    """As `terms`, but what has a limit only as a whole, like (1 - exp(-P))/P, stays whole."""
    names: dict[sp.Expr, sp.Dummy] = {}

    def hidden(node: sp.Expr) -> sp.Expr:
        if not (node.is_Add or node.is_Mul):
            return node
        whole = _examine(node).inseparable
        parts = [hidden(argument) for argument in node.args if argument not in whole]
        if whole:
            parts.append(names.setdefault(node.func(*whole), sp.Dummy()))
        return node.func(*parts) if names else node

    found = terms(hidden(expr), symbols | {*names.values()})
    return [term.xreplace({name: part for part, name in names.items()}) for term in found]


@lru_cache(maxsize=20_000)
def _examine(node: sp.Basic) -> _Findings:
    zeros = [zero for argument in node.args for zero in _examine(argument).remaining]
    if (argument := singular_argument(node)) is not None:
        zeros += zeros_of(argument)
    zeros = list(dict.fromkeys(zeros))
    if not (node.is_Add or node.is_Mul):
        return _Findings(remaining=tuple(zeros))
    limits: list[Limit] = []
    remaining, inseparable = [], set()
    for zero in zeros:
        involved = _involved(node, zero)
        found = list(_limits(node.func(*involved), zero)) if len(involved) > 1 else []
        others = [argument for argument in node.args if argument not in involved]
        limits += [replace(limit, value=node.func(limit.value, *others)) for limit in found]
        if not found:
            remaining.append(zero)
        if any(limit.is_series for limit in found):
            inseparable.update(involved)
    return _Findings(tuple(limits), tuple(remaining), frozenset(inseparable))


def _involved(node: sp.Expr, zero: Zero) -> list[sp.Expr]:
    """The terms that are infinite at `zero`, or the factors that are infinite or vanish."""
    if node.is_Add:
        return [term for term in node.args if zero in _examine(term).remaining]
    factors = [factor for factor in node.args if factor.has(zero.part)]
    if len(factors) < 2 or next(islice(sp.preorder_traversal(node), _MOST_NODES, None), None):
        return []
    smooth = (factor for factor in factors if not isinstance(factor, sp.Heaviside | sp.floor))
    return [factor for factor in smooth if not _is_regular(factor, zero)]


def _is_regular(expr: sp.Expr, zero: Zero) -> bool:
    try:
        return expansion_at(zero, _FEW_TERMS).of(expr).order == 0
    except NoSeries:
        return False


def _limits(expr: sp.Expr, zero: Zero, depth: int = 0) -> Iterator[Limit]:
    if expr.has(sp.nan) or next(islice(sp.preorder_traversal(expr), _MOST_NODES, None), None):
        return
    choices = (n for n in sp.preorder_traversal(expr) if isinstance(n, _CHOICES))
    if (choice := next((n for n in choices if n.has(zero.part)), None)) is not None:
        for conditions, value in _branches(choice) if depth < _MOST_CHOICES else ():
            for limit in _limits(substituted(expr, {choice: value}), zero, depth + 1):
                yield replace(limit, conditions=(*limit.conditions, *conditions))
        return
    variable = zero.variable
    at_zero = (sp.Lt(Magnitude(variable), _TINY, evaluate=False),)
    try:
        series = expansion_at(zero, _FEW_TERMS).of(expr)
    except NoSeries:
        series = PowerSeries(())
    if series.terms and series.order < 0:
        return
    try:
        if series.cancels or not series.terms:
            series = expansion_at(zero, _ALL_TERMS).of(expr)
        value = series.constant
    except NoSeries:
        for parts in ([expr], terms(expr, frozenset(zero.part.free_symbols))):
            with suppress(NoSeries):
                yield Limit(variable, at_zero, sp.Add(*(_power_law(part, zero) for part in parts)))
                break
        return
    if series.has_kink:  # midway across a jump, as heaviside is
        with suppress(NoSeries):
            value = (value + expansion_at(zero, _ALL_TERMS, -1).of(expr).constant) / 2
    if series.cancels:
        yield from _nearby(expr, zero, series)
    yield Limit(variable, at_zero, value)


def _nearby(expr: sp.Expr, zero: Zero, above: PowerSeries) -> Iterator[Limit]:
    """The series, where they are more accurate than the plain formula."""
    sides = {zero.variable: above}
    if above.has_kink:
        with suppress(NoSeries):
            sides[-zero.variable] = expansion_at(zero, _ALL_TERMS, -1).of(expr)
    for z, series in sides.items():
        sizes = sp.Add(*(Magnitude(c * z ** sp.Rational(n)) for n, c in series.small))
        conditions = [sp.Lt(sizes, _RADIUS, evaluate=False)]
        if series.has_kink:
            conditions.append(sp.Gt(z, 0, evaluate=False))
        value = sp.Add(*(c * z ** sp.Rational(n) for n, c in series.terms))
        if series.order >= 0:
            yield Limit(zero.variable, tuple(conditions), value, is_series=True)


def _branches(choice: sp.Expr) -> Iterator[tuple[tuple[sp.Basic, ...], sp.Expr]]:
    """Each value that `choice` can take, after its conditions. In a tie, constants come first."""
    if isinstance(choice, sp.Piecewise):
        for index, (value, condition) in enumerate(choice.args):
            earlier = (sp.Not(c, evaluate=False) for _, c in choice.args[:index])
            yield (*earlier, condition), value
    else:
        for value in sorted(choice.args, key=lambda argument: not argument.is_number):
            yield (sp.Eq(value, choice, evaluate=False),), value


def _power_law(term: sp.Expr, zero: Zero) -> sp.Expr:
    """The limit of a product with logarithms, or with powers that are parameters."""
    power, coefficient = _leading(term, zero)
    if power.is_number:
        if power < 0 or (power == 0 and coefficient.has(sp.nan)):
            raise NoSeries
        return sp.S.Zero if power > 0 else coefficient
    return sp.Piecewise((0, power > 0), (coefficient, sp.Eq(power, 0)), (sp.nan, True))


def _leading(expr: sp.Expr, zero: Zero) -> tuple[sp.Expr, sp.Expr]:
    """The power of the variable in `expr`, and its coefficient: NaN if that varies slowly."""
    with suppress(NoSeries):
        power, coefficient = expansion_at(zero, _FEW_TERMS + 1).of(expr).leading
        return sp.Rational(power), coefficient
    if expr.is_Mul:
        powers, coefficients = zip(*(_leading(factor, zero) for factor in expr.args), strict=True)
        return sp.Add(*powers), sp.Mul(*coefficients)
    if expr.is_Pow and not expr.exp.has(zero.part):
        power, coefficient = _leading(expr.base, zero)
        return power * expr.exp, coefficient**expr.exp
    if isinstance(expr, _SLOW):
        return sp.S.Zero, sp.nan
    if expr.is_Add and all(_leading(term, zero)[0] == 0 for term in expr.args):
        return sp.S.Zero, sp.nan
    raise NoSeries
