"""Trajectories of the model without space."""

import warnings

import numpy as np

from ..eigenvalues import TINY, eigenvalues_of
from ..frozen_model import FrozenModel
from .kinetics import kinetics_of

#: A cycle or a chaotic path never settles, so it is cut off here.
_MOST_STEPS = 1000
#: A path is followed for this many times the slowest time scale, by when a transient has shrunk
#: to rounding; or for a fixed time if there is no such scale.
_TIME_SCALES, _DEFAULT_DURATION = 30, 100.0
#: A rate below this share of the fastest is a neutral direction, and sets no time scale.
_NEUTRAL = 1e-9
#: Finer than a figure shows. The absolute tolerance is a share of the densities' scale, and is
#: small so that a species can recover from rarity.
_RTOL, _ATOL = 1e-6, 1e-12
#: A path has blown up beyond this many times the densities' scale.
_BLOW_UP = 1e6
#: Points interpolated within each step, so that the curve looks smooth.
_POINTS_PER_STEP = 3


def trajectory(
    model: FrozenModel, start: np.ndarray, equilibria: np.ndarray, moving: np.ndarray | bool = True
) -> np.ndarray:
    """The states passed on the way from `start`, as (steps, species).

    The rates and densities at the `equilibria` tell how long and how closely to follow it.
    Only the species marked as `moving` change.
    """
    from scipy.integrate import LSODA

    kinetics, values = kinetics_of(model.system), model.values
    states = np.vstack([equilibria, start])
    rates = np.abs(eigenvalues_of(kinetics.jacobian_at(values, states)).real)
    rates = rates[rates > _NEUTRAL * np.fmax.reduce(rates, axis=None)]
    duration = _TIME_SCALES / rates.min() if len(rates) else _DEFAULT_DURATION
    scale = np.abs(states).max(axis=0) + TINY

    def rate(_: float, state: np.ndarray) -> np.ndarray:
        inside = np.where(start >= 0, np.maximum(state, 0), state)
        found = kinetics.rates_at(values, inside)
        if not np.isfinite(found).all():
            found = np.nan_to_num(kinetics.rates_at(values, state))
        return found * moving

    stepper = LSODA(rate, 0, start, duration, rtol=_RTOL, atol=_ATOL * scale)
    path = [start[None]]
    with warnings.catch_warnings(action="ignore"):
        while stepper.status == "running" and len(path) < _MOST_STEPS:
            if stepper.step() or not (np.abs(stepper.y) < _BLOW_UP * scale).all():
                break
            times = np.linspace(stepper.t_old, stepper.t, _POINTS_PER_STEP + 1)[1:]
            path.append(stepper.dense_output()(times).T)
    return np.concatenate(path)
