"""Keep densities from going below zero, without making or losing any mass."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from ...compiler.floors import floor_of, has_roots
from ...definition.boundary_conditions import BoundaryCondition
from ...errors import warn
from ...grids.faces import patches
from ...language.calculus import substituted
from ...language.flux_form import velocity
from ...language.system import Equation, System
from ..methods.workspace import NEW, STATE, A, B, Workspace
from ..runtime.statistics import Moments

#: A mean depth below zero, over the species' size, that is no error of the time steps.
_CLEARLY_NEGATIVE = 1e-4
#: A rate below this share of the largest may have its sign from rounding.
_RATE_ROUNDING = 1e-12


class Positivity:
    """A species counts as a density until its start, or the model itself, takes it below zero.

    The model does so if the rate is negative in an empty cell. Any other dip is the error of a
    time step: the cell is emptied, and the patch that it lies in is scaled to its former mass.
    """

    def __init__(self, work: Workspace, start: Sequence[Moments]) -> None:
        self._work, self._problem = work, work.operator.problem
        self.densities = [moments.deficit == 0 for moments in start]
        system, conditions = self._problem.system, self._problem.definition.boundary_conditions
        self._rooted, populations = _rooted_and_populations(system, conditions)
        self._watched = {index for index in populations if self.densities[index]}

    @property
    def needs_every_step(self) -> bool:
        """Whether `set_floors` or `watch` may have something to do."""
        return not all(self.densities[index] for index in (*self._rooted, *self._watched))

    def set_floors(self, peaks: Sequence[float]) -> bool:
        """Let a root of a species that is clearly negative be NaN. Say if that is anything new."""
        floors, is_new = self._work.operator.floors, False
        for index in self._rooted:
            floor = (
                0.0 if self.densities[index] else floor_of(self._work[STATE][index], peaks[index])
            )
            is_new |= floor < floors[index]
            floors[index] = floor
        return is_new

    def prepare(self, t: float, step: Sequence[Moments]) -> bool:
        """Look at NEW. If it needs clipping, leave the clipped state in A and its rate in B."""
        work = self._work
        while dipped := [i for i, m in enumerate(step) if m.deficit > 0 and self.densities[i]]:
            clipped = work[NEW].copy()
            for index in dipped:
                self._clip(clipped[index])
            work[A] = clipped
            work.evaluate(t, A, B)
            driven = [i for i in dipped if self._is_driven_down(clipped[i], work[B][i])]
            if not driven:
                return True
            for index in driven:
                self.densities[index] = False
        return False

    def watch(self, t: float, step: Sequence[Moments]) -> None:
        """Warn, once, of a population that the equations take clearly below zero."""
        for index in sorted(self._watched):
            if (
                not self.densities[index]
                and step[index].deficit > _CLEARLY_NEGATIVE * step[index].size
            ):
                self._watched.remove(index)
                name = self._problem.system.names[index]
                warn(
                    f"{name} is negative in places at t = {t:.6g}: it keeps falling where it is "
                    f"already zero. If {name} is a density, make every loss and cross-diffusion "
                    f"term vanish with {name}, and use order = 2."
                )

    @cached_property
    def _patches(self) -> np.ndarray:
        return patches(self._problem.geometry).ravel()

    def _clip(self, field: np.ndarray) -> None:
        geometry = self._problem.geometry
        masses = self._masses(field)
        np.maximum(field, 0.0, out=field)
        raised = self._masses(field)
        shares = np.maximum(masses, 0.0) / np.where(raised > 0, raised, 1.0)
        field *= shares if geometry.mask is None else shares[self._patches].reshape(field.shape)

    def _masses(self, field: np.ndarray) -> np.ndarray:
        geometry = self._problem.geometry
        amounts = field if geometry.uniform else field * geometry.weights
        return (
            amounts.sum() if geometry.mask is None else np.bincount(self._patches, amounts.ravel())
        )

    @staticmethod
    def _is_driven_down(field: np.ndarray, rate: np.ndarray) -> bool:
        lowest = rate.min(where=field == 0, initial=0.0)
        return bool(lowest < 0 and lowest < -_RATE_ROUNDING * np.abs(rate).max())


@lru_cache(maxsize=64)
def _rooted_and_populations(
    system: System, conditions: tuple[BoundaryCondition, ...]
) -> tuple[list[int], list[int]]:
    """The species that stand under a root or logarithm, and those that read as populations."""
    expressions = [*map(system.written_out, system.expressions()), *(c.expr for c in conditions)]
    return (
        [i for i, species in enumerate(system.species) if has_roots(expressions, [species])],
        [i for i, equation in enumerate(system.equations) if _must_stay_positive(equation, system)],
    )


def _is_a_rate(equation: Equation, system: System) -> bool:
    """Whether the species only relaxes towards a flux, a slope or a velocity of another.

    A slope changes sign in a mirror, which no density does. A velocity is the other's rate.
    """
    species = equation.species
    if equation.diffuses or sp.factor_terms(equation.source / species).has(species):
        return False
    for term in (flux.term for flux in equation.fluxes):
        if velocity(term, species) is not None:
            continue
        if term.potential is None:
            return True
        drivers = system.species_in(term.potential)
        rates = (other.source for other in system.equations if other.species in drivers)
        if any(species in sp.Add.make_args(rate) for rate in rates):
            return True
    return False


def _must_stay_positive(equation: Equation, system: System) -> bool:
    """Whether the equations read as if this species were a population."""
    species = equation.species
    vanishes = equation.source != 0 and substituted(equation.source, {species: sp.S.Zero}) == 0
    if vanishes and not _is_a_rate(equation, system):
        return True
    powers = (power for expr in system.expressions() for power in expr.atoms(sp.Pow))
    return any(power.base.has(species) and not power.exp.is_Integer for power in powers)
