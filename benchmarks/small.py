"""W7: the inner loop of a fit, beside scipy's odeint with a banded Jacobian, at equal error."""

from collections.abc import Callable
from functools import partial
from time import thread_time

import numpy as np
from scipy.integrate import odeint

import ecopde

# A scratch assay: cells in µm and hours, with a gap in the middle.
_CELLS, _LENGTH, _GROWTH, _T_END, _FRAMES = 100, 1900.0, 0.05625, 48.0, 5
_START = "0.5 - 0.245*(tanh((x - 650)/50) - tanh((x - 1250)/50))"
#: A fit tries a new diffusivity at each call. Errors are compared at the middle one.
_DIFFUSIVITIES = np.linspace(500, 1500, 101)
_OUR_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_PEER_TOLERANCES = 10 ** np.arange(-2, -11, -0.125)

_Run = Callable[[float], np.ndarray]


def report() -> None:
    model = ecopde.Model(
        {"u": "D*laplace(u) + r*u*(1 - u)"},
        parameters={"D": 1, "r": _GROWTH},
        domain={"x": [0, _LENGTH], "cells": _CELLS},
        initial={"u": _START},
        run={"t_end": _T_END, "frames": _FRAMES},
    )
    start, middle = model.initial_state()["u"].data, float(np.median(_DIFFUSIVITIES))
    reference = _scipy(start, 1e-13, True, middle)

    def error(run: _Run) -> float:
        return float(np.abs(run(middle) - reference).max() / reference.max())

    for rtol in _OUR_TOLERANCES:
        ours = partial(_ecopde, model.with_tables(run={"rtol": rtol}))
        reached = error(ours)
        # With the Jacobian given and by differences, each at the loosest tolerance that will do.
        ladders = ((partial(_scipy, start, t, given) for t in _PEER_TOLERANCES) for given in (0, 1))
        peers = [next(run for run in ladder if error(run) <= reached) for ladder in ladders]
        seconds, *others = _median_times([ours, *peers])
        print(
            f"W7  error {reached:.1e} (rtol {rtol:g}): ecopde {1e3 * seconds:.2f} ms, "
            f"odeint {1e3 * min(others):.2f} ms, {min(others) / seconds:.2f}x"
        )


def _ecopde(model: ecopde.Model, diffusivity: float) -> np.ndarray:
    return np.asarray(model.with_parameters(D=diffusivity).simulate(progress=False)["u"].values)


def _scipy(start: np.ndarray, rtol: float, has_jacobian: int, diffusivity: float) -> np.ndarray:
    exchange = diffusivity * (_CELLS / _LENGTH) ** 2

    def rates(u: np.ndarray, t: float) -> np.ndarray:
        change, flux = _GROWTH * u * (1 - u), exchange * (u[1:] - u[:-1])
        change[:-1] += flux
        change[1:] -= flux
        return change

    def jacobian(u: np.ndarray, t: float) -> np.ndarray:
        bands = np.full((3, _CELLS), exchange)
        bands[1] = _GROWTH * (1 - 2 * u) - 2 * exchange
        bands[1, [0, -1]] += exchange
        return bands

    times, given = np.linspace(0, _T_END, _FRAMES), jacobian if has_jacobian else None
    return np.asarray(
        odeint(rates, start, times, Dfun=given, ml=1, mu=1, rtol=rtol, atol=rtol / 100)
    )


def _median_times(runs: list[_Run]) -> list[float]:
    """Each goes through a whole fit, twice in turn, and the better one counts.

    All work on the calling thread alone, so its clock is fair, and other programs disturb it less.
    """

    def median(run: _Run) -> float:
        clock = [thread_time()]
        for diffusivity in _DIFFUSIVITIES.tolist():
            run(diffusivity)
            clock.append(thread_time())
        return float(np.median(np.diff(clock)))

    return list(np.min([[median(run) for run in runs] for _ in range(2)], axis=0))
