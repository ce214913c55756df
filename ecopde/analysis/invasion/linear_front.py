"""The leading edge of a front, and the half wave in a patch, from a dispersion relation."""

import math
from collections.abc import Callable

import numpy as np

from ..dispersion import peaks, scan
from ..dispersion.relation import ALONG_X, DispersionRelation
from ..eigenvalues import ROUNDING, eigenvalues_of

#: Wavenumbers and rates of decay are sought between these multiples of the state's own scales. The
#: first serves a growth rate that is just above rounding.
_LONGEST_WAVE, _SHORTEST_WAVE = 1e-7, 1e3
#: First samples over that range: of a front's decay, and fewer of a skew, which is sought within
#: another search.
_DECAY_SAMPLES, _SKEW_SAMPLES = 120, 60
#: Under a steep envelope, the fastest ripple has about these multiples of its rate of decay.
_STEEP_RIPPLES = np.geomspace(0.03, 10, 8)
#: A minimum is then narrowed by this factor, this many times; its value is by then exact.
_ZOOM, _ZOOM_ROUNDS = 6, 12
#: Enough to narrow the whole range to rounding.
_BISECTIONS = 54


class LinearFront:
    """`dispersion` is that of the invaders alone, so nothing that others feel enters here."""

    def __init__(self, dispersion: DispersionRelation) -> None:
        self.dispersion = dispersion
        least, greatest = (scale[0] for scale in dispersion.scales)
        self._range = (_LONGEST_WAVE * least, _SHORTEST_WAVE * greatest)
        k_max, rate = scan.fastest(dispersion, ALONG_X, peaks.FINE)[:, 0]
        ripples = np.append(scan.wavenumbers(dispersion, peaks.COARSE)[0], k_max)
        self._ripples = np.unique(np.clip(ripples, *self._range))
        #: That of the fastest wave along x.
        self.growth_rate = float(max(rate, self._growth(np.zeros(1))[0]))

    @property
    def grows(self) -> bool:
        return bool(self.growth_rate > ROUNDING * self.dispersion.local_rate[0, 0])

    @property
    def moves(self) -> bool:
        return bool(self.dispersion.is_used[0, 1:].any())

    def _growth(self, k: np.ndarray) -> np.ndarray:
        rates = eigenvalues_of(self.dispersion.matrix(k.reshape(1, -1))[0]).real.max(axis=-1)
        return np.where(np.isfinite(rates), rates, np.inf).reshape(k.shape)

    def _envelope(self, decay: np.ndarray) -> np.ndarray:
        """The fastest growth of any wave under the envelope exp(-decay x)."""
        steep = np.abs(decay)[:, None] * _STEEP_RIPPLES
        ripples = np.sort(np.hstack([np.tile(self._ripples, (len(decay), 1)), steep]), axis=1)
        waves, _ = _minimise(lambda k: -self._growth(k + 1j * decay[:, None]), ripples)
        return np.maximum(self._growth(1j * decay), -waves)

    def speed(self, sign: int) -> float:
        """The least speed at which an exponential tail can travel."""
        decays = np.geomspace(*self._range, _DECAY_SAMPLES)[None]
        speed, decay = _minimise(lambda d: self._growth(1j * sign * d) / d, decays)
        # Only if a tail with ripples would outrun that smooth one must every ripple be tried.
        if self._envelope(sign * decay)[0] / decay[0] > speed[0] + scan.SAME_RATE * abs(speed[0]):
            speed, _ = _minimise(lambda d: self._envelope(sign * d[0])[None] / d, decays)
        return float(speed[0])

    def critical_wavenumber(self, has_flow: bool) -> float | None:
        """The k of the half wave that just persists; None if none does."""
        skews = np.tile(np.geomspace(*self._range, _SKEW_SAMPLES), (2, 1))

        def growth(k: float) -> float:
            if not has_flow:
                return float(self.dispersion.growth_and_noise(np.array([[k]]), ALONG_X)[0][0, 0])
            # In a flow the half wave is skewed, by the envelope under which it grows least.
            ways = np.array([[1j], [-1j]])
            return float(_minimise(lambda d: self._growth(k + ways * d), skews)[0].min())

        low, high = self._range
        if growth(low) <= 0 or growth(high) > 0:
            return None if growth(low) <= 0 else math.inf
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if growth(middle) > 0 else (low, middle)
        return low


def _minimise(
    function: Callable[[np.ndarray], np.ndarray], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least value of `function` near each row of ascending positive points, and where."""
    rows = np.arange(len(points))
    heights = function(points)
    gaps = np.pad(np.diff(np.log(points)), ((0, 0), (1, 1)))
    width = np.maximum(gaps[:, :-1], gaps[:, 1:])[rows, heights.argmin(axis=1), None]
    for _ in range(_ZOOM_ROUNDS):
        best = points[rows, heights.argmin(axis=1), None]
        points, width = best * np.exp(width * np.linspace(-1, 1, 2 * _ZOOM + 1)), width / _ZOOM
        heights = function(points)
    return heights.min(axis=1), points[rows, heights.argmin(axis=1)]
