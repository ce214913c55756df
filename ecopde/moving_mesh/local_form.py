"""A model's terms as functions of each species' value and slope at one point."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from ..errors import ModelError
from ..language import operators as op
from ..language.calculus import derivative
from ..language.nonlocal_operators.base import NonlocalOperator
from ..language.system import System


def slope_of(species: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"slope#{species}")


@dataclass(frozen=True)
class LocalForm:
    """d(species)/dt = div(`transports`) + `sources`.

    A source may hold the symbols of `divergences`, each the divergence of its entry in `vectors`.
    """

    species: tuple[sp.Symbol, ...]
    transports: tuple[sp.Expr, ...]
    sources: tuple[sp.Expr, ...]
    divergences: tuple[sp.Symbol, ...]
    vectors: tuple[sp.Expr, ...]

    def diffusivities(self, index: int) -> tuple[sp.Expr, sp.Expr]:
        """A species' own diffusivity inside its transport, and outside it as in u*laplace(u)."""
        slope = slope_of(self.species[index])
        outside = (
            self.sources[index].diff(symbol) * vector.diff(slope)
            for symbol, vector in zip(self.divergences, self.vectors, strict=True)
        )
        inside, total = self.transports[index].diff(slope), sp.Add(*outside)
        return _without_spikes(inside), _without_spikes(total)


@lru_cache(maxsize=64)
def local_form(system: System, in_flux_form: frozenset[int] = frozenset()) -> LocalForm:
    """The equations numbered `in_flux_form` have a*div(F) written as div(a*F) - ∂a*F."""
    if system.axes > 1:
        raise ModelError("equations: fronts move along x alone, so y and z cannot be used.")
    operators = {auxiliary.symbol: auxiliary.operator for auxiliary in system.auxiliaries}
    symbols = {operator: symbol for symbol, operator in operators.items()}
    vectors: dict[sp.Symbol, sp.Expr] = {}
    transports, sources = [], []
    for index, equation in enumerate(system.equations):
        species, terms, source = equation.species, list(equation.transport), equation.source
        for flux in equation.weighted if index in in_flux_form else ():
            terms.append(flux.term.scaled(flux.factor))
            gradient = op.Partial(system.written_out(flux.factor), 0)
            source -= flux.factor * symbols[op.Divergence.of(flux.term)]
            source -= along_x(system, [flux.term.scaled(gradient)], species)
        transports.append(along_x(system, terms, species))
        outer = {s: node for s, node in operators.items() if source.has(s)}
        for symbol, node in outer.items():
            if isinstance(node, op.Divergence):
                vectors[symbol] = along_x(system, [node.term], species)
        others = {s: system.written_out(node) for s, node in outer.items() if s not in vectors}
        sources.append(localised(source.xreplace(others), system.species, f"equations.{species}"))
    return LocalForm(
        system.species, tuple(transports), tuple(sources), tuple(vectors), tuple(vectors.values())
    )


def along_x(system: System, terms: Iterable[op.Term], species: sp.Symbol) -> sp.Expr:
    """The sum of some `terms` of the equation of `species`, in values and slopes."""
    component = system.written_out(op.Vector(tuple(terms)).component(0))
    return localised(component, system.species, f"equations.{species}")


def localised(expr: sp.Expr, species: tuple[sp.Symbol, ...], place: str) -> sp.Expr:
    """`expr` with its derivatives written out by the chain rule."""
    if names := [node.name for node in expr.atoms(NonlocalOperator)]:
        raise ModelError(f"{place}: {min(names)}(...) is not supported on a moving mesh.")
    if expr.has(op.Divergence) or any(p.operand.has(op.Partial) for p in expr.atoms(op.Partial)):
        raise ModelError(
            f"{place}: on a moving mesh, laplace, div and other second derivatives cannot stand "
            "inside a derivative or in a front's law."
        )

    def slope(node: op.Partial) -> sp.Expr:
        if node.axis > 0:
            return sp.S.Zero
        inner = node.operand
        steps = [*inner.atoms(sp.Heaviside, sp.floor)]
        conditions = [c for p in inner.atoms(sp.Piecewise) for _, c in p.args]
        if any(s.has(op.X, *species) for s in steps) or any(c.has(op.X) for c in conditions):
            raise ModelError(
                f"{place}: the derivative of heaviside, sign, floor, mod or ifelse(x ...) is not "
                "supported on a moving mesh. Use a smooth step such as tanh, or min and max."
            )
        chain = (derivative(inner, symbol) * slope_of(symbol) for symbol in species)
        return sp.Add(derivative(inner, op.X), *chain)

    return expr.xreplace({node: slope(node) for node in expr.atoms(op.Partial)})


def _without_spikes(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace(dict.fromkeys(expr.atoms(sp.DiracDelta), sp.S.Zero))
