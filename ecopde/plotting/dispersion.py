"""Growth rate against wavenumber."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..diagrams.style import FAINT, INK, SPECIES_COLOURS, VERDICT_COLOURS, panel
from ..errors import ModelError

if TYPE_CHECKING:
    from ..analysis.equilibrium import Equilibrium

_MOST_DOTS = 60


def plot_dispersion(state: "Equilibrium", ax: Axes | None, k_end: float | None) -> Figure:
    reader = state._model.definition.reader
    k_end = _natural_end(state) if k_end is None else reader.positive(k_end, "k_end")
    k = np.linspace(1e-9 * k_end, k_end, 800)
    rates = state.dispersion(k)
    figure, ax = panel(ax)
    ax.axhline(0, color=FAINT, linewidth=0.8)
    shade = VERDICT_COLOURS[state.verdict]
    ax.fill_between(k, rates.real, where=rates.real > 0, color=shade, alpha=0.3, linewidth=0)
    oscillates = np.abs(rates.imag) > 1e-7 * np.abs(rates)
    # Each style runs one sample into the other's stretch, so that the curve is unbroken.
    steady = np.convolve(~oscillates, [1, 1, 1], "same") > 0
    for where, style, label in ((steady, "-", "stationary"), (oscillates, "--", "oscillating")):
        if where.sum() > 3:
            curve = np.where(where, rates.real, np.nan)
            ax.plot(k, curve, style, color=SPECIES_COLOURS[0], linewidth=1.6, label=label)
    with suppress(ModelError):
        _mark_modes(ax, state, k_end)
    if state.k_max and state.growth_rate and state.k_max < k_end:
        label = f"fastest, $k$ = {state.k_max:.4g}"
        ax.plot(state.k_max, state.growth_rate, "*", color=SPECIES_COLOURS[1], ms=10, label=label)
    top, depth = max(rates.real.max(), 0), max(-rates.real.min(), 0)
    # The steep fall at large k would flatten what matters.
    depth = min(depth, max(4 * top, -1.5 * rates.real[0])) if top else depth
    margin = 0.08 * (top + depth) or 1
    ax.set(xlim=(0, k_end), ylim=(-depth - margin, top + margin))
    ax.set(xlabel="wavenumber $k$", ylabel=r"growth rate, Re $\sigma$")
    ax.set_title(f"{state._label}: {state.verdict}", fontsize=10)
    ax.legend(frameon=False, fontsize=8)
    return figure


def _natural_end(state: "Equilibrium") -> float:
    state._require_linearisation()
    low, high = state.band or (0, 0)
    if 0 < high < math.inf:
        return 1.5 * high
    least, greatest = (float(scale[0]) for scale in state._dispersion.scales)
    k = np.geomspace(least / 10, 10 * greatest, 400)
    rates = state.dispersion(k).real
    peaks = k[1:-1][(rates[1:-1] > rates[:-2]) & (rates[1:-1] > rates[2:])]
    return 3 * low or 2.5 * (peaks[0] if len(peaks) else math.sqrt(least * greatest))


def _mark_modes(ax: Axes, state: "Equilibrium", k_end: float) -> None:
    modes = state.modes()
    shown = modes.k <= k_end
    k, rates = modes.k[shown], modes.growth_rate[shown]
    if len(np.unique(k.round(12))) <= _MOST_DOTS or state.direction:
        size = 3.5 if len(k) <= 4 * _MOST_DOTS else 1
        ax.plot(k, rates, "o", color=INK, markersize=size, label="admitted modes", zorder=2.5)
    else:
        rug: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "markeredgewidth": 0.3}
        k = np.unique((k / k_end).round(3)) * k_end
        ax.plot(k, 0 * k + 0.02, "|", color=INK, label="admitted modes", **rug)
