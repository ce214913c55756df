"""Growth rate against wavenumber."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import FAINT, INK, SPECIES_COLOURS, VERDICT_COLOURS, panel

#: With more wavenumbers than this the dots would merge, so ticks along the axis mark the modes.
_MOST_DOTS = 60
#: The steep fall at large k would flatten what matters, so the axis goes down only to this many
#: times the peak's height, or this many times the depth at k = 0.
_DEPTH_BY_PEAK, _DEPTH_BY_UNIFORM = 4, 1.5
_MARGIN = 0.08


@dataclass(frozen=True, eq=False)
class DispersionCurve:
    """The growth rate at each `k`. `fastest` and `modes` are wavenumbers with their rates."""

    label: str
    verdict: str
    k: np.ndarray
    growth_rate: np.ndarray
    oscillates: np.ndarray
    fastest: tuple[float, float] | None
    modes: tuple[np.ndarray, np.ndarray] | None
    #: If so, the modes that face another way lie off the curve.
    is_anisotropic: bool


def draw_dispersion(curve: DispersionCurve, ax: Axes | None) -> Figure:
    k, rates, oscillates = curve.k, curve.growth_rate, curve.oscillates
    figure, ax = panel(ax)
    ax.axhline(0, color=FAINT, linewidth=0.8)
    shade = VERDICT_COLOURS[curve.verdict]
    ax.fill_between(k, rates, where=rates > 0, color=shade, alpha=0.3, linewidth=0)
    # Each style runs one sample into the other's stretch, so that the curve is unbroken.
    steady = np.convolve(~oscillates, [1, 1, 1], "same") > 0
    for where, style, label in ((steady, "-", "stationary"), (oscillates, "--", "oscillating")):
        if where.sum() > 3:
            part = np.where(where, rates, np.nan)
            ax.plot(k, part, style, color=SPECIES_COLOURS[0], linewidth=1.6, label=label)
    if curve.modes is not None:
        _mark_modes(ax, *curve.modes, k[-1], curve.is_anisotropic)
    if curve.fastest is not None:
        label = f"fastest, $k$ = {curve.fastest[0]:.4g}"
        ax.plot(*curve.fastest, "*", color=SPECIES_COLOURS[1], ms=10, label=label)
    top, depth = max(rates.max(), 0), max(-rates.min(), 0)
    depth = min(depth, max(_DEPTH_BY_PEAK * top, -_DEPTH_BY_UNIFORM * rates[0])) if top else depth
    margin = _MARGIN * (top + depth) or 1
    ax.set(xlim=(0, k[-1]), ylim=(-depth - margin, top + margin))
    ax.set(xlabel="wavenumber $k$", ylabel=r"growth rate, Re $\sigma$")
    ax.set_title(f"{curve.label}: {curve.verdict}", fontsize=10)
    ax.legend(frameon=False, fontsize=8)
    return figure


def _mark_modes(
    ax: Axes, k: np.ndarray, rates: np.ndarray, k_end: float, is_anisotropic: bool
) -> None:
    if len(np.unique(k.round(12))) <= _MOST_DOTS or is_anisotropic:
        size = 3.5 if len(k) <= 4 * _MOST_DOTS else 1
        ax.plot(k, rates, "o", color=INK, markersize=size, label="admitted modes", zorder=2.5)
    else:
        foot = ax.get_xaxis_transform()
        k = np.unique((k / k_end).round(3)) * k_end
        ax.plot(k, 0 * k + 0.02, "|", color=INK, label="admitted modes", transform=foot, mew=0.3)
