"""The verdict on many uniform states at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...language.evaluate import Values
from ..batches import rows_of
from ..eigenvalues import IMAGINARY_NOISE, ROUNDING
from ..frozen_model import FrozenModel
from . import peaks, scan
from .linearisation import linearisation_of
from .relation import ALONG_X, DispersionRelation

VERDICTS = ("none", "stable", "unstable", "turing", "wave", "ill-posed", "singular")
NONE, STABLE, UNSTABLE, TURING, WAVE, ILL_POSED, SINGULAR = range(len(VERDICTS))
#: Entries of Jacobians that are scanned together, so that their samples of k stay in the cache.
_CHUNK = 2048
#: Multiples of a state's least and greatest scale that stand in for k = 0 and for infinite k.
_LONGEST_WAVE, _SHORTEST_WAVE = 1e-6, 1e3
#: Directions are sampled 15° apart in a plane, and about 20° apart over a hemisphere.
_IN_HALF_CIRCLE, _IN_HEMISPHERE = 12, 48
#: A compass search then starts with steps of about that gap, in radians, and halves them this
#: many times: for four digits of one state's direction, and for two on a map.
_FIRST_TURN, _FINE_HALVINGS, _COARSE_HALVINGS = 0.2, 13, 5
#: Directions whose rates differ by less than this share are equal, and the first is reported.
_SAME_DIRECTION = 1e-11
#: Stands in for an unbounded rate, where infinity would give NaN.
_UNBOUNDED = 1e300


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
    model: FrozenModel, values: Values, state: np.ndarray, resolution: peaks.Resolution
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
    model: FrozenModel, values: Values, state: np.ndarray, resolution: peaks.Resolution
) -> Verdicts:
    dispersion = dispersion_at(model, values, state)
    direction, ill_posed = _worst_direction(model, values, dispersion, resolution)
    k_max, rate = scan.fastest(dispersion, direction, resolution)
    at_rest = np.zeros((len(state), 1))
    uniform = dispersion.growth(at_rest)[:, 0]
    is_uniform = (uniform > 0) & (uniform >= rate * (1 - scan.SAME_RATE))
    k_max, rate = np.where(is_uniform, 0, k_max), np.where(is_uniform, uniform, rate)
    least, greatest = dispersion.scales
    finite_k = np.clip(k_max, _LONGEST_WAVE * least, _SHORTEST_WAVE * greatest)
    probe = np.where(is_uniform, 0, finite_k)[:, None]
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
    oscillates = np.abs(still.imag) > IMAGINARY_NOISE * np.abs(still)
    return Verdicts(state, verdict, k_max, rate, frequency, direction[:, 0], oscillates)


def _frequency(
    leading: np.ndarray, dispersion: DispersionRelation, k: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    size = np.abs(np.einsum("mkss->ms", dispersion.matrix(k, direction))).max(axis=1)
    noise = IMAGINARY_NOISE * np.abs(leading) + ROUNDING * size
    return np.where(np.abs(leading.imag) > noise, np.abs(leading.imag), 0.0)


def directions(model: FrozenModel) -> np.ndarray:
    """Unit vectors that sample every direction which the equations can tell apart."""
    anisotropic = [a for a in linearisation_of(model.system).anisotropic_axes if a < model.axes]
    if not anisotropic or model.axes == 1:
        return ALONG_X[None]
    basis = np.eye(3)[anisotropic + [a for a in range(model.axes) if a not in anisotropic][:1]]
    if len(basis) == 2:
        # With one such axis, a quarter of the circle mirrors the rest.
        count = _IN_HALF_CIRCLE if len(anisotropic) == 2 else _IN_HALF_CIRCLE // 2 + 1
        angles = np.arange(count) * np.pi / _IN_HALF_CIRCLE
        local = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    else:
        # A Fibonacci spiral.
        turns = np.arange(_IN_HEMISPHERE)
        height, angles = (turns + 0.5) / _IN_HEMISPHERE, turns * np.pi * (3 - 5**0.5)
        radius = np.sqrt(1 - height**2)
        spiral = np.stack([radius * np.cos(angles), radius * np.sin(angles), height], axis=1)
        local = np.concatenate([np.eye(3), spiral])
    return np.round(local @ basis, 15)


def _worst_direction(
    model: FrozenModel, values: Values, dispersion: DispersionRelation, resolution: peaks.Resolution
) -> tuple[np.ndarray, np.ndarray]:
    """The direction of fastest growth as (rows, 1, 3), and whether any direction is ill-posed."""
    count = len(dispersion.state)
    trials = np.tile(directions(model), (count, 1, 1))
    if trials.shape[1] == 1:
        return trials, scan.is_ill_posed(dispersion, trials)
    best, ill_posed = _best_of(model, values, dispersion.state, trials, resolution)
    is_fine = resolution is peaks.FINE
    # About a lone anisotropic axis the rates are symmetric, so a map need not look beside it.
    on_axis = (np.abs(best).max(axis=2)[:, 0] == 1) & (len(dispersion.linear.anisotropic_axes) == 1)
    rows = np.flatnonzero(is_fine | ~on_axis)
    axes = np.eye(3)[: model.axes]
    steps = np.concatenate([np.zeros((1, 3)), axes, -axes])
    halvings = _FINE_HALVINGS if is_fine else _COARSE_HALVINGS
    for level in range(halvings if len(rows) else 0):
        trials = best[rows] + _FIRST_TURN * 0.5**level * steps
        trials /= np.linalg.norm(trials, axis=2, keepdims=True)
        state = dispersion.state[rows]
        best[rows], unbounded = _best_of(model, rows_of(values, rows), state, trials, resolution)
        ill_posed[rows] |= unbounded
    return best, ill_posed


def _best_of(
    model: FrozenModel,
    values: Values,
    state: np.ndarray,
    trials: np.ndarray,
    resolution: peaks.Resolution,
) -> tuple[np.ndarray, np.ndarray]:
    """As `_worst_direction`, among the directions `trials`, which is (rows, trials, 3)."""
    count, flat = len(state), trials.reshape(-1, 1, 3)
    rows = np.repeat(np.arange(count), trials.shape[1])
    each = dispersion_at(model, rows_of(values, rows), state[rows])
    unbounded = scan.is_ill_posed(each, flat)
    rates = np.where(unbounded, _UNBOUNDED, scan.fastest(each, flat, resolution)[1]).reshape(
        count, -1
    )
    top = rates.max(axis=1, keepdims=True)
    first_among_equals = (rates >= top - _SAME_DIRECTION * np.abs(top)).argmax(axis=1)
    ill_posed = np.any(unbounded.reshape(count, -1), axis=1)
    return trials[np.arange(count), first_among_equals, None], ill_posed
