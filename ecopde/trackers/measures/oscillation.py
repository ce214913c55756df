"""Whether a run ends at rest or in an oscillation."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from ...grids.geometry import Geometry
from .cells import ROUNDING, evenly, inhabited
from .shapes import CONTRAST, EXTINCT

#: Places at which each species is followed: enough that not all lie at a wave's nodes.
_SITES = 64
#: The last two stretches of the run are compared, and each needs two intervals.
_LEAST_SAMPLES = 5
#: Fewer samples do not trace a cycle.
LEAST_SAMPLES_PER_PERIOD = 4
#: A swing is growing if it is this many times the one before it, and well above rounding.
_GROWING, _LEAST_SWING = 1.1, 1e3 * ROUNDING
#: The spline through the samples is read this many times as finely, at up to so many points.
_OVERSAMPLING, _MOST_POINTS = 4, 2000
#: In sampling intervals, when the autocorrelation first turns negative: a quarter of the period,
#: for a sine. Sooner than the first is aliasing; sooner than the second, it may be.
_ALIASED_TURN, _DOUBTFUL_TURN = 0.8, 2
#: The correlation of a cycle that nearly repeats.
_NEARLY_REPEATS = 0.5
#: The period is refined to this share of itself, far below the error of the spline.
_PERIOD_TOLERANCE = 1e-7
#: The correlation that the rates of change must have with themselves one period later.
_REPEATS = 0.9


@dataclass(frozen=True)
class LateBehaviour:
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


def late_behaviour(times: np.ndarray, series: np.ndarray) -> LateBehaviour:
    """Judge the end of a run from its `sites`, a (time, species, site) array."""
    if len(times) < _LEAST_SAMPLES:
        return LateBehaviour("unknown")
    size = np.abs(series).max(axis=2)
    scale = np.maximum(size[len(size) // 2 :].max(axis=0), EXTINCT * size.max(axis=0))
    series = (series / np.where(scale > 0, scale, 1)[:, None]).reshape(len(times), -1)
    eighth = max(2, len(times) // 8)
    swing = np.ptp(series[-eighth - 1 :], axis=0).max()
    earlier = np.ptp(series[-2 * eighth - 1 : -eighth], axis=0).max()
    growing = swing > max(_GROWING * earlier, _LEAST_SWING)
    if swing < CONTRAST and not growing:
        return LateBehaviour("stationary")
    for start in (len(times) // 2, 3 * len(times) // 4, 0):
        if np.isfinite(period := _period(times[start:], series[start:])):
            return LateBehaviour("oscillating", period)
    return LateBehaviour("changing")


def _period(times: np.ndarray, series: np.ndarray) -> float:
    """The least lag at which the rates of change repeat, up to a factor; NaN if there is none.

    Rates have no offset, and the factor lets an oscillation grow or fade.
    """
    if len(times) <= 2 * LEAST_SAMPLES_PER_PERIOD:
        return np.nan
    rates = CubicSpline(times, series).derivative()
    span, points = times[-1] - times[0], min(_OVERSAMPLING * len(times), _MOST_POINTS)

    def correlation(lag: float) -> float:
        t = np.linspace(times[0], times[-1] - lag, points)
        now, later = rates(t), rates(t + lag)
        return float(np.vdot(now, later) / (np.linalg.norm(now) * np.linalg.norm(later) or 1))

    t, step = np.linspace(times[0], times[-1], _OVERSAMPLING * len(times), retstep=True)
    coarse = _autocorrelation(rates(t))[: len(t) // 2 + 2]
    turned = np.minimum.accumulate(coarse) < 0
    peaks = (coarse[1:-1] >= np.maximum(coarse[:-2], coarse[2:])) & turned[1:-1]
    if not (found := np.flatnonzero(peaks & (coarse[1:-1] > _REPEATS))).size:
        return np.nan
    lag = (found[0] + 1) * step
    # Samples too sparse to trace the cycle can repeat at a multiple of its period.
    first_turn = np.argmax(turned) * step
    interval = span / (len(times) - 1)
    if lag < LEAST_SAMPLES_PER_PERIOD * interval or first_turn < _ALIASED_TURN * interval:
        return np.nan
    # So can those that blur a sharp cycle, which then nearly repeats sooner.
    repeats_sooner = (peaks & (coarse[1:-1] > _NEARLY_REPEATS))[: found[0]].any()
    if first_turn < _DOUBTFUL_TURN * interval and repeats_sooner:
        return np.nan
    bounds, options = (lag - step, lag + step), {"xatol": _PERIOD_TOLERANCE * lag}
    return float(minimize_scalar(lambda s: -correlation(s), bounds=bounds, options=options).x)


def _autocorrelation(series: np.ndarray) -> np.ndarray:
    """At each lag, the cosine between the series and its shifted self, where they overlap."""
    count = len(series)
    power = np.sum(np.abs(np.fft.rfft(series, 2 * count, axis=0)) ** 2, axis=1)
    squares = np.sum(series**2, axis=1)
    norms = np.sqrt(np.cumsum(squares)[::-1] * np.cumsum(squares[::-1])[::-1])
    return np.fft.irfft(power)[:count] / np.maximum(norms, ROUNDING * norms[0] or 1)
