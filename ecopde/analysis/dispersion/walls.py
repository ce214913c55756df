"""What the boundary conditions ask of a small wave on a uniform state.

The species share their modes if each wave w meets one condition at a wall: ∂w/∂n = -h w along the
outward normal. This `h` is 0 at a closed wall, infinite at a fixed value, and between for Robin.
"""

import math
from collections.abc import Collection

import numpy as np
import sympy as sp

from ...definition.boundary_conditions import OUTFLOW, BoundaryCondition, condition_at, lets_pass
from ...errors import ModelError
from ...language import operators as op
from ...language.calculus import NON_SMOOTH, derivative
from ...language.evaluate import evaluate
from ...language.system import Equation
from ..frozen_model import FrozenModel
from ..uniform_state import UniformState
from .linearisation import SLOPES, limit_from_all_sides, linearisation_of

#: A wall whose own density agrees with the state to this share holds the state, rounded.
_SAME_VALUE = 1e-4
#: Species whose h differs by less than this share have the same.
_SAME_WALL = 1e-9


def open_sides(model: FrozenModel, varied: Collection[str] = ()) -> list[str]:
    """The walls that act otherwise than closed ones, at any value of the parameters `varied`."""
    known = {s: v for s, v in model.definition.values.items() if s.name not in varied}
    has_flow = linearisation_of(model.system).has_drift

    def acts(wall: BoundaryCondition | None) -> bool:
        if wall is None:
            return False
        # With no flow, a wall without a slope is closed.
        is_zero = wall.expr.xreplace(known) == 0
        return wall.is_dirichlet or not is_zero or (has_flow and wall.kind != "flux")

    conditions, species = model.definition.boundary_conditions, model.system.species
    return [
        side
        for side in _sides(model)
        if any(acts(condition_at(conditions, each, side)) for each in species)
    ]


def _sides(model: FrozenModel) -> list[str]:
    box, sides = model.box, []
    for axis in range(len(box.bounds) if box else model.dimension):
        if not (box and box.periodic[axis]):
            has_centre = box and box.is_radius(axis) and box.bounds[axis][0] == 0
            sides += [op.AXES[axis] + end for end in ("+" if has_centre else "-+")]
    return sides if box and box.mask is None else [*sides, "edge"]


def flows_along(state: UniformState, axis: int) -> bool:
    products = state.dispersion.linear.products
    odd = [product.as_powers_dict()[SLOPES[axis]] % 2 == 1 for product in products]
    return bool(state.dispersion.matrices[0, odd].any())


def robin_coefficient(state: UniformState, side: str) -> float:
    """The h that all species share at `side`; a `ModelError` says why if there is none."""
    model = state.model
    walls = [
        condition_at(model.definition.boundary_conditions, species, side)
        for species in model.system.species
    ]
    each = {
        equation.species.name: h
        for index, equation in enumerate(model.system.equations)
        if (h := _of_species(state, side, index, walls)) is not None
    }
    first = next(iter(each.values()), 0.0)
    if not all(math.isclose(h, first, rel_tol=_SAME_WALL) for h in each.values()):
        kinds = ", ".join(f"{name} {_in_words(h)}" for name, h in each.items())
        raise ModelError(
            f"At {side} the species meet different walls, so they share no modes: {kinds}. "
            "Simulate instead."
        )
    linear, used = state.dispersion.linear, state.dispersion.is_used[0]
    if first and (state.dispersion.felt_symbols or linear.degrees[used].max(initial=0) > 2):
        raise ModelError(
            f"The wall at {side} is not closed, but it is so for kernels and higher derivatives, "
            "so they share no modes with the species. Simulate instead."
        )
    return first


def _in_words(h: float) -> str:
    if math.isinf(h):
        return "is fixed"
    return f"has an outward slope of {-h:.6g} times its density" if h else "is closed in"


def _of_species(
    state: UniformState, side: str, index: int, walls: list[BoundaryCondition | None]
) -> float | None:
    """The h of one species; None if the wall asks nothing of it."""
    model, wall, densities = state.model, walls[index], state.root.state
    equation, species = model.system.equations[index], model.system.species
    moving = state.dispersion.matrices[0, state.dispersion.linear.degrees > 0]
    if wall is None or wall.kind == OUTFLOW:
        others = [other for other in walls if other is not None and wall is None]
        is_stopped = any(
            not any(lets_pass(model.system, other, equation, flux.term) for other in others)
            for flux in equation.fluxes
        )
        return 0.0 if is_stopped and moving[:, index].any() else None
    known = {*model.definition.values, *species}
    if varying := sorted(map(str, wall.expr.free_symbols - known)):
        raise ModelError(
            f"The condition on {equation.species} at {side} depends on {varying[0]}, so it has "
            "no modes of its own. Simulate instead."
        )
    given = _value_at(state, wall.expr, densities)
    slopes = _slopes_at(state, [derivative(wall.expr, each) for each in species])
    if np.isnan(slopes).any():
        raise ModelError(
            f"The condition on {equation.species} at {side} has no derivative at {state.label}, "
            "so it has no modes. Simulate instead."
        )
    target = densities[index] if wall.is_dirichlet else 0.0
    if not abs(given - target) <= _SAME_VALUE * (abs(target) + np.abs(slopes * densities).sum()):
        raise ModelError(
            f"At {state.label} the wall at {side} gives {equation.species} a {wall.kind} of "
            f"{given:.6g}, so the steady state is not uniform. Simulate instead."
        )
    if wall.kind != "flux" and not moving[:, :, index].any():
        return None
    if wall.is_dirichlet:
        return math.inf
    if not slopes.any():
        return 0.0 if wall.kind != "flux" or moving[:, index].any() else None
    # The condition is weights·∂w/∂n = slopes·w.
    weights = np.eye(len(species))[index]
    if wall.kind == "flux":
        weights = _diffusivities(state, equation, op.AXES.index(side[0]))
    with np.errstate(all="ignore"):
        ratios = (-slopes / weights)[(slopes != 0) | (weights != 0)]
    if not (np.isfinite(ratios).all() and np.allclose(ratios, ratios[0], _SAME_WALL, 0)):
        raise ModelError(
            f"At {side} the {wall.kind} of {equation.species} is no fixed multiple of what its "
            "slopes carry, so the species share no modes. Simulate instead."
        )
    return float(ratios[0])


def _diffusivities(state: UniformState, equation: Equation, axis: int) -> np.ndarray:
    """The inward flux of `equation` for a unit outward slope of each species."""
    total = [
        sp.Add(
            *(
                flux.factor * flux.term.coefficient * derivative(flux.term.potential, species)
                for flux in equation.fluxes
                if flux.term.potential is not None and flux.term.acts_along(axis)
            )
        )
        for species in state.model.system.species
    ]
    return _slopes_at(state, total)


def _slopes_at(state: UniformState, slopes: list[sp.Expr]) -> np.ndarray:
    """At a kink they are limits, as that of max(u, 0) is 1 at u = 0; NaN if there are none."""

    def as_matrices(rows: np.ndarray) -> np.ndarray:
        return np.array([[[[_value_at(state, slope, rows[0]) for slope in slopes]]]])

    found = as_matrices(state.root.state[None])
    if not np.isfinite(found).all() or any(slope.has(*NON_SMOOTH) for slope in slopes):
        found = limit_from_all_sides(as_matrices, state.root.state[None])
    return found.ravel()


def _value_at(state: UniformState, expr: sp.Expr, densities: np.ndarray) -> float:
    kinetics = state.dispersion.linear.kinetics
    values = kinetics.with_state(state.model.values, densities)
    return float(evaluate(expr.xreplace(kinetics.uniform), values))
