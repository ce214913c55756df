"""The equations for a small wave on a uniform state, derived from the normal form.

The matrix M(k) is a sum of matrices that depend on the state, each times a product of operators.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np
import sympy as sp

from ...language import operators as op
from ...language.calculus import NON_SMOOTH, derivative
from ...language.evaluate import Program, Values
from ...language.nonlocal_operators.base import NonlocalOperator
from ...language.system import System
from ..batches import rows_of
from ..equilibria.kinetics import kinetics_of

#: These stand for -k·k and for i k along each axis. A nonlocal operator has its auxiliary's symbol.
LAPLACE = sp.Symbol("#laplace")
SLOPES = sp.symbols("#d_dx #d_dy #d_dz")

#: A field's small change: the factor of each product of operators, applied to each species.
_Change = dict[tuple[sp.Expr, int], sp.Expr]


def spatial_factor(term: op.Term) -> sp.Expr:
    """What the divergence of `term` does to its potential or, lacking one, to its coefficient."""
    if term.axis is None:
        return LAPLACE
    return SLOPES[term.axis] ** (1 if term.potential is None else 2)


class Linearisation:
    """M(k) is the sum of `products[p] * matrices[p]`; `degrees[p]` counts the derivatives."""

    def __init__(self, system: System) -> None:
        self.kinetics = kinetics_of(system)
        self.filters: dict[sp.Symbol, NonlocalOperator] = {}
        self._jumps: list[sp.Expr] = []
        self._changes: dict[sp.Symbol, _Change] = {
            symbol: {(sp.S.One, index): sp.S.One} for index, symbol in enumerate(system.species)
        }
        for auxiliary in system.auxiliaries:
            self._changes[auxiliary.symbol] = self._of_operator(
                auxiliary.symbol, auxiliary.operator
            )
        size = len(system.species)
        entries: dict[sp.Expr, list[sp.Expr]] = defaultdict(lambda: [sp.S.Zero] * size**2)
        entries[sp.S.One][0] = sp.S.Zero
        for row, equation in enumerate(system.equations):
            for change in (self._of(equation.source), *map(self._of_term, equation.transport)):
                for (product, column), factor in change.items():
                    entries[product][row * size + column] += factor
        self.products = tuple(entries)
        self.matrices = tuple(sp.ImmutableMatrix(size, size, flat) for flat in entries.values())
        powers = [product.as_powers_dict() for product in self.products]
        self.degrees = np.array([2 * p[LAPLACE] + sum(p[s] for s in SLOPES) for p in powers], int)
        #: The axes that the equations treat differently from the others.
        self.anisotropic_axes = [a for a, s in enumerate(SLOPES) if any(p[s] for p in powers)]
        self.has_drift = any(p[s] % 2 for p in powers for s in SLOPES)
        self.product_program = Program(self.products)
        self._program = Program(entry for flat in entries.values() for entry in flat)
        self._jump_program = Program(self._jumps)
        kinks = (node for expr in system.expressions() for node in expr.atoms(*NON_SMOOTH))
        self._has_kinks = any(node.free_symbols & self._changes.keys() for node in kinks)

    def _of(
        self, expr: sp.Expr, product: sp.Expr = sp.S.One, factor: sp.Expr = sp.S.One
    ) -> _Change:
        """The change of `factor * product(expr)`, where only `expr` changes."""
        total: _Change = defaultdict(lambda: sp.S.Zero)
        used = expr.free_symbols
        for symbol, change in self._changes.items():
            if symbol in used:
                slope = (factor * derivative(expr, symbol)).xreplace(self.kinetics.uniform)
                self._note_jump(factor * derivative(expr, symbol), symbol)
                for (inner, column), weight in change.items():
                    total[product * inner, column] += slope * weight
        return {key: weight for key, weight in total.items() if weight != 0}

    def _note_jump(self, slope: sp.Expr, symbol: sp.Symbol) -> None:
        """A gradient is zero at a uniform state, which is just where abs() of it has its kink."""
        uniform = self.kinetics.uniform
        if uniform.get(symbol) == 0 and slope.has(*NON_SMOOTH):
            up, down = (slope.xreplace({**uniform, symbol: sp.Float(e)}) for e in (1e-60, -1e-60))
            self._jumps.append(up - down)

    def _of_term(self, term: op.Term) -> _Change:
        if term.potential is None:
            return self._of(term.coefficient, spatial_factor(term))
        # The potential is flat at the uniform state, so the coefficient's change has no effect.
        return self._of(term.potential, spatial_factor(term), term.coefficient)

    def _of_operator(self, symbol: sp.Symbol, node: op.Operator) -> _Change:
        if isinstance(node, op.Divergence):
            return self._of_term(node.term)
        if isinstance(node, op.Partial):
            return self._of(node.operand, SLOPES[node.axis])
        self.filters[symbol] = node
        return self._of(node.operand, symbol, node.prefactor)

    def at(self, values: Values, state: np.ndarray) -> np.ndarray:
        """The matrices, as (rows, products, species, species); NaN where there are none."""
        matrices = self._evaluate(values, state)
        undefined = ~np.isfinite(matrices).all(axis=(1, 2, 3))
        doubtful = np.flatnonzero(undefined | self._has_kinks)
        if len(doubtful):
            matrices[doubtful] = self._limit(rows_of(values, doubtful), state[doubtful])
            jumps = self._jump_program(self.kinetics.with_state(values, state), (len(state),))
            matrices[(np.abs(jumps) > 1e-25).any(axis=0)] = np.nan
        return matrices

    def _evaluate(self, values: Values, state: np.ndarray) -> np.ndarray:
        flat = self._program(self.kinetics.with_state(values, state), (len(state),))
        return flat.T.reshape(len(state), len(self.products), state.shape[1], state.shape[1])

    def _limit(self, values: Values, state: np.ndarray) -> np.ndarray:
        """The matrices' limit, if it is the same from every side on which densities can lie."""
        way = np.cos(np.arange(1, state.shape[1] + 1) * 2.0)
        first, second = (
            self._evaluate(values, np.where(state == 0, tiny * 4**side, state * (1 + 1e-11 * side)))
            for tiny, side in ((1e-60, way), (1e-70, -way))
        )
        with np.errstate(all="ignore"):
            size = np.abs(second).max(axis=(2, 3), keepdims=True)
            agree = (np.abs(first - second) <= 1e-6 * size + 1e-25).all(axis=(1, 2, 3))
            limit = np.where(np.abs(second) < 1e-25, 0, (first + second) / 2)
        agree &= np.isfinite(limit).all(axis=(1, 2, 3))
        return np.where(agree[:, None, None, None], limit, np.nan)


linearisation_of = lru_cache(maxsize=64)(Linearisation)
