"""Compute the rates, equilibria and trajectories that a phase plane shows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...definition.values import brief
from ...diagrams.phase_plane import PhasePortrait, draw_phase_plane
from ...errors import ModelError, unknown
from ..equilibria.kinetics import kinetics_of
from ..equilibria.trajectories import trajectory
from ..uniform_state import StateSet

#: Samples along each axis, enough for smooth nullclines.
_POINTS = 301
#: A share of the range by which the samples keep off the axes, where a rate per head is 0/0.
_INSET = 1e-9
#: The first default start, as a multiple of the state.
_BESIDE_STATE = 1.05
#: A point more than this many times the main state is left out, or the state would be a speck.
_FARTHEST = 30
#: The axes end this far beyond the last point.
_MARGIN = 1.1
#: A density less negative than this share of the range is the integrator's error.
_UNDERSHOOT = 1e-6
#: Default starts, as fractions of the two ranges.
_STARTS = np.array([[0.04, 0.1], [0.3, 0.95], [0.95, 0.05], [0.95, 0.6], [0.04, 0.7]])


def plot_phase_plane(
    found: StateSet, species: Sequence[str], limits: object, starts: object, ax: Axes | None
) -> Figure:
    model, names = found.model, found.model.system.names
    chosen = tuple(species or names[:2])
    for name in chosen:
        if name not in names:
            raise unknown("species", name, names)
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise ModelError(f"A phase plane needs two species; this model has {', '.join(names)}.")
    pair = [names.index(name) for name in chosen]
    shown = np.isin(range(len(names)), pair)
    base = found.main.root.state if found.states or not shown.all() else np.ones(2)
    inside = [e for e in found.states if np.allclose(e.root.state[~shown], base[~shown], atol=0)]
    equilibria = np.array([base, *(each.root.state for each in inside)])

    def placed(points: np.ndarray) -> np.ndarray:
        states = np.tile(base, (*points.shape[:-1], 1))
        states[..., pair] = points
        return states

    def follow(points: np.ndarray) -> list[np.ndarray]:
        return [trajectory(model, start, equilibria, shown)[:, pair] for start in placed(points)]

    # Leaving the state itself shows the cycle around it, if there is one.
    paths = follow(base[None, pair] * _BESIDE_STATE if starts is None else _pairs(starts, "starts"))
    if limits is None:
        ranges = _ranges(equilibria[:, pair], np.concatenate(paths))
    elif (ranges := _pairs(limits, "limits")).shape != (2, 2) or (np.diff(ranges) <= 0).any():
        raise ModelError("limits: give a rising range for each species, as in [(0, 10), (0, 3)].")
    if starts is None:
        paths += follow(ranges[:, 0] + _STARTS * (ranges[:, 1] - ranges[:, 0]))
    axes = tuple(np.linspace(low + _INSET * (high - low), high, _POINTS) for low, high in ranges)
    mesh = placed(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    rates = np.moveaxis(kinetics_of(model.system).rates_at(model.values, mesh)[..., pair], -1, 0)
    held = {name: float(v) for name, v, s in zip(names, base, shown, strict=True) if not s}
    marked = [(state.root.state[pair], state.kind) for state in inside]
    return draw_phase_plane(PhasePortrait(chosen, axes, rates, marked, paths, held), ax)


def _ranges(equilibria: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """Room for the main state, which comes first, and for whatever is not far beyond it."""
    main = np.abs(equilibria[0])
    points = np.vstack([equilibria, passed])
    near = points[((np.abs(points) <= _FARTHEST * main) | (main == 0)).all(axis=1)]
    upper = np.maximum(_MARGIN * np.abs(near).max(axis=0), 2 * main)
    upper = np.where(upper > 0, upper, upper.max() or 1)
    return np.stack([np.where(near.min(axis=0) < -_UNDERSHOOT * upper, -upper, 0), upper], axis=1)


def _pairs(given: object, place: str) -> np.ndarray:
    try:
        pairs = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        pairs = np.empty((0, 0))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise ModelError(f"{place}: expected a list of pairs of numbers, not {brief(given)}.")
    return pairs
