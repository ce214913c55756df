"""Uniform steady states and their linear stability, as the parts of the analysis share them.

`Equilibrium` and `Analysis` are the public fronts of these, and say what each figure means.
"""

import math
from functools import cached_property

import numpy as np

from ..errors import ModelError
from .dispersion import peaks, scan
from .dispersion.relation import DispersionRelation
from .dispersion.verdicts import VERDICTS, Verdicts, dispersion_at, verdicts_at
from .equilibria.classification import interactions, kind_of
from .equilibria.search import Root
from .equilibria.states import coexistence, named_root, preferred, roots_of
from .frozen_model import FrozenModel

#: Newton's method leaves noise in the last digits, which would print 1 as 0.9999999999999998.
_DIGITS = 14


class UniformState:
    """One root of a model's kinetics, with its dispersion relation."""

    def __init__(self, model: FrozenModel, root: Root) -> None:
        self.model, self.root = model, root

    @cached_property
    def dispersion(self) -> DispersionRelation:
        return dispersion_at(self.model, self.model.values, self.root.state[None])

    @cached_property
    def _stability(self) -> Verdicts:
        return verdicts_at(self.model, self.model.values, self.root.state[None], peaks.FINE)

    @property
    def values(self) -> dict[str, float]:
        pairs = zip(self.model.system.names, self.root.state, strict=True)
        return {name: float(f"{value:.{_DIGITS}g}") for name, value in pairs}

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.values.items())

    @property
    def free(self) -> tuple[str, ...]:
        pairs = zip(self.model.system.names, self.root.held, strict=True)
        return tuple(name for name, held in pairs if held)

    @property
    def verdict(self) -> str:
        return VERDICTS[self._stability.verdict[0]]

    @property
    def k_max(self) -> float | None:
        return finite_or_none(self._stability.k_max[0])

    @property
    def wavelength(self) -> float | None:
        return 2 * math.pi / self.k_max if self.k_max else None

    @property
    def growth_rate(self) -> float | None:
        return finite_or_none(self._stability.growth_rate[0])

    @property
    def frequency(self) -> float | None:
        return finite_or_none(self._stability.frequency[0]) or None

    @property
    def fastest_direction(self) -> np.ndarray:
        """A unit vector of three components; along x if all directions are alike."""
        return self._stability.direction[0]

    @property
    def direction(self) -> tuple[float, ...] | None:
        if not (self.dispersion.linear.anisotropic_axes and self.k_max):
            return None
        return tuple(float(c) + 0.0 for c in self.fastest_direction[: self.model.axes])

    @cached_property
    def band(self) -> tuple[float, float] | None:
        if self.verdict in ("stable", "singular"):
            return None
        around = math.inf if self.verdict == "ill-posed" else self._stability.k_max[0]
        return scan.band(self.dispersion, self.fastest_direction, around)

    @property
    def is_singular(self) -> bool:
        return bool(self.dispersion.singular[0])

    @property
    def jacobian(self) -> np.ndarray | None:
        if self.is_singular:
            return None
        return self.dispersion.matrix(np.zeros((1, 1)))[0, 0].real.copy()

    @property
    def kind(self) -> str:
        return "singular" if self.jacobian is None else kind_of(self.jacobian)

    @property
    def interactions(self) -> dict[tuple[str, str], str]:
        jacobian, names = self.jacobian, self.model.system.names
        return {} if jacobian is None else interactions(jacobian, self.root.state, names)

    def leading_eigenvalue(self, k: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """σ(k), in the shape of `k`. Of a conjugate pair, the one above the real axis."""
        rates = self.dispersion.eigenvalues(k.reshape(1, -1), direction)[0, :, 0]
        if not self.dispersion.linear.has_drift:
            rates = rates.real + 1j * np.abs(rates.imag)
        return rates.reshape(k.shape)

    def require_linearisation(self) -> None:
        if self.is_singular:
            raise ModelError(
                f"The equations have no derivative at {self.label}, so linear theory says nothing "
                "there. Choose another state."
            )


class StateSet:
    """The non-negative uniform states of a model, or else the one that the user has `named`."""

    def __init__(self, model: FrozenModel, named: object = None) -> None:
        self.model, self.is_named = model, named is not None
        roots = roots_of(model) if named is None else [named_root(model, named)]
        self.states = tuple(UniformState(model, root) for root in roots)
        chosen = coexistence(model, roots)
        self.coexistence = None if chosen is None else self.states[roots.index(chosen)]

    @property
    def main(self) -> UniformState:
        """The state that a question is about when it names none."""
        if not self.states:
            raise ModelError("The model has no non-negative equilibrium. Name one with state=.")
        if self.coexistence is not None:
            return self.coexistence
        roots = [state.root for state in self.states]
        most = max((root.state != 0).sum() for root in roots)
        chosen = preferred(self.model, [r for r in roots if (r.state != 0).sum() == most])
        return next(state for state in self.states if state.root is chosen)


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
