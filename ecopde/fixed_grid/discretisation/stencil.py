"""How generated code reads the values around a cell."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from ...compiler.printer import Block, Lookup, Value
from ...definition.boundary_conditions import BoundaryCondition
from ...language.limits.zeros import has_no_minus
from ...language.nonlocal_operators.base import NonlocalOperator
from ...language.operators import COORDINATES, CURVATURE, TIME, Partial
from ...language.system import System
from ..runtime import abi

#: The slot that is 1 in the habitat, and 0 outside it and in the padding.
INSIDE = ("inside", None)
#: The slot of `grids.faces.paces`.
PACE = ("pace", None)


@dataclass(frozen=True)
class FiniteVolumeScheme:
    """All that the generated source depends on: no parameter value, and no size.

    A `weighted` grid has a mask or unequal cells. `series` are the fields that change in time.
    `operands` is how many registers a stage may add in, besides its own source.
    `is_cut` says that the cells are fitted to a curved edge.
    """

    system: System
    boundary_conditions: tuple[BoundaryCondition, ...]
    axes: int
    weighted: bool
    order: int
    series: tuple[sp.Symbol, ...]
    operands: int
    is_cut: bool = False
    has_barriers: bool = False

    @property
    def extra_columns(self) -> int:
        """Those of a boundary table that holds other faces besides walls."""
        own = len(self.system.species) * self.has_barriers
        return abi.CUT_COLUMNS * (self.is_cut or self.has_barriers) + own


@dataclass
class Slots:
    """The arrays that an operator needs besides its registers, numbered as they are asked for.

    A key is an auxiliary's symbol or a pair: ("static", expr), ("cell", expr), ("face", ...),
    ("in_series", (expr, axis)), ("first", field) or ("slope", field) of a series, or a measure
    such as ("area", axis).
    """

    numbers: dict[Hashable, int] = field(default_factory=lambda: {INSIDE: 0})

    def __getitem__(self, key: Hashable) -> int:
        return self.numbers.setdefault(key, len(self.numbers))


def first_floor(system: System) -> int:
    """The place of the first species' floor among the `constants`."""
    return abi.PARAMETER + len(system.constants)


@lru_cache(maxsize=64)
def _floors(system: System) -> dict[sp.Symbol, str]:
    """A nonlocal mean of densities is one too. A derivative never is."""
    places = enumerate(system.species, first_floor(system))
    floors = {species: f"constants[{place}]" for place, species in places}
    for auxiliary in system.auxiliaries:
        operand = auxiliary.operator.operand
        if isinstance(auxiliary.operator, NonlocalOperator) and has_no_minus(operand):
            signed = [a.symbol for a in system.auxiliaries if a.symbol not in floors]
            inner = [floor for symbol, floor in floors.items() if operand.has(symbol)]
            if inner and not operand.has(*signed):
                floors[auxiliary.symbol] = " + ".join(inner)
    return floors


class Stencil:
    """Reads for one loop. A place is `shift` cells along `axis` from the cell at `index`."""

    def __init__(self, scheme: FiniteVolumeScheme, slots: Slots, prefix: str = "v") -> None:
        self.scheme, self.slots, system = scheme, slots, scheme.system
        self.block = Block(prefix, _floors(system))
        #: If this is a list, faces skip the limiter, and enter here whether they needed it.
        self.needs_limiter: list[Value] | None = None
        self.spatial = {*COORDINATES, CURVATURE, *system.fields}
        self._steady = {*self.spatial, *system.constants} - {*scheme.series}
        self._auxiliaries = {a.symbol: a.operator for a in system.auxiliaries}

    def is_static(self, expr: sp.Basic) -> bool:
        """Whether `expr` varies in space alone, so that it is worked out once, beforehand."""
        return self.is_material(expr) and expr.free_symbols <= self._steady

    def is_material(self, expr: sp.Basic) -> bool:
        """Whether `expr` varies in space, and perhaps in time, but not with the state."""
        symbols = expr.free_symbols
        is_free = symbols <= {*self._steady, *self.scheme.series, TIME}
        return isinstance(expr, sp.Expr) and is_free and bool(symbols & self.spatial)

    def given(self, array: str, index: int) -> Value:
        return self.block.define(f"{array}[{index}]", invariant=True)

    def slot_offset(self, key: Hashable) -> Value:
        return self.block.write(f"{self.slots[key]} * {{}}", self.given("layout", abi.SIZE))

    def register_offset(self, role: int, species: int) -> Value:
        start, size = self.given("registers", role), self.given("layout", abi.SIZE)
        return self.block.write(f"{{}} + {species} * {{}}", start, size)

    def load(self, offset: Value, axis: int = 0, shift: int = 0, index: str = "i") -> Value:
        if shift and axis == self.scheme.axes - 1:
            index = f"{index} + {shift}"
        elif shift:
            stride = self.given("layout", abi.STRIDE + axis)
            offset = self.block.write(f"{{}} + {shift} * {{}}", offset, stride)
        return self.block.define(f"load_input(memory, {offset.text} + {index})", invariant=False)

    def slot(self, key: Hashable, axis: int = 0, shift: int = 0, index: str = "i") -> Value:
        return self.load(self.slot_offset(key), axis, shift, index)

    def lookup(self, axis: int = 0, shift: int = 0, index: str = "i") -> Lookup:
        """The values in one cell."""
        system, series = self.scheme.system, self.scheme.series

        def find(node: sp.Basic) -> Value | None:
            if self.is_static(node):
                return self.slot(("static", node), axis, shift, index)
            if not node.is_Symbol:
                is_stored = ("cell", node) in self.slots.numbers and self.is_material(node)
                return self.slot(("cell", node), axis, shift, index) if is_stored else None
            if node == TIME:
                return self.given("weights", abi.TIME)
            if node in system.constants:
                return self.given("constants", abi.PARAMETER + system.constants.index(node))
            if node in system.species:
                offset = self.register_offset(abi.SOURCE, system.species.index(node))
                return self.load(offset, axis, shift, index)
            if node in series:
                start = first_floor(system) + len(system.species) + series.index(node)
                elapsed = self.given("weights", abi.TIME) - self.given("constants", start)
                first, slope = (
                    self.slot((k, node), axis, shift, index) for k in ("first", "slope")
                )
                return first + elapsed * slope
            operator = self._auxiliaries[node]
            if isinstance(operator, Partial) and operator.axis >= self.scheme.axes:
                return self.block.number(0)
            return self.slot(node, axis, shift, index)

        return find

    def at(self, expr: sp.Expr, axis: int = 0, shift: int = 0) -> Value:
        """The value of `expr` in one cell, as stored by an earlier loop if it was."""
        if ("cell", expr) in self.slots.numbers:
            return self.slot(("cell", expr), axis, shift)
        return self.block.expression(expr, self.lookup(axis, shift))

    def inverse_width(self, axis: int) -> Value:
        return self.given("constants", abi.INVERSE_WIDTH + axis)

    def inside(self, value: Value) -> Value:
        """`value` in the habitat and zero outside, where it may well be NaN."""
        if not self.scheme.weighted:
            return value
        return self.block.select(self.slot(("inverse_volume", None)) > 0, value, 0)
