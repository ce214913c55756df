"""Trajectories of the model without space."""

import warnings

import numpy as np

from ..eigenvalues import eigenvalues_of
from ..frozen_model import FrozenModel
from .kinetics import kinetics_of

_MOST_STEPS = 1000


def trajectory(
    model: FrozenModel, start: np.ndarray, landmarks: np.ndarray, moving: np.ndarray | bool = True
) -> np.ndarray:
    """The states passed on the way from `start`, as (steps, species).

    The rates and densities at `landmarks`, such as the equilibria, tell how long and how closely
    to follow it. Only the species marked as `moving` change.
    """
    from scipy.integrate import LSODA

    kinetics, values = kinetics_of(model.system), model.values
    states = np.vstack([landmarks, start])
    rates = np.abs(eigenvalues_of(kinetics.jacobian_at(values, states)).real)
    rates = rates[rates > 1e-9 * np.fmax.reduce(rates, axis=None)]
    duration = 30 / rates.min() if len(rates) else 100.0
    scale = np.abs(states).max(axis=0) + 1e-300

    def rate(_: float, state: np.ndarray) -> np.ndarray:
        inside = np.where(start >= 0, np.maximum(state, 0), state)
        found = kinetics.rates_at(values, inside)
        if not np.isfinite(found).all():
            found = np.nan_to_num(kinetics.rates_at(values, state))
        return found * moving

    stepper = LSODA(rate, 0, start, duration, rtol=1e-6, atol=1e-12 * scale)
    path = [start[None]]
    with warnings.catch_warnings(action="ignore"):
        while stepper.status == "running" and len(path) < _MOST_STEPS:
            if stepper.step() or not (np.abs(stepper.y) < 1e6 * scale).all():
                break
            path.append(stepper.dense_output()(np.linspace(stepper.t_old, stepper.t, 4)[1:]).T)
    return np.concatenate(path)
