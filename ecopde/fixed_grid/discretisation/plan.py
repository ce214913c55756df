"""Lay one evaluation of the rates out as a short list of loops, each with its source.

A model with plain or cross-diffusion is a single loop, which also does the solver's update.
Taxis first stores its potentials and face fluxes. The driver runs all loops on a few rows
while those are in the cache.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby

import sympy as sp

from ...compiler.printer import Value
from ...definition.boundary_conditions import condition_at, lets_pass
from ...language.flux_form import velocity
from ...language.nonlocal_operators.base import NonlocalOperator
from ...language.operators import Divergence, Operator, Partial, Term
from ...language.system import Auxiliary, Equation
from ..differences import ghost_cells
from ..runtime import abi
from . import fluxes
from .barrier_faces import BarrierFace
from .boundary_conditions import BoundaryFace
from .compact_laplacian import compact_gain, is_compact
from .cut_faces import DiagonalFace, EdgeFacet
from .loop_source import (
    Gains,
    boundary_loop,
    function_of,
    limited_where_steep,
    loop_over_cells,
    over_cells,
)
from .stencil import INSIDE, PACE, FiniteVolumeScheme, Slots, Stencil
from .tensor_diffusion import off_diagonals, room_keys

#: A sum of terms whose divergence is wanted, and the species that it moves, if it is one's flux.
_Flow = tuple[tuple[Term, ...], sp.Symbol | None]


@dataclass(frozen=True)
class Loop:
    """One compiled pass over the cells, and perhaps one over the boundary faces after it.

    `outputs` pairs each slot written with the axis of its faces, or None for cells. The pass over
    the cells `is_pointwise` if it reads no neighbour.
    """

    source: str
    boundary_source: str | None = None
    outputs: tuple[tuple[int, int | None], ...] = ()
    is_pointwise: bool = False


@dataclass(frozen=True)
class NonlocalStep:
    """A convolution, smoothing or integral, from one slot to another."""

    operator: NonlocalOperator
    source: int
    target: int


@dataclass(frozen=True)
class EvaluationPlan:
    """The last step writes the stage's result. No loop reads further than `reach` cells.

    `outflow`, run after the steps, gives the share of each cell that taxis and advection move
    per unit of time. It is None if there are no such terms.
    """

    steps: tuple[Loop | NonlocalStep, ...]
    outflow: str | None
    slots: Mapping[Hashable, int]
    reach: int


@lru_cache(maxsize=64)
def plan_rates(scheme: FiniteVolumeScheme) -> EvaluationPlan:
    planner = _Planner(scheme)
    planner.materials()
    planner.auxiliaries()
    planner.rates()
    return planner.plan()


class _Planner:
    def __init__(self, scheme: FiniteVolumeScheme) -> None:
        self.scheme, self.slots = scheme, Slots()
        self.steps: list[Loop | NonlocalStep] = []
        self.reach = scheme.order // 2
        self.flows: list[_Flow] = [(e.transport, e.species) for e in scheme.system.equations]

    def plan(self) -> EvaluationPlan:
        loops = (step for step in self.steps if isinstance(step, Loop))
        # A boundary face reads the two cells behind its own.
        reach = max(self.reach, 2 * any(loop.boundary_source for loop in loops))
        return EvaluationPlan(tuple(self.steps), self.outflow(), self.slots.numbers, reach)

    def stencil(self) -> Stencil:
        return Stencil(self.scheme, self.slots)

    def table_faces(self) -> list[BoundaryFace | DiagonalFace | BarrierFace]:
        return [BoundaryFace(self.stencil()), *self.cut_faces()]

    def cut_faces(self) -> list[EdgeFacet | DiagonalFace | BarrierFace]:
        """Their lines share a function with those of the walls, and so have other names."""
        stencil = partial(Stencil, self.scheme, self.slots)
        faces: list[EdgeFacet | DiagonalFace | BarrierFace] = []
        if self.scheme.is_cut:
            faces += [EdgeFacet(stencil("e")), DiagonalFace(stencil("d"))]
        if self.scheme.has_barriers:
            faces.append(BarrierFace(stencil("b")))
        return faces

    def pace(self, stencil: Stencil, equation: Equation) -> Value:
        """The factor on a rate that a fixed value at a cut edge would make stiff."""
        system, conditions = self.scheme.system, self.scheme.boundary_conditions
        at_edge = [condition_at(conditions, species, "edge") for species in system.species]
        is_stiff = self.scheme.is_cut and any(
            flux.term.potential.has(fixed.species)
            and (fixed.species == equation.species or lets_pass(system, fixed, equation, flux.term))
            for fixed in at_edge
            if fixed and fixed.is_dirichlet
            for flux in equation.fluxes
            if flux.term.potential is not None
        )
        return stencil.slot(PACE) if is_stiff else stencil.block.number(1)

    def materials(self) -> None:
        """Store what varies in space and time, if faces would work it out again and again."""
        stencil = self.stencil()

        def found_in(expr: sp.Basic) -> list[sp.Expr]:
            if expr.is_Atom or stencil.is_static(expr):
                return []
            if stencil.is_material(expr) and not isinstance(expr, Operator):
                return [expr]
            return [material for argument in expr.args for material in found_in(argument)]

        if any(found_in(term.coefficient) for terms, _ in self.flows for term in terms):
            self.cell_loop([m for expr in self.scheme.system.expressions() for m in found_in(expr)])

    def auxiliaries(self) -> None:
        needed = [
            auxiliary
            for auxiliary in self.scheme.system.auxiliaries
            if not isinstance(auxiliary.operator, Partial)
            or auxiliary.operator.axis < self.scheme.axes
        ]
        levels: dict[sp.Symbol, int] = {}
        for auxiliary in needed:
            inputs = auxiliary.operator.free_symbols & levels.keys()
            levels[auxiliary.symbol] = 1 + max((levels[symbol] for symbol in inputs), default=0)
        needed.sort(key=lambda auxiliary: levels[auxiliary.symbol])
        for _, level in groupby(needed, lambda auxiliary: levels[auxiliary.symbol]):
            self.level(list(level))

    def level(self, auxiliaries: list[Auxiliary]) -> None:
        """Steps for auxiliaries that do not depend on each other."""
        slopes = {a.symbol: a.operator for a in auxiliaries if isinstance(a.operator, Partial)}
        terms = {
            a.symbol: a.operator.term for a in auxiliaries if isinstance(a.operator, Divergence)
        }
        others = [a for a in auxiliaries if a.symbol not in slopes and a.symbol not in terms]
        flows: list[_Flow] = [((term,), None) for term in terms.values()]
        operands = [auxiliary.operator.operand for auxiliary in others]
        self.cell_loop([*_potentials(flows), *(s.operand for s in slopes.values())], operands)
        self.face_loop(flows)
        if slopes or terms:
            stencil, boundary = self.stencil(), BoundaryFace(self.stencil())
            values, additions = {}, {}
            for symbol, slope in slopes.items():
                values[symbol] = fluxes.central_slope(stencil, slope.operand, slope.axis)
                additions[symbol] = boundary.derivative(slope.operand, slope.axis)
            for symbol, term in terms.items():
                values[symbol] = self.divergence(stencil, ((term,), None))
                additions[symbol] = boundary.divergence(term)
            stores = {stencil.slot_offset(key): stencil.inside(v) for key, v in values.items()}
            gains = {boundary.stencil.slot_offset(key): value for key, value in additions.items()}
            cut: Gains = {
                face: {face.stencil.slot_offset(s): face.divergence(t) for s, t in terms.items()}
                for face in self.cut_faces()
            }
            for barrier in (face for face in cut if isinstance(face, BarrierFace)):
                for symbol, slope in slopes.items():
                    place = barrier.stencil.slot_offset(symbol)
                    cut[barrier][place] = barrier.derivative(slope.operand, slope.axis)
            # Higher orders take their walls from the mirrored ghost cells alone.
            is_open = self.scheme.order == 2
            boundary_source = boundary_loop({boundary: gains, **cut}) if is_open else None
            outputs = tuple((self.slots[key], None) for key in values)
            self.steps.append(Loop(loop_over_cells(stencil, stores), boundary_source, outputs))
        for auxiliary, operand in zip(others, operands, strict=True):
            slots = self.slots["cell", operand], self.slots[auxiliary.symbol]
            self.steps.append(NonlocalStep(auxiliary.operator, *slots))

    def cell_loop(self, differenced: Sequence[sp.Expr], wanted: Sequence[sp.Expr] = ()) -> None:
        """Store expressions that would otherwise be worked out again for every neighbour."""
        stencil = self.stencil()
        costly = [e for e in differenced if not (e.is_Atom or stencil.is_static(e))]
        missing = [e for e in (*costly, *wanted) if ("cell", e) not in self.slots.numbers]
        values = {("cell", expr): stencil.inside(stencil.at(expr)) for expr in missing}
        if values:
            stores = {stencil.slot_offset(key): value for key, value in values.items()}
            outputs = tuple((self.slots[key], None) for key in values)
            self.steps.append(
                Loop(loop_over_cells(stencil, stores), outputs=outputs, is_pointwise=True)
            )

    def is_direct(self, flow: _Flow) -> bool:
        """Whether the divergence is taken straight from the cells, with no stored fluxes."""
        if self.scheme.order == 2:
            return fluxes.is_diffusive(*flow)
        return not flow[0] or is_compact(self.scheme.system, self.scheme.order, *flow)

    def face_loop(self, flows: Sequence[_Flow]) -> None:
        """Store face fluxes. Without the limiter first, since most rows of most runs need none."""
        flows = [flow for flow in flows if not self.is_direct(flow)]
        if not flows:
            return
        self.room_loop(flows)
        faces = [(flow, axis) for flow in flows for axis in range(self.scheme.axes)]
        self.reach = ghost_cells(self.scheme.order)

        def stores(stencil: Stencil) -> dict[Value, Value]:
            return {
                stencil.slot_offset(("face", (flow, axis))): fluxes.transport(stencil, *flow, axis)
                for flow, axis in faces
            }

        full, quick = self.stencil(), Stencil(self.scheme, self.slots, prefix="q")
        quick.needs_limiter = []
        lines, quick_stores = over_cells(full, stores(full)), stores(quick)
        if quick.needs_limiter and all(fluxes.may_skip_limiter(*flow) for flow in flows):
            anywhere = " | ".join(value.text for value in quick.needs_limiter)
            count = f"steep += ({anywhere}) & ({quick.slot(INSIDE).text} > 0.0)"
            lines = limited_where_steep(over_cells(quick, quick_stores, count), lines)
        outputs = tuple((self.slots["face", face], face[1]) for face in faces)
        self.steps.append(Loop(function_of(lines), outputs=outputs))

    def room_loop(self, flows: Sequence[_Flow]) -> None:
        """Store what limits the off-diagonal terms among `flows`, unless an earlier loop has."""
        tensor = off_diagonals(self.scheme)
        owners = {tensor[term].species for terms, _ in flows for term in terms if term in tensor}
        stencil, stores, outputs = self.stencil(), {}, []
        walls = [face for face in self.table_faces() if isinstance(face, BoundaryFace)]
        gains: Gains = {wall: {} for wall in walls}
        for equation in self.scheme.system.equations:
            keys = room_keys(equation.species)
            if equation.species not in owners or keys[0] in self.slots.numbers:
                continue
            in_cell = fluxes.room_in_cell(stencil, equation.species)
            for key, room in zip(keys, in_cell, strict=True):
                stores[stencil.slot_offset(key)] = stencil.inside(room)
                outputs.append((self.slots[key], None))
            for wall in walls:
                places = map(wall.stencil.slot_offset, keys)
                gains[wall] |= zip(places, wall.room(equation), strict=True)
        if stores:
            sources = loop_over_cells(stencil, stores), boundary_loop(gains)
            self.steps.append(Loop(*sources, tuple(outputs)))

    def inflow_loop(self) -> None:
        """Store what the limiter would read beyond a wall through which a flow may enter."""
        stencil, boundary = self.stencil(), BoundaryFace(self.stencil())
        fed = {c.species for c in self.scheme.boundary_conditions if c.is_dirichlet or c.expr != 0}
        steps = {
            ("step_from_wall", (equation.species, axis)): boundary.step_from_wall(equation, axis)
            for equation in self.scheme.system.equations
            for axis in range(self.scheme.axes)
            if equation.species in fed
            and any(
                term.acts_along(axis) and velocity(term, equation.species) is not None
                for term in equation.transport
            )
        }
        if steps:
            zeros = {stencil.slot_offset(key): stencil.block.number(0) for key in steps}
            gains = {boundary.stencil.slot_offset(key): step for key, step in steps.items()}
            outputs = tuple((self.slots[key], None) for key in steps)
            sources = loop_over_cells(stencil, zeros), boundary_loop({boundary: gains})
            self.steps.append(Loop(*sources, outputs, is_pointwise=True))

    def divergence(self, stencil: Stencil, flow: _Flow) -> Value:
        if self.is_direct(flow):
            gain = fluxes.diffusive_gain if self.scheme.order == 2 else compact_gain
            return gain(stencil, flow[0])
        return fluxes.net_gain(
            stencil, lambda axis, shift: stencil.slot(("face", (flow, axis)), axis, shift)
        )

    def rates(self) -> None:
        self.cell_loop(_potentials(self.flows))
        self.inflow_loop()
        self.face_loop(self.flows)
        equations, faces = self.scheme.system.equations, self.table_faces()
        # Wide Laplacians of several species need more pointers than the processor has registers.
        is_wide = self.scheme.order > 4 and all(map(self.is_direct, self.flows))
        if is_wide and not _share_a_costly_part([e.source for e in equations]):
            passes = [[index] for index in range(len(equations))]
        else:
            passes = [list(range(len(equations)))]
        lines = [line for indices in passes for line in self.update(indices)]
        gains: Gains = {face: {} for face in faces}
        for index, equation in enumerate(equations):
            for face in faces:
                if self.scheme.order == 2 and face.is_open_to(equation):
                    gain = face.gain(equation) * self.pace(face.stencil, equation)
                    target = face.stencil.register_offset(abi.OUT, index)
                    gains[face][target] = gain * face.stencil.given("weights", abi.RATE)
        self.steps.append(Loop(function_of(lines), boundary_loop(gains)))

    def outflow(self) -> str | None:
        if all(velocity(t, species) is None for terms, species in self.flows for t in terms):
            return None
        stencil = self.stencil()
        shares = (stencil.inside(fluxes.outflow(stencil, *flow)) for flow in self.flows)
        return loop_over_cells(
            stencil, {stencil.register_offset(abi.OUT, n): v for n, v in enumerate(shares)}
        )

    def update(self, indices: Sequence[int]) -> list[str]:
        """A pass that combines the rates of some species with the stage's registers."""
        stencil = Stencil(self.scheme, self.slots, prefix=f"v{indices[0]}_")
        weight, stores = partial(stencil.given, "weights"), {}
        for index in indices:
            equation = self.scheme.system.equations[index]
            movement = self.divergence(stencil, self.flows[index])
            rate = stencil.inside(stencil.at(equation.source) + movement)
            rate = rate * self.pace(stencil, equation)
            total = weight(abi.KEEP) * stencil.load(stencil.register_offset(abi.SOURCE, index))
            for operand in range(self.scheme.operands):
                value = stencil.load(stencil.register_offset(abi.OPERAND + operand, index))
                total = total + weight(abi.OPERAND_WEIGHT + operand) * value
            stores[stencil.register_offset(abi.OUT, index)] = total + weight(abi.RATE) * rate
        return over_cells(stencil, stores)


def _potentials(flows: Sequence[_Flow]) -> list[sp.Expr]:
    return [term.potential for terms, _ in flows for term in terms if term.potential is not None]


def _share_a_costly_part(expressions: Sequence[sp.Expr]) -> bool:
    """Whether a function or a root appears in more than one."""
    parts = [
        part
        for expr in expressions
        for part in expr.atoms(sp.Function, sp.Pow)
        if not (part.is_Pow and part.exp.is_Integer)
    ]
    return len(set(parts)) < len(parts)
