"""Sample a state's dispersion relation for its diagram."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...diagrams.dispersion import DispersionCurve, draw_dispersion
from ...errors import ModelError
from ..dispersion.modes import admitted_modes
from ..eigenvalues import IMAGINARY_NOISE
from ..uniform_state import UniformState

#: About one for each pixel across the figure.
_SAMPLES = 800
#: The curve starts just above k = 0, where integral() makes it jump.
_FIRST_K = 1e-9
#: The axis ends at these multiples of the band's upper end, of its lower end if it has no upper
#: one, and of the highest point if nothing grows: each leaves the feature well inside the figure.
_PAST_BAND, _PAST_ONSET, _PAST_PEAK = 1.5, 3, 2.5


def plot_dispersion(state: UniformState, ax: Axes | None, k_end: float | None) -> Figure:
    if k_end is not None:
        k_end = state.model.definition.reader.positive(k_end, "k_end")
    state.require_linearisation()
    k_end = k_end or _natural_end(state)
    k = np.linspace(_FIRST_K * k_end, k_end, _SAMPLES)
    rates = state.leading_eigenvalue(k, state.fastest_direction)
    k_max, top = state.k_max, state.growth_rate
    curve = DispersionCurve(
        label=state.label,
        verdict=state.verdict,
        k=k,
        growth_rate=rates.real,
        oscillates=np.abs(rates.imag) > IMAGINARY_NOISE * np.abs(rates),
        fastest=(k_max, top) if k_max and top and k_max < k_end else None,
        modes=_modes_up_to(state, k_end),
        is_anisotropic=bool(state.direction),
    )
    return draw_dispersion(curve, ax)


def _natural_end(state: UniformState) -> float:
    low, high = state.band or (0, 0)
    if 0 < high < math.inf:
        return _PAST_BAND * high
    least, greatest = (float(scale[0]) for scale in state.dispersion.scales)
    k = np.geomspace(least / 10, 10 * greatest, _SAMPLES // 2)
    rates = state.leading_eigenvalue(k, state.fastest_direction).real
    peaks = k[1:-1][(rates[1:-1] > rates[:-2]) & (rates[1:-1] > rates[2:])]
    peak = peaks[0] if len(peaks) else math.sqrt(least * greatest)
    return _PAST_ONSET * low or _PAST_PEAK * peak


def _modes_up_to(state: UniformState, k_end: float) -> tuple[np.ndarray, np.ndarray] | None:
    try:
        modes = admitted_modes(state)
    except ModelError:
        return None
    shown = (modes.k >= 0) & (modes.k <= k_end)
    return modes.k[shown], modes.growth_rate[shown]
