"""What passes through the faces of a wall under Dirichlet, Neumann, Robin and outflow conditions.

The loops over cells take every wall as closed, and one loop over all boundary faces, of a box or
of a habitat, adds what is found here. Transports are outward, so they are inward fluxes.
"""

import sympy as sp

from ...compiler.printer import Lookup, Value
from ...definition.boundary_conditions import BoundaryCondition, lets_pass
from ...language.flux_form import velocity
from ...language.operators import Term
from ...language.system import Equation
from ..runtime import abi
from .boundary_values import BoundaryValues
from .stencil import Stencil
from .tensor_diffusion import bounds, diffusivity_of, off_diagonals, rooms


class BoundaryFace(BoundaryValues):
    """What one face adds to the rates and to the auxiliary derivatives of its cell."""

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        self._zero = self.block.number(0)

    def is_open_to(self, equation: Equation) -> bool:
        """Whether any wall adds to this rate."""
        own = any(c.species == equation.species for c in self.stencil.scheme.boundary_conditions)
        passes = (self._passing(equation, flux.term) for flux in equation.fluxes)
        return own or bool(equation.weighted) or any(flag is not None for flag in passes)

    def gain(self, equation: Equation) -> Value:
        """What the wall adds to the rate, besides what it added to weighted divergences."""
        block, species = self.block, equation.species
        conditions = self.conditions_in(species)
        given = self._zero
        for holds, condition in conditions:
            if condition.kind == "flux":
                given = block.select(holds, self.given(condition), given)
            elif condition.kind == "outflow":
                given = block.select(holds, self._outflow(equation), given)
        inflow = self._under_total_flux(equation, given)
        for holds, condition in conditions:
            if condition.kind in ("value", "derivative"):
                inflow = block.select(holds, self._free_flux(equation, condition), inflow)
        return inflow * self.entry(abi.AREA_PER_VOLUME)

    def divergence(self, term: Term) -> Value:
        """What the wall adds to a divergence that stands outside of flux form."""
        return self._transport(term) * self.entry(abi.AREA_PER_VOLUME)

    def derivative(self, expr: sp.Expr, axis: int) -> Value:
        """The wall face's half of the slope at the cell's centre."""
        return self.slope_for_centre(expr) * self.entry(abi.NORMAL + axis) * 0.5

    def step_from_wall(self, equation: Equation, axis: int) -> Value:
        """Where a flow enters, the change in density from a ghost cell to the first cell.

        The limiter needs it to be of second order at that cell's other face.
        """
        block, species = self.block, equation.species
        speed = block.total(
            self._transport(Term(per_individual, term.potential, term.axis))
            for term in equation.transport
            if (per_individual := velocity(term, species)) is not None
        )
        entering = cell = self.value(species, self.in_cell)
        for holds, condition in self.conditions_in(species):
            if condition.kind in ("value", "derivative"):
                entering = block.select(holds, self.value(species, self.at_wall), entering)
            elif condition.kind == "flux" and not condition.is_closed:
                carried = self.given(condition) / speed
                entering = block.select(
                    block.write("{} & {}", holds, carried * cell > 0), carried, entering
                )
        is_along = block.write("{} != 0.0", self.entry(abi.NORMAL + axis))
        return block.select(block.write("{} & {}", is_along, speed > 0), (cell - entering) * 2, 0)

    def room(self, equation: Equation) -> tuple[Value, Value]:
        """The room to fall and to rise that the slope at the wall adds to its cell's.

        Under a total flux, that slope is the one at which diffusion makes up what flows do not.
        """
        block, species, stencil = self.block, equation.species, self.stencil
        waiting = [
            a.symbol for a in self.system.auxiliaries if a.symbol not in stencil.slots.numbers
        ]
        diffusivity = lacking = self._zero
        for flux in equation.fluxes:
            term, own = flux.term, diffusivity_of(flux.term, species)
            is_ready = not sp.Tuple(flux.factor, *term.expressions).has(*waiting)
            if is_ready and own != 0:
                across = self._normal(term) * self._normal(term)
                diffusivity += self.value(flux.factor * own, self.in_cell) * across
            elif is_ready and term not in off_diagonals(stencil.scheme):
                lacking -= self.value(flux.factor, self.at_wall) * self._transport(term)
        for holds, condition in self.conditions_in(species, "flux", "outflow"):
            given = (
                self._outflow(equation) if condition.kind == "outflow" else self.given(condition)
            )
            lacking += block.select(holds, given, 0)
        secant = self.secant(species)
        slope = block.select(diffusivity > 0, self._within(lacking / diffusivity, secant), 0)
        for holds, _ in self.conditions_in(species, "value", "derivative"):
            slope = block.select(holds, secant, slope)
        return rooms(block, [slope])

    def _free_flux(self, equation: Equation, condition: BoundaryCondition) -> Value:
        """The gain under a given value or derivative, from which the flux follows."""
        by_secant = condition.is_dirichlet
        flows = [
            self._upwinded(t, equation.species, by_secant=by_secant) for t in equation.transport
        ]
        # A weighted divergence has added a plain secant, which is put right in the same way.
        for flux in equation.weighted:
            if by_secant and velocity(flux.term, equation.species) is None:
                continue
            factor = self.value(flux.factor, self.in_cell)
            right = self._upwinded(flux.term, equation.species, by_secant=by_secant, factor=factor)
            flows.append(factor * (right - self._transport(flux.term)))
        return self.block.total(flows)

    def _under_total_flux(self, equation: Equation, given: Value) -> Value:
        """The gain that makes all the species' fluxes together come to `given`."""
        block = self.block
        if not equation.weighted:
            passed = (
                block.select(passes, self._transport(term), 0)
                for term in equation.transport
                if (passes := self._passing(equation, term)) is not None
            )
            return block.total([given, *passed])
        # A weighted divergence has added what crosses this face already. The terms in flux form
        # are added likewise, and then what all of them together lack of the total.
        counted = []
        for flux in equation.fluxes:
            flow = self.value(flux.factor, self.at_wall) * self._transport(flux.term)
            passes = self._passing(equation, flux.term)
            counted.append(flow if passes is None else block.select(passes, 0, flow))
        missing = (given - block.total(counted)) * self._weight_in_cell(equation)
        return block.total([missing, *map(self._transport, equation.transport)])

    def _weight_in_cell(self, equation: Equation) -> Value:
        """How much larger the factors of the fluxes are in the cell than at the wall.

        Diffusion is what makes up a total. Only its terms count, so all are in the same units.
        """
        own = [(flux, diffusivity_of(flux.term, equation.species)) for flux in equation.fluxes]
        counted = [(flux, diffusivity) for flux, diffusivity in own if diffusivity != 0]
        if len(counted) < 2:
            counted = [(flux, sp.S.One) for flux, _ in counted or own]

        def size(lookup: Lookup) -> Value:
            return self.block.total(
                self.block.write(
                    "abs({})",
                    self.value(flux.factor, lookup)
                    * self.value(diffusivity, self.in_cell)
                    * self._normal(flux.term),
                )
                for flux, diffusivity in counted
            )

        at_wall = size(self.at_wall)
        return self.block.select(at_wall > 0, size(self.in_cell) / at_wall, 1)

    def _passing(self, equation: Equation, term: Term) -> Value | None:
        """Whether `term` passes a wall at which its species has no condition; None if never."""
        species = equation.species
        flags = [
            holds
            for holds, condition in self.conditions_in(sp.Tuple(*term.expressions))
            if lets_pass(self.system, condition, equation, term)
        ]
        if not flags:
            return None
        passes, own = self.either(flags), [holds for holds, _ in self.conditions_in(species)]
        return self.block.write("{} & (not {})", passes, self.either(own)) if own else passes

    def _outflow(self, equation: Equation) -> Value:
        """Whatever flows carry out, and nothing that they would carry in or that diffuses."""
        block, species = self.block, equation.species
        speeds, carried, driven = [], [], []
        for flux in equation.flows:
            term, factor = flux.term, self.value(flux.factor, self.at_wall)
            if (per_individual := velocity(term, species)) is not None:
                speed = Term(per_individual, term.potential, term.axis)
                speeds.append(factor * self._transport(speed, by_secant=False))
                carried.append(factor * self._transport(term, by_secant=False))
            elif term.potential is None and not self.system.holds_slope(term.coefficient, species):
                driven.append(factor * self._transport(term))
        # In an empty cell the speed may be 0/0, and is then no outflow.
        leaving = block.select(block.total(speeds) < 0, block.total(carried), 0)
        return leaving + block.minimum(block.total(driven), 0)

    def _slope_along(self, term: Term, *, by_secant: bool) -> Value:
        """The slope of the potential along the term's axis, over that part of the normal."""
        return self.secant(term.potential) if by_secant else self.slope(term.potential)

    def _normal(self, term: Term) -> Value:
        return self.block.number(1) if term.axis is None else self.entry(abi.NORMAL + term.axis)

    def _transport(
        self, term: Term, *, by_secant: bool = True, own: tuple[sp.Symbol, Value] | None = None
    ) -> Value:
        """The outward component of `term`. `own` gives a species another value in its coefficient.

        With `by_secant`, a Dirichlet value in the potential acts over the half cell, as between
        two cells. That lets a diffusivity that vanishes at the wall still drain the cell.
        """

        def coefficient(lookup: Lookup) -> Value:
            return self.value(
                term.coefficient, lambda n: own[1] if own and n == own[0] else lookup(n)
            )

        normal = self._normal(term)
        if term.potential is None:
            return self._limited(term, coefficient(self.at_wall) * normal)
        flow = coefficient(self.at_wall) * self._slope_along(term, by_secant=False)
        fixed = [holds for holds, _ in self.conditions_in(term.potential, "value")]
        if fixed and by_secant:
            secant = coefficient(self.half_way) * self._slope_along(term, by_secant=True)
            flow = self.block.select(self.either(fixed), secant, flow)
        # Not a product with zero: a term along the wall may be undefined on it.
        is_across = self.block.write("{} != 0.0", normal)
        return self.block.select(is_across, flow * normal * normal, 0)

    def _limited(self, term: Term, inflow: Value) -> Value:
        """`inflow`, within the cell's room if `term` is off the diagonal of a diffusion tensor."""
        found, block = off_diagonals(self.stencil.scheme).get(term), self.block
        if found is None:
            return inflow
        entries = (self.value(entry, self.half_way) for entry in found.diffusivities)
        size = block.total(block.write("abs({})", entry) for entry in entries)
        most_in, most_out = bounds(self.stencil, found, size, 0, (None, 0))
        return block.maximum(block.minimum(inflow, most_in), -most_out)

    def _upwinded(
        self, term: Term, species: sp.Symbol, *, by_secant: bool, factor: Value | float = 1
    ) -> Value:
        """`_transport`, but what a flow carries out has the density that arrives at the wall.

        A thin layer at the wall need not show that density. A negative `factor` turns the flow.
        """
        block, per_individual = self.block, velocity(term, species)
        if per_individual is None:
            return self._transport(term, by_secant=by_secant)
        cell, wall, arriving = (
            self.value(species, at) for at in (self.in_cell, self.at_wall, self.continued)
        )
        least, most = block.minimum(cell, wall), block.maximum(cell, wall)
        leaving = block.maximum(block.minimum(arriving, most), least)
        inward, outward = (
            self._transport(term, by_secant=by_secant, own=(species, density))
            for density in (wall, leaving)
        )
        speed = Term(per_individual, term.potential, term.axis)
        midway = (species, (cell + wall) * 0.5)
        is_outflow = self._transport(speed, by_secant=by_secant, own=midway) * factor < 0
        return block.select(is_outflow, outward, inward)
