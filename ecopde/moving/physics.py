"""What the moving mesh needs to know of one model, checked against what it can do."""

import math

import numpy as np
import sympy as sp

from ..codegen.native import address_of
from ..definition.boundary import wall_at
from ..definition.definition import Definition
from ..definition.domain import Box
from ..errors import ModelError
from ..language import operators as op
from ..language.evaluate import evaluate
from .compiled import codes
from .kernel import CURVED_AXES, model_kernel
from .local_form import local_form, localised, slope_of

_SIDES = ("x-", "x+")
_MOTIONS = {"speed": codes.SPEED, "balance": codes.BALANCE, "drift": codes.DRIFT}
#: The powers of the density, in a diffusivity, that floating point lets us follow to zero.
_LEAST_POWER, _GREATEST_POWER = 0.05, 15


class Physics:
    def __init__(self, definition: Definition) -> None:
        assert definition.fronts is not None
        if not isinstance(definition.domain, Box):
            raise ModelError("domain: a model with fronts needs one, such as x = [0, inf].")
        self.definition, self.fronts, self.box = definition, definition.fronts, definition.domain
        system = definition.system(radial=self.box.dimension > 1)
        self.names, self.form = system.names, local_form(system)
        self.walls = [
            [wall_at(definition.walls, species, side) for species in system.species]
            for side in _SIDES
        ]
        self._check_walls()
        walls = tuple(tuple(w.expr if w else sp.S.Zero for w in side) for side in self.walls)
        laws = tuple(
            localised(front.law, system.species, f"fronts.{name}.{front.kind}")
            for name, front in self.fronts.fronts.items()
        )
        used = system.symbols.union(*(e.free_symbols for e in (*laws, *walls[0], *walls[1])))
        for field in sorted(used & set(system.fields), key=str):
            raise ModelError(
                f"parameters.{field}: data is not supported on a moving mesh. Write the "
                "parameter as a formula in x and t."
            )
        self.is_forced = op.TIME in used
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
        symbols = (*map(sp.Symbol, self.fronts.names), *self.values)
        self.kernel = address_of(model_kernel(self.form, walls, laws, symbols))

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
        wall = self.walls[side][index]
        if wall is None or wall.kind == "flux":
            return codes.FLUX_WALL, 1.0
        is_lethal = not self._is_active(wall.expr)
        power = self._degeneracy(index, [self.names[index]], x) if is_lethal else None
        return codes.VALUE_WALL, 1.0 + (power or 0.0)

    def _check_walls(self) -> None:
        lower, upper = self.box.bounds[0]
        for wall in self.definition.walls:
            place = f"boundary.{wall.species}"
            if wall.side not in (None, *_SIDES):
                raise ModelError(f"{place}: a moving mesh has only the sides x- and x+.")
            if wall.expr.has(op.Y, op.Z):
                raise ModelError(f"{place}: fronts move along x alone, so y and z are unknown.")
        if self.box.dimension > 1 and lower == 0:
            for index, wall in enumerate(self.walls[0]):
                patches = self.fronts.ranges.get(self.names[index], [(lower, upper)])
                if wall and patches[0][0] == 0:
                    if wall.side:
                        raise ModelError(
                            f"boundary.{wall.species}: x- is the centre, which is not a wall. "
                            "Remove the entry, or start the domain above 0."
                        )
                    self.walls[0][index] = None

    def _is_active(self, expr: sp.Expr) -> bool:
        """Whether `expr` is anything but zero with these parameter values."""
        return expr.xreplace({s: sp.S.Zero for s, v in self.values.items() if v == 0}) != 0

    def _sample(self, x: float) -> dict[sp.Symbol, float]:
        """Unit densities and slopes, at a time at which no forcing is likely to vanish."""
        form = self.form
        ones = dict.fromkeys((*form.species, *map(slope_of, form.species), *form.divergences), 1.0)
        return {**self.values, **ones, op.X: x, op.TIME: 1e-3 / math.e, op.CURVATURE: 0.0}

    def _degeneracy(self, index: int, vanishing: list[str], x: float) -> float | None:
        """The p of a diffusivity that goes like density**p, or None if there is none."""
        samples = [
            self._sample(x) | dict.fromkeys(map(sp.Symbol, vanishing), density)
            for density in (1e-10, 1e-14)
        ]
        larger, smaller = (float(evaluate(self._diffusivities[index][0], at)) for at in samples)
        if not (0 < larger < math.inf and 0 < smaller < math.inf):
            return None
        power = round(math.log10(larger / smaller) / 4, 6)
        if not -1 + _LEAST_POWER <= power <= _GREATEST_POWER:
            raise ModelError(
                f"equations.{self.names[index]}: the diffusivity goes like the density to the "
                f"power {power:g}. A moving mesh follows powers from -0.95 to {_GREATEST_POWER}."
            )
        return 0.0 if abs(power) < 1e-3 else power

    def _front_exponent(self, name: str, species: str) -> float:
        front, index = self.fronts.fronts[name], self.names.index(species)
        patch = next(patch for patch in self.fronts.ranges[species] if name in patch)
        inside = 0.99 * front.start + 0.005 * sum(map(self.fronts.start, patch))
        power = self._degeneracy(index, self.fronts.bounded_by(name), inside)
        if front.kind != "drift":
            return 1.0 + (power or 0.0)
        moved = (*self.form.divergences, slope_of(self.form.species[index]))
        if self.form.sources[index].has(*moved):
            raise ModelError(
                f"equations.{species}: the front {name} moves with the population, so all "
                "movement must be written as div(flux), with nothing that varies in front of it."
            )
        if power is not None and power < _LEAST_POWER:
            raise ModelError(
                f"fronts.{name}: the diffusion of {species} does not vanish with its density, so "
                f'the front needs a law, such as speed = "-mu*d_dx({species})".'
            )
        return power or 1.0
