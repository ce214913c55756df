"""The model without space: what is left of it when every species is uniform."""

from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from ...language.calculus import derivative, flattened, terms
from ...language.evaluate import Program, Values
from ...language.system import System
from ..wide_program import WideProgram


class Kinetics:
    """`rates` are the species' rates of change, and `uniform` the values of the auxiliaries."""

    def __init__(self, system: System) -> None:
        self.species = system.species
        self.uniform: dict[sp.Symbol, sp.Expr] = {}
        for auxiliary in system.auxiliaries:
            value = auxiliary.operator.on_uniform_state()
            self.uniform[auxiliary.symbol] = flattened(value, self.uniform)
        self.rates = tuple(flattened(e.source, self.uniform) for e in system.equations)

    def with_state(self, values: Values, state: np.ndarray) -> Values:
        """`values`, and the species' from the last axis of `state`."""
        return {**values, **{symbol: state[..., i] for i, symbol in enumerate(self.species)}}

    def rates_at(self, values: Values, state: np.ndarray) -> np.ndarray:
        """The rates, in the shape of `state`."""
        rates = self._rates(self.with_state(values, state), state.shape[:-1])
        return np.moveaxis(rates, 0, -1)

    def jacobian_at(self, values: Values, state: np.ndarray) -> np.ndarray:
        """An array of (rows, species, species)."""
        entries = self._jacobian(self.with_state(values, state), state.shape[:-1])
        return entries.T.reshape(*state.shape, len(self.species))

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[derivative(f, u) for u in self.species] for f in self.rates])

    @cached_property
    def _rates(self) -> Program:
        return Program(self.rates, self.species)

    @cached_property
    def _jacobian(self) -> Program:
        return WideProgram(self.jacobian)

    @cached_property
    def conservation_laws(self) -> np.ndarray:
        """Each row weighs the species so that the sum is conserved, whatever the parameters."""
        weights: dict[sp.Expr, list[sp.Expr]] = {}
        for index, rate in enumerate(self.rates):
            for term in terms(rate, frozenset(rate.free_symbols)):
                number, rest = term.as_coeff_Mul()
                weights.setdefault(rest, [sp.S.Zero] * len(self.rates))[index] += number
        table = list(weights.values()) or [[sp.S.Zero] * len(self.rates)]
        if np.linalg.matrix_rank(np.array(table, float)) == len(self.rates):
            return np.empty((0, len(self.rates)))
        laws = [list(law) for law in sp.Matrix(table).nullspace()]
        return np.array(laws, float).reshape(-1, len(self.rates))


kinetics_of = lru_cache(maxsize=64)(Kinetics)
