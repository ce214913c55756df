"""What a phase plane shows, as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...definition.values import brief
from ...errors import ModelError, unknown
from .kinetics import kinetics_of
from .trajectories import trajectory

if TYPE_CHECKING:
    from ..overview import Analysis

_POINTS = 301
#: Default starts, as fractions of the two ranges.
_STARTS = np.array([[0.04, 0.1], [0.3, 0.95], [0.95, 0.05], [0.95, 0.6], [0.04, 0.7]])


@dataclass(frozen=True, eq=False)
class Portrait:
    """`rates` is (2, x, y) on `axes`. `held` gives the values of the species that are not shown."""

    names: tuple[str, ...]
    axes: tuple[np.ndarray, ...]
    rates: np.ndarray
    equilibria: list[tuple[np.ndarray, str]]
    paths: list[np.ndarray]
    held: dict[str, float]


def portrait(analysis: "Analysis", species: Sequence[str], limits: Any, starts: Any) -> Portrait:
    model, names = analysis._model, analysis._model.system.names
    chosen = tuple(species or names[:2])
    for name in chosen:
        if name not in names:
            raise unknown("species", name, names)
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise ModelError(f"A phase plane needs two species; this model has {', '.join(names)}.")
    pair = [names.index(name) for name in chosen]
    shown = np.isin(range(len(names)), pair)
    base = analysis._main._root.state if analysis.equilibria or not shown.all() else np.ones(2)
    inside = [
        e for e in analysis.equilibria if np.allclose(e._root.state[~shown], base[~shown], atol=0)
    ]
    landmarks = np.array([base, *(each._root.state for each in inside)])

    def placed(points: np.ndarray) -> np.ndarray:
        states = np.tile(base, (*points.shape[:-1], 1))
        states[..., pair] = points
        return states

    def follow(points: np.ndarray) -> list[np.ndarray]:
        return [trajectory(model, start, landmarks, shown)[:, pair] for start in placed(points)]

    # Leaving the state itself shows the cycle around it, if there is one.
    paths = follow(base[None, pair] * 1.05 if starts is None else _pairs(starts, "starts"))
    if limits is None:
        ranges = _ranges(landmarks[:, pair], np.concatenate(paths))
    elif (ranges := _pairs(limits, "limits")).shape != (2, 2) or (np.diff(ranges) <= 0).any():
        raise ModelError("limits: give a rising range for each species, as in [(0, 10), (0, 3)].")
    if starts is None:
        paths += follow(ranges[:, 0] + _STARTS * (ranges[:, 1] - ranges[:, 0]))
    axes = tuple(np.linspace(low + 1e-9 * (high - low), high, _POINTS) for low, high in ranges)
    mesh = placed(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    rates = np.moveaxis(kinetics_of(model.system).rates_at(model.values, mesh)[..., pair], -1, 0)
    held = {name: float(v) for name, v, s in zip(names, base, shown, strict=True) if not s}
    return Portrait(
        chosen, axes, rates, [(e._root.state[pair], e.kind) for e in inside], paths, held
    )


def _ranges(landmarks: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """Room for the main state, which comes first, and for whatever is not far beyond it."""
    main = np.abs(landmarks[0])
    points = np.vstack([landmarks, passed])
    near = points[((np.abs(points) <= 30 * main) | (main == 0)).all(axis=1)]
    upper = np.maximum(1.1 * np.abs(near).max(axis=0), 2 * main)
    upper = np.where(upper > 0, upper, upper.max() or 1)
    return np.stack([np.where(near.min(axis=0) < -1e-6 * upper, -upper, 0), upper], axis=1)


def _pairs(given: Any, place: str) -> np.ndarray:
    try:
        pairs = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        pairs = np.empty((0, 0))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise ModelError(f"{place}: expected a list of pairs of numbers, not {brief(given)}.")
    return pairs
