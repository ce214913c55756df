"""Algebra that may never end, and so runs under a time limit.

The numerical results guide it: of all factors and roots, only those that hold them are pursued.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import sympy as sp

from ...language.calculus import terms
from ...language.evaluate import Values, real_value

#: A formula of more operations than these is of no use to a reader.
_LONGEST = 600
#: A formula gives a root if it agrees with it to the first share, and a factor vanishes if it is
#: below the second share of its terms. Both allow for a double root, found to half the digits.
_SAME_ROOT, _VANISHES = 1e-5, 1e-6


def equilibrium(
    rates: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], values: Values
) -> dict[sp.Symbol, sp.Expr] | None:
    """Formulas for `unknowns`, whose numbers are among `values`; None if none is found."""
    equations = list(rates)
    solved: dict[sp.Symbol, sp.Expr] = {}
    while len(solved) < len(unknowns):
        left = [unknown for unknown in unknowns if unknown not in solved]
        equations = [f for e in equations if (f := _vanishing_factor(e, left, values)) is not None]
        options = [
            (_degree(e, u), sp.count_ops(e), e, u) for e in equations for u in left if e.has(u)
        ]
        if not options:
            return None
        degree, _, equation, unknown = min(options, key=lambda option: option[:2])
        partners = [e for e in equations if e is not equation and _degree(e, unknown) < math.inf]
        if 1 < degree < math.inf and (partners := [e for e in partners if e.has(unknown)]):
            equations.append(sp.resultant(equation, partners[0], unknown))
            equations.remove(partners[0])
            continue
        if 2 < degree < math.inf and len(sp.Poly(equation, unknown).terms()) > 3:
            return None
        roots = sp.solve(equation, unknown, check=False, simplify=False, cubics=False)
        right = [
            r
            for r in roots
            if math.isclose(real_value(r, values), values[unknown], rel_tol=_SAME_ROOT)
        ]
        if not right:
            return None
        solved = {u: e.xreplace({unknown: right[0]}) for u, e in solved.items()} | {
            unknown: right[0]
        }
        equations = [e.xreplace({unknown: right[0]}) for e in equations if e is not equation]
    found = {unknown: _factored(expr) for unknown, expr in solved.items()}
    return found if all(sp.count_ops(expr) < _LONGEST for expr in found.values()) else None


def _factored(expr: sp.Expr) -> sp.Expr:
    """With a leading minus taken into a bracket, as people write it."""
    factored = sp.factor(expr)
    if not factored.is_Mul or not factored.could_extract_minus_sign():
        return factored
    factors = list(sp.Mul.make_args(-factored))
    for index, factor in enumerate(factors):
        if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            return sp.Mul(*factors[:index], -factor, *factors[index + 1 :])
    return factored


def _degree(expr: sp.Expr, symbol: sp.Symbol) -> float:
    return int(sp.degree(expr, symbol)) if expr.is_polynomial(symbol) else math.inf


def _vanishing_factor(
    expr: sp.Expr, unknowns: Sequence[sp.Symbol], values: Values
) -> sp.Expr | None:
    def residual(factor: sp.Expr) -> float:
        size = sum(abs(real_value(term, values)) for term in sp.Add.make_args(factor))
        return abs(real_value(factor, values)) / size if size else 0.0

    product = sp.factor(sp.fraction(sp.together(expr))[0])
    bases = [factor.base if factor.is_Pow else factor for factor in sp.Mul.make_args(product)]
    best = min((base for base in bases if base.has(*unknowns)), key=residual, default=None)
    return best if best is not None and (not best.is_Add or residual(best) < _VANISHES) else None


def per_head(rate: sp.Expr, species: sp.Symbol) -> sp.Expr:
    """`rate/species` if every term has that factor, else 0. It vanishes at an equilibrium."""
    parts = terms(rate, frozenset([species]))
    has_factor = all(any(f.as_base_exp()[0] == species for f in sp.Mul.make_args(p)) for p in parts)
    return sp.Add(*(part / species for part in parts)) if has_factor else sp.S.Zero


def tidied_matrices(matrices: list[sp.Matrix]) -> list[sp.Matrix]:
    return [matrix.applyfunc(tidied) for matrix in matrices]


def tidied_groups(groups: dict[str, list[sp.Expr]]) -> dict[str, list[sp.Expr]]:
    return {name: [tidied(expr) for expr in group] for name, group in groups.items()}


def tidied(expr: sp.Expr) -> sp.Expr:
    """`expr` factored, unless that makes it more than twice as long."""
    # So that p**(c - 1) and p**c have a common factor.
    split = expr.replace(
        lambda node: node.is_Pow and node.exp.is_Add,
        lambda node: sp.Mul(*(node.base**part for part in node.exp.args)),
    )
    factored = _factored(split)
    return min(factored, expr, key=lambda form: sp.count_ops(form) / (1 + (form is factored)))


def hurwitz(matrix: sp.Matrix) -> list[sp.Expr]:
    """These are all positive exactly when every eigenvalue has a negative real part."""
    size = matrix.rows
    entries = sp.Matrix(size, size, lambda i, j: sp.Dummy() if matrix[i, j] != 0 else 0)
    coefficients = entries.charpoly().all_coeffs()
    padded = [*coefficients, *[sp.S.Zero] * 2 * size]
    table = sp.Matrix(size, size, lambda i, j: padded[2 * j - i + 1])
    minors = [table[:order, :order].det(method="berkowitz") for order in range(1, size)]
    meanings = {dummy: entry for dummy, entry in zip(entries, matrix, strict=True) if dummy != 0}
    return [expr.xreplace(meanings) for expr in (*minors, coefficients[-1])]


def zeros(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """Where `expr` can change sign, if each of its factors is at most quadratic in `symbol`."""
    found = []
    for factor in sp.Mul.make_args(sp.factor(expr)):
        base = factor.base if factor.is_Pow else factor
        if base.has(symbol):
            if _degree(base, symbol) > 2:
                raise ValueError(base)
            found += [_factored(root) for root in sp.roots(base, symbol)]
    return found


def interval(
    positive: Sequence[sp.Expr], symbol: sp.Symbol, values: Values
) -> tuple[sp.Expr, sp.Expr] | None:
    """The bounds on a positive `symbol` within which every expression is positive.

    The other parameters' values tell which side of each zero is which. None if for some
    expression the answer is not one interval.
    """
    lower, upper = set(), set()
    for expr in positive:
        cuts = {real_value(zero, values): zero for zero in zeros(expr, symbol)}
        places = sorted(place for place in cuts if place > 0)
        edges = [0, *places, 2 * max(places, default=1)]
        inside = [
            index
            for index, (low, high) in enumerate(pairwise(edges))
            if real_value(expr, {**values, symbol: (low + high) / 2}) > 0
        ]
        if not inside or inside[-1] - inside[0] >= len(inside):
            return None
        lower |= {cuts[places[inside[0] - 1]]} if inside[0] else set()
        upper |= {cuts[places[inside[-1]]]} if inside[-1] < len(places) else set()
    return sp.Max(*lower or [0]), sp.Min(*upper or [sp.oo])
