"""What the moving mesh needs to know of one model, checked against what it can do."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..compiler.floors import has_roots
from ..definition.boundary_conditions import condition_at
from ..definition.definition import Definition
from ..definition.domain import Box
from ..definition.tabulated.course import Course
from ..definition.tabulated.curves import course_of
from ..errors import ModelError, warn
from ..language import operators as op
from ..language.calculus import substituted
from ..language.evaluate import evaluate
from ..stepping.breakpoints import Breakpoints, Forcing
from .boundary_conditions import SIDES, Walls
from .compiled import codes
from .local_form import localised, slope_of
from .point_function import CURVED_AXES, point_function

_MOTIONS = {"speed": codes.SPEED, "balance": codes.BALANCE, "drift": codes.DRIFT}
#: The powers of the density, in a diffusivity, that floating point lets us follow to zero.
_LEAST_POWER, _GREATEST_POWER = 0.05, 15
#: A power is measured from this density down so many decades, where only the leading term is left.
_SMALL, _DECADES = 1e-10, 4
#: It is rounded, so that whole powers come out whole; and below the second it is no power at all.
_POWER_DIGITS, _NO_POWER = 6, 1e-3
#: An early time that is no round number, so that no forcing is likely to vanish at it.
_SAMPLE_TIME = 1e-3 / math.e
#: A diffusivity is sampled this share of the way from a front to the middle of its patch.
_INSET = 0.01
#: A law is bounded at a front if it grows by less than the factor between these two densities.
_TRACE, _FAINTER_TRACE, _BOUNDED = 1e-12, 1e-16, 1.3
#: A law this close to the population's own velocity is that velocity, written out.
_SAME_SPEED = 1e-6
#: Cells move, so pulses are looked for at so many places, and guarded against in between.
_SAMPLED_PLACES = 65


class Physics:
    def __init__(self, definition: Definition) -> None:
        assert definition.fronts is not None
        if not isinstance(definition.domain, Box):
            raise ModelError("domain: a model with fronts needs one, such as x = [0, inf].")
        self.definition, self.fronts, self.box = definition, definition.fronts, definition.domain
        system = definition.system(radial=self.box.dimension > 1)
        self._check_boundary_conditions()
        walls = Walls(definition, radial=self.box.dimension > 1)
        self.names, self.form = system.names, walls.form
        self._conditions, self._wall_expressions = walls.conditions, walls.expressions
        boundary = walls.expressions
        self._laws = laws = tuple(
            localised(front.law, system.species, f"fronts.{name}.{front.kind}")
            for name, front in self.fronts.fronts.items()
        )
        used = system.symbols.union(*(e.free_symbols for e in (*laws, *boundary[0], *boundary[1])))
        #: The parameters that are given through time.
        self.courses = {f: _course(definition, f) for f in system.fields if f in used}
        terms = (*self.form.transports, *self.form.sources, *self.form.vectors)
        self._expressions = [*terms, *laws]
        self.has_roots = has_roots([*terms, *laws, *boundary[0], *boundary[1]], system.species)
        self.values = {**definition.values, CURVED_AXES: self.box.dimension - 1.0}
        self._diffusivities = [self.form.diffusivities(i) for i in range(len(self.names))]
        self.diffuses = np.array(
            [any(self._is_active(d) for d in pair) for pair in self._diffusivities], np.int64
        )
        self._exponents = {
            (name, species): self._front_exponent(name, species)
            for name in self.fronts.names
            for species in self.fronts.bounded_by(name)
        }
        symbols = (*map(sp.Symbol, self.fronts.names), *self.values, *self.courses)
        self.point_function = point_function(self.form, boundary, laws, symbols)

    def breakpoints(self, end: float, extent: tuple[float, float]) -> Breakpoints:
        """The switches and pulses of the equations, the laws and the boundary conditions.

        Those that vary in space are looked for within `extent` and at the walls.
        """
        walls = [x for x in self.box.bounds[0] if math.isfinite(x)]
        # A range may spread as far as a wall.
        spreads = [
            np.linspace(min(ends), max(ends), _SAMPLED_PLACES) for ends in (extent, walls or extent)
        ]
        forcings = [self._forcing(self._expressions, np.concatenate(spreads))]
        for expressions, x in zip(self._wall_expressions, self.box.bounds[0], strict=True):
            if math.isfinite(x):
                forcings.append(self._forcing(expressions, np.array([x], float)))
        return Breakpoints(forcings, 0.0, end, given=(c.times for c in self.courses.values()))

    def _forcing(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> Forcing:
        places = {op.X: x, op.CURVATURE: self.values[CURVED_AXES] / np.where(x, x, np.inf)}
        inside = np.ones(len(x), bool)
        return Forcing(expressions, self.values, places, inside, len(x) > 1, self.courses)

    def motion(self, front: str | None) -> tuple[int, int]:
        """The code of a point's motion, and the number of its front."""
        if front is None:
            return codes.FIXED, 0
        return _MOTIONS[self.fronts.fronts[front].kind], self.fronts.names.index(front)

    def end(self, index: int, side: int, front: str | None, x: float) -> tuple[int, float]:
        """What a species meets where it ends, and the power of it that is linear there."""
        if front is not None:
            is_drifting = self.fronts.fronts[front].kind == "drift"
            code = codes.DRIFT_FRONT if is_drifting else codes.FRONT
            return code, self._exponents[front, self.names[index]]
        condition = self._conditions[side][index]
        if self.box.dimension > 1 and x == 0:
            return codes.CLOSED_WALL, 1.0
        if condition is None or not condition.is_dirichlet:
            is_closed = self._wall_expressions[side][index] == 0
            return codes.CLOSED_WALL if is_closed else codes.FLUX_WALL, 1.0
        is_lethal = not self._is_active(condition.expr)
        powers = self._degeneracy(index, [self.names[index]], x) if is_lethal else None
        return codes.DIRICHLET_WALL, powers[1] if powers else 1.0

    def _check_boundary_conditions(self) -> None:
        has_centre = self.box.dimension > 1 and self.box.bounds[0][0] == 0
        for condition in self.definition.boundary_conditions:
            place = f"boundary.{condition.species}"
            if condition.side not in (None, *SIDES):
                raise ModelError(f"{place}: a moving mesh has only the sides x- and x+.")
            if condition.expr.has(op.Y, op.Z):
                raise ModelError(f"{place}: fronts move along x alone, so y and z are unknown.")
            lowers = [lower for lower, _ in self.fronts.ranges.get(condition.species.name, ())]
            has_inner_wall = any(not isinstance(end, str) and end > 0 for end in lowers)
            is_open = condition_at((condition,), condition.species, "x-") is not None
            if has_centre and condition.side == "x-" and is_open and not has_inner_wall:
                raise ModelError(
                    f"{place}: x- is the centre, which is not a wall. Remove the entry, or start "
                    "the domain above 0."
                )

    def _is_active(self, expr: sp.Expr) -> bool:
        """Whether `expr` is anything but zero with these parameter values."""
        return substituted(expr, {s: sp.S.Zero for s, v in self.values.items() if v == 0}) != 0

    def _sample(self, x: float) -> dict[sp.Symbol, float]:
        """Unit densities and slopes at `x`."""
        form = self.form
        ones = dict.fromkeys((*form.species, *map(slope_of, form.species), *form.divergences), 1.0)
        # A series may well start at zero, and would then hide the term that it stands in.
        given = {s: float(c.values[np.abs(c.values).argmax()]) for s, c in self.courses.items()}
        return {**self.values, **given, **ones, op.X: x, op.TIME: _SAMPLE_TIME, op.CURVATURE: 0.0}

    def _degeneracy(self, index: int, vanishing: list[str], x: float) -> tuple[float, float] | None:
        """The powers of the density that are linear at a drifting end, and at one that it crosses.

        If the diffusivity goes like density**p * slope**r, the first keeps the velocity finite and
        the second the flux. Without diffusion there are none.
        """
        own = self.form.species[index]
        p = self._power(index, x, [sp.Symbol(name) for name in vanishing])
        if p is None:
            return None
        r = max(self._power(index, x, [slope_of(own)]) or 0.0, 0.0)
        if not -1 + _LEAST_POWER <= p <= _GREATEST_POWER:
            raise ModelError(
                f"equations.{own}: the diffusivity goes like the density to the power {p:g}. "
                f"A moving mesh follows powers from {_LEAST_POWER - 1:g} to {_GREATEST_POWER}."
            )
        return (p + r) / (r + 1), 1 + p / (r + 1)

    def _power(self, index: int, x: float, small: list[sp.Symbol]) -> float | None:
        """The power with which a species' diffusivity vanishes when the symbols `small` do."""
        larger, smaller = (
            float(
                evaluate(self._diffusivities[index][0], self._sample(x) | dict.fromkeys(small, e))
            )
            for e in (_SMALL, _SMALL / 10**_DECADES)
        )
        if not (0 < larger < math.inf and 0 < smaller < math.inf):
            return None
        power = round(math.log10(larger / smaller) / _DECADES, _POWER_DIGITS)
        return 0.0 if abs(power) < _NO_POWER else power

    def _front_exponent(self, name: str, species: str) -> float:
        front, index = self.fronts.fronts[name], self.names.index(species)
        patch = next(patch for patch in self.fronts.ranges[species] if name in patch)
        inside = (1 - _INSET) * front.start + _INSET / 2 * sum(map(self.fronts.start, patch))
        powers = self._degeneracy(index, self.fronts.bounded_by(name), inside)
        if front.kind == "speed" and powers and powers[0] >= _LEAST_POWER:
            return self._exponent_under_law(name, index, patch.index(name), inside, powers)
        if front.kind != "drift":
            return powers[1] if powers else 1.0
        moved = (*self.form.divergences, slope_of(self.form.species[index]))
        if self.form.sources[index].has(*moved):
            raise ModelError(
                f"equations.{species}: the front {name} moves with the population, so all "
                "movement must be written as div(flux), with nothing that varies in front of it."
            )
        if powers and powers[0] < _LEAST_POWER:
            raise ModelError(
                f"fronts.{name}: the diffusion of {species} does not vanish with its density, so "
                f'the front needs a law, such as speed = "-mu*d_dx({species})".'
            )
        return powers[0] if powers else 1.0

    def _exponent_under_law(
        self, name: str, index: int, side: int, x: float, powers: tuple[float, float]
    ) -> float:
        """Degenerate diffusion crosses a front only with an infinite slope.

        A speed that grows with the slope forbids that, so the population carries the front.
        """
        own, law = self.form.species[index], self._laws[self.fronts.names.index(name)]
        starts = {sp.Symbol(key): front.start for key, front in self.fronts.fronts.items()}

        def at_trace(expr: sp.Expr, exponent: float, density: float = _TRACE) -> float:
            end = {own: density, slope_of(own): (1 - 2 * side) * density ** (1 - exponent)}
            return float(evaluate(expr, self._sample(x) | starts | end))

        if abs(at_trace(law, powers[1], _FAINTER_TRACE)) <= _BOUNDED * abs(
            at_trace(law, powers[1])
        ):
            return powers[1]
        drift = -at_trace(self.form.transports[index] / own, powers[0])
        if not math.isclose(at_trace(law, powers[0]), drift, rel_tol=_SAME_SPEED):
            warn(
                f"fronts.{name}: the diffusion of {own} vanishes at this front, so the front moves "
                "with the population whatever this law says, and is found less accurately. "
                "Remove the law, or write it in terms of the flux."
            )
        return powers[0]


def _course(definition: Definition, field: sp.Symbol) -> Course:
    if (course := course_of(definition, field.name)) is None:
        raise ModelError(
            f"parameters.{field}: data is not supported on a moving mesh if it varies in space. "
            "Write the parameter as a formula in x and t, or as a series through time alone."
        )
    return course
