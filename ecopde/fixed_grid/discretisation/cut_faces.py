"""The faces that a curved edge adds to the boundary table: its facets, and diagonal faces.

Neither lies along an axis, so each row names two cells for the slope along each axis.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import zip_longest

import sympy as sp

from ...compiler.printer import Value
from ...definition.boundary_conditions import BoundaryCondition
from ...language.flux_form import velocity
from ...language.operators import COORDINATES, Term
from ...language.system import Equation
from ..runtime import abi
from .boundary_conditions import BoundaryFace
from .boundary_values import BoundaryValues
from .fluxes import Face, FaceValues, Leg
from .stencil import Stencil
from .tensor_diffusion import bounds, off_diagonals


class CutRow(BoundaryValues):
    """A row with the columns of a curved edge."""

    def header(self) -> list[str]:
        """What such a row needs besides the header of a wall."""
        return [
            f"{name}{axis} = int(memory[row + {self._cut_columns + column + axis}])"
            for name, column in (("lower", abi.LOWER), ("upper", abi.UPPER))
            for axis in range(self.stencil.scheme.axes)
        ]

    def vector(self, column: int) -> list[Value]:
        return [self.entry(self._cut_columns + column + a) for a in range(self.stencil.scheme.axes)]

    def normals(self) -> list[Value]:
        return [self.entry(abi.NORMAL + axis) for axis in range(self.stencil.scheme.axes)]

    def pair(self, expr: sp.Expr, axis: int) -> list[Value]:
        names = (f"lower{axis}", f"upper{axis}")
        return [self.value(expr, self.stencil.lookup(index=name)) for name in names]

    def gradient(self, expr: sp.Expr) -> list[Value]:
        pairs = (self.pair(expr, axis) for axis in range(self.stencil.scheme.axes))
        spans = self.vector(abi.INVERSE_SPAN)
        return [(upper - lower) * span for (lower, upper), span in zip(pairs, spans, strict=True)]

    def rise(self, expr: sp.Expr, way: Sequence[Value]) -> Value:
        return self.block.total(a * b for a, b in zip(self.gradient(expr), way, strict=True))


class _Foot(CutRow):
    """The point of a facet's plane that is nearest to the centre, where slopes are taken.

    A `tangent` moves it along the plane, in units of its distance from the centre.
    """

    def __init__(self, facet: "EdgeFacet", tangent: Sequence[Value] = ()) -> None:
        super().__init__(facet.stencil)
        self._facet, self._tangent = facet, tangent

    def way(self) -> list[Value]:
        inverse = self.entry(abi.INVERSE_DISTANCE)
        parts = zip_longest(self.normals(), self._tangent, fillvalue=0.0)
        return [self.block.number(normal + aside) / inverse for normal, aside in parts]

    def given(self, condition: BoundaryCondition) -> Value:
        return super().given(condition) if condition.is_dirichlet else self._facet.given(condition)

    def in_condition(self, node: sp.Basic) -> Value | None:
        value = super().in_condition(node)
        if value is not None and node in COORDINATES:
            axis = COORDINATES.index(node)
            shift = self.way()[axis] - self.vector(abi.CENTROID)[axis]
            return value + shift * self.vector(abi.SCALE)[axis]
        return value

    def _change_to_wall(self, node: sp.Expr) -> Value:
        return self.rise(node, self.way())

    def _differences(self, expr: sp.Expr) -> tuple[Value, Value]:
        return self._change_to_wall(expr) * 2, self.block.number(0)


class EdgeFacet(CutRow, BoundaryFace):
    """A flat piece of the edge. Values are those at its centroid."""

    kind = abi.FACET

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        self._foot = _Foot(self)

    def secant(self, potential: sp.Expr) -> Value:
        return self._foot.secant(potential)

    def slope(self, potential: sp.Expr) -> Value:
        return self._foot.slope(potential)

    def _change_to_wall(self, node: sp.Expr) -> Value:
        return self.rise(node, self.vector(abi.CENTROID))

    def _under_derivative(self, node: sp.Expr, slope: Value) -> Value:
        sideways = self._change_to_wall(node) - self.rise(node, self._foot.way())
        return super()._under_derivative(node, slope) + sideways

    def _slope_along(self, term: Term, *, by_secant: bool) -> Value:
        """A term along one axis also feels the slope along the edge, which a value gives too."""
        across, potential = super()._slope_along(term, by_secant=by_secant), term.potential
        if term.axis not in range(self.stencil.scheme.axes) or potential is None:
            return across
        assert term.axis is not None
        normals = self.normals()
        tangent = [float(a == term.axis) - normals[term.axis] * n for a, n in enumerate(normals)]
        if by_secant:
            feet = (self._foot, _Foot(self, tangent))
            here, there = (self.value(potential, foot.at_wall) for foot in feet)
            along = (there - here) * self.entry(abi.INVERSE_DISTANCE)
        else:
            along = self.rise(potential, tangent)
        return across + along / normals[term.axis]


class DiagonalFace(CutRow):
    """The face to the cell `inner`, which shares only a corner with this one.

    That cell has a row of its own, in which all is the same but for the sign.
    """

    kind = abi.DIAGONAL

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        self._face, self._axes = Between(self), range(stencil.scheme.axes)

    def is_open_to(self, equation: Equation) -> bool:
        return bool(equation.transport)

    def divergence(self, term: Term) -> Value:
        return self._transport(term) * self.entry(abi.AREA_PER_VOLUME)

    def gain(self, equation: Equation) -> Value:
        face, species = self._face, equation.species
        flows, drifts = [], []
        for term in equation.transport:
            if term in off_diagonals(self.stencil.scheme):
                flows.append(self._transport(term))
            elif (per_individual := velocity(term, species)) is not None:
                drifts.append(Term(per_individual, term.potential, term.axis))
            elif term.potential != species:
                flows.append(face.term(term))
        own = [term for term in equation.transport if term.potential == species]
        rates = [
            self.block.total(face.coefficient(term) for term in own if term.acts_along(axis))
            * self._conductance(axis)
            for axis in self._axes
        ]
        if own:
            flows.append(self._diffusion(species, rates))
        if drifts:
            weighted = (
                self.block.total(face.weighted_diffusivities(species, axis)) for axis in self._axes
            )
            rates = [
                rates[axis] + more * self._conductance(axis) for axis, more in enumerate(weighted)
            ]
            flows.append(face.carried(species, drifts, self._least(rates)))
        return self.block.total(flows) * self.entry(abi.AREA_PER_VOLUME)

    def _transport(self, term: Term) -> Value:
        """Within the two cells' room, if `term` is off the diagonal of a diffusion tensor."""
        block, inflow = self.block, self._face.term(term)
        found = off_diagonals(self.stencil.scheme).get(term)
        if found is None:
            return inflow
        entries = (self._face.coefficient(Term(entry)) for entry in found.diffusivities)
        size = block.total(block.write("abs({})", entry) for entry in entries)
        most_in, most_out = bounds(self.stencil, found, size, 0, ("inner", "i"))
        return block.maximum(block.minimum(inflow, most_in), -most_out)

    def _conductance(self, axis: int) -> Value:
        normal = self.block.write("abs({})", self.entry(abi.NORMAL + axis))
        return normal * self.vector(abi.INVERSE_SPAN)[axis]

    def _least(self, rates: Sequence[Value]) -> Value:
        """Over the axes along which the two cells differ."""
        most, spans = reduce(self.block.maximum, rates), self.vector(abi.INVERSE_SPAN)
        used = (self.block.select(s > 0, rate, most) for s, rate in zip(spans, rates, strict=True))
        return reduce(self.block.minimum, used)

    def _diffusion(self, species: sp.Symbol, rates: Sequence[Value]) -> Value:
        """With equal `rates` along the axes, as on square cells, the cells on the way cancel.

        Otherwise what remains could drain an empty cell, and is kept within a share of what the
        losing cell holds.
        """
        block, least = self.block, self._least(rates)
        own, other = (self._face.cell(species, side) for side in (-1, 0))
        rests, excesses = [], []
        for axis, rate in enumerate(rates):
            lower, upper = self.pair(species, axis)
            excesses.append(block.maximum(rate - least, 0))
            step = block.select(self.entry(abi.NORMAL + axis) > 0, upper - lower, lower - upper)
            rests.append(excesses[-1] * step)
        rest, excess = block.total(rests), block.total(excesses)
        loss, gain = (excess * block.write("abs({})", value) for value in (own, other))
        return least * (other - own) + block.maximum(block.minimum(rest, gain), -loss)


class Between(Face):
    """The face of a row as one of unit area, with the row's own cell below it."""

    is_on_lattice = False

    def __init__(self, row: CutRow) -> None:
        super().__init__(row.stencil, axis=0, shift=0)
        self._row = row

    def cell(self, expr: sp.Expr, offset: int) -> Value:
        return self._row.value(expr, self.stencil.lookup(index="inner" if offset == 0 else "i"))

    def inverse_distance(self, offset: int = 0) -> Value:
        return self.block.number(1)

    def behind(self, species: sp.Symbol) -> list[Value]:
        return [self.block.number(0)] * 2

    def legs(self) -> list[Leg]:
        row, stencil, legs = self._row, self.stencil, []
        for axis, span in enumerate(row.vector(abi.INVERSE_SPAN)):
            lower, upper, normal = f"lower{axis}", f"upper{axis}", row.entry(abi.NORMAL + axis)
            places = ((-1, lower), (0, lower), (0, upper), (1, upper))
            cells = [partial(row.value, lookup=stencil.lookup(axis, *place)) for place in places]
            is_open = [
                stencil.slot(("inverse_distance", axis), axis, *place) > 0 for place in places[1::2]
            ]
            sign = self.block.select(normal > 0, 1, -1)
            legs.append(Leg(axis, sign, normal * sign * span, cells, is_open))
        return legs

    def term(self, term: Term, given: FaceValues = None) -> Value:
        row, block, flows = self._row, self.block, []
        for axis in filter(term.acts_along, range(self.stencil.scheme.axes)):
            slope = 1 if term.potential is None else row.gradient(term.potential)[axis]
            flows.append(row.entry(abi.NORMAL + axis) * slope)
        return self.coefficient(term, given) * block.total(flows)
