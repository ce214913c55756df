"""The values and slopes that fields have at a wall, under their boundary conditions.

Dirichlet conditions give a value and Neumann or Robin conditions a slope, wherever the species is
differentiated. All else is continued from the cells inside, to second order.
"""

from collections.abc import Iterable
from functools import reduce

import sympy as sp

from ...compiler.printer import Lookup, Value
from ...definition.boundary_conditions import BoundaryCondition
from ...language.calculus import substituted
from ...language.operators import COORDINATES, Divergence, Partial
from ..runtime import abi
from .stencil import Stencil


class BoundaryValues:
    """One row of the boundary table. The cell `i` touches the wall; `inner` lies behind it.

    `at_wall`, `half_way`, `in_cell` and `in_condition` are lookups for `value`.
    """

    kind = abi.WALL

    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.block, self.system = stencil, stencil.block, stencil.scheme.system
        self._conditions = stencil.scheme.boundary_conditions
        self._cells = [stencil.lookup(index=index) for index in ("i", "inner", "further")]
        self.in_cell = self._cells[0]
        self._operators = {a.symbol: a.operator for a in self.system.auxiliaries}

    def header(self) -> list[str]:
        table = self.stencil.given("layout", abi.BOUNDARY_TABLE).text
        columns = self._cut_columns + self.stencil.scheme.extra_columns
        return [
            f"row = {table} + face * {columns}",
            f"i = int(memory[row + {abi.CELL}])",
            f"inner = int(memory[row + {abi.INNER}])",
            f"further = int(memory[row + {abi.FURTHER}])",
        ]

    def test_of_kind(self) -> str:
        """Source that says whether a row of a table with a cut edge is of this kind."""
        return f"memory[row + {self._cut_columns + abi.KIND}] == {self.kind}"

    @property
    def _cut_columns(self) -> int:
        return abi.CONDITION + len(self._conditions)

    def entry(self, column: int) -> Value:
        return self.block.define(f"memory[row + {column}]", invariant=False)

    def value(self, expr: sp.Expr, lookup: Lookup) -> Value:
        return self.block.expression(expr, lookup)

    def conditions_in(self, expr: sp.Basic, *kinds: str) -> list[tuple[Value, BoundaryCondition]]:
        """The conditions on the species in `expr`, each with whether it holds at this face."""
        return [
            (self.entry(abi.CONDITION + index) > 0, condition)
            for index, condition in enumerate(self._conditions)
            if expr.has(condition.species) and (not kinds or condition.kind in kinds)
        ]

    def either(self, flags: Iterable[Value]) -> Value:
        return reduce(lambda a, b: self.block.write("{} | {}", a, b), flags)

    def given(self, condition: BoundaryCondition) -> Value:
        """What a condition says. A flux or a derivative is spread over the face's own area."""
        own = condition.species
        # Under a loss that goes on in an empty cell, the value at the wall may well change sign.
        is_signed = substituted(condition.expr, {own: sp.S.Zero}) != 0

        def lookup(node: sp.Basic) -> Value | None:
            if node == own and is_signed:
                return self.value(own, self.in_cell) + self._change_to_wall(own)
            return self.in_condition(node)

        value = self.value(condition.expr, lookup)
        return value if condition.is_dirichlet else value * self.entry(abi.TRUE_SHARE)

    def at_wall(self, node: sp.Basic) -> Value | None:
        value = self.continued(node)
        if value is not None and node.is_Symbol:
            for holds, condition in self.conditions_in(node, "value", "derivative"):
                given = self.given(condition)
                if not condition.is_dirichlet:
                    given = self._under_derivative(node, given)
                value = self.block.select(holds, given, value)
        return value

    def half_way(self, node: sp.Basic) -> Value | None:
        """The cell's own material, at the state midway between its centre and the wall."""
        cell = self.in_cell(node)
        if cell is None or cell.invariant or self.stencil.is_material(node):
            return cell
        return (cell + self.value(node, self.at_wall)) * 0.5

    def in_condition(self, node: sp.Basic) -> Value | None:
        """The names in a condition's own expression."""
        if node in COORDINATES:
            return self.entry(abi.POSITION + COORDINATES.index(node))
        value = self.continued(node) if node.is_Symbol else None
        if value is not None:
            for holds, condition in self.conditions_in(node, "value"):
                value = self.block.select(
                    holds, self.value(condition.expr, self.in_condition), value
                )
        return value

    def continued(self, node: sp.Basic) -> Value | None:
        """The value at the wall from the cells alone. A density or a material keeps its sign."""
        cell = self.in_cell(node)
        if cell is None or cell.invariant:
            return cell
        change = self._change_to_wall(node)
        is_signed = isinstance(self._operators.get(node), Partial | Divergence)
        return cell + (change if is_signed else self._within(change, cell))

    def secant(self, potential: sp.Expr) -> Value:
        """The outward slope over the half cell, which is what imposes a Dirichlet value."""

        def at_wall(node: sp.Basic) -> Value | None:
            if self.stencil.is_material(node) and (cell := self.in_cell(node)) is not None:
                return cell + self._change_to_wall(node)
            return self.at_wall(node)

        rise = self.value(potential, at_wall) - self.value(potential, self.in_cell)
        return rise * self.entry(abi.INVERSE_DISTANCE)

    def slope(self, potential: sp.Expr) -> Value:
        """The outward slope at the wall itself."""
        flags = [holds for holds, _ in self.conditions_in(potential, "value", "derivative")]
        names = sorted(potential.free_symbols, key=str)
        flags += [flag for name in names if (flag := self._is_mirrored(name)) is not None]
        step, bend = self._differences(potential)
        rise = step + bend
        if flags:
            rise = self.block.select(self.either(flags), self._rise_to_ghost(potential), rise)
        return self._per_length(rise)

    def slope_for_centre(self, expr: sp.Expr) -> Value:
        """The outward slope that, averaged with the inner face's, gives the one at the centre.

        It assumes nothing of a closed wall, and never turns the slope at the centre round.
        """
        step, bend = self._differences(expr)
        slope = self._per_length(step + self._within(bend, step * 2))
        if flags := [holds for holds, _ in self.conditions_in(expr, "derivative")]:
            slope = self.block.select(self.either(flags), self.slope(expr), slope)
        if flags := [holds for holds, _ in self.conditions_in(expr, "value")]:
            slope = self.block.select(self.either(flags), self.secant(expr), slope)
        return slope

    def _under_derivative(self, node: sp.Expr, slope: Value) -> Value:
        return self.value(node, self.in_cell) + slope / self.entry(abi.INVERSE_DISTANCE)

    def _per_length(self, rise: Value) -> Value:
        return rise * self.entry(abi.INVERSE_DISTANCE) * 0.5

    def _within(self, change: Value, bound: Value) -> Value:
        size = self.block.write("abs({})", bound)
        return self.block.maximum(self.block.minimum(change, size), -size)

    def _differences(self, expr: sp.Expr) -> tuple[Value, Value]:
        """The first and second differences towards the wall. Each is 0 without cells enough."""
        cell, inner, further = (self.value(expr, lookup) for lookup in self._cells)
        has_three = self.block.define("further != inner", invariant=False)
        return cell - inner, self.block.select(has_three, cell - inner * 2 + further, 0)

    def _change_to_wall(self, node: sp.Expr) -> Value:
        block = self.block
        if not self.stencil.is_material(node):
            return (self.value(node, self._cells[0]) - self.value(node, self._cells[1])) * 0.5
        # By a parabola, within the lesser of its two steps, so that a jump is not carried on.
        cell, inner, further = (self.value(node, lookup) for lookup in self._cells)
        near, far = cell - inner, inner - further
        most = block.maximum(block.minimum(near, far), 0)
        least = block.minimum(block.maximum(near, far), 0)
        return block.maximum(block.minimum(near * (7 / 8) - far * (3 / 8), most), least)

    def _is_mirrored(self, name: sp.Symbol) -> Value | None:
        """Whether the field is level at this face; None if it never is."""
        always = self.block.define("True", invariant=True)
        if isinstance(self._operators.get(name), Divergence):
            # The second condition of an equation of fourth order.
            return always if self.system.species_in(name) else None
        equation = next((e for e in self.system.equations if e.species == name), None)
        if equation is not None and self.system.is_of_fourth_order(equation):
            return always
        if equation is None or any(flux.term.potential != name for flux in equation.fluxes):
            return None
        flags = [holds for holds, condition in self.conditions_in(name) if not condition.is_closed]
        return self.block.write("not {}", self.either(flags)) if flags else always

    def _rise_to_ghost(self, potential: sp.Expr) -> Value:
        """The change from the cell to a ghost cell that mirrors it in the wall."""

        def ghost(node: sp.Basic) -> Value | None:
            cell = self.in_cell(node)
            if cell is None or cell.invariant:
                return cell
            value = cell + self.block.total(self._differences(node))
            if not node.is_Symbol:
                return value
            if (is_mirrored := self._is_mirrored(node)) is not None:
                value = self.block.select(is_mirrored, cell, value)
            for holds, _ in self.conditions_in(node, "value", "derivative"):
                value = self.block.select(holds, self.value(node, self.at_wall) * 2 - cell, value)
            return value

        return self.value(potential, ghost) - self.value(potential, self.in_cell)
