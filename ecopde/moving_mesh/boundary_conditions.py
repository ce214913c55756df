"""The conditions at the two walls of a moving mesh, each as a value or as an inward flux."""

import sympy as sp

from ..definition.boundary_conditions import BoundaryCondition, entry_at, lets_pass
from ..definition.definition import Definition
from ..errors import ModelError
from ..language.flux_form import Flux, velocity
from ..language.operators import Term
from ..language.system import Equation, System
from .local_form import along_x, local_form, slope_of

SIDES = ("x-", "x+")


class Walls:
    """`form` is the model's local form, in which every flux that a wall must count can be counted.

    `expressions[side][species]` is a Dirichlet value or else an inward flux, in the values and
    slopes at the wall. `conditions` holds what was written there, or None.
    """

    def __init__(self, definition: Definition, *, radial: bool) -> None:
        self._written = written = definition.system(radial=radial)
        self._conservative = definition.system(radial=radial, conservative=True)
        self.conditions = [
            [entry_at(definition.boundary_conditions, species, side) for species in written.species]
            for side in SIDES
        ]
        indices = range(len(written.species))
        self.form = local_form(written, frozenset(filter(self._needs_flux_form, indices)))
        self.expressions = tuple(
            tuple(self._expression(side, index) for index in indices) for side in range(len(SIDES))
        )

    def _advection(self, index: int) -> sp.Expr:
        """The transport of the flows that stand in the source, such as w*d_dx(u)."""
        totals = [
            along_x(system, system.equations[index].transport, system.species[index])
            for system in (self._conservative, self._written)
        ]
        return totals[0] - totals[1]

    def _needs_flux_form(self, index: int) -> bool:
        """A divergence with a varying factor can stay as it is if it only has to stop at walls."""
        equation = self._written.equations[index]
        conditions = (side[index] for side in self.conditions)
        return bool(equation.weighted) and (
            any(c and not (c.is_dirichlet or c.is_closed) for c in conditions)
            or any(flux.term.potential != equation.species for flux in equation.weighted)
            or self._advection(index) != 0
        )

    def _expression(self, side: int, index: int) -> sp.Expr:
        condition, outward = self.conditions[side][index], 2 * side - 1
        if condition is not None and condition.is_dirichlet:
            return condition.expr
        equation = self._conservative.equations[index]
        if condition is None:
            passing = [flux for flux in equation.fluxes if self._passes(side, equation, flux)]
            total = outward * self._total(equation, passing)
        elif condition.kind == "derivative":
            total = outward * self._total(equation, list(equation.fluxes))
        elif condition.kind == "outflow":
            total = self._outflow(equation, outward)
        else:
            total = condition.expr
        slopes = {
            slope_of(c.species): outward * c.expr
            for c in self.conditions[side]
            if c and c.kind == "derivative"
        }
        # The source has counted what those flows carry through the wall already.
        return (total - outward * self._advection(index)).xreplace(slopes)

    def _total(self, equation: Equation, fluxes: list[Flux]) -> sp.Expr:
        terms = (flux.term.scaled(flux.factor) for flux in fluxes)
        return along_x(self._conservative, terms, equation.species)

    def _passes(self, side: int, equation: Equation, flux: Flux) -> bool:
        system = self._conservative
        found = [
            c for c in self.conditions[side] if c and lets_pass(system, c, equation, flux.term)
        ]
        for condition in found:
            _require_diffusion(system, condition, equation)
        return bool(found)

    def _outflow(self, equation: Equation, outward: int) -> sp.Expr:
        system, species = self._conservative, equation.species
        speeds, driven = [], []
        for flux in equation.flows:
            term = flux.term
            if (speed := velocity(term, species)) is not None:
                speeds.append(Flux(flux.factor, Term(speed, term.potential, term.axis)))
            elif term.potential is None and not system.holds_slope(term.coefficient, species):
                driven.append(flux)
        carried, rest = (outward * self._total(equation, fluxes) for fluxes in (speeds, driven))
        return species * _if_negative(carried) + _if_negative(rest)


def _if_negative(expr: sp.Expr) -> sp.Expr:
    return sp.Piecewise((expr, expr < 0), (0, True))


def _require_diffusion(system: System, condition: BoundaryCondition, equation: Equation) -> None:
    """A profile is fitted to a condition only if its species diffuses."""
    own = system.equations[system.species.index(condition.species)]
    if not own.diffuses and condition.kind in ("value", "derivative"):
        raise ModelError(
            f"boundary.{own.species}: on a moving mesh, a condition on a species that does not "
            f"diffuse cannot act in the equation of {equation.species}. Give {equation.species} a "
            "condition of its own, or use a fixed grid."
        )
