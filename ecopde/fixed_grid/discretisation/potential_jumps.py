"""Taxis up a potential that jumps, as a preference for a habitat does at the edge of a patch.

The densities on the two sides are in the ratio exp(P), where P is the jump times the mobility over
the diffusivity. P does not shrink with the cells, so no difference converges to that ratio. Instead
the face weighs both densities so that they are level at that ratio, and diffusion and all other
flows act on what it then sees. That is the exact flux through two half cells and the jump between.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from ...compiler.printer import Block, Value
from ...language.calculus import derivative
from ...language.flux_form import Flux, velocity
from ...language.operators import COORDINATES, Term
from ...language.system import Equation, System

#: Three steps in a row are a smooth slope if they bend by less than this share of their sizes, as
#: those of any wave of 16 cells do. A jump may be up to the second number times the excess.
_SMOOTH_BEND, _JUMP_PER_BEND = 0.05, 8
#: A ratio of densities beyond exp() of this is lost in rounding, and might overflow.
_LARGEST_EXPONENT = 50
#: Below this, the leading terms of a series replace a formula that tends to 0/0.
_SMALL = 1e-4


@dataclass(frozen=True)
class Preference:
    """A species' `drifts`, per individual, up what may jump, and the `diffusion` against them.

    It `follows_state` if a species is in a potential, so that what looks like a jump may be a
    steep front on the move.
    """

    drifts: tuple[Term, ...]
    diffusion: tuple[Flux, ...]
    follows_state: bool

    def diffusivity(self, species: sp.Symbol, axis: int) -> sp.Expr:
        own = (flux for flux in self.diffusion if flux.term.acts_along(axis))
        return sp.Add(*(f.factor * f.term.coefficient * f.term.potential / species for f in own))

    def conductivity(self, axis: int) -> sp.Expr:
        """What stands outside the slope: D in div(D*grad(u)), but 1 in laplace(D*u)."""
        own = (flux for flux in self.diffusion if flux.term.acts_along(axis))
        return sp.Add(*(flux.factor * flux.term.coefficient for flux in own))


@lru_cache(maxsize=256)
def preference_of(system: System, species: sp.Symbol) -> Preference | None:
    """None if nothing that `species` climbs can jump, or if it moves by a nonlinear law."""
    equation, uneven = system.equations[system.species.index(species)], _may_jump(system)
    diffusion = own_diffusion(equation)
    drifts = tuple(
        Term(speed, term.potential, term.axis)
        for term in equation.transport
        if term.potential is not None and term.potential.has(*uneven)
        if (speed := velocity(term, species)) is not None
    )
    if not (drifts and diffusion and is_linear(species, drifts, diffusion)):
        return None
    potentials = sp.Tuple(*(drift.potential for drift in drifts))
    return Preference(drifts, diffusion, bool(system.species_in(potentials)))


def own_diffusion(equation: Equation) -> tuple[Flux, ...]:
    return tuple(
        flux
        for flux in equation.fluxes
        if flux.term.potential is not None and flux.term.potential.has(equation.species)
        if velocity(flux.term, equation.species) is None
    )


def is_linear(species: sp.Symbol, drifts: Sequence[Term], diffusion: Sequence[Flux]) -> bool:
    """Whether neither the mobility nor the diffusivity depends on the species' own density."""
    laws = [drift.coefficient for drift in drifts]
    for flux in diffusion:
        laws += [flux.factor, flux.term.coefficient, flux.term.potential / species]
    return not sp.Tuple(*laws).has(species)


def _may_jump(system: System) -> set[sp.Symbol]:
    """The landscape, the species that stay put, and those that follow the slope of any of these."""
    found = {*COORDINATES, *system.fields, *(e.species for e in system.equations if not e.fluxes)}
    for _ in system.equations:
        for equation in system.equations:
            potentials = (flux.term.potential for flux in equation.fluxes)
            if any(p is not None and p.has(*found) for p in potentials):
                found.add(equation.species)
    return found


def mobility_over(drift: Term, diffusivity: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The quotient's numerator and denominator, without the factors that they share."""
    (numerator, denominator, _), switches = _with_named_switches(drift, diffusivity)
    return numerator.xreplace(switches), denominator.xreplace(switches)


def _with_named_switches(
    drift: Term, diffusivity: sp.Expr
) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The two parts of that quotient and the potential, and what each name in them stands for."""
    assert drift.potential is not None
    found = (e.atoms(sp.Piecewise, sp.Heaviside) for e in (diffusivity, drift.potential))
    names = {s: sp.Dummy() for group in found for s in sorted(group, key=sp.default_sort_key)}
    # sympy takes a power of an ifelse into its branches, and so hides the K of grad(K)/K.
    hidden = {s**n: name**n for s, name in names.items() for n in (-3, -2, 3, 2, -1, 1)}
    mobility, divisor, potential = (
        e.xreplace(hidden) for e in (drift.coefficient, diffusivity, drift.potential)
    )
    quotient = mobility / sp.factor_terms(divisor)
    return [*quotient.as_numer_denom(), potential], {name: s for s, name in names.items()}


class Doubt(NamedTuple):
    """Why the ratio across a jump in what `species` climbs is wrong, if all of `jumping` jump."""

    species: sp.Symbol
    reason: str
    jumping: tuple[sp.Expr, ...]


@lru_cache(maxsize=64)
def doubts(system: System) -> tuple[Doubt, ...]:
    landscape = (*COORDINATES, *system.fields)
    return tuple(
        Doubt(equation.species, reason, (flux.term.potential, *others))
        for equation in system.equations
        for flux in equation.fluxes
        if flux.term.potential is not None and flux.term.potential.has(*landscape)
        for reason, *others in _reasons(system, equation, flux)
    )


def _reasons(
    system: System, equation: Equation, flux: Flux
) -> Iterator[tuple[str] | tuple[str, sp.Expr]]:
    species, diffusion = equation.species, own_diffusion(equation)
    speed = velocity(flux.term, species)
    if speed is None or not diffusion:
        return
    drift = Term(speed, flux.term.potential, flux.term.axis)
    diffusivity = Preference((drift,), diffusion, False).diffusivity(species, drift.axis or 0)
    if flux.factor != 1:
        yield ("something that varies stands in front of that divergence",)
    # Where both grow alike with density, as in div(u*grad(u) - u*grad(H)), the means cancel.
    is_in_step = all(own.term.potential == species for own in diffusion) and not (
        flux.term.coefficient / sp.factor_terms(diffusivity)
    ).has(species)
    if not is_linear(species, [drift], diffusion):
        if not is_in_step:
            yield ("its mobility or diffusivity depends on its own density",)
        return
    terms = equation.transport
    if any(t.potential is None and system.holds_slope(t.coefficient, species) for t in terms):
        yield ("its diffusion has terms off the diagonal",)
    for own in diffusion:
        yield "a diffusivity that jumps stands in front of a divergence", own.factor
    parts, switches = _with_named_switches(drift, diffusivity)
    quotient = parts[0] / parts[1]
    shared = quotient.free_symbols & parts[2].free_symbols & {*switches, *system.fields}
    if any(derivative(part, name).has(name) for part in parts for name in shared):
        yield (
            "its mobility or diffusivity is a nonlinear function of that",
            quotient.xreplace(switches),
        )


def unexplained(block: Block, values: Sequence[Value], is_open: Sequence[Value]) -> Value:
    """The part of the step in the middle of four `values` that is no slope like those beside it.

    `is_open` says whether each outer value lies on this side of a wall.
    """
    before, step, after = (values[n + 1] - values[n] for n in range(3))

    def continued(other: Value, is_known: Value) -> Value:
        """Beyond a wall: in line with the `other` step, as far as a smooth slope could be."""
        limit = block.write("abs({})", other)
        change = block.maximum(block.minimum(step - other, limit), -limit)
        return block.select(is_known, other + change * 2, 0)

    before, after = (
        block.select(is_open[0], before, continued(after, is_open[1])),
        block.select(is_open[1], after, continued(before, is_open[0])),
    )
    most = block.maximum(block.minimum(before, after), 0)
    least = block.minimum(block.maximum(before, after), 0)
    excess = step - block.maximum(block.minimum(step, most), least)
    size = block.write("abs({}) + abs({}) + abs({})", before, step, after)
    bend = block.write("abs({})", before + after - step * 2)
    bound = block.maximum(bend - size * _SMOOTH_BEND, 0) * _JUMP_PER_BEND
    return block.maximum(block.minimum(excess, bound), -bound)


def mean_quotient(block: Block, numerators: Sequence[Value], divisors: Sequence[Value]) -> Value:
    """Across a jump, in which both change in step with the potential. NaN if it has a pole."""
    if all(value.invariant for value in divisors):
        return (numerators[0] + numerators[1]) * (block.number(0.5) / divisors[0])
    total = divisors[0] + divisors[1]
    contrast = (divisors[1] - divisors[0]) / total
    is_small = block.write("abs({})", contrast) < _SMALL
    atanh = block.write("elementary.log({})", divisors[1] / divisors[0]) * 0.5
    # The means of 1/(1 + contrast*s) and of s times that, for s from -1 to 1.
    even = block.select(is_small, contrast * contrast * (1 / 3) + 1, atanh / contrast)
    odd = block.select(is_small, contrast * (-1 / 3), (1 - even) / contrast)
    return ((numerators[0] + numerators[1]) * even + (numerators[1] - numerators[0]) * odd) / total


def levelling(block: Block, exponent: Value, conductivities: Sequence[Value]) -> list[Value]:
    """The weights of the two cells, where the upper holds exp(`exponent`) times as many at rest."""
    below, above = conductivities
    ratio = _ratio(block, exponent)
    weight = (below + above) / (above * ratio + below)
    return [weight * ratio, weight]


def hastening(block: Block, exponent: Value) -> Value:
    """The factor that gives the flux of Scharfetter and Gummel (1969), as up a steep slope.

    The ratio at rest is the same, but without diffusion the full speed remains.
    """
    ratio = _ratio(block, exponent)
    is_small = block.write("abs({})", exponent) < _SMALL
    return block.select(is_small, 1, exponent * 0.5 * (ratio + 1) / (ratio - 1))


def _ratio(block: Block, exponent: Value) -> Value:
    within = block.maximum(block.minimum(exponent, _LARGEST_EXPONENT), -_LARGEST_EXPONENT)
    return block.write("elementary.exp({})", within)
