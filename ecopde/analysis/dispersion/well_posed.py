"""Refuse a model whose shortest waves would grow fastest, since no grid can solve it."""

import math
from collections.abc import Mapping

import numpy as np

from ...aliases import Numbers
from ...definition.definition import Definition
from ...errors import ModelError
from ...language.evaluate import Values, evaluate
from ..batches import rows_of
from ..eigenvalues import eigenvalues_of
from ..equilibria.states import coexistence, roots_of
from ..equilibria.trajectories import trajectory
from ..frozen_model import FrozenModel
from . import scan
from .linearisation import LAPLACE, linearisation_of
from .verdicts import directions, dispersion_at

#: Cells of the start that are checked besides its extremes, whatever the size of the grid.
_SAMPLES = 256
#: Trajectories take time, so only this many start from the cells where a species peaks.
_MOST_PEAKS = 4


def require_well_posed(
    definition: Definition,
    dimension: int,
    *,
    start: np.ndarray | None = None,
    at: Mapping[str, Numbers] | None = None,
    volume: float | None = None,
) -> None:
    """Raise if the model is ill-posed at its start, or at a state to which the start leads.

    `start` is (species, *cells), and the values of `at` broadcast against the cells. Without
    `start`, the mean of the model's own start is taken, or else its coexistence state.
    """
    if _only_diffuses(definition):
        return
    at = dict(at or {})
    if start is not None:
        start, at = _sample(start, at)
    centre = {name: float(np.nanmean(value)) for name, value in at.items()}
    means = (
        {} if start is None else dict(zip(definition.system().names, start.mean(0), strict=True))
    )
    model = FrozenModel(definition, dimension, centre, means, given_volume=volume)
    if start is not None:
        values = FrozenModel(definition, dimension, at, means, given_volume=volume).values
        _refuse(model, values, start, "at its start, where")
    roots = roots_of(model)
    if start is None:
        shared = coexistence(model, roots)
        start = model.start[None]
        if shared is not None:
            start = np.where(np.isfinite(start), start, shared.state)
        if not np.isfinite(start).all():
            return
        _refuse(model, model.values, start, "at")
    states = np.array([root.state for root in roots]).reshape(-1, start.shape[1])
    if len(states) and _ill_posed(model, model.values, states).any():
        # Movement mixes the cells, so their mean is a start too.
        for origin in (start.mean(axis=0), *start[np.unique(start.argmax(axis=0))[:_MOST_PEAKS]]):
            path = trajectory(model, origin, states)
            _refuse(model, model.values, path[-1:], "where its start leads, at")


def _only_diffuses(definition: Definition) -> bool:
    """Whether each species just diffuses, at a constant rate that is not negative."""
    system = definition.system()
    return not system.auxiliaries and all(
        term.potential == equation.species
        and term.coefficient.free_symbols <= definition.values.keys()
        and evaluate(term.coefficient, definition.values) >= 0
        for equation in system.equations
        for term in equation.transport
    )


def _sample(start: np.ndarray, at: Mapping[str, Numbers]) -> tuple[np.ndarray, dict[str, Numbers]]:
    """Some cells of the habitat, among them those where anything is largest or smallest."""
    layers = [*start, *(np.broadcast_to(value, start.shape[1:]) for value in at.values())]
    cells = np.flatnonzero(np.isfinite(start).all(axis=0))
    chosen = [cells[np.linspace(0, len(cells) - 1, _SAMPLES).astype(int)]]
    for layer in layers:
        inside = layer.ravel()[cells]
        chosen.append(cells[[inside.argmin(), inside.argmax()]])
    table = np.array([layer.flat[np.unique(np.concatenate(chosen))] for layer in layers], float)
    return table[: len(start)].T, dict(zip(at, table[len(start) :], strict=True))


def _ill_posed(model: FrozenModel, values: Values, states: np.ndarray) -> np.ndarray:
    """As (directions, states)."""
    dispersion = dispersion_at(model, values, states)
    return np.array([scan.is_ill_posed(dispersion, way) for way in directions(model)])


def _refuse(model: FrozenModel, values: Values, states: np.ndarray, where: str) -> None:
    ill_posed = _ill_posed(model, values, states)
    if not ill_posed.any():
        return
    way, row = np.argwhere(ill_posed)[0]
    dispersion = dispersion_at(model, rows_of(values, [row]), states[[row]])
    names = model.system.names
    state = ", ".join(f"{n} = {v:.4g}" for n, v in zip(names, states[row], strict=True))
    lowest = scan.band(dispersion, directions(model)[way], math.inf)[0]
    parts = (
        f"The model is ill-posed {where} {state}: waves with k above {lowest:.4g} grow, and the "
        "shorter the faster, without bound, so a simulation would show only its own grid.",
        _reason(model, dispersion.matrices[0]),
        "Give the movement a finite range: inside grad(), replace what it responds to, f, by "
        "conv(f, gaussian(s)) or smooth(f, eps).",
        "pattern_range() finds the widths at which a pattern forms.",
        "To run it all the same, pass allow_ill_posed=True, or --allow-ill-posed to the command.",
    )
    raise ModelError("\n".join(parts))


def _reason(model: FrozenModel, matrices: np.ndarray) -> str:
    linear = linearisation_of(model.system)
    if LAPLACE in linear.products and linear.degrees.max() == 2:
        diffusion = matrices[linear.products.index(LAPLACE)]
        if len(diffusion) == 1 and diffusion[0, 0] < 0:
            return f"Its effective diffusion is {diffusion[0, 0]:.4g}: is a sign wrong?"
        if (least := eigenvalues_of(diffusion).real.min()) < 0:
            return (
                "Movement up gradients outweighs spreading: the matrix of effective diffusion "
                f"has an eigenvalue with the real part {least:.4g}."
            )
    return "The highest derivatives amplify short waves instead of damping them."
