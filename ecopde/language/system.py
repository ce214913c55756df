"""The normal form that the analysis and every simulation start from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from . import operators as op
from .flux_form import Flux, FluxForm, without_diffusion
from .operators import Term
from .scope import Scope
from .syntax.tokens import Source


@dataclass(frozen=True)
class Equation:
    """d(species)/dt = div(sum of `transport`) + `source`. The flux is minus the transport.

    `weighted` lists the terms of the source that are fluxes too, as in D*laplace(u) with a D that
    varies. A boundary condition on the flux counts them. It cannot count a hidden flow, such as
    exp(u)*d_dx(u), which stays in the source.
    """

    species: sp.Symbol
    transport: tuple[Term, ...]
    source: sp.Expr
    weighted: tuple[Flux, ...] = ()
    has_hidden_flow: bool = False

    @property
    def fluxes(self) -> tuple[Flux, ...]:
        """Every term that moves the species."""
        return (*(Flux(sp.S.One, term) for term in self.transport), *self.weighted)

    @property
    def flows(self) -> list[Flux]:
        """The fluxes, less the species' own diffusion."""
        return [
            Flux(flux.factor, term)
            for flux in self.fluxes
            for term in without_diffusion(flux.term, self.species)
        ]

    @property
    def diffuses(self) -> bool:
        """Whether the species moves down a slope of its own."""
        potentials = (flux.term.potential for flux in self.fluxes)
        return any(p is not None and p.has(self.species) for p in potentials)

    @property
    def is_in_own_flux(self) -> bool:
        return any(e.has(self.species) for flux in self.fluxes for e in flux.term.expressions)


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

    def __hash__(self) -> int:
        """Quick, since a system is the key of many caches."""
        return hash((self.names, self.equations[0].source))

    @cached_property
    def species(self) -> tuple[sp.Symbol, ...]:
        return tuple(equation.species for equation in self.equations)

    @cached_property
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

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with its auxiliaries replaced by the operators that they stand for."""
        for auxiliary in reversed(self.auxiliaries):
            expr = expr.xreplace({auxiliary.symbol: auxiliary.operator})
        return expr

    def species_in(self, expr: sp.Expr) -> set[sp.Symbol]:
        """The species that `expr` depends on, through auxiliaries too."""
        return {*self.species} & self.written_out(expr).free_symbols

    def holds_slope(self, expr: sp.Expr, species: sp.Symbol) -> bool:
        """Whether `expr` holds a derivative of `species`."""
        nodes = self.written_out(expr).atoms(op.Partial, op.Divergence)
        return any(node.has(species) for node in nodes)

    def is_of_fourth_order(self, equation: Equation) -> bool:
        """Whether a flux of `equation` follows the slope of a second derivative of a species."""
        second = [a.symbol for a in self.auxiliaries if isinstance(a.operator, op.Divergence)]
        second = [symbol for symbol in second if self.species_in(symbol)]
        potentials = (flux.term.potential for flux in equation.fluxes)
        return any(p is not None and p.has(*second) for p in potentials)


def build_system(
    scope: Scope, equations: Mapping[str, Source], *, radial: bool, conservative: bool = False
) -> System:
    """If `conservative`, a flow such as w*d_dx(u) with a varying w becomes a flux and a source."""
    meanings = {sp.Symbol(name): scope.read(source) for name, source in equations.items()}
    named: dict[op.Operator, sp.Symbol] = {}
    local = partial(_name_operators, named=named)
    lowered = []
    for species, meaning in meanings.items():
        rate = meaning.value if radial else meaning.value.xreplace({op.CURVATURE: sp.S.Zero})
        parts = FluxForm(scope, species, radial=radial, conservative=conservative).split(rate)
        terms = tuple(term.map(local) for term in _merge(parts.transport, species))
        source = local(sp.Add(*parts.sources))
        weighted = tuple(Flux(local(f.factor), f.term.map(local)) for f in parts.weighted)
        lowered.append(Equation(species, terms, source, weighted, parts.has_hidden_flow))
    auxiliaries = tuple(Auxiliary(symbol, operator) for operator, symbol in named.items())
    axes = max(meaning.axes for meaning in meanings.values())
    return System(tuple(lowered), auxiliaries, scope.constants, scope.fields, axes)


def _merge(terms: list[Term], species: sp.Symbol) -> list[Term]:
    """Add the coefficients of terms that share a potential and an axis.

    The off-diagonal terms of a diffusion tensor have no potential, but stay apart from flows.
    """
    totals: dict[tuple[sp.Expr | None, int | None, frozenset[op.Partial]], sp.Expr] = {}
    for term in terms:
        slopes = term.coefficient.atoms(op.Partial) if term.potential is None else ()
        key = (term.potential, term.axis, frozenset(s for s in slopes if s.has(species)))
        totals[key] = totals.get(key, 0) + term.coefficient
    return [Term(total, *key[:2]) for key, total in totals.items() if total != 0]


def _name_operators(expr: sp.Expr, named: dict[op.Operator, sp.Symbol]) -> sp.Expr:
    """Replace each operator by a symbol, innermost first, and enter it in `named`."""

    def name(operator: op.Operator) -> sp.Symbol:
        # No name of the user's can hold a '#'.
        return named.setdefault(operator, sp.Symbol(f"{type(operator).__name__}#{len(named)}"))

    return expr.replace(lambda node: isinstance(node, op.Operator), name)
