"""How waves on a uniform state drive one another: the wave expansion, in numbers."""

import numpy as np
import sympy as sp

from ...language.evaluate import evaluate
from ..dispersion.relation import DispersionRelation
from ..frozen_model import FrozenModel
from ..wave_expansion import WaveExpansion, WaveSet

#: The amplitude of each species, and a wave vector of three components.
Wave = tuple[np.ndarray, np.ndarray]


class Couplings(WaveExpansion[complex]):
    """Called with two or three waves, gives the second or third derivative of the equations."""

    def __init__(self, model: FrozenModel, dispersion: DispersionRelation) -> None:
        super().__init__(model.system, 0j)
        self._fourier_symbols = dispersion.fourier_symbols
        kinetics = dispersion.linear.kinetics
        values = dict(kinetics.with_state(model.values, dispersion.state[0]))
        self._values = values | {s: evaluate(e, values) for s, e in kinetics.uniform.items()}
        self._numbers: dict[sp.Expr, complex] = {}
        self._vectors: list[np.ndarray] = []

    def __call__(self, *waves: Wave) -> np.ndarray:
        self._vectors = [vector for _, vector in waves]
        return np.array(self.rates([list(amplitudes) for amplitudes, _ in waves]), complex)

    def uniform(self, expr: sp.Expr) -> complex:
        if expr not in self._numbers:
            self._numbers[expr] = complex(evaluate(expr, self._values))
        return self._numbers[expr]

    def partial(self, waves: WaveSet, axis: int) -> complex:
        return 1j * self._vector(waves)[axis]

    def div_grad(self, outer: WaveSet, inner: WaveSet) -> complex:
        return complex(-self._vector(outer) @ self._vector(inner))

    def nonlocal_symbol(self, auxiliary: sp.Symbol, waves: WaveSet) -> complex:
        vector = self._vector(waves)
        return self._fourier_symbols[auxiliary](np.array([[vector @ vector]]))[0, 0]

    def _vector(self, waves: WaveSet) -> np.ndarray:
        return sum((self._vectors[wave] for wave in waves[1:]), self._vectors[waves[0]])
