"""The verdict on many uniform states at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...language.evaluate import Values
from ..batches import rows_of
from ..frozen_model import FrozenModel
from . import scan
from .linearisation import linearisation_of
from .relation import ALONG_X, DispersionRelation

VERDICTS = ("none", "stable", "unstable", "turing", "wave", "ill-posed", "singular")
NONE, STABLE, UNSTABLE, TURING, WAVE, ILL_POSED, SINGULAR = range(len(VERDICTS))
_CHUNK = 2048


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One row for each state, with NaN where a figure does not apply.

    `verdict` indexes `VERDICTS`. `direction` is the one in which the fastest wave's crests move,
    and `oscillates` tells whether the leading uniform mode does.
    """

    state: np.ndarray
    verdict: np.ndarray
    k_max: np.ndarray
    growth_rate: np.ndarray
    frequency: np.ndarray
    direction: np.ndarray
    oscillates: np.ndarray

    @classmethod
    def blank(cls, state: np.ndarray) -> "Verdicts":
        count = len(state)
        k_max, growth_rate, frequency = np.full((3, count), np.nan)
        codes, directions = np.full(count, NONE, np.int8), np.tile(ALONG_X, (count, 1))
        return cls(state, codes, k_max, growth_rate, frequency, directions, np.zeros(count, bool))

    @classmethod
    def joined(cls, parts: Sequence["Verdicts"]) -> "Verdicts":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def rows(self, rows: np.ndarray) -> "Verdicts":
        return Verdicts(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: np.ndarray, other: "Verdicts") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


def dispersion_at(model: FrozenModel, values: Values, state: np.ndarray) -> DispersionRelation:
    return DispersionRelation(linearisation_of(model.system), values, state, model.dimension)


def verdicts_at(
    model: FrozenModel, values: Values, state: np.ndarray, resolution: scan.Resolution
) -> Verdicts:
    """The verdict on each row of `state`; "none" for a row of NaN."""
    verdicts = Verdicts.blank(state.copy())
    exists = np.flatnonzero(np.isfinite(state).all(axis=1))
    chunk = max(1, _CHUNK // state.shape[1] ** 2)
    for first in range(0, len(exists), chunk):
        rows = exists[first : first + chunk]
        verdicts.put(
            rows, _verdicts_of_chunk(model, rows_of(values, rows), state[rows], resolution)
        )
    return verdicts


def _verdicts_of_chunk(
    model: FrozenModel, values: Values, state: np.ndarray, resolution: scan.Resolution
) -> Verdicts:
    dispersion = dispersion_at(model, values, state)
    direction, ill_posed = _worst_direction(model, values, dispersion, resolution)
    k_max, rate = scan.fastest(dispersion, direction, resolution)
    at_rest = np.zeros((len(state), 1))
    uniform = dispersion.growth(at_rest)[:, 0]
    is_uniform = (uniform > 0) & (uniform >= rate * (1 - 1e-9))
    k_max, rate = np.where(is_uniform, 0, k_max), np.where(is_uniform, uniform, rate)
    least, greatest = dispersion.scales
    probe = np.where(is_uniform, 0, np.clip(k_max, 1e-6 * least, 1e3 * greatest))[:, None]
    leading = dispersion.eigenvalues(probe, direction)[:, 0, 0]
    frequency = _frequency(leading, dispersion, probe, direction)
    if dispersion.linear.has_drift:
        direction = direction * np.where(leading.imag > 0, -1, 1)[:, None, None]
    verdict = np.select(
        [dispersion.singular, ill_posed, uniform > 0, rate <= 0, frequency > 0],
        [SINGULAR, ILL_POSED, UNSTABLE, STABLE, WAVE],
        TURING,
    )
    grows = np.isin(verdict, (UNSTABLE, TURING, WAVE))
    k_max, rate, frequency = np.where(grows, [k_max, rate, frequency], np.nan)
    still = dispersion.eigenvalues(at_rest)[:, 0, 0]
    oscillates = np.abs(still.imag) > 1e-7 * np.abs(still)
    return Verdicts(state, verdict, k_max, rate, frequency, direction[:, 0], oscillates)


def _frequency(
    leading: np.ndarray, dispersion: DispersionRelation, k: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    size = np.abs(np.einsum("mkss->ms", dispersion.matrix(k, direction))).max(axis=1)
    noise = 1e-7 * np.abs(leading) + 1e-12 * size
    return np.where(np.abs(leading.imag) > noise, np.abs(leading.imag), 0.0)


def directions(model: FrozenModel) -> np.ndarray:
    """Unit vectors that sample every direction which the equations can tell apart."""
    marked = [a for a in linearisation_of(model.system).anisotropic_axes if a < model.axes]
    if not marked or model.axes == 1:
        return ALONG_X[None]
    basis = np.eye(3)[marked + [a for a in range(model.axes) if a not in marked][:1]]
    if len(basis) == 2:
        angles = np.arange(12 if len(marked) == 2 else 7) * np.pi / 12
        local = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    else:
        height, angles = (np.arange(48) + 0.5) / 48, np.arange(48) * np.pi * (3 - 5**0.5)
        radius = np.sqrt(1 - height**2)
        spiral = np.stack([radius * np.cos(angles), radius * np.sin(angles), height], axis=1)
        local = np.concatenate([np.eye(3), spiral])
    return np.round(local @ basis, 15)


def _worst_direction(
    model: FrozenModel, values: Values, dispersion: DispersionRelation, resolution: scan.Resolution
) -> tuple[np.ndarray, np.ndarray]:
    """The direction of fastest growth as (rows, 1, 3), and whether any direction is ill-posed."""
    count = len(dispersion.state)
    trials = np.tile(directions(model), (count, 1, 1))
    if trials.shape[1] == 1:
        return trials, scan.is_ill_posed(dispersion, trials)
    best, ill_posed = _best_of(model, values, dispersion.state, trials, resolution)
    is_fine = resolution is scan.FINE
    # About a lone marked axis the rates are symmetric, so a map need not look beside it.
    on_axis = (np.abs(best).max(axis=2)[:, 0] == 1) & (len(dispersion.linear.anisotropic_axes) == 1)
    rows = np.flatnonzero(is_fine | ~on_axis)
    axes = np.eye(3)[: model.axes]
    steps = np.concatenate([np.zeros((1, 3)), axes, -axes])
    for level in range((13 if is_fine else 5) if len(rows) else 0):
        trials = best[rows] + 0.2 * 0.5**level * steps
        trials /= np.linalg.norm(trials, axis=2, keepdims=True)
        state = dispersion.state[rows]
        best[rows], runaway = _best_of(model, rows_of(values, rows), state, trials, resolution)
        ill_posed[rows] |= runaway
    return best, ill_posed


def _best_of(
    model: FrozenModel,
    values: Values,
    state: np.ndarray,
    trials: np.ndarray,
    resolution: scan.Resolution,
) -> tuple[np.ndarray, np.ndarray]:
    """As `_worst_direction`, among the directions `trials`, which is (rows, trials, 3)."""
    count, flat = len(state), trials.reshape(-1, 1, 3)
    rows = np.repeat(np.arange(count), trials.shape[1])
    each = dispersion_at(model, rows_of(values, rows), state[rows])
    runaway = scan.is_ill_posed(each, flat)
    rates = np.where(runaway, 1e300, scan.fastest(each, flat, resolution)[1]).reshape(count, -1)
    top = rates.max(axis=1, keepdims=True)
    first_among_equals = (rates >= top - 1e-11 * np.abs(top)).argmax(axis=1)
    ill_posed: Any = runaway.reshape(count, -1).any(axis=1)
    return trials[np.arange(count), first_among_equals, None], ill_posed
