"""The faces that a barrier lies on. The loops over cells see them as closed.

What a barrier holds back jumps across it, so no slope of that is taken there. Instead the species'
own diffusion and the barrier act in series, and flows are slowed by the same share. As the cells
shrink, the flux tends to the permeability times the jump in density.
"""

import sympy as sp

from ...compiler.printer import Value
from ...language.calculus import derivative
from ...language.flux_form import velocity
from ...language.nonlocal_operators.base import NonlocalOperator
from ...language.operators import Term
from ...language.system import Equation
from ..runtime import abi
from .cut_faces import Between, CutRow
from .fluxes import FaceValues, Leg
from .stencil import Stencil


class BarrierFace(CutRow):
    """The face to the cell `inner`, which has a row of its own. `further` lies behind this cell."""

    kind = abi.BARRIER

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        self._face = _Across(self)

    def is_open_to(self, equation: Equation) -> bool:
        return bool(equation.fluxes)

    def permeability(self, species: sp.Symbol) -> Value:
        """That of this face, or `abi.FREE`."""
        return self.entry(self._cut_columns + abi.CUT_COLUMNS + self.system.species.index(species))

    def if_held(self, expressions: sp.Basic, held: Value | int, free: Value | int) -> Value:
        """`held` if a species in `expressions` is held back here. Nonlocal means do not jump."""
        local = self.system.written_out(expressions).replace(
            lambda node: isinstance(node, NonlocalOperator), lambda _: sp.Dummy()
        )
        flags = [self.permeability(s) > abi.FREE for s in self.system.species if local.has(s)]
        return (
            self.block.select(self.either(flags), held, free) if flags else self.block.number(free)
        )

    def derivative(self, expr: sp.Expr, axis: int) -> Value:
        """This face's half of the slope at the cell's centre, which a jump leaves to the other."""
        own, beyond, behind = (self.value(expr, cell) for cell in self._cells)
        step = self.if_held(expr, own - behind, beyond - own)
        return step * self.entry(abi.NORMAL + axis) * self.entry(abi.INVERSE_DISTANCE) * 0.5

    def divergence(self, term: Term) -> Value:
        inflow = self.if_held(sp.Tuple(*term.expressions), 0, self._face.term(term))
        return inflow * self.entry(abi.AREA_PER_VOLUME)

    def gain(self, equation: Equation) -> Value:
        block, face, species = self.block, self._face, equation.species
        flows, drifts, plain, held = [], [], [], []
        for term in equation.transport:
            if (per_individual := velocity(term, species)) is None:
                flows.append(face.term(term))
            else:
                drifts.append(Term(per_individual, term.potential, term.axis))
            if term.potential is not None and term.potential.has(species):
                rate = self._rate(term, species)
                held.append(self.if_held(term.potential, rate, 0))
                plain.append(rate if term.potential == species else held[-1])
        for flux in equation.weighted:
            if flux.term.potential is not None and flux.term.potential.has(species):
                rate = self._rate(flux.term.scaled(flux.factor), species)
                held.append(self.if_held(sp.Tuple(*flux.term.expressions), rate, 0))
                plain.append(rate)
        diffusion = block.maximum(block.total(held), 0)
        flows.append(diffusion * (face.cell(species, 0) - face.cell(species, -1)))
        if drifts:
            flows.append(face.carried(species, drifts, block.total(plain)))
        own = self.permeability(species)
        share = block.select(own > 0, own / (own + diffusion), block.select(own < 0, 1, 0))
        return block.total(flows) * share * self.entry(abi.AREA_PER_VOLUME)

    def _rate(self, term: Term, species: sp.Symbol) -> Value:
        """The diffusivity of `species` in `term`, over the distance between the two centres."""
        assert term.potential is not None
        own = Term(term.coefficient * derivative(term.potential, species), species)
        spans = self.vector(abi.INVERSE_SPAN)
        along = self.block.total(span for a, span in enumerate(spans) if term.acts_along(a))
        return self._face.coefficient(own) * along


class _Across(Between):
    """Terms that follow the slope of something that jumps here are zero."""

    _row: BarrierFace

    def term(self, term: Term, given: FaceValues = None) -> Value:
        inflow = super().term(term, given)
        return inflow if term.potential is None else self._row.if_held(term.potential, 0, inflow)

    def jump(self, potential: sp.Expr, leg: Leg) -> Value:
        return self._row.if_held(potential, 0, super().jump(potential, leg))

    def conductance(self, term: Term) -> Value:
        return self._row.if_held(term.potential, 0, super().conductance(term))
