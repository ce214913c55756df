"""Search all wavenumbers for the fastest-growing wave, in many states at once."""

import math

import numpy as np

from .peaks import FINE, Resolution, highest_of, refine_peaks, ripples_of
from .relation import DispersionRelation

#: Beyond a state's own scales, these multiples of them are enough.
_BELOW = np.array([1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1])
_ABOVE = np.array([10, 30, 100, 1e3, 1e5, 1e7])
#: Between them the samples are even in log k, from a quarter of the least scale to five times the
#: greatest. Over more decades than these they get sparser, not more.
_MARGIN_BELOW, _MARGIN_ABOVE, _MOST_DECADES = 4, 5, 12
#: k times a kernel's radius: nine samples in each of the first periods of its transform's ripple.
_RINGS = np.arange(1.0, 30, 0.7)
#: At large k a ripple is sampled at this many phases, so that one lies near a crest.
_PHASES = 16
#: A rate is unbounded if it rises by this factor while k rises a hundredfold. The square root of
#: k rises by 10, and a rate that levels off by 1.
UNBOUNDED_RISE = 5
#: Rates that differ by less than this share are equal, and then the longer wave is reported.
SAME_RATE = 1e-9
#: The shortest waves count as fastest within this wider share, as their rate is only a limit.
_SAME_AS_LIMIT = 1e-4
#: At this share of the least scale the rate is a k² - b k⁴, and the k⁴ term still beats rounding.
_LONG_WAVE = 3e-3
#: The estimate of the noise is generous, so `a` is trusted down to this share of it.
_TRUSTED_SHARE = 0.01
#: A band's edge is cut into this many parts, this many times, which reaches rounding.
_EDGE_SECTIONS, _EDGE_ROUNDS = 64, 8
#: The last crest that grows is sought among this many, up to twice as far as the last one seen.
_LAST_CRESTS = 4096


def wavenumbers(dispersion: DispersionRelation, resolution: Resolution) -> np.ndarray:
    """Ascending samples of k for each row, which cover everything that can happen."""
    least, greatest = (scale[:, None] for scale in dispersion.scales)
    span = np.log10(_MARGIN_BELOW * _MARGIN_ABOVE * greatest / least)
    steps = np.linspace(0, 1, math.ceil(resolution.density * min(span.max(), _MOST_DECADES)))
    parts = [least * _BELOW, least / _MARGIN_BELOW * 10 ** (span * steps), greatest * _ABOVE]
    for each in dispersion.felt_symbols:
        if each.rings:
            parts.append(_RINGS / np.where(each.length > 0, each.length, 1 / greatest))
    return np.sort(np.concatenate(parts, axis=1), axis=1)


def is_ill_posed(dispersion: DispersionRelation, direction: np.ndarray) -> np.ndarray:
    """Whether growth rates rise without bound with k."""
    rings = any(each.rings for each in dispersion.felt_symbols)
    phases = np.sqrt(np.linspace(1, 2, _PHASES if rings else 1))
    k = dispersion.scales[1][:, None] * np.outer(_ABOVE[-3:], phases).ravel()
    near, far, farthest = dispersion.growth(k, direction).reshape(len(k), 3, -1).max(axis=2).T
    # A rate of exactly zero is one that rounding hides.
    before, after = np.where(farthest == 0, [near, far], [far, farthest])
    return after > UNBOUNDED_RISE * np.maximum(before, 0)


def fastest(
    dispersion: DispersionRelation, direction: np.ndarray, resolution: Resolution
) -> np.ndarray:
    """For each row, the k > 0 that grows fastest and its rate.

    k is 0 or infinite where the rate is largest in the limit of long or of short waves.
    """
    k = wavenumbers(dispersion, resolution)
    rates = dispersion.growth(k, direction)
    rows = np.arange(len(k))[:, None]
    inner = rates[:, 1:-1]
    is_peak = (inner >= rates[:, :-2]) & (inner > rates[:, 2:]) & (inner != 0)
    peaks = 1 + np.argsort(np.where(is_peak, -inner, np.inf), axis=1, kind="stable")
    peaks = peaks[:, : np.clip(is_peak.sum(axis=1).max(), 1, resolution.peaks)]
    centre = np.concatenate([k[rows, peaks], _most_singular(dispersion, k, direction)], axis=1)
    width = np.log(
        np.maximum(k[rows, peaks + 1] / k[rows, peaks], k[rows, peaks] / k[rows, peaks - 1])
    )
    width = np.concatenate([width, np.full((len(k), 1), 1 / resolution.density)], axis=1)
    centre, height = highest_of(*refine_peaks(dispersion, direction, centre, width, resolution))
    last = rates[rows[:, 0], -1 - (rates[:, ::-1] != 0).argmax(axis=1)]
    for ripple in ripples_of(dispersion):
        crest, top, farthest = ripple.highest(direction, resolution, height)
        centre, height = highest_of(np.hstack([centre, crest]), np.hstack([height, top]))
        last = np.maximum(last, farthest[:, 0])
    k_max, rate = centre[:, 0], height[:, 0]
    for limit, end in ((np.inf, last), (0.0, rates[:, 0])):
        is_highest = (end > 0) & (end >= rate * (1 - (_SAME_AS_LIMIT if limit else SAME_RATE)))
        k_max, rate = np.where(is_highest, limit, k_max), np.where(is_highest, end, rate)
    k_faint, faint = _faint_long_waves(dispersion, direction)
    return np.where((rate <= 0) & (faint > 0), [k_faint, faint], [k_max, rate])


def _faint_long_waves(dispersion: DispersionRelation, direction: np.ndarray) -> np.ndarray:
    """The peak of a rate a k² - b k⁴, or NaN.

    Where a total is conserved, an instability begins so, and long before the peak shows itself.
    """
    k = _LONG_WAVE * dispersion.scales[0]
    rates, noise = dispersion.growth_and_noise(k[:, None] * [1, 2], direction)
    a, b = (16 * rates[:, 0] - rates[:, 1]) / 12, (4 * rates[:, 0] - rates[:, 1]) / 12
    a = np.where((a > _TRUSTED_SHARE * noise[:, 0]) & (b > noise[:, 0]), a, np.nan)
    return np.array([k * np.sqrt(a / (2 * b)), a * a / (4 * b)])


def _most_singular(
    dispersion: DispersionRelation, k: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """Where det(-M) dips lowest.

    A narrow peak of one eigenvalue can hide below another between samples; this dip is broad.
    """
    matrix = dispersion.matrix(k[:, : -len(_ABOVE) + 1], direction)
    with np.errstate(all="ignore"):
        if matrix.shape[-1] == 2:
            det = matrix[..., 0, 0] * matrix[..., 1, 1] - matrix[..., 0, 1] * matrix[..., 1, 0]
        else:
            det = np.linalg.det(-matrix / np.abs(matrix[:, :1]).max(axis=(2, 3), keepdims=True))
        det = np.nan_to_num(det.real, nan=np.inf)
        around = det[:, 1:-1].argmin(axis=1)[:, None] + np.arange(3)
        (a, b, c), (p, q, r) = (np.take_along_axis(t, around, axis=1).T for t in (k * k, det))
        left, right = (q - p) / (b - a), (r - q) / (c - b)
        vertex = (a + b) / 2 - left * (c - a) / (2 * (right - left))
    return np.sqrt(np.where((vertex > a) & (vertex < c), vertex, b))[:, None]


def band(
    dispersion: DispersionRelation, direction: np.ndarray, around: float
) -> tuple[float, float]:
    """The interval of growing wavenumbers of a single state that holds, or is nearest, `around`."""
    k = _band_samples(dispersion, direction, around)
    rates = dispersion.growth(k[None], direction)[0]
    growing = np.flatnonzero(rates > 0)
    if not len(growing):
        return 0.0, 0.0
    inside = growing[np.abs(k[growing] - min(around, k[-1])).argmin()]
    below, above = np.flatnonzero(rates[:inside] < 0), inside + np.flatnonzero(rates[inside:] < 0)
    return (
        _edge(dispersion, direction, k[inside], k[below[-1]]) if len(below) else 0.0,
        _edge(dispersion, direction, k[inside], k[above[0]]) if len(above) else math.inf,
    )


def _band_samples(
    dispersion: DispersionRelation, direction: np.ndarray, around: float
) -> np.ndarray:
    """Wavenumbers that show the band around `around`, however narrow it is."""
    peak = around if around < np.inf else fastest(dispersion, direction, FINE)[0, 0]
    k = np.append(wavenumbers(dispersion, FINE)[0], [peak] if 0 < peak < np.inf else [])
    for ripple in ripples_of(dispersion):
        centre = around
        if around == np.inf:
            near = ripple.samples(FINE)
            for _ in range(2):
                k = np.concatenate([k, *(ripple.nearest(near, shift)[0] for shift in (0, 0.5))])
                centre = k[dispersion.growth(k[None], direction)[0] > 0].max(initial=0)
                near = centre * np.linspace(1, 2, _LAST_CRESTS)[None]
        k = np.append(k, centre + ripple.period[0] * np.linspace(-1, 1, 2 * _PHASES + 1))
    return np.unique(k[k > 0])


def _edge(
    dispersion: DispersionRelation, direction: np.ndarray, inside: float, outside: float
) -> float:
    for _ in range(_EDGE_ROUNDS):
        k = np.exp(np.linspace(math.log(inside), math.log(outside), _EDGE_SECTIONS + 1))
        decays = np.append(dispersion.growth(k[None, 1:-1], direction)[0] < 0, True).argmax()
        inside, outside = k[decays], k[decays + 1]
    return float(inside)
