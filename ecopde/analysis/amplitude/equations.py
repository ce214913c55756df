"""Weakly nonlinear theory: which stationary pattern forms, and how strong it is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import ModelError
from ..dispersion import peaks, scan
from ..dispersion.verdicts import dispersion_at
from ..equilibria.branches import Branches
from ..thresholds.one_parameter import nearest_onset
from ..uniform_state import UniformState
from .centre_manifold import landau_coefficients

#: A wavenumber this factor beyond the state's own scales stands for 0 or infinity.
_BEYOND_SCALES = 100


@dataclass(frozen=True)
class AmplitudeEquations:
    """The amplitude (Stuart-Landau) equations of a stationary pattern near its onset.

    `Equilibrium.amplitude_equations` returns them. For three waves at 120°, each adding
    `mode` × (A exp(i k·x) + conjugate) to the state:

        dA₁/dt = growth_rate A₁ + quadratic Ā₂Ā₃ − cubic |A₁|² A₁ − cross (|A₂|² + |A₃|²) A₁

    Attributes
    ----------
    k : float
        The critical wavenumber.
    mode : dict
        Each species' share in the critical mode, scaled so that the first to take part has 1.
    growth_rate : float
        The linear growth rate at `k`, at the model's own parameter values.
    cubic : float
        How a wave saturates itself: the Landau coefficient.
    quadratic, cross : float or None
        How two waves drive the third, and how they damp it. In one dimension there is one wave,
        and these are None.
    onset : float or None
        The critical value of the parameter, if one was named.

    Examples
    --------
    >>> import ecopde
    >>> state = ecopde.load("brusselator").analyze().coexistence
    >>> equations = state.amplitude_equations("B")
    >>> round(equations.onset, 4), equations.supercritical
    (2.25, True)
    >>> equations.patterns
    {'u': 'spots', 'v': 'holes'}
    """

    k: float
    mode: dict[str, float]
    growth_rate: float
    cubic: float
    quadratic: float | None
    cross: float | None
    onset: float | None

    @property
    def supercritical(self) -> bool:
        """Whether stripes grow gradually from onset, rather than jump to a large amplitude."""
        return self.cubic > 0

    @property
    def stripe_amplitude(self) -> dict[str, float] | None:
        """Half of each species' range in stripes; None where no small stripes exist."""
        if not self.supercritical or self.growth_rate < 0:
            return None
        return self._scaled(math.sqrt(self.growth_rate / self.cubic))

    @property
    def hexagon_amplitude(self) -> dict[str, float] | None:
        """The amplitude of each of the three cosines of hexagons; None where there are none."""
        if self.quadratic is None or self.cross is None:
            return None
        saturation = self.cubic + 2 * self.cross
        square = self.quadratic**2 + 4 * self.growth_rate * saturation
        if saturation <= 0 or square < 0:
            return None
        return self._scaled((abs(self.quadratic) + math.sqrt(square)) / (2 * saturation))

    def _scaled(self, amplitude: float) -> dict[str, float]:
        return {name: 2 * amplitude * abs(weight) for name, weight in self.mode.items()}

    @property
    def patterns(self) -> dict[str, str]:
        """For each species: spots, holes, stripes, or mixed where more than one is stable.

        With an `onset` this is the first pattern to appear, and else the one at `growth_rate`.
        """
        quadratic, cross = self.quadratic, self.cross
        if quadratic is None or cross is None:
            return dict.fromkeys(self.mode, "stripes")
        if self.supercritical and cross > self.cubic:
            drive = (self.growth_rate if self.onset is None else 0) * (cross - self.cubic) ** 2
            if drive >= quadratic**2 * (2 * self.cubic + cross) or not quadratic:
                return dict.fromkeys(self.mode, "stripes")
            if drive > quadratic**2 * self.cubic:
                return dict.fromkeys(self.mode, "mixed")
        names = {1: "spots", -1: "holes", 0: "mixed"}
        return {name: names[np.sign(quadratic * weight)] for name, weight in self.mode.items()}

    @property
    def pattern(self) -> str:
        """The entry of `patterns` for the first species."""
        return next(iter(self.patterns.values()))

    def __repr__(self) -> str:
        terms = {"|A₁|²A₁": -self.cubic}
        if self.quadratic is not None and self.cross is not None:
            terms = {"Ā₂Ā₃": self.quadratic, **terms, "(|A₂|² + |A₃|²)A₁": -self.cross}
        equation = f"dA₁/dt = {self.growth_rate:.6g} A₁" + "".join(
            f" {'-' if value < 0 else '+'} {abs(value):.6g} {term}" for term, value in terms.items()
        )
        onset = "" if self.onset is None else f", onset at {self.onset:.6g}"
        lines = [f"Amplitude equations at k = {self.k:.6g}{onset}", equation]
        label = "pattern" if self.onset is None else "first pattern at onset"
        lines.append(f"{label}: " + ", ".join(f"{p} of {n}" for n, p in self.patterns.items()))
        lines.append(f"stripes are {'super' if self.supercritical else 'sub'}critical")
        if amplitudes := self.stripe_amplitude:
            lines[-1] += ", of amplitude " + ", ".join(
                f"{a:.4g} in {n}" for n, a in amplitudes.items()
            )
        lines.append("These hold within a few percent of onset.")
        if self.onset is not None:
            lines.append("The pattern at the model's own values may differ: name no parameter.")
        return "\n  ".join(lines)


def amplitude_equations(state: UniformState, parameter: str | None) -> AmplitudeEquations:
    state.require_linearisation()
    model, onset, at_onset = state.model, None, state.root.state
    if model.axes < model.dimension:
        raise ModelError("Radial symmetry allows only rings. Pass a Cartesian grid to analyze.")
    if not model.has_dimension:
        model = replace(model, given_dimension=max(2, model.dimension))
    present = dispersion = dispersion_at(model, model.values, at_onset[None])
    if parameter is not None:
        onset, at_onset = nearest_onset(Branches(model, state.root), parameter)
        model = replace(model, definition=model.definition.with_parameters({parameter: onset}))
        dispersion = dispersion_at(model, model.values, at_onset[None])
    elif state.verdict != "turing":
        raise ModelError(
            f"Amplitude equations describe a stationary pattern near onset, and this state is "
            f"'{state.verdict}'. Name a parameter along which to find a Turing onset."
        )
    k = float(scan.fastest(dispersion, state.fastest_direction, peaks.FINE)[0][0])
    least, greatest = (scale[0] for scale in dispersion.scales)
    if not least / _BEYOND_SCALES < k < _BEYOND_SCALES * greatest:
        raise ModelError(
            "The instability sets in with the longest or the shortest waves, not at a wavelength "
            "of its own, so these amplitude equations do not apply. Simulate instead."
        )
    with np.errstate(all="ignore"):
        mode, coefficients = landau_coefficients(model, dispersion, k)
    growth = float(present.growth(np.array([[k]]))[0, 0])
    weights = dict(zip(model.system.names, map(float, mode), strict=True))
    cubic, *hexagonal = coefficients
    quadratic, cross = hexagonal if hexagonal else (None, None)
    return AmplitudeEquations(k, weights, growth, cubic, quadratic, cross, onset)
