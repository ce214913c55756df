"""The rate at which small departures from a uniform state grow or decay."""

from dataclasses import dataclass

import numpy as np

from ...grids.geometry import Geometry
from .cells import ROUNDING, average, inhabited
from .spectrum import modes_of

#: Departures are small while their standard deviation is below this share of the mean,
_SMALL = 0.05
#: and below this share of the size at which they level off.
_UNSATURATED = 0.15
#: Weaker shells than this share of the strongest may be its harmonics, which grow twice as fast.
_STRONG = 0.1
#: The first sample is dropped, and a slope with a standard error needs three more.
_LEAST_SAMPLES = 4
#: A field takes both signs if its extremes multiply to below -this times its range squared.
_SIGNED = 0.01
#: A slope counts as a rate if its standard error is below this share of it.
_MOST_ERROR = 0.05
#: A curve is straight where its slope changes by less than this share.
_STRAIGHT = 0.01
#: Keeps a slope of zero from dividing.
_LEAST_SLOPE = 1e-300
#: Departures below this share of the mean are too near rounding to follow.
_VISIBLE = 10 * ROUNDING
#: Growth is levelling off once it has fallen below this share of its fastest.
_SLOWED = 0.9


@dataclass(frozen=True)
class Growth:
    """A `rate` at `wavelength`, fitted over `times`; or NaN, and the `reason`."""

    rate: float = np.nan
    wavelength: float = np.nan
    times: tuple[float, float] = (np.nan, np.nan)
    reason: str = ""


def departures(values: np.ndarray, geometry: Geometry) -> dict[str, np.ndarray]:
    """What `fit_growth` needs to know of one state of all the species."""
    modes = [modes_of(field, geometry) for field in values]
    cells = inhabited(values, geometry)
    # The mean of a field that takes both signs is no measure of its size.
    signed = cells.min(axis=1) * cells.max(axis=1) < -_SIGNED * np.ptp(cells, axis=1) ** 2
    shells = np.rint(modes[0].k / modes[0].step).astype(int)
    return {
        "mean": np.where(signed, np.nan, np.abs(average(values, geometry))),
        "variance": np.array([np.bincount(shells, m.variance) for m in modes]),
        "moment": np.array([np.bincount(shells, m.variance * m.k) for m in modes]),
    }


def fit_growth(
    times: np.ndarray, mean: np.ndarray, variance: np.ndarray, moment: np.ndarray
) -> Growth:
    """The rate of the fastest shell of wavenumbers, fitted where its logarithm is a line.

    The arrays are the `departures` at each of the `times`. Early on, the slower modes of each
    wavenumber have yet to die away; later, the waves begin to act on each other.
    """
    size = np.sqrt(variance.sum(axis=2))
    if not size.any():
        return Growth(reason="the state is uniform throughout, so there is nothing to grow")
    stretches = _small_stretches(mean, size)
    if not stretches:
        return Growth(reason="the run is never close to a uniform state")
    if max(map(len, stretches)) < _LEAST_SAMPLES:
        return Growth(reason="fewer than four samples fall in the linear phase; sample more often")
    steady = (_steady_end(stretch, mean) for stretch in stretches)
    if not (phase := next((part for part in steady if len(part) >= _LEAST_SAMPLES), None)):
        return Growth(reason="the mean densities do not hold still while the departures are small")
    # Species count alike whatever their units, so that an oscillation between them evens out.
    weights = (size[phase[len(phase) // 2 :]] ** 2).sum(axis=0)
    weights = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
    power, t = weights @ variance[phase[1:]], times[phase[1:]]
    strong = np.flatnonzero((power[-1] >= _STRONG * power[-1].max()) & power.all(axis=0))
    logs = np.log(power[:, strong]) / 2
    window = _straightest_window(t, np.average(logs, axis=1, weights=power[-1, strong]))
    rates, errors = _slopes(t[window], logs[window])
    if not (straight := errors <= _MOST_ERROR * np.abs(rates)).any():
        return Growth(reason="the departures do not grow or decay at a steady rate")
    best = np.argmax(np.where(straight, rates, -np.inf))
    k = weights @ moment[phase[-1], :, strong[best]] / power[-1, strong[best]]
    span = float(t[window][0]), float(t[window][-1])
    return Growth(float(rates[best]), float(2 * np.pi / k), span)


def _straightest_window(times: np.ndarray, logs: np.ndarray) -> slice:
    """A window of half the samples: the latest that is straight, or else the straightest."""
    reach = max(1, (len(times) + 2) // 4)
    slopes = (logs[reach:] - logs[:-reach]) / (times[reach:] - times[:-reach])
    bends = np.abs(slopes[reach:] - slopes[:-reach]) / np.maximum(
        np.abs(slopes[reach:]), _LEAST_SLOPE
    )
    first = int(np.flatnonzero(bends <= max(_STRAIGHT, bends.min()))[-1])
    return slice(first, first + 2 * reach + 1)


def _slopes(times: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope of the line through each column, and its standard error."""
    t = times - times.mean()
    slopes = t @ columns / (t @ t)
    residuals = columns - columns.mean(axis=0) - np.outer(t, slopes)
    return slopes, np.sqrt((residuals**2).sum(axis=0) / (len(t) - 2) / (t @ t))


def _small_stretches(mean: np.ndarray, size: np.ndarray) -> list[range]:
    """Each unbroken stretch of samples whose departures are small, but more than rounding."""
    small = ~(size > _SMALL * mean).any(axis=1)
    scale = np.where(np.isnan(mean), size.max(axis=0), mean)
    small &= (size > _VISIBLE * scale).any(axis=1)
    overall = np.divide(size, size.max(axis=0), out=np.zeros_like(size), where=size > 0).max(axis=1)
    if _levels_off(overall):
        small &= (overall <= _UNSATURATED) | (np.arange(len(small)) < np.argmin(overall))
    ends = np.flatnonzero(np.diff(small, prepend=False, append=False))
    return [range(*pair) for pair in ends.reshape(-1, 2)]


def _steady_end(stretch: range, mean: np.ndarray) -> range:
    """The last part of `stretch`, over which the means hardly drift."""
    final = mean[stretch[-1]]
    drifting = (np.abs(mean[stretch] - final) > _SMALL * final).any(axis=1)
    return stretch[np.flatnonzero(drifting).max(initial=-1) + 1 :]


def _levels_off(size: np.ndarray) -> bool:
    """Whether `size` rises from its least value, and then more slowly than at first."""
    logs = np.log(np.maximum(size[np.argmin(size) :], ROUNDING))
    if len(logs) < _LEAST_SAMPLES or logs.max() - logs[0] < 1:
        return False
    lag = len(logs) // 4
    rises = logs[lag:] - logs[:-lag]
    return bool(rises[-1] < _SLOWED * rises.max())
