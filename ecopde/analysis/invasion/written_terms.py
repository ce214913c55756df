"""The terms of a rate without space, multiplied out but with their numbers kept apart.

The normal form has 0.3*u - 0.5*u as -0.2*u, in which births can no longer be told from deaths.
A coefficient such as the T - 10 in c*T*(T - 10) stays whole, since its parts are no processes.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import sympy as sp

from ...errors import ModelError
from ...language import operators as op
from ...language.calculus import terms
from ...language.scope import Scope
from ...language.syntax.parser import Node
from ...language.syntax.tokens import Source

#: A product with more terms than this stays in its brackets, since their number multiplies.
_MOST_TERMS = 512
#: Higher powers of a bracket are not multiplied out.
_HIGHEST_POWER = 4


@dataclass(frozen=True)
class WrittenTerm:
    """`sign` times each of the positive `numbers` times `rest`."""

    sign: int
    numbers: tuple[sp.Expr, ...]
    rest: sp.Expr

    @classmethod
    def of(cls, expr: sp.Expr) -> "WrittenTerm":
        number, rest = expr.as_coeff_Mul()
        return cls(-1 if number < 0 else 1, () if abs(number) == 1 else (abs(number),), rest)

    def __mul__(self, other: "WrittenTerm") -> "WrittenTerm":
        numbers = self.numbers + other.numbers
        return WrittenTerm(self.sign * other.sign, numbers, self.rest * other.rest)

    @property
    def expr(self) -> sp.Expr:
        return sp.Mul(self.sign, *self.numbers, self.rest)

    @property
    def factors(self) -> Counter[sp.Expr]:
        """Each factor with its power. A divisor counts as the factor 1/divisor."""
        found = Counter(self.numbers)
        for factor in sp.Mul.make_args(self.rest):
            base, power = factor.as_base_exp()
            if power.is_Integer:
                found[base if power > 0 else 1 / base] += abs(int(power))
            else:
                found[factor] += 1
        del found[sp.S.One]
        return found

    def __str__(self) -> str:
        """Without its sign."""
        number = float(sp.Mul(*self.numbers))
        rest = str(self.rest).replace("**", "^")
        return rest if number == 1 else f"{number:.12g}*{rest}"


def written_terms(scope: Scope, source: Source, depth: int) -> list[WrittenTerm]:
    """The outermost `depth` levels of coefficients are multiplied out too."""
    return _terms_of(scope, source, scope.tree(source), depth)


def without_space(expr: sp.Expr) -> sp.Expr:
    """The value of `expr` where every field is uniform."""
    uniform = expr.replace(lambda e: isinstance(e, op.Operator), lambda e: e.on_uniform_state())
    return uniform.xreplace({op.CURVATURE: sp.S.Zero})


def _terms_of(scope: Scope, source: Source, node: Node, depth: int) -> list[WrittenTerm]:
    # The parts of a product of vectors are no scalars, so that is read whole.
    with suppress(ModelError):
        if (opened := _opened(scope, source, node, depth)) is not None:
            return opened
    whole = _value(scope, source, node)
    return [WrittenTerm.of(term) for term in terms(whole, frozenset(whole.free_symbols))]


def _opened(scope: Scope, source: Source, node: Node, depth: int) -> list[WrittenTerm] | None:
    if node.kind == "name" and node.text in scope.definitions:
        return written_terms(scope, scope.definitions[node.text], depth)
    if node.kind == "group":
        return _terms_of(scope, source, node.children[0], depth)
    if node.kind == "sum":
        return [
            WrittenTerm.of(sp.Integer(-1 if sign == "-" else 1)) * term
            for sign, child in zip(node.signs, node.children, strict=True)
            for term in _terms_of(scope, source, child, depth)
        ]
    if node.kind == "product":
        factors = _factors(scope, source, node, depth)
    elif node.kind == "power" and _is_small_power(power := node.children[1]):
        base = _terms_of(scope, source, node.children[0], depth)
        is_whole = power.text != "1" and _is_constant(scope, source, node)
        factors = [_as_one(base) if is_whole else base] * int(power.text)
    else:
        return None
    if math.prod(map(len, factors)) > _MOST_TERMS:
        return None
    return [math.prod(rest, start=first) for first, *rest in product(*factors)]


def _factors(scope: Scope, source: Source, node: Node, depth: int) -> list[list[WrittenTerm]]:
    """A bracket without species is a coefficient if it scales another such, or is a polynomial."""
    divisors = [c for sign, c in zip(node.signs, node.children, strict=True) if sign == "/"]
    children = [c for sign, c in zip(node.signs, node.children, strict=True) if sign != "/"]
    constant = [child for child in children if _is_constant(scope, source, child)]
    factors = []
    for child in children:
        parts = _terms_of(scope, source, child, max(0, depth - (child in constant)))
        is_coefficient = child in constant and (len(constant) > 1 or _is_polynomial(parts))
        factors.append(_as_one(parts) if is_coefficient and not depth else parts)
    return factors + [[WrittenTerm.of(1 / _value(scope, source, child))] for child in divisors]


def _is_constant(scope: Scope, source: Source, node: Node) -> bool:
    return not _value(scope, source, node).has(*scope.species)


def _is_polynomial(parts: list[WrittenTerm]) -> bool:
    """Whether a name comes to the first power in one term, and to a higher one in another."""
    powers = {(f, power > 1) for part in parts for f, power in part.factors.items() if f.is_Symbol}
    return len(powers) > len({name for name, _ in powers})


def _as_one(parts: list[WrittenTerm]) -> list[WrittenTerm]:
    return parts if len(parts) < 2 else [WrittenTerm.of(sp.Add(*(part.expr for part in parts)))]


def _is_small_power(node: Node) -> bool:
    return node.kind == "number" and node.text in map(str, range(1, _HIGHEST_POWER + 1))


def _value(scope: Scope, source: Source, node: Node) -> sp.Expr:
    return without_space(scope.scalar(Source(source.text[node.start : node.end], source.place)))
