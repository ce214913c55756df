"""Whether a run ends at rest or in an oscillation."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from ...grids.geometry import Geometry
from .cells import ROUNDING, evenly, inhabited
from .shapes import CONTRAST, EXTINCT

_SITES = 64
_LEAST_SAMPLES_PER_PERIOD = 4
#: The correlation that the rates of change must have with themselves one period later.
_REPEATS = 0.9


@dataclass(frozen=True)
class Rhythm:
    """`behaviour` is stationary, oscillating, changing, or unknown with too few samples."""

    behaviour: str
    period: float = np.nan


def sites(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Each species at a few fixed places. A total would miss a travelling wave."""
    cells = inhabited(*evenly(values, geometry, _SITES))
    golden = (np.arange(_SITES) * (np.sqrt(5) - 1) / 2) % 1  # in step with no row or wavelength
    peak = np.abs(inhabited(values, geometry)).max(axis=1, keepdims=True)
    spread = np.sqrt(np.mean(cells**2, axis=1, keepdims=True))  # notices change between the sites
    return np.hstack([cells[:, (golden * cells.shape[1]).astype(int)], peak, spread])


def rhythm(times: np.ndarray, series: np.ndarray) -> Rhythm:
    """Judge the end of a run from its `sites`, a (time, species, site) array."""
    if len(times) < 5:
        return Rhythm("unknown")
    size = np.abs(series).max(axis=2)
    scale = np.maximum(size[len(size) // 2 :].max(axis=0), EXTINCT * size.max(axis=0))
    series = (series / np.where(scale > 0, scale, 1)[:, None]).reshape(len(times), -1)
    eighth = max(2, len(times) // 8)
    swing = np.ptp(series[-eighth - 1 :], axis=0).max()
    earlier = np.ptp(series[-2 * eighth - 1 : -eighth], axis=0).max()
    growing = swing > max(1.1 * earlier, 1e3 * ROUNDING)
    if swing < CONTRAST and not growing:
        return Rhythm("stationary")
    for start in (len(times) // 2, 3 * len(times) // 4, 0):
        if np.isfinite(period := _period(times[start:], series[start:])):
            return Rhythm("oscillating", period)
    return Rhythm("changing")


def _period(times: np.ndarray, series: np.ndarray) -> float:
    """The least lag at which the rates of change repeat, up to a factor; NaN if there is none.

    Rates have no offset, and the factor lets an oscillation grow or fade.
    """
    if len(times) <= 2 * _LEAST_SAMPLES_PER_PERIOD:
        return np.nan
    rates = CubicSpline(times, series).derivative()
    span, points = times[-1] - times[0], min(4 * len(times), 2000)

    def correlation(lag: float) -> float:
        t = np.linspace(times[0], times[-1] - lag, points)
        now, later = rates(t), rates(t + lag)
        return float(np.vdot(now, later) / (np.linalg.norm(now) * np.linalg.norm(later) or 1))

    t, step = np.linspace(times[0], times[-1], 4 * len(times), retstep=True)
    coarse = _autocorrelation(rates(t))[: len(t) // 2 + 2]
    turned = np.minimum.accumulate(coarse) < 0
    peaks = (coarse[1:-1] >= np.maximum(coarse[:-2], coarse[2:])) & turned[1:-1]
    if not (found := np.flatnonzero(peaks & (coarse[1:-1] > _REPEATS))).size:
        return np.nan
    lag = (found[0] + 1) * step
    # Samples too sparse to trace the cycle can repeat at a multiple of its period.
    first_turn = np.argmax(turned) * step
    interval = span / (len(times) - 1)
    if lag < _LEAST_SAMPLES_PER_PERIOD * interval or first_turn < 0.8 * interval:
        return np.nan
    # So can those that blur a sharp cycle, which then nearly repeats sooner.
    if first_turn < 2 * interval and (peaks & (coarse[1:-1] > 0.5))[: found[0]].any():
        return np.nan
    bounds, options = (lag - step, lag + step), {"xatol": 1e-7 * lag}
    return float(minimize_scalar(lambda s: -correlation(s), bounds=bounds, options=options).x)


def _autocorrelation(series: np.ndarray) -> np.ndarray:
    """At each lag, the cosine between the series and its shifted self, where they overlap."""
    count = len(series)
    power = np.sum(np.abs(np.fft.rfft(series, 2 * count, axis=0)) ** 2, axis=1)
    squares = np.sum(series**2, axis=1)
    norms = np.sqrt(np.cumsum(squares)[::-1] * np.cumsum(squares[::-1])[::-1])
    return np.fft.irfft(power)[:count] / np.maximum(norms, ROUNDING * norms[0] or 1)
