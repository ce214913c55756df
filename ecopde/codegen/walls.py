"""What passes through open walls. One loop serves every wall face, of a box or of a habitat."""

from collections.abc import Sequence

import sympy as sp

from ..definition.boundary import Wall
from ..language.operators import COORDINATES, Term
from . import abi
from .fluxes import velocity
from .printer import Lookup, Value
from .stencil import Stencil


class WallFace:
    """One row of the wall table. The cell `i` touches the wall; `inner` lies behind it."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.block, self.walls = stencil, stencil.block, stencil.scheme.walls
        self._cell, self._inner = stencil.lookup(), stencil.lookup(index="inner")

    def header(self) -> list[str]:
        table = self.stencil.given("layout", abi.WALL_TABLE).text
        return [
            f"row = {table} + face * {abi.CONDITION + len(self.walls)}",
            f"i = int(memory[row + {abi.CELL}])",
            f"inner = int(memory[row + {abi.INNER}])",
        ]

    def gain(self, terms: Sequence[Term], species: sp.Symbol | None) -> Value:
        """What the wall adds to the rate of `species`."""
        inflow = self.block.number(0)
        for holds, wall in self._conditions(species):
            if wall.kind == "flux":
                flow = self.block.expression(wall.expr, self._given)
            else:
                flow = self.block.total(self._transport(term, species) for term in terms)
            inflow = self.block.select(holds, flow, inflow)
        return inflow * self._entry(abi.AREA_PER_VOLUME)

    def divergence(self, term: Term) -> Value:
        """What the wall adds to a divergence that stands outside of flux form."""
        inflow, system = self.block.number(0), self.stencil.scheme.system
        if term.potential is not None and self.stencil.is_static(term.potential):
            inflow = self._transport(term, None)
        for species in system.species:
            if (term.coefficient if term.potential is None else term.potential).has(species):
                for holds, wall in self._conditions(species):
                    if wall.kind == "value":
                        inflow = self.block.select(holds, self._transport(term, None), inflow)
        return inflow * self._entry(abi.AREA_PER_VOLUME)

    def derivative(self, expr: sp.Expr, axis: int) -> Value:
        """The wall face's half of the slope at the cell's centre."""
        return self._outward_slope(expr) * self._entry(abi.NORMAL + axis) * 0.5

    def _entry(self, column: int) -> Value:
        return self.block.define(f"memory[row + {column}]", invariant=False)

    def _conditions(self, species: sp.Basic) -> list[tuple[Value, Wall]]:
        return [
            (self._entry(abi.CONDITION + index) > 0, wall)
            for index, wall in enumerate(self.walls)
            if wall.species == species
        ]

    def _extrapolated(self, node: sp.Basic) -> Value | None:
        cell, inner = self._cell(node), self._inner(node)
        if cell is None or inner is None or cell.invariant:
            return cell
        return cell + (cell - inner) * 0.5

    def _at_wall(self, node: sp.Basic) -> Value | None:
        """A fixed value where there is one; everything else is extrapolated."""
        value = self._extrapolated(node)
        if node.is_Symbol and value is not None:
            for holds, wall in self._conditions(node):
                if wall.kind == "value":
                    value = self.block.select(
                        holds, self.block.expression(wall.expr, self._given), value
                    )
        return value

    def _given(self, node: sp.Basic) -> Value | None:
        """The names in a wall's own expression."""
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
        step = self._value(expr, self._at_wall) - self._value(expr, self._cell)
        return step * self._entry(abi.INVERSE_DISTANCE)

    def _transport(self, term: Term, species: sp.Symbol | None) -> Value:
        """The outward component of `term`, which is the inward flux."""
        block = self.block
        per_individual = velocity(term, species)
        coefficient = term.coefficient if per_individual is None else per_individual
        normal = 1.0 if term.axis is None else self._entry(abi.NORMAL + term.axis)
        if term.potential is None:
            flow = self._value(coefficient, self._at_wall) * normal
        else:
            slope = self._outward_slope(term.potential)
            flow = self._value(coefficient, self._half_way) * slope * normal * normal
        if per_individual is None:
            return flow
        # What leaves has the density that arrives, which a layer at the wall need not show.
        cell, wall, arriving = (
            self._value(species, at) for at in (self._cell, self._at_wall, self._extrapolated)
        )
        least, most = block.minimum(cell, wall), block.maximum(cell, wall)
        leaving = block.maximum(block.minimum(arriving, most), least)
        density = block.select(flow > 0, wall, leaving)
        return block.select(block.write("{} == 0.0", density), 0, flow * density)
