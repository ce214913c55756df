"""How waves on a uniform state drive one another, to third order.

The state is u + Σ εᵢ aᵢ exp(i kᵢ·x). Each field is expanded in the εᵢ, and its part in the product
of a set of them is a wave whose vector is the sum of theirs. Every operator acts on such a part
by multiplication, so the whole normal form can be carried through.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from ...language import operators as op
from ...language.calculus import derivative
from ...language.evaluate import evaluate
from ..dispersion.relation import DispersionRelation
from ..frozen_model import FrozenModel

#: The amplitude of each species, and a wave vector of three components.
Wave = tuple[np.ndarray, np.ndarray]
_Set = tuple[int, ...]


class Couplings:
    """Called with two or three waves, gives the second or third derivative of the equations."""

    def __init__(self, model: FrozenModel, dispersion: DispersionRelation) -> None:
        self._system, self._dispersion = model.system, dispersion
        kinetics = dispersion.linear.kinetics
        values = dict(kinetics.with_state(model.values, dispersion.state[0]))
        self._values = values | {s: evaluate(e, values) for s, e in kinetics.uniform.items()}
        self._numbers: dict[sp.Expr, Any] = {}

    def __call__(self, *waves: Wave) -> np.ndarray:
        everything = tuple(range(len(waves)))
        sets = list(_subsets(everything))
        self._vectors = {s: sum((waves[i][1] for i in s), np.zeros(3)) for s in sets}
        self._parts = {
            symbol: {s: waves[s[0]][0][index] if len(s) == 1 else 0 for s in sets}
            for index, symbol in enumerate(self._system.species)
        }
        for auxiliary in self._system.auxiliaries:
            symbol, node = auxiliary.symbol, auxiliary.operator
            self._parts[symbol] = {s: self._of_operator(symbol, node, s) for s in sets}
        return np.array(
            [
                self._of(equation.source, everything)
                + sum(self._of_term(term, everything) for term in equation.transport)
                for equation in self._system.equations
            ],
            complex,
        )

    def _of(self, expr: sp.Expr, members: _Set) -> Any:
        """The chain rule: the first member goes with any of the others into one field's part."""
        if not members:
            if expr not in self._numbers:
                self._numbers[expr] = evaluate(expr, self._values)
            return self._numbers[expr]
        total, used = 0, expr.free_symbols
        for block in _subsets(members):
            if block[0] == members[0]:
                rest = tuple(member for member in members if member not in block)
                for symbol, parts in self._parts.items():
                    if parts[block] and symbol in used:
                        total += parts[block] * self._of(derivative(expr, symbol), rest)
        return total

    def _of_term(self, term: op.Term, members: _Set) -> Any:
        outer = self._vectors[members] * [term.acts_along(axis) for axis in range(3)]
        if term.potential is None:
            return 1j * outer.sum() * self._of(term.coefficient, members)
        return -sum(
            (outer @ self._vectors[block])
            * self._of(term.potential, block)
            * self._of(term.coefficient, tuple(m for m in members if m not in block))
            for block in _subsets(members)
        )

    def _of_operator(self, symbol: sp.Symbol, node: op.Operator, members: _Set) -> Any:
        if isinstance(node, op.Divergence):
            return self._of_term(node.term, members)
        vector = self._vectors[members]
        if isinstance(node, op.Partial):
            return 1j * vector[node.axis] * self._of(node.operand, members)
        factor = self._dispersion.filters[symbol](np.array([[vector @ vector]]))[0, 0]
        size = evaluate(node.prefactor, self._values)
        return size * factor * self._of(node.operand, members)


def _subsets(members: _Set) -> Iterator[_Set]:
    for size in range(1, len(members) + 1):
        yield from combinations(members, size)
