"""Warn of a condition on a curved edge that converges only at first order."""

from collections.abc import Iterator

import sympy as sp

from ...definition.boundary_conditions import entry_at
from ...definition.definition import Definition
from ...grids.geometry import Geometry
from ...language.operators import COORDINATES
from ...language.system import Equation
from .remedy import Advice


def first_order_edges(definition: Definition, geometry: Geometry) -> Iterator[Advice]:
    """A `derivative` gives one slope. Any other that the flux needs comes from one side only."""
    system = definition.system(radial=geometry.radial)
    spatial = {*COORDINATES, *system.fields}
    for equation in system.equations:
        condition = entry_at(definition.boundary_conditions, equation.species, "edge")
        if condition is None or condition.kind != "derivative":
            continue
        potentials = [f.term.potential for f in equation.fluxes if f.term.potential is not None]
        if any(potential.has(*spatial) for potential in potentials):
            cause = "the flux also follows the slope of the landscape"
        elif _is_anisotropic(equation, len(geometry.shape)):
            cause = "diffusion differs between the axes"
        else:
            continue
        yield Advice(
            f"boundary.{equation.species}: {cause}, so a derivative on a curved edge is only of "
            "first order: twice the cells halve its error. Check the run on a finer grid, or give "
            "the total flux instead, as { flux = ... }."
        )


def _is_anisotropic(equation: Equation, axes: int) -> bool:
    diffusive = [flux for flux in equation.fluxes if flux.term.potential == equation.species]
    diffusivities = {
        sp.Add(*(f.factor * f.term.coefficient for f in diffusive if f.term.acts_along(axis)))
        for axis in range(axes)
    }
    return len(diffusivities) > 1
