"""The normal form that the analysis and every simulation start from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from . import operators as op
from .operators import Term
from .scope import Scope
from .tokens import Source


@dataclass(frozen=True)
class Equation:
    """d(species)/dt = div(sum of `transport`) + `source`. The flux is minus the transport."""

    species: sp.Symbol
    transport: tuple[Term, ...]
    source: sp.Expr


@dataclass(frozen=True)
class Auxiliary:
    """A field that `operator` makes from the species and from earlier auxiliaries."""

    symbol: sp.Symbol
    operator: op.Operator


@dataclass(frozen=True)
class System:
    """Equations in which every expression is local.

    Expressions hold species, auxiliaries, `constants`, `fields` (parameters given as data),
    the coordinates, the time and, in radial symmetry only, `CURVATURE`. `axes` is the least
    number of axes on which the equations make sense.
    """

    equations: tuple[Equation, ...]
    auxiliaries: tuple[Auxiliary, ...]
    constants: tuple[sp.Symbol, ...]
    fields: tuple[sp.Symbol, ...]
    axes: int

    @property
    def species(self) -> tuple[sp.Symbol, ...]:
        return tuple(equation.species for equation in self.equations)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(symbol.name for symbol in self.species)

    def expressions(self) -> Iterator[sp.Expr]:
        for equation in self.equations:
            yield equation.source
            for term in equation.transport:
                yield from term.expressions
        yield from (auxiliary.operator for auxiliary in self.auxiliaries)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """Every symbol that the equations use."""
        return frozenset().union(*(expr.free_symbols for expr in self.expressions()))


def build_system(scope: Scope, equations: Mapping[str, Source], *, radial: bool) -> System:
    meanings = {sp.Symbol(name): scope.read(source) for name, source in equations.items()}
    uniform = {*scope.constants, op.TIME}
    named: dict[op.Operator, sp.Symbol] = {}
    lowered = []
    for species, meaning in meanings.items():
        rate = meaning.value if radial else meaning.value.xreplace({op.CURVATURE: sp.S.Zero})
        transport, source = _split_transport(rate, uniform, radial)
        terms = tuple(term.map(lambda e: _name_operators(e, named)) for term in _merge(transport))
        lowered.append(Equation(species, terms, _name_operators(source, named)))
    auxiliaries = tuple(Auxiliary(symbol, operator) for operator, symbol in named.items())
    axes = max(meaning.axes for meaning in meanings.values())
    return System(tuple(lowered), auxiliaries, scope.constants, scope.fields, axes)


def _split_transport(
    rate: sp.Expr, uniform: set[sp.Symbol], radial: bool
) -> tuple[list[Term], sp.Expr]:
    """A derivative times something uniform in space is transport; all else is source."""
    transport, sources = [], []
    for summand in op.summands(rate, op.Divergence, op.Partial):
        factors = sp.Mul.make_args(summand)
        varying = [f for f in factors if f.free_symbols - uniform or f.has(op.Operator)]
        factor = sp.Mul(*(f for f in factors if f not in varying))
        match varying:
            case [op.Divergence() as node]:
                transport.append(node.term.scaled(factor))
            case [op.Partial() as node] if not radial:
                transport.extend(op.along(node.operand, node.axis).scaled(factor).terms)
            case _:
                sources.append(summand)
    return transport, sp.Add(*sources)


def _merge(terms: list[Term]) -> list[Term]:
    """Add the coefficients of terms that share a potential and an axis."""
    totals: dict[tuple[sp.Expr | None, int | None], sp.Expr] = {}
    for term in terms:
        key = (term.potential, term.axis)
        totals[key] = totals.get(key, 0) + term.coefficient
    return [Term(coefficient, *key) for key, coefficient in totals.items() if coefficient != 0]


def _name_operators(expr: sp.Expr, named: dict[op.Operator, sp.Symbol]) -> sp.Expr:
    """Replace each operator by a symbol, innermost first, and enter it in `named`."""

    def name(operator: op.Operator) -> sp.Symbol:
        # No name of the user's can hold a '#'.
        return named.setdefault(operator, sp.Symbol(f"{type(operator).__name__}#{len(named)}"))

    return expr.replace(lambda node: isinstance(node, op.Operator), name)
