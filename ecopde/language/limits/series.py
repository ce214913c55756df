"""Truncated power series with symbolic coefficients, in a small positive number z.

sympy's own `series` and `limit` can take seconds or fail to end, and they do not say where a
series is accurate.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import sympy as sp

from ..calculus import NON_SMOOTH, Magnitude, derivative, substituted

#: A power of z, and its coefficient.
Monomial = tuple[Fraction, sp.Expr]

ZERO, ONE = Fraction(0), Fraction(1)
_ANALYTIC = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf)
#: A sum is zero if, worked out to so many digits, it is below this share of its terms.
_DIGITS, _CANCELLED = 40, 1e-30


class NoSeries(Exception):
    """The expression is no power series at this point, or too few terms were kept to tell."""


@dataclass(frozen=True)
class PowerSeries:
    """The sum of `terms`, lowest power first, and a remainder of the order z^`error`.

    It is accurate where each monomial in `small` is far below 1. If it `cancels`, the plain formula
    loses digits there. If it `has_kink`, it does not hold for a negative z.
    """

    terms: tuple[Monomial, ...]
    error: Fraction | float = math.inf
    small: frozenset[Monomial] = frozenset()
    cancels: bool = False
    has_kink: bool = False

    @property
    def order(self) -> Fraction | float:
        return self.terms[0][0] if self.terms else self.error

    @property
    def leading(self) -> Monomial:
        if not self.terms:
            raise NoSeries
        return self.terms[0]

    @property
    def constant(self) -> sp.Expr:
        """The value at z = 0."""
        if self.order < 0 or self.error <= 0:
            raise NoSeries
        return dict(self.terms).get(ZERO, sp.S.Zero)


def monomial(coefficient: sp.Expr, power: Fraction = ZERO) -> PowerSeries:
    return PowerSeries(((power, coefficient),) if coefficient != 0 else ())


class Expansion:
    """Expands expressions to `length` terms, given the series of some symbols or parts."""

    def __init__(self, given: Mapping[sp.Expr, PowerSeries], length: int) -> None:
        self._given, self._length = tuple(given), length
        self._known = dict(given)

    def of(self, node: sp.Expr) -> PowerSeries:
        if node not in self._known:
            self._known[node] = self._expand(node)
        return self._known[node]

    def _expand(self, node: sp.Expr) -> PowerSeries:
        if not node.has(*self._given):
            return monomial(node)
        if node.is_Add:
            return self._sum([self.of(term) for term in node.args])
        if node.is_Mul:
            return reduce(self._product, map(self.of, node.args))
        if node.is_Pow and node.exp.has(*self._given):
            logarithm = self._function(sp.log, self.of(node.base))
            return self._function(sp.exp, self._product(self.of(node.exp), logarithm))
        if node.is_Pow:
            return self._power(self.of(node.base), node.exp)
        if isinstance(node, Magnitude):
            inner = self.of(node.args[0])
            power, coefficient = inner.leading
            size = self._product(monomial(Magnitude(coefficient) / coefficient), inner)
            small = size.small | {*_relative(inner).terms[:2]}
            return replace(size, small=small, has_kink=size.has_kink or power != 0)
        if isinstance(node, _ANALYTIC):
            return self._function(type(node), self.of(node.args[0]))
        raise NoSeries

    def _collected(
        self, terms: Iterable[Monomial], error: Fraction | float, sources: Sequence[PowerSeries]
    ) -> PowerSeries:
        groups = defaultdict(list)
        for power, coefficient in terms:
            if power < error:
                groups[power].append(coefficient)
        kept: list[Monomial] = []
        lost: list[Monomial] = []
        for power, parts in sorted(groups.items()):
            if len(kept) == self._length:
                error = power
                break
            if not kept and _add_up_to_zero(parts):
                lost.append((power, parts[0]))
            elif (total := sp.Add(*parts)) != 0:
                kept.append((power, total))
        small = frozenset().union(*(source.small for source in sources))
        if lost and error < math.inf:
            small |= {(power - lost[0][0], c / lost[0][1]) for power, c in kept[:2]}
        cancels = bool(lost) or any(source.cancels for source in sources)
        return PowerSeries(tuple(kept), error, small, cancels, any(s.has_kink for s in sources))

    def _sum(self, parts: Sequence[PowerSeries]) -> PowerSeries:
        terms = (term for part in parts for term in part.terms)
        return self._collected(terms, min(part.error for part in parts), parts)

    def _product(self, a: PowerSeries, b: PowerSeries) -> PowerSeries:
        terms = ((m + n, c * d) for m, c in a.terms for n, d in b.terms)
        return self._collected(terms, min(a.order + b.error, b.order + a.error), (a, b))

    def _composed(self, coefficients: Sequence[sp.Expr], change: PowerSeries) -> PowerSeries:
        """A Taylor series with these `coefficients`, at a small `change` of its argument."""
        parts, power = [monomial(coefficients[0])], monomial(sp.S.One)
        for coefficient in coefficients[1:]:
            power = self._product(power, change)
            parts.append(self._product(monomial(coefficient), power))
        remainder = PowerSeries((), change.order * len(coefficients), frozenset(change.terms[:2]))
        return self._sum([*parts, remainder])

    def _power(self, base: PowerSeries, exponent: sp.Expr) -> PowerSeries:
        power, coefficient = base.leading
        if (power and not exponent.is_Rational) or (factor := coefficient**exponent).has(sp.I):
            raise NoSeries
        binomials = [sp.S.One]
        for n in range(1, self._length):
            binomials.append(binomials[-1] * (exponent - n + 1) / n)
        order = power * Fraction(exponent.p, exponent.q) if power else ZERO
        found = self._product(monomial(factor, order), self._composed(binomials, _relative(base)))
        is_even_root = bool(power) and power % 2 == 0 and not exponent.is_Integer
        return replace(found, has_kink=found.has_kink or is_even_root)

    def _function(self, function: type[sp.Function], argument: PowerSeries) -> PowerSeries:
        centre, variable = argument.constant, sp.Dummy()
        if function is sp.log and centre not in (0, 1):
            scaled = self._sum([monomial(sp.S.One), _relative(argument)])
            return self._sum([monomial(sp.log(centre)), self._function(sp.log, scaled)])
        slope, coefficients = function(variable), []
        for n in range(self._length + 1):
            coefficients.append(substituted(slope, {variable: centre}) / math.factorial(n))
            slope = derivative(slope, variable)
        if any(coefficient.has(sp.nan, sp.I) for coefficient in coefficients):
            raise NoSeries
        change = replace(argument, terms=tuple(term for term in argument.terms if term[0] > 0))
        found = self._composed(coefficients, change)
        # In log(1 + z), the sum has lost digits of z before the function sees it.
        return replace(found, cancels=found.cancels or (centre != 0 and coefficients[0] == 0))


def _relative(series: PowerSeries) -> PowerSeries:
    """The δ for which `series` is its leading term times 1 + δ."""
    power, coefficient = series.leading
    terms = tuple((n - power, c / coefficient) for n, c in series.terms[1:])
    return replace(series, terms=terms, error=series.error - power)


def _add_up_to_zero(parts: Sequence[sp.Expr]) -> bool:
    """Tried on numbers of either sign, since multiplying out can take very long."""
    total = sp.Add(*parts)
    if total == 0 or not total.is_Add:
        return bool(total == 0)
    unknowns = sorted(total.free_symbols | total.atoms(*NON_SMOOTH), key=sp.default_sort_key)
    for sign in (1, -1):
        sample = {s: sign * sp.Float(math.cos(n + 1) ** 2, _DIGITS) for n, s in enumerate(unknowns)}
        values = [substituted(term, sample).evalf(_DIGITS) for term in total.args]
        if not all(value.is_number and value.is_finite for value in values):
            return False
        if abs(sp.Add(*values)) > _CANCELLED * abs(values[0]):
            return False
    return True
