"""Advice on a fixed grid that cannot show the pattern that the analysis predicts."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ...definition.definition import Definition
from ...definition.domain import Box
from ...grids.geometry import Geometry
from ..resolution.remedy import Advice
from .start import varying_in_habitat

if TYPE_CHECKING:
    from ...analysis.equilibrium import Equilibrium

#: By order in space: with fewer cells to a wavelength, the grid's k² is about 9% too low.
#: Above order 4 it is the pattern's harmonics that need so many.
_FEWEST_CELLS_PER_WAVELENGTH = {2: 6.0, 4: 3.5, 6: 3.5, 8: 3.5}
#: With so many, k² is about 3% too low at second order.
_ADVISED_CELLS_PER_WAVELENGTH = 10
#: A domain of length L admits wavenumbers at most 2π/L apart. An unstable band this many such
#: gaps wide surely holds one, so the modes need not be listed.
_GAPS_IN_A_WIDE_BAND = 2


def pattern_advice(
    definition: Definition,
    geometry: Geometry,
    start: np.ndarray,
    local: Mapping[sp.Symbol, np.ndarray],
) -> list[Advice]:
    """What to warn of: cells too coarse for the predicted wavelength, or a domain too small."""
    advice = []
    # This is advice: a model that defeats the analysis can still be run.
    with suppress(Exception):
        state = _coexistence(definition, geometry, start, local)
        if state and state.verdict in ("turing", "wave") and state.wavelength:
            advice.append(_too_coarse(geometry, definition.settings.order, state.wavelength))
            advice.append(_too_small(definition, state))
    return [entry for entry in advice if entry]


def _coexistence(
    definition: Definition,
    geometry: Geometry,
    start: np.ndarray,
    local: Mapping[sp.Symbol, np.ndarray],
) -> "Equilibrium | None":
    """The coexistence equilibrium, unless it is plain that no pattern can grow from it."""
    system = definition.system()
    # Alone and by local terms, a species forms no pattern from a stable state.
    if len(system.species) == 1 and not system.auxiliaries:
        return None
    from ... import analysis

    weights = geometry.weights / (volume := float(geometry.weights.sum()))
    means = {n: float((v * weights).sum()) for n, v in zip(system.names, start, strict=True)}
    varying = varying_in_habitat(definition, geometry, local)
    at = {name: float(np.median(values)) for name, values in varying.items()}
    return analysis.analyze(definition, at=at, start=means, volume=volume).coexistence


def _too_coarse(geometry: Geometry, order: int, wavelength: float) -> Advice | None:
    resolved = [axis for axis, cells in enumerate(geometry.shape) if cells > 1]
    cells = wavelength / max(float(np.max(geometry.widths[axis])) for axis in resolved)
    if cells >= _FEWEST_CELLS_PER_WAVELENGTH[order]:
        return None
    enough = [
        max(count, math.ceil(_ADVISED_CELLS_PER_WAVELENGTH * count * np.max(width) / wavelength))
        for count, width in zip(geometry.shape, geometry.widths, strict=True)
    ]
    return Advice(
        f"The grid is too coarse for the predicted wavelength of {wavelength:.3g}: it has "
        f"{cells:.2g} cells to a wavelength, so the pattern will be wrong or absent. Use "
        f"domain.cells = {enough[0] if len(set(enough)) == 1 else enough} or more.",
        _ADVISED_CELLS_PER_WAVELENGTH / cells,
    )


def _too_small(definition: Definition, state: "Equilibrium") -> Advice | None:
    domain, band = definition.domain, state.band
    if not isinstance(domain, Box) or band is None:
        return None
    longest = max(upper - lower for lower, upper in domain.bounds)
    if longest * (band[1] - band[0]) > _GAPS_IN_A_WIDE_BAND * 2 * math.pi:
        return None
    if state.modes().growing.any():
        return None
    return Advice(
        f"The domain is too small for the predicted wavelength of {state.wavelength:.3g}: none "
        "of the waves that fit in it grows, so no pattern will form. Make it several "
        "wavelengths long."
    )
