"""The differential operators, as inert sympy nodes, and the vectors that they act on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import sympy as sp
from sympy.printing.printer import Printer

# The user's own symbols carry no assumptions, so a species called z is not this z.
X, Y, Z, TIME = sp.symbols("x y z t", real=True)
COORDINATES = (X, Y, Z)
AXES = ("x", "y", "z")
DISTANCE = sp.Symbol("distance", real=True)
#: The divergence of the unit radial vector: 1/x in a disc or a cylinder, 2/x in a ball.
CURVATURE = sp.Symbol("curvature", real=True)
#: The domain's length, area or volume.
VOLUME = sp.Symbol("volume", positive=True)


@dataclass(frozen=True)
class Term:
    """One term of a vector.

    With a `potential` it is `coefficient * grad(potential)`, or only that vector's component
    along `axis` if one is given. Without, it is `coefficient` times the unit vector of `axis`.
    """

    coefficient: sp.Expr
    potential: sp.Expr | None = None
    axis: int | None = None

    def acts_along(self, axis: int) -> bool:
        return self.axis in (None, axis)

    def scaled(self, factor: sp.Expr) -> "Term":
        return replace(self, coefficient=factor * self.coefficient)

    def map(self, function: Callable[[sp.Expr], sp.Expr]) -> "Term":
        potential = None if self.potential is None else function(self.potential)
        return Term(function(self.coefficient), potential, self.axis)

    @property
    def expressions(self) -> tuple[sp.Expr, ...]:
        return (self.coefficient,) + (() if self.potential is None else (self.potential,))


@dataclass(frozen=True)
class Vector:
    terms: tuple[Term, ...]

    def scaled(self, factor: sp.Expr) -> "Vector":
        return Vector(tuple(term.scaled(factor) for term in self.terms))

    def component(self, axis: int) -> sp.Expr:
        return sp.Add(
            *(
                term.coefficient * (1 if term.potential is None else Partial(term.potential, axis))
                for term in self.terms
                if term.acts_along(axis)
            )
        )


class Operator(sp.Function):
    """Anything whose value at a point depends on other points."""

    # Even of a constant it is no number that sympy could work out or compare.
    is_number = False

    def _eval_evalf(self, prec: int) -> None:
        return None

    def has(self, *patterns: object) -> bool:
        # Asked this in a condition, sympy would move a choice out of the operand: it would turn
        # integral(u*(x < 1)) into a choice between integral(u) and integral(0).
        return patterns != (sp.Piecewise,) and bool(super().has(*patterns))

    def _sympystr(self, printer: Printer) -> str:
        # sympy picks a printer by the name of the class, and has an Integral of its own.
        return f"{type(self).__name__}({', '.join(map(printer.doprint, self.args))})"

    @property
    def operand(self) -> sp.Expr:
        return self.args[0]

    def on_uniform_state(self) -> sp.Expr:
        """Its value where every field is the same everywhere."""
        raise NotImplementedError


class Partial(Operator):
    """`Partial(e, axis)`: a first derivative. It is zero along an axis that the grid lacks."""

    @property
    def axis(self) -> int:
        return int(self.args[1])

    def on_uniform_state(self) -> sp.Expr:
        return sp.S.Zero


class Divergence(Operator):
    """The divergence of one `Term`."""

    @classmethod
    def of(cls, term: Term) -> "Divergence":
        return cls(-1 if term.axis is None else term.axis, *term.expressions)

    @property
    def term(self) -> Term:
        axis, coefficient, *potential = self.args
        return Term(
            coefficient, potential[0] if potential else None, None if axis < 0 else int(axis)
        )

    def on_uniform_state(self) -> sp.Expr:
        return sp.S.Zero


def summands(expr: sp.Expr, *nodes: type) -> Iterator[sp.Expr]:
    """The terms of `expr`, multiplying out only those brackets that hold one of `nodes`."""
    for term in sp.Add.make_args(expr):
        factors = sp.Mul.make_args(term)
        holders = [factor for factor in factors if factor.has(*nodes)]
        if len(holders) == 1 and holders[0].is_Add:
            rest = sp.Mul(*(factor for factor in factors if factor is not holders[0]))
            yield from (rest * inner for inner in summands(holders[0], *nodes))
        else:
            yield term


def along(expr: sp.Expr, axis: int) -> Vector:
    """`expr` times a unit vector, with derivatives along it kept as gradients.

    That lets d_dx(D*d_dx(u)) be differenced across one face, like div(D*grad(u)).
    """
    terms = []
    for summand in summands(expr, Partial):
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(summand))
        slopes = [
            base
            for base, power in factors
            if isinstance(base, Partial) and base.axis == axis and power.is_Integer and power > 0
        ]
        if slopes:
            terms.append(Term(summand / slopes[0], slopes[0].operand, axis))
        elif summand != 0:
            terms.append(Term(summand, None, axis))
    return Vector(tuple(terms))


def divergence(vector: Vector) -> sp.Expr:
    """A term may have gained a derivative since it was made, as n has in dot(n, grad(u))*n."""
    terms: list[Term] = []
    for term in vector.terms:
        if term.potential is None and term.axis is not None:
            terms.extend(along(term.coefficient, term.axis).terms)
        else:
            terms.append(term)
    return sp.Add(*map(Divergence.of, terms))


def derivative_along(expr: sp.Expr, axis: int) -> sp.Expr:
    """d_dx, d_dy or d_dz: a divergence where `expr` itself holds a derivative along `axis`."""
    vector = along(expr, axis)
    if all(term.potential is None for term in vector.terms):
        return Partial(expr, axis)
    # In radial symmetry a divergence is more than a derivative; elsewhere CURVATURE is 0.
    return divergence(vector) - (CURVATURE * expr if axis == 0 else 0)
