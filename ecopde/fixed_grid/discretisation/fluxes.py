"""Finite volumes: the transport through a face, and its divergence.

Face `shift` along an axis is the lower face of the cell `shift` cells on. Every wall is closed
here; `boundary_conditions.py` adds what passes through the open ones.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import sympy as sp

from ...compiler.printer import Lookup, Value
from ...language.calculus import substituted
from ...language.flux_form import velocity
from ...language.operators import Term
from ...language.system import System
from ..differences import midpoint_weights, slope_weights, staggered_weights
from .potential_jumps import (
    Preference,
    hastening,
    levelling,
    mean_quotient,
    mobility_over,
    preference_of,
    unexplained,
)
from .stencil import Stencil
from .tensor_diffusion import (
    OffDiagonal,
    bounds,
    diffusivity_of,
    keeps_extremes,
    off_diagonals,
    rooms,
)

#: Values at a face that take the place of the mean.
FaceValues = Mapping[sp.Symbol, Value] | None
#: Off-diagonal terms may undo this share of the diagonal's flux. With all of it, a cell could stay
#: far emptier than its neighbours, and following its growth would take several times the steps.
_MOST_UNDONE = 0.9


def is_diffusive(terms: Sequence[Term], species: sp.Symbol | None) -> bool:
    """Whether mirrored ghost cells close the walls, and a face is cheap to work out twice."""
    return all(term.potential is not None and velocity(term, species) is None for term in terms)


def is_uniform(system: System, term: Term) -> bool:
    return bool(term.coefficient.free_symbols <= set(system.constants))


def may_skip_limiter(terms: Sequence[Term], species: sp.Symbol | None) -> bool:
    """Whether a face gives the same without the limiter whenever diffusion outweighs the flow."""
    speeds = [speed for term in terms if (speed := velocity(term, species)) is not None]
    diffuses = any(term.potential == species for term in terms)
    return not speeds or (diffuses and not any(speed.has(species) for speed in speeds))


def transport(
    stencil: Stencil, terms: Sequence[Term], species: sp.Symbol | None, axis: int, shift: int = 0
) -> Value:
    """The sum of `terms` along `axis` at a face; on a weighted grid, times the face's area."""
    block, face = stencil.block, Face(stencil, axis, shift)
    central, drifts, diffusivities = [], [], []
    terms, tensor = [term for term in terms if term.acts_along(axis)], off_diagonals(stencil.scheme)
    for term in terms:
        if term in tensor:
            continue
        per_individual = velocity(term, species) if stencil.scheme.order == 2 else None
        if per_individual is not None:
            drifts.append(Term(per_individual, term.potential))
            central += face.between_empty_cells(term, species)
        else:
            central.append(face.term(term))
            if species is not None and term.potential == species:
                diffusivities.append(face.coefficient(term))
    if drifts:
        assert species is not None
        diffusivities += face.weighted_diffusivities(species, axis)
        central.append(face.carried(species, drifts, block.total(diffusivities)))
    sideways = [tensor[term] for term in terms if term in tensor]
    for owner in dict.fromkeys(term.species for term in sideways):
        own = [term for term in sideways if term.species == owner]
        diagonal = [term for term in terms if diffusivity_of(term, owner) != 0]
        # A central difference of a flow needs all of the diagonal's diffusion to stay positive.
        is_spare = not drifts and owner == species and not _has_slope_in_source(stencil, owner)
        central.append(face.off_diagonal(own, diagonal, may_cancel=is_spare))
    total = block.total(central)
    if not stencil.scheme.weighted:
        return total
    area = stencil.slot(("area", axis), axis, shift)
    return block.select(area > 0, area * total, 0)


def _has_slope_in_source(stencil: Stencil, species: sp.Symbol) -> bool:
    system = stencil.scheme.system
    return system.holds_slope(system.equations[system.species.index(species)].source, species)


def room_in_cell(stencil: Stencil, species: sp.Symbol) -> tuple[Value, Value]:
    """How far `species` may fall and rise by the off-diagonal terms of its diffusion tensor."""
    block = stencil.block
    faces = [Face(stencil, axis, shift) for axis in range(stencil.scheme.axes) for shift in (0, 1)]
    fall, rise = rooms(block, [face.slope(species) * (1 if face.shift else -1) for face in faces])
    if not keeps_extremes(stencil.scheme, species):
        steepest = reduce(block.maximum, [face.inverse_distance() for face in faces])
        fall = fall + block.write("abs({})", stencil.at(species)) * steepest
    return fall, rise


def net_gain(stencil: Stencil, through: Callable[[int, int], Value]) -> Value:
    """The net gain of a cell, given the transport `through(axis, shift)` each face."""
    scheme, gains = stencil.scheme, []
    for axis in range(scheme.axes):
        gain = _difference(partial(through, axis), scheme.order, above=1)
        gains.append(gain if scheme.weighted else gain * stencil.inverse_width(axis))
    total = stencil.block.total(gains)
    return total * stencil.slot(("inverse_volume", None)) if scheme.weighted else total


def diffusive_gain(stencil: Stencil, terms: Sequence[Term]) -> Value:
    """The divergence of diffusive terms, straight from the neighbouring cells."""
    scheme, block, total = stencil.scheme, stencil.block, []
    for term in terms:
        assert term.potential is not None
        gains = []
        uniform = is_uniform(scheme.system, term)
        for axis in filter(term.acts_along, range(scheme.axes)):
            faces = [Face(stencil, axis, shift) for shift in (0, 1)]
            steps = [face.step(term.potential) for face in faces]
            if not uniform:
                steps = [
                    step * face.coefficient(term) for step, face in zip(steps, faces, strict=True)
                ]
            factor = stencil.at(term.coefficient) if uniform else block.number(1)
            if scheme.weighted:
                links = [stencil.slot(("conductance", axis), axis, shift) for shift in (0, 1)]
                lower, upper = (
                    link * step if uniform else block.select(link > 0, link * step, 0)
                    for link, step in zip(links, steps, strict=True)
                )
                gains.append(upper - lower)
            else:
                width = stencil.inverse_width(axis)
                gains.append((steps[1] - steps[0]) * (factor * width * width))
        if gains and scheme.weighted:
            gains = [block.total(gains) * stencil.slot(("inverse_volume", None)) * factor]
        total.extend(gains)
    return block.total(total)


def outflow(stencil: Stencil, terms: Sequence[Term], species: sp.Symbol | None) -> Value:
    """The sum, over a cell's faces, of the outward speed of `species` over the cell's width."""
    block, shares = stencil.block, []
    terms = [term for term in terms if term not in off_diagonals(stencil.scheme)]
    for axis in range(stencil.scheme.axes):
        for shift, outward in ((0, 1), (1, -1)):
            face = Face(stencil, axis, shift)
            speeds = [
                face.term(Term(per_individual, term.potential))
                for term in terms
                if term.acts_along(axis) and (per_individual := velocity(term, species)) is not None
            ]
            share = block.total(speeds) * outward * face.inverse_distance()
            shares.append(block.select(share > 0, share, 0))
    return block.total(shares)


def central_slope(stencil: Stencil, expr: sp.Expr, axis: int) -> Value:
    """The slope at a cell's centre, as the mean of the slopes at its faces."""
    if stencil.scheme.order > 2:
        change = stencil.block.total(
            (stencil.at(expr, axis, n) - stencil.at(expr, axis, -n)) * weight
            for n, weight in enumerate(slope_weights(stencil.scheme.order), start=1)
        )
        return change * stencil.inverse_width(axis)
    return (Face(stencil, axis, 0).slope(expr) + Face(stencil, axis, 1).slope(expr)) * 0.5


def _difference(value: Callable[[int], Value], order: int, above: int = 0) -> Value:
    """The change over one cell's width, midway between the place `above` and the one below."""
    pairs = enumerate(staggered_weights(order))
    return reduce(add, ((value(above + n) - value(above - 1 - n)) * weight for n, weight in pairs))


class Leg(NamedTuple):
    """A step along `axis`, up (`sign` 1) or down, between the two cells of a face.

    `cells` are its own two with one more on either side, in the order of the axis. `is_open` is for
    the faces to those outer ones. The step times `per_length` is its share of the slope.
    """

    axis: int
    sign: Value
    per_length: Value
    cells: Sequence[Callable[[sp.Expr], Value]]
    is_open: Sequence[Value]


class Face:
    #: Whether `axis` and `shift` say where it lies, so that stored face values apply.
    is_on_lattice = True

    def __init__(self, stencil: Stencil, axis: int, shift: int) -> None:
        self.stencil, self.block, self.axis, self.shift = stencil, stencil.block, axis, shift

    def cell(self, expr: sp.Expr, offset: int) -> Value:
        """The value in the cell below (-1) or above (0) this face, or further away."""
        return self.stencil.at(expr, self.axis, self.shift + offset)

    def inverse_distance(self, offset: int = 0) -> Value:
        if not self.stencil.scheme.weighted:
            return self.stencil.inverse_width(self.axis)
        # It is zero at a closed face.
        return self.stencil.slot(("inverse_distance", self.axis), self.axis, self.shift + offset)

    def step(self, expr: sp.Expr) -> Value:
        return _difference(lambda offset: self.cell(expr, offset), self.stencil.scheme.order)

    def slope(self, expr: sp.Expr) -> Value:
        return self.step(expr) * self.inverse_distance()

    def mean(self, expr: sp.Expr) -> Value:
        pairs = enumerate(midpoint_weights(self.stencil.scheme.order))
        return reduce(add, ((self.cell(expr, -1 - n) + self.cell(expr, n)) * w for n, w in pairs))

    def term(self, term: Term, given: FaceValues = None) -> Value:
        coefficient = self.coefficient(term, given)
        if term.potential is None:
            return coefficient
        return self.step(term.potential) * (coefficient * self.inverse_distance())

    def coefficient(self, term: Term, given: FaceValues = None) -> Value:
        """The coefficient at the mean state, with the two cells' materials acting in series."""
        stencil, block = self.stencil, self.block
        is_layered = term.coefficient.free_symbols & stencil.spatial
        if not is_layered or term.potential is None:
            return block.expression(term.coefficient, self._lookup(None, given))
        if self.is_on_lattice and stencil.scheme.order == 2 and stencil.is_static(term.coefficient):
            return stencil.slot(("in_series", (term.coefficient, self.axis)), self.axis, self.shift)
        below, above = (
            block.expression(term.coefficient, self._lookup(side, given)) for side in (-1, 0)
        )
        if stencil.scheme.order > 2:
            # Beside a jump the mean overshoots, and a negative diffusivity would blow up.
            mean = block.expression(term.coefficient, self._lookup(None, given))
            return block.select(block.minimum(below, above) < 0, mean, block.maximum(mean, 0))
        product, total = below * above, below + above
        across_zero = block.select(product < 0, total * 0.5, 0)
        return block.select(product > 0, product * 2 / total, across_zero)

    def off_diagonal(
        self, terms: Sequence[OffDiagonal], diagonal: Sequence[Term], *, may_cancel: bool
    ) -> Value:
        """The transport by one species' `terms`, limited as `tensor_diffusion.py` describes.

        With `may_cancel`, undoing most of the `diagonal` terms' transport needs no room. That keeps
        a sharp edge from spreading in a direction in which the tensor does not diffuse.
        """
        block = self.block
        flow = block.total(
            self._in_series(term.coefficient, term.diagonal) * self.mean(term.slope)
            for term in terms
        )
        entries = dict.fromkeys(entry for term in terms for entry in term.diffusivities)
        size = block.total(block.write("abs({})", self.coefficient(Term(e))) for e in entries)
        up, down = bounds(self.stencil, terms[0], size, self.axis, (self.shift - 1, self.shift))
        if may_cancel:
            direct = block.total(map(self.term, diagonal)) * _MOST_UNDONE
            down, up = down - block.minimum(direct, 0), up + block.maximum(direct, 0)
        return block.maximum(block.minimum(flow, down), -up)

    def _in_series(self, coefficient: sp.Expr, across: sp.Expr) -> Value:
        """An off-diagonal `coefficient` of two layers, whose diffusivity is `across` the face.

        Each layer counts by its resistance, as in the harmonic mean, so a barrier stays one.
        """
        block, mean = self.block, self.coefficient(Term(coefficient))
        if not across.free_symbols & self.stencil.spatial:
            return mean
        (below, above), (ease_below, ease_above) = (
            [block.expression(expr, self._lookup(side, None)) for side in (-1, 0)]
            for expr in (coefficient, across)
        )
        ease_below, ease_above = block.maximum(ease_below, 0), block.maximum(ease_above, 0)
        total = ease_below + ease_above
        return block.select(total > 0, (below * ease_above + above * ease_below) / total, mean)

    def weighted_diffusivities(self, species: sp.Symbol, axis: int) -> list[Value]:
        """Those of terms such as D*laplace(u), with the lesser D of the two cells."""
        system = self.stencil.scheme.system
        return [
            self.block.minimum(self.cell(flux.factor, -1), self.cell(flux.factor, 0))
            * self.coefficient(flux.term)
            for flux in system.equations[system.species.index(species)].weighted
            if flux.term.potential == species and flux.term.acts_along(axis)
        ]

    def between_empty_cells(self, term: Term, species: sp.Symbol | None) -> list[Value]:
        """What `carried` leaves out of a `term` such as u^m grad(v), should m be zero."""
        left = substituted(term.coefficient, {species: sp.S.Zero})
        if left in (0, sp.nan):
            return []
        cells = (self.cell(species, offset) for offset in (-1, 0))
        is_empty = self.block.write("({} == 0.0) & ({} == 0.0)", *cells)
        return [self.block.select(is_empty, self.term(Term(left, term.potential)), 0)]

    def carried(self, species: sp.Symbol, drifts: Sequence[Term], diffusivity: Value) -> Value:
        """The speed of `drifts` times the density, such that no cell is drained below zero.

        Diffusion keeps a central mean safe up to a cell Péclet number of 2. Whatever speed is
        beyond that takes an upwind value with Koren's limiter.
        """
        block = self.block
        speed = block.total(map(self.term, drifts))
        below, above = self.cell(species, -1), self.cell(species, 0)
        # Between two empty cells the speed may be 0/0.
        is_empty = block.write("({} == 0.0) & ({} == 0.0)", below, above)
        safe = block.maximum(diffusivity, 0) * self.inverse_distance() * 2
        preference = preference_of(self.stencil.scheme.system, species)
        jumps = self.jumps(preference, species) if preference else {}
        if self.stencil.needs_limiter is not None:
            self.stencil.needs_limiter += [block.write("{} != 0.0", j) for j in jumps.values()]
            self.stencil.needs_limiter.append(block.write("abs({}) > {}", speed, safe))
            return block.select(is_empty, 0, speed * self.mean(species))
        mean, levelled = self.mean(species), block.number(0)
        if preference and jumps:
            speed, mean, levelled = self._over_jumps(preference, species, jumps, speed, safe * 0.5)
        behind = self.behind(species)
        rises = speed < 0  # the flux is minus the transport
        upwind = block.select(rises, below, above)
        ahead = block.select(rises, above, below) - upwind
        limited = upwind + self._koren(block.select(rises, *behind), ahead)
        carried = limited
        if any(drift.coefficient.has(species) for drift in drifts):
            # Where a crowd speeds the flow up, the upwind density counts, or a shock overshoots.
            own = block.total(self.term(drift, {species: limited}) for drift in drifts)
            is_hastened = (own - speed) * speed * (limited - self.mean(species)) * limited > 0
            carried = block.select(is_hastened, limited * own / speed, limited)
            # Where a crowd ahead slows the flow, its density counts, so that a full cell stays so.
            beyond = block.select(rises, *behind[::-1])
            crowd = upwind + ahead + self._koren(beyond, -ahead)
            slowed = block.total(self.term(drift, {species: crowd}) for drift in drifts)
            is_denser = ahead * self.mean(species) > 0
            is_slowed = block.write("{} & {}", is_denser, (slowed - speed) * speed < 0)
            speed = block.select(is_slowed, slowed, speed)
        central = block.maximum(block.minimum(speed, safe), -safe)
        flow = central * mean + (speed - central) * carried
        return block.select(is_empty, 0, flow + levelled if jumps else flow)

    def legs(self) -> list[Leg]:
        stencil, axis = self.stencil, self.axis
        cells = [partial(self.cell, offset=offset) for offset in range(-2, 2)]
        below, own, above = (
            stencil.slot(("inverse_distance", axis), axis, self.shift + n) for n in (-1, 0, 1)
        )
        return [Leg(axis, self.block.select(own > 0, 1, 0), own, cells, [below > 0, above > 0])]

    def jump(self, potential: sp.Expr, leg: Leg) -> Value:
        jump = unexplained(self.block, [cell(potential) for cell in leg.cells], leg.is_open)
        return self.block.select(leg.per_length > 0, jump * leg.sign, 0)

    def jumps(self, preference: Preference, species: sp.Symbol) -> dict[tuple[Term, int], Value]:
        """That of each drift's potential along each leg, by the leg's number."""
        return {
            (drift, number): self.jump(drift.potential, leg)
            for number, leg in enumerate(self.legs())
            for drift in preference.drifts
            if drift.acts_along(leg.axis) and preference.diffusivity(species, leg.axis) != 0
        }

    def conductance(self, term: Term) -> Value:
        """The transport by `term` for each unit by which its potential steps."""
        along = (leg.per_length for leg in self.legs() if term.acts_along(leg.axis))
        return self.coefficient(term) * reduce(self.block.maximum, along, self.block.number(0))

    def _over_jumps(
        self,
        preference: Preference,
        species: sp.Symbol,
        jumps: Mapping[tuple[Term, int], Value],
        speed: Value,
        conductance: Value,
    ) -> tuple[Value, Value, Value]:
        """The speed that `jumps` leave, the mean that it carries, and what diffusion gains.

        `conductance` is that of plain diffusion. `potential_jumps.py` has the method.
        """
        block, legs, sides = self.block, self.legs(), (-1, 0)
        speeds, exponents = [], []
        for (drift, number), jump in jumps.items():
            leg = legs[number]
            quotient = mobility_over(drift, preference.diffusivity(species, leg.axis))
            ends = ([self.cell(part, side) for side in sides] for part in quotient)
            exponents.append(-jump * mean_quotient(block, *ends))
            speeds.append(jump * self.coefficient(drift) * leg.per_length)
        exponent = block.total(exponents)
        diffusion = [(species, conductance)] + [
            (flux.term.potential, self.conductance(flux.term))
            for flux in preference.diffusion
            if flux.term.potential != species and flux.factor == 1
        ]
        conductivity = sp.Add(*(preference.conductivity(leg.axis) for leg in legs))
        eases = [
            self.cell(sp.S.One if preference.follows_state else conductivity, s) for s in sides
        ]
        weights = levelling(block, exponent, eases)
        haste = hastening(block, exponent) if preference.follows_state else block.number(1)
        gain = block.total(
            (
                self.cell(q, 0) * (haste * weights[1] - 1)
                - self.cell(q, -1) * (haste * weights[0] - 1)
            )
            * rate
            for q, rate in diffusion
        )
        mean = (self.cell(species, -1) * weights[0] + self.cell(species, 0) * weights[1]) * 0.5
        # Without diffusion there is no balance to keep, and the plain flow stands.
        diffuses = block.total(rate for _, rate in diffusion) > 0
        applies = block.write("{0} & ({1} != 0.0) & (abs({1}) < math.inf)", diffuses, exponent)
        return (
            block.select(applies, speed - block.total(speeds), speed),
            block.select(applies, mean, self.mean(species)),
            block.select(applies, gain, 0),
        )

    def behind(self, species: sp.Symbol) -> list[Value]:
        """The steps towards the face, into the cell below it and into the one above."""
        block, below, above = self.block, self.cell(species, -1), self.cell(species, 0)
        behind = [below - self.cell(species, -2), above - self.cell(species, 1)]
        if self.stencil.scheme.weighted:
            behind = [
                block.select(self.inverse_distance(offset) > 0, step, 0)
                for offset, step in zip((-1, 1), behind, strict=True)
            ]
        if (key := ("step_from_wall", (species, self.axis))) in self.stencil.slots.numbers:
            behind = [
                step + self.stencil.slot(key, self.axis, self.shift + offset)
                for offset, step in zip((-1, 0), behind, strict=True)
            ]
        return behind

    def _koren(self, behind: Value, ahead: Value) -> Value:
        """The third-order step from the upwind cell to the face, kept within both differences."""
        block = self.block
        most = block.maximum(block.minimum(behind, ahead), 0)
        least = block.minimum(block.maximum(behind, ahead), 0)
        return block.maximum(block.minimum(behind * (1 / 6) + ahead * (1 / 3), most), least)

    def _lookup(self, side: int | None, given: FaceValues) -> Lookup:
        """Fields averaged onto the face; but the material is that of cell `side`, if given."""
        stencil = self.stencil

        def find(node: sp.Basic) -> Value | None:
            if given and node in given:
                return given[node]
            is_material = stencil.is_material(node)
            if not (is_material or node.is_Symbol):
                return None
            value = self.cell(node, side or 0)
            return (
                value if value.invariant or (is_material and side is not None) else self.mean(node)
            )

        return find
