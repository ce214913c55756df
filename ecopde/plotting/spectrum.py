"""The radial power spectrum of one frame, over the band in which waves are predicted to grow."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..diagrams import style
from ..errors import ModelError
from ..io.stored_model import stored_definition
from ..trackers.frames import read_frames
from ..trackers.measures.spectrum import modes_of
from ..trackers.prediction import uniform_state

if TYPE_CHECKING:
    from ..analysis.equilibrium import Equilibrium

#: The axis reaches this many powers of ten below the whole variance.
_DECADES = 6
#: Its top lies above 1, to leave room for the legend.
_TOP = 30
#: Wavenumbers are shown up to this harmonic of the pattern, and for at least so many shells.
_HARMONICS, _LEAST_SHELLS = 4, 20


def plot_spectrum(
    dataset: xarray.Dataset, species: str | Sequence[str] | None = None, time: float | None = None
) -> Figure:
    frames = read_frames(dataset)
    names = [species] if isinstance(species, str) else species or frames.species
    frame = -1 if time is None else int(np.argmin(np.abs(frames.times - time)))
    values, geometry = frames[frame]
    figure, axes = style.figure(size=(5.6, 3.8))
    reach = 0.0
    for name in names:
        row = frames.index(name)
        modes = modes_of(values[row], geometry)
        k, variance = (part[1:] for part in modes.shells())
        label = f"{name}: uniform"
        if variance.any():
            wavelength = modes.wavelength()
            label = f"{name}: " + ("noise" if modes.noisy else f"wavelength {wavelength:.4g}")
            variance = variance / variance.sum()
            visible = k[variance > variance.max() / 10**_DECADES][-1]
            reach = max(
                reach, np.fmin(visible, _HARMONICS * 2 * np.pi / wavelength), k[:_LEAST_SHELLS][-1]
            )
        colour = style.SPECIES_COLOURS[row % len(style.SPECIES_COLOURS)]
        axes.plot(k, variance, ".-", ms=3, lw=1, color=colour, label=label)
    with suppress(ModelError):
        start, first = frames[0]
        _mark_prediction(axes, uniform_state(stored_definition(dataset), first, start))
    if reach:
        axes.set(yscale="log", ylim=(10**-_DECADES, _TOP), xlim=(0, reach))
    axes.set(xlabel="wavenumber k", ylabel="share of the variance")
    axes.set_title(f"Spectrum at t = {frames.times[frame]:.6g}")
    axes.legend(frameon=False, fontsize=9, loc="upper right")
    return figure


def _mark_prediction(axes: Axes, state: "Equilibrium") -> None:
    if state.verdict in ("turing", "wave") and state.wavelength and state.band and state.k_max:
        low, high = state.band
        colour = style.VERDICT_COLOURS[state.verdict]
        high = high if math.isfinite(high) else axes.get_xlim()[1]
        axes.axvspan(low, high, color=colour, alpha=0.2, lw=0, label="predicted to grow")
        label = f"fastest: wavelength {state.wavelength:.4g}"
        axes.axvline(state.k_max, color=style.INK, ls="--", lw=1, label=label)
