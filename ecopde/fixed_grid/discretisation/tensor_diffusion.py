"""The off-diagonal terms of a diffusion tensor, limited so that they make no new extreme.

Such a term crosses a face in proportion to the slope along it, so it may run uphill and drain an
empty cell. Here it is held to a multiple of the *room* in the two cells: how far the giving cell
lies above its lowest neighbour, and the taking cell below its highest. That binds only at a peak,
a trough or a jump. The idea is that of Kuzmin, Shashkov and Svyatskiy (2009, J. Comput. Phys. 228).
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import sympy as sp

from ...compiler.printer import Block, Value
from ...language.calculus import derivative, substituted
from ...language.flux_form import Flux
from ...language.operators import TIME, Partial, Term
from ...language.system import Equation, System
from .stencil import FiniteVolumeScheme, Stencil

#: The flux allowed, in diffusivities times the room. A plane needs 1. More lets the limit bind
#: in fewer cells around a peak, but makes those cells stiffer than diffusion itself.
_ALLOWANCE = 2.0

_Place = int | str | None


@dataclass(frozen=True)
class OffDiagonal:
    """`coefficient` times the `slope` of `potential` along another axis than the flux's own.

    `diagonal` is the diffusivity along the flux's own axis. An `is_weighted` term has a factor
    outside its divergence, whose sign may turn it round.
    """

    species: sp.Symbol
    coefficient: sp.Expr
    slope: sp.Symbol
    potential: sp.Expr
    diagonal: sp.Expr
    is_weighted: bool

    @property
    def diffusivities(self) -> tuple[sp.Expr, sp.Expr]:
        """Its own and the diagonal's. Along a closed wall its flux may be as large as theirs."""
        return diffusivity_of(Term(self.coefficient, self.potential), self.species), self.diagonal


def diffusivity_of(term: Term, species: sp.Symbol) -> sp.Expr:
    """What multiplies the slope of `species` itself in `term`."""
    if term.potential is None:
        return sp.S.Zero
    return term.coefficient * derivative(term.potential, species)


@lru_cache(maxsize=64)
def off_diagonals(scheme: FiniteVolumeScheme) -> Mapping[Term, OffDiagonal]:
    """The terms by which a species follows its own slope sideways. Only order 2 limits them."""
    system, found = scheme.system, {}
    for equation in system.equations if scheme.order == 2 else ():
        for flux, auxiliary in product(equation.fluxes, system.auxiliaries):
            term, slope, node = flux.term, auxiliary.symbol, auxiliary.operator
            is_sideways = isinstance(node, Partial) and term.axis != node.axis < scheme.axes
            if not (is_sideways and _is_proportional(term, slope)):
                continue
            if _is_own_potential(system, node.operand, equation.species):
                found[term] = OffDiagonal(
                    equation.species,
                    derivative(term.coefficient, slope),
                    slope,
                    node.operand,
                    _diagonal(system, equation, flux),
                    is_weighted=flux.factor != 1,
                )
    return found


def _is_proportional(term: Term, slope: sp.Symbol) -> bool:
    if term.potential is not None or not term.coefficient.has(slope):
        return False
    is_linear = not derivative(term.coefficient, slope).has(slope)
    return is_linear and substituted(term.coefficient, {slope: sp.S.Zero}) == 0


def _is_own_potential(system: System, potential: sp.Expr, species: sp.Symbol) -> bool:
    """The slope of a sum such as u + v moves u for the sake of v, which is taxis."""
    vanishes = substituted(potential, {species: sp.S.Zero}) == 0
    return potential.has(species) and (vanishes or _is_of_density_alone(system, potential, species))


def _diagonal(system: System, equation: Equation, flux: Flux) -> sp.Expr:
    """The diffusivity along the axis of `flux`, in the terms that share its factor."""
    assert flux.term.axis is not None
    terms = (other.term for other in equation.fluxes if other.factor == flux.factor)
    parts = [diffusivity_of(t, equation.species) for t in terms if t.acts_along(flux.term.axis)]
    # A weighted term is an auxiliary itself, and may be worked out before those that it lacks.
    others = {a.symbol for a in system.auxiliaries} - flux.term.coefficient.free_symbols
    return sp.Add(*(part for part in parts if flux.factor == 1 or not part.has(*others)))


def _is_of_density_alone(system: System, potential: sp.Expr, species: sp.Symbol) -> bool:
    return potential.free_symbols <= {species, TIME, *system.constants}


def keeps_extremes(scheme: FiniteVolumeScheme, species: sp.Symbol) -> bool:
    """False in Fokker-Planck form, where a species gathers in slow places: only zero bounds it."""
    return all(
        _is_of_density_alone(scheme.system, term.potential, species)
        for term in off_diagonals(scheme).values()
        if term.species == species
    )


def room_keys(species: sp.Symbol) -> tuple[Hashable, Hashable]:
    """The slots of a cell's room to fall and to rise. Both are slopes."""
    return ("room_to_fall", species), ("room_to_rise", species)


def rooms(block: Block, outward_slopes: Sequence[Value]) -> tuple[Value, Value]:
    """The room to fall and to rise, given the slopes from a cell to its neighbours."""
    lowest = highest = block.number(0)
    for slope in outward_slopes:
        lowest, highest = block.minimum(slope, lowest), block.maximum(slope, highest)
    return -lowest, highest


def bounds(
    stencil: Stencil,
    term: OffDiagonal,
    size: Value,
    axis: int,
    cells: tuple[_Place, _Place],
) -> tuple[Value, Value]:
    """The most that may pass from the first of two `cells` to the second, and the most back.

    Each is a shift along `axis`, the name of an index, or None beyond a wall. `size` is that of
    the diffusivities.
    """
    block, (fall, rise) = stencil.block, room_keys(term.species)

    def read(key: Hashable, cell: int | str) -> Value:
        if isinstance(cell, str):
            return stencil.slot(key, index=cell)
        return stencil.slot(key, axis, cell)

    def most(giver: _Place, taker: _Place) -> Value:
        room = block.number(math.inf) if giver is None else read(fall, giver)
        if taker is not None and keeps_extremes(stencil.scheme, term.species):
            room = block.minimum(read(rise, taker), room)
        allowed = room * size * _ALLOWANCE
        # Either factor may be infinite where the other is zero.
        return block.select(allowed > 0, allowed, 0)

    forth, back = most(*cells), most(*cells[::-1])
    return (block.minimum(forth, back),) * 2 if term.is_weighted else (forth, back)
