"""Narrow down a peak of the growth rate, also where a kernel with a cutoff makes it ring.

Such a kernel's transform has a ripple of period 2π/radius that dies away slowly, so the highest
crest may be the thousandth. The rate on the crests alone is a smooth curve, which few samples tell.
"""

import math
from dataclasses import dataclass

import numpy as np

from .fourier_symbols import FourierSymbol
from .relation import DispersionRelation

#: The narrowest parabola in log k: about the cube root of rounding, where its errors balance. On a
#: peak that is narrow itself it is this share of the peak's width.
_PARABOLA_WIDTH, _PARABOLA_SHARE = 2e-5, 1e-3
#: Crests are followed from this period of the ripple on, and their phase is read at that one.
_FIRST_PERIOD, _REFERENCE_PERIOD = 2, 30
#: They are sampled closely up to the first multiple of a state's greatest scale, then at the rest.
_FAR_CRESTS = np.array([1e2, 1e3, 1e4, 1e5, 1e6, 1e7])
#: Enough halvings to get from a decade to one crest, as long as floats can tell crests apart.
_MOST_ROUNDS = 50
#: The top of a crest lies a little off the transform's own, and is higher by less than this share.
_OFF_CREST = 0.2


@dataclass(frozen=True)
class Resolution:
    """How closely wavenumbers are searched.

    `density` samples go to each decade of k. The highest `peaks` are narrowed in `rounds` of
    `samples` to either side. In a ripple, so are the `crests` to either side of the highest.
    """

    density: int
    peaks: int
    rounds: int
    samples: int
    crests: int


#: One state takes little longer with many samples than with few; a map does.
FINE, COARSE = Resolution(40, 4, 4, 8, 64), Resolution(7, 2, 6, 1, 1)


def refine_peaks(
    dispersion: DispersionRelation,
    direction: np.ndarray,
    k: np.ndarray,
    width: np.ndarray,
    resolution: Resolution,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each k to the highest rate within `width` of it, in log k."""
    height = dispersion.growth_and_noise(k, direction)[0]
    narrowest = np.minimum(_PARABOLA_WIDTH, _PARABOLA_SHARE * width)
    side = np.arange(1, resolution.samples + 1)
    offsets = np.concatenate([-side, side])
    for _ in range(resolution.rounds):
        width = width / (resolution.samples + 1)
        trials = k[..., None] * np.exp(width[..., None] * offsets)
        rates = dispersion.growth_and_noise(trials.reshape(len(k), -1), direction)[0]
        for trial, rate in zip(trials.T, rates.reshape(trials.shape).T, strict=True):
            k, height = np.where(height < rate.T, trial.T, k), np.fmax(rate.T, height)
    # Comparing heights finds a peak to half the digits; a parabola through it finds the rest.
    width = np.maximum(width, narrowest)
    left, right = (
        dispersion.growth_and_noise(k * np.exp(w), direction)[0] for w in (-width, width)
    )
    with np.errstate(all="ignore"):
        shift = (left - right) / (2 * (left + right - 2 * height))
    k = k * np.exp(width * np.where(np.abs(shift) < 1, shift, 0))
    return k, dispersion.growth(k, direction)


def highest_of(k: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The column of each row's highest rate, from both tables."""
    best = rates.argmax(axis=1)[:, None]
    return np.take_along_axis(k, best, axis=1), np.take_along_axis(rates, best, axis=1)


class Ripple:
    """The crests and troughs of one ringing transform. Either may be where waves grow."""

    def __init__(self, dispersion: DispersionRelation, symbol: FourierSymbol) -> None:
        self._dispersion, self._greatest = dispersion, dispersion.scales[1][:, None]
        self.period = 2 * math.pi / np.where(symbol.length > 0, symbol.length, 1 / self._greatest)
        a, b, c, d = symbol((self.period * (_REFERENCE_PERIOD + np.arange(4) / 4)) ** 2).T
        self._phase = np.nan_to_num(np.arctan2(b - d, a - c))[:, None] / (2 * math.pi)

    def nearest(self, k: np.ndarray, shift: float) -> np.ndarray:
        """The crest nearest to each k; the trough, with a `shift` of half a period."""
        phase = self._phase + shift
        return (np.maximum(np.round(k / self.period - phase), _FIRST_PERIOD) + phase) * self.period

    def samples(self, resolution: Resolution) -> np.ndarray:
        first = _FIRST_PERIOD * self.period
        far = np.maximum(self._greatest, first / math.pi) * _FAR_CRESTS
        steps = np.linspace(0, 1, 2 * resolution.density, endpoint=False)
        return np.concatenate([first * (far[:, :1] / first) ** steps, far], axis=1)

    def highest(
        self, direction: np.ndarray, resolution: Resolution, to_beat: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As columns: the highest crest's k and rate, and the rate on the farthest crest."""
        followed = [self._follow(direction, resolution, shift) for shift in (0, 0.5)]
        ks, rates, limits = (np.concatenate(part, axis=1) for part in zip(*followed, strict=True))
        (k, rate), limit = highest_of(ks, rates), limits.max(axis=1, keepdims=True)
        hope = np.nan_to_num(rate) + _OFF_CREST * self._dispersion.local_rate
        if resolution is COARSE and not (hope > (1 - _OFF_CREST) * np.maximum(to_beat, 0)).any():
            return k, rate, limit
        # Two ripples beat against each other, so one state has every half period nearby tried.
        steps = np.arange(-resolution.crests, resolution.crests + 1)
        near = k + self.period * (steps if resolution is COARSE else steps / 2)
        near = np.maximum(near, self.period)
        width = self.period / (4 * near)
        k, _ = highest_of(*refine_peaks(self._dispersion, direction, near, width, COARSE))
        width = self.period / (4 * k)
        return *refine_peaks(self._dispersion, direction, k, width, resolution), limit

    def _follow(
        self, direction: np.ndarray, resolution: Resolution, shift: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        def heights(k: np.ndarray) -> np.ndarray:
            rates = self._dispersion.growth(self.nearest(k, shift), direction)
            return np.where(rates == 0, -np.inf, rates)  # rounding hides these

        samples = self.samples(resolution)
        rates = heights(samples)
        gaps = np.log(samples[:, 1:] / samples[:, :-1])
        k, rate = highest_of(samples[:, :-1], rates[:, :-1])
        width, _ = highest_of(gaps, rates[:, :-1])
        side = np.arange(1, resolution.samples + 1)
        for _ in range(_MOST_ROUNDS):
            if (width * k < self.period / 2).all():
                break
            width = width / (resolution.samples + 1)
            trials = k * np.exp(width * np.concatenate([-side, side]))
            k, rate = highest_of(np.hstack([k, trials]), np.hstack([rate, heights(trials)]))
        return self.nearest(k, shift), rate, rates[:, -1:]


def ripples_of(dispersion: DispersionRelation) -> list[Ripple]:
    return [Ripple(dispersion, each) for each in dispersion.felt_symbols if each.rings]
