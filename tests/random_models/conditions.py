"""Boundary conditions that a given exact solution meets."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np
import sympy as sp

from .calculus import TIME, Calculus, grad, numeric, write
from .domains import Domain
from .terms import Term

CLOSED = "closed"  # the default, which is left unsaid


class Wall(NamedTuple):
    """A species' exact density, and its outward slope and fluxes, as formulas on one wall."""

    species: str
    density: sp.Expr
    slope: sp.Expr
    diffusion: sp.Expr
    flow: sp.Expr
    sample: Callable  # the values of such a formula at some places and times

    def vanishes(self, formula) -> bool:
        return np.abs(self.sample(formula)).max() < 1e-12

    def excess(self) -> str:
        """Zero for the exact solution. It makes a condition Robin's."""
        return f"({self.species} - ({write(self.density)}))"


def closed(wall: Wall):
    return CLOSED if wall.vanishes(wall.diffusion + wall.flow) else None


def outflow(wall: Wall):
    flow = wall.sample(wall.flow) * np.sign(wall.sample(wall.density))
    leaves = flow.min() > 0 and wall.vanishes(wall.diffusion)
    return "outflow" if leaves or (flow.max() < 0 and closed(wall)) else None


#: Each gives its entry of `boundary`, or None if the solution does not meet it.
CONDITIONS = {
    "closed": closed,
    "outflow": outflow,
    "value": lambda wall: {"value": write(wall.density)},
    "derivative": lambda wall: {"derivative": write(wall.slope)},
    "flux": lambda wall: {"flux": write(-wall.diffusion - wall.flow)},
    "Robin slope": lambda wall: {"derivative": f"{write(wall.slope)} - {wall.excess()}"},
    "Robin flux": lambda wall: {"flux": f"{write(-wall.diffusion - wall.flow)} - {wall.excess()}"},
}
#: These are seldom met, so they are taken more often than not when they are.
RARE = ("outflow", "closed")


def draw_conditions(
    random: Random, domain: Domain, exact: Calculus, species: str, terms: list[Term], sides=None
) -> dict:
    density = exact(species)
    diffusion = exact(" + ".join(term.diffusion for term in terms))
    flow = exact(" + ".join(term.flow for term in terms))
    points = [axis.ravel() for axis in domain.centres(7)]
    times = np.linspace(0, 0.25, points[0].size)

    def sample(formula):
        return numeric(formula, TIME, *domain.axes)(times, *points)

    conditions = {}
    for side, (axis, position, normal) in domain.walls().items():
        if sides is not None and side not in sides:
            continue
        formulas = (density, *(normal.dot(flux) for flux in (grad(density), diffusion, flow)))
        on_wall = (f if axis is None else f.xreplace({axis: sp.Float(position)}) for f in formulas)
        wall = Wall(species, *on_wall, sample)
        kinds = [kind for kind in RARE if random.random() < 0.7]
        kinds.append(random.choice([kind for kind in CONDITIONS if kind not in RARE]))
        entry = next(filter(None, (CONDITIONS[kind](wall) for kind in kinds)))
        if entry != CLOSED:
            conditions[side] = entry
    return conditions
