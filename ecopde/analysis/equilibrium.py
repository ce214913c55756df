"""One uniform state, and what becomes of small disturbances to it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..definition.values import brief
from ..errors import ModelError
from .dispersion import scan
from .dispersion.relation import DispersionRelation
from .dispersion.verdicts import VERDICTS, Verdicts, dispersion_at, verdicts_at
from .equilibria.classification import interactions, kind_of
from .equilibria.search import Root
from .frozen_model import FrozenModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .amplitude.equations import AmplitudeEquations
    from .dispersion.modes import Modes


class Equilibrium:
    """A uniform steady state. A figure that does not apply to it is None."""

    def __init__(self, model: FrozenModel, root: Root) -> None:
        self._model, self._root = model, root

    @cached_property
    def _dispersion(self) -> DispersionRelation:
        return dispersion_at(self._model, self._model.values, self._root.state[None])

    @cached_property
    def _judged(self) -> Verdicts:
        return verdicts_at(self._model, self._model.values, self._root.state[None], scan.FINE)

    @property
    def values(self) -> dict[str, float]:
        """Each species' density."""
        pairs = zip(self._model.system.names, self._root.state, strict=True)
        return {name: float(f"{value:.14g}") for name, value in pairs}

    @property
    def free(self) -> tuple[str, ...]:
        """The species whose value can be chosen, if this is one of a line or plane of states."""
        pairs = zip(self._model.system.names, self._root.held, strict=True)
        return tuple(name for name, held in pairs if held)

    @property
    def verdict(self) -> str:
        """One of stable, unstable, turing, wave, ill-posed and singular."""
        return VERDICTS[self._judged.verdict[0]]

    @property
    def k_max(self) -> float | None:
        """The wavenumber that grows fastest."""
        return _finite(self._judged.k_max[0])

    @property
    def wavelength(self) -> float | None:
        """2π/k_max."""
        return 2 * math.pi / self.k_max if self.k_max else None

    @property
    def growth_rate(self) -> float | None:
        """The fastest rate of growth."""
        return _finite(self._judged.growth_rate[0])

    @property
    def frequency(self) -> float | None:
        """The angular frequency of the fastest mode, if that oscillates or drifts."""
        return _finite(self._judged.frequency[0]) or None

    @property
    def direction(self) -> tuple[float, ...] | None:
        """The way in which the fastest wave faces and travels, if directions differ."""
        if not (self._dispersion.linear.anisotropic_axes and self.k_max):
            return None
        return tuple(float(c) + 0.0 for c in self._judged.direction[0, : self._model.axes])

    @cached_property
    def band(self) -> tuple[float, float] | None:
        """The wavenumbers around `k_max` that grow. The upper end may be infinite."""
        if self.verdict in ("stable", "singular"):
            return None
        around = math.inf if self.verdict == "ill-posed" else self._judged.k_max[0]
        return scan.band(self._dispersion, self._judged.direction[0], around)

    @property
    def jacobian(self) -> np.ndarray | None:
        """The Jacobian of the model without space."""
        if self._dispersion.singular[0]:
            return None
        return self._dispersion.matrix(np.zeros((1, 1)))[0, 0].real.copy()

    @property
    def eigenvalues(self) -> np.ndarray | None:
        """The Jacobian's eigenvalues, the one with the largest real part first."""
        if self._dispersion.singular[0]:
            return None
        return self._dispersion.eigenvalues(np.zeros((1, 1)))[0, 0]

    @property
    def kind(self) -> str:
        """Such as "stable focus", "unstable node" or "saddle", without space."""
        return "singular" if self.jacobian is None else kind_of(self.jacobian)

    @property
    def interactions(self) -> dict[tuple[str, str], str]:
        """How each pair of species acts on one another here; in predation the predator is first."""
        jacobian = self.jacobian
        names = self._model.system.names
        return {} if jacobian is None else interactions(jacobian, self._root.state, names)

    def dispersion(self, k: Any, *, direction: Any = None) -> Any:
        """The complex rate σ at which a wave exp(i k x + σ t) changes; its real part is growth.

        `k` is a number or an array. The wave faces `direction`, by default the fastest one.
        """
        self._require_linearisation()
        unit = self._judged.direction[0] if direction is None else self._unit(direction)
        rates = self._dispersion.eigenvalues(_numbers(k, "k").reshape(1, -1), unit)[0, :, 0]
        if not self._dispersion.linear.has_drift:
            rates = rates.real + 1j * np.abs(rates.imag)
        return rates.reshape(np.shape(k))[()]

    def _unit(self, direction: Any) -> np.ndarray:
        vector = np.atleast_1d(_numbers(direction, "direction"))
        if vector.shape != (self._model.axes,) or not 0 < np.linalg.norm(vector) < math.inf:
            raise ModelError(f"direction: give {self._model.axes} components, not all zero.")
        return np.pad(vector, (0, 3 - len(vector))) / np.linalg.norm(vector)

    def _require_linearisation(self) -> None:
        if self._dispersion.singular[0]:
            raise ModelError(
                f"The equations have no derivative at {self._label}, so linear theory says nothing "
                "there. Choose another state."
            )

    def modes(self) -> "Modes":
        """The modes that the domain, its cells and its walls admit, and their growth rates."""
        from .dispersion.modes import admitted_modes

        return admitted_modes(self)

    def amplitude_equations(self, parameter: str | None = None) -> "AmplitudeEquations":
        """Which pattern forms, and how strongly, by weakly nonlinear theory.

        The coefficients are those at the nearest onset along `parameter`. Without one they are
        taken at the fastest mode of this state, which is as good close to onset.
        """
        from .amplitude.equations import amplitude_equations

        return amplitude_equations(self, parameter)

    def plot(self, *, ax: Any = None, k_end: float | None = None) -> "Figure":
        """The dispersion curve up to `k_end`, with the modes that the domain admits."""
        from ..plotting.dispersion import plot_dispersion

        return plot_dispersion(self, ax, k_end)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, where an infinite end of the band is None."""
        return {
            "values": self.values,
            "verdict": self.verdict,
            "k_max": self.k_max,
            "growth_rate": self.growth_rate,
            "band": self.band and [_finite(end) for end in self.band],
            "frequency": self.frequency,
            "direction": self.direction and list(self.direction),
            "kind": self.kind,
            "free": list(self.free),
        }

    @property
    def _label(self) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.values.items())

    def __repr__(self) -> str:
        return f"<Equilibrium {self._label}: {self.verdict}>"


def _numbers(given: Any, place: str) -> np.ndarray:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        raise ModelError(f"{place}: expected real numbers, not {brief(given)}.") from None


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
