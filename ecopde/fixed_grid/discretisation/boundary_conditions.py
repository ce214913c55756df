"""Dirichlet and flux (Neumann, Robin) conditions, as what passes through the faces of a wall.

One loop serves every boundary face, of a box or of a habitat.
"""

from collections.abc import Sequence

import sympy as sp

from ...compiler.printer import Lookup, Value
from ...definition.boundary_conditions import BoundaryCondition
from ...language.operators import COORDINATES, Divergence, Term
from ...language.system import Equation, System
from ..runtime import abi
from .fluxes import velocity
from .stencil import Stencil


class BoundaryFace:
    """One row of the boundary table. The cell `i` touches the wall; `inner` lies behind it."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.block, self.conditions = (
            stencil,
            stencil.block,
            stencil.scheme.boundary_conditions,
        )
        self._cell, self._inner = stencil.lookup(), stencil.lookup(index="inner")

    def header(self) -> list[str]:
        table = self.stencil.given("layout", abi.BOUNDARY_TABLE).text
        return [
            f"row = {table} + face * {abi.CONDITION + len(self.conditions)}",
            f"i = int(memory[row + {abi.CELL}])",
            f"inner = int(memory[row + {abi.INNER}])",
            f"further = int(memory[row + {abi.FURTHER}])",
        ]

    def gain(self, terms: Sequence[Term], species: sp.Symbol | None) -> Value:
        """What the wall adds to the rate of `species`."""
        inflow = self.block.number(0)
        for holds, condition in self._conditions_on(species):
            if condition.is_dirichlet:
                flow = self.block.total(self._transport(term, species) for term in terms)
            else:
                flow = self.block.expression(condition.expr, self._given)
            inflow = self.block.select(holds, flow, inflow)
        return inflow * self._entry(abi.AREA_PER_VOLUME)

    def divergence(self, term: Term) -> Value:
        """What the wall adds to a divergence that stands outside of flux form.

        Where a species' boundary condition says nothing about `term`, it is continued from inside.
        """
        system, block = self.stencil.scheme.system, self.block
        subject = term.coefficient if term.potential is None else term.potential
        equations = [equation for equation in system.equations if subject.has(equation.species)]
        if self.stencil.is_material(subject):
            return self._continued(term) * self._entry(abi.AREA_PER_VOLUME)
        settled = [equation for equation in equations if _imposes_own_conditions(equation, system)]
        is_sloped = any(own.potential != e.species for e in settled for own in e.transport)
        inflow = self._continued(term) if is_sloped else block.number(0)
        for equation in equations:
            for holds, condition in self._conditions_on(equation.species):
                if condition.is_dirichlet:
                    inflow = block.select(holds, self._transport(term, None), inflow)
                elif equation in settled:
                    inflow = block.select(holds, self._continued(term), inflow)
        return inflow * self._entry(abi.AREA_PER_VOLUME)

    def derivative(self, expr: sp.Expr, axis: int) -> Value:
        """The wall face's half of the slope at the cell's centre."""
        return self._outward_slope(expr) * self._entry(abi.NORMAL + axis) * 0.5

    def _entry(self, column: int) -> Value:
        return self.block.define(f"memory[row + {column}]", invariant=False)

    def _conditions_on(self, species: sp.Basic) -> list[tuple[Value, BoundaryCondition]]:
        return [
            (self._entry(abi.CONDITION + index) > 0, condition)
            for index, condition in enumerate(self.conditions)
            if condition.species == species
        ]

    def _extrapolated(self, node: sp.Basic) -> Value | None:
        cell, inner = self._cell(node), self._inner(node)
        if cell is None or inner is None or cell.invariant:
            return cell
        return cell + (cell - inner) * 0.5

    def _at_wall(self, node: sp.Basic) -> Value | None:
        """The Dirichlet value where there is one; everything else is extrapolated."""
        value = self._extrapolated(node)
        if node.is_Symbol and value is not None:
            for holds, condition in self._conditions_on(node):
                if condition.is_dirichlet:
                    value = self.block.select(
                        holds, self.block.expression(condition.expr, self._given), value
                    )
        return value

    def _given(self, node: sp.Basic) -> Value | None:
        """The names in a condition's own expression."""
        if node in COORDINATES:
            return self._entry(abi.POSITION + COORDINATES.index(node))
        if not node.is_Symbol:
            return None
        return self._cell(node) if node in self.stencil.spatial else self._at_wall(node)

    def _half_way(self, node: sp.Basic) -> Value | None:
        """The cell's own material, at the state midway between its centre and the wall."""
        cell = self._cell(node)
        if cell is None or cell.invariant or node.free_symbols & self.stencil.spatial:
            return cell
        wall = self._at_wall(node)
        assert wall is not None
        return (cell + wall) * 0.5

    def _value(self, expr: sp.Expr, lookup: Lookup) -> Value:
        return self.block.expression(expr, lookup)

    def _outward_slope(self, expr: sp.Expr) -> Value:
        """Towards a Dirichlet value if `expr` holds one; otherwise continued from inside."""
        cell = self._value(expr, self._cell)
        step = (cell - self._value(expr, self._inner)) * 0.5
        for index, condition in enumerate(self.conditions):
            if condition.is_dirichlet and expr.has(condition.species):
                holds = self._entry(abi.CONDITION + index) > 0
                step = self.block.select(holds, self._value(expr, self._at_wall) - cell, step)
        return step * self._entry(abi.INVERSE_DISTANCE)

    def _normal(self, term: Term) -> Value:
        return self.block.number(1) if term.axis is None else self._entry(abi.NORMAL + term.axis)

    def _continued(self, term: Term) -> Value:
        """The outward component of `term`, from the cells alone."""
        flow = self._value(term.coefficient, self._extrapolated) * self._normal(term)
        if term.potential is None:
            return flow
        lookups = (self._cell, self._inner, self.stencil.lookup(index="further"))
        cell, inner, further = (self._value(term.potential, lookup) for lookup in lookups)
        has_three = self.block.define("further != inner", invariant=False)
        step = cell - inner + self.block.select(has_three, cell - inner * 2 + further, 0)
        return flow * self._normal(term) * step * self._entry(abi.INVERSE_DISTANCE) * 0.5

    def _transport(self, term: Term, species: sp.Symbol | None) -> Value:
        """The outward component of `term`, which is the inward flux."""
        block, per_individual = self.block, velocity(term, species)

        def flow(coefficient: sp.Expr, own: Value | None = None) -> Value:
            rest = self._at_wall if term.potential is None else self._half_way
            value = self._value(coefficient, lambda n: own if own and n == species else rest(n))
            if term.potential is None:
                return value * self._normal(term)
            return (
                value
                * self._outward_slope(term.potential)
                * self._normal(term)
                * self._normal(term)
            )

        if per_individual is None:
            return flow(term.coefficient)
        # What leaves has the density that arrives, which a layer at the wall need not show.
        cell, wall, arriving = (
            self._value(species, at) for at in (self._cell, self._at_wall, self._extrapolated)
        )
        least, most = block.minimum(cell, wall), block.maximum(cell, wall)
        leaving = block.maximum(block.minimum(arriving, most), least)
        inward, outward = (flow(term.coefficient, density) for density in (wall, leaving))
        is_outflow = flow(per_individual, (cell + wall) * 0.5) < 0
        return block.select(is_outflow, outward, inward)


def _imposes_own_conditions(equation: Equation, system: System) -> bool:
    """Whether diffusion in flux form already imposes this species' boundary conditions."""
    second = [a.symbol for a in system.auxiliaries if isinstance(a.operator, Divergence)]
    potentials = [term.potential for term in equation.transport if term.potential is not None]
    return equation.species in potentials and not any(p.has(*second) for p in potentials)
