"""The equations for a small wave on a uniform state, derived from the normal form.

The matrix M(k) is a sum of matrices that depend on the state, each times a product of operators.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ...language.calculus import NON_SMOOTH, flattened
from ...language.evaluate import Program, Values
from ...language.nonlocal_operators.base import NonlocalOperator
from ...language.system import System
from ..batches import rows_of
from ..equilibria.kinetics import kinetics_of
from ..wave_expansion import WaveExpansion, WaveSet
from ..wide_program import WideProgram

#: These stand for -k·k and for i k along each axis. A nonlocal operator has its auxiliary's symbol.
LAPLACE = sp.Symbol("#laplace")
SLOPES = sp.symbols("#d_dx #d_dy #d_dz")

#: Where the matrices have a kink or no value, they are compared on two sides of the state: this
#: share away from a density, and at these two traces in place of a zero.
_NUDGE, _TRACES = 1e-11, (1e-60, 1e-70)
#: The two sides agree if they differ by less than this share.
_SAME_LIMIT = 1e-6
#: An entry below this is zero. It is above the square root of a trace.
_NEGLIGIBLE = 1e-25

#: A product of operators, and the indices of the species whose amplitudes it multiplies.
_Monomial = tuple[sp.Expr, tuple[int, ...]]


class _Polynomial:
    """A sum of monomials. Unlike sympy's own sums, it keeps their coefficients apart from them."""

    def __init__(self, terms: Iterable[tuple[_Monomial, sp.Expr]] = ()) -> None:
        sums: dict[_Monomial, sp.Expr] = {}
        for monomial, weight in terms:
            sums[monomial] = sums[monomial] + weight if monomial in sums else weight
        self.terms = [(monomial, weight) for monomial, weight in sums.items() if weight != 0]

    def __add__(self, other: "_Polynomial") -> "_Polynomial":
        return _Polynomial(self.terms + other.terms)

    def __mul__(self, other: "_Polynomial") -> "_Polynomial":
        return _Polynomial(
            ((product * other_product, species + other_species), weight * other_weight)
            for (product, species), weight in self.terms
            for (other_product, other_species), other_weight in other.terms
        )


def _monomial(
    product: sp.Expr = sp.S.One, species: tuple[int, ...] = (), weight: sp.Expr = sp.S.One
) -> _Polynomial:
    return _Polynomial([((product, species), weight)])


class _FirstOrder(WaveExpansion[_Polynomial]):
    """The expansion for one wave, as formulas. Unless all `jumps` are zero, it does not exist."""

    def __init__(self, system: System) -> None:
        super().__init__(system, _Polynomial())
        self._uniform = kinetics_of(system).uniform
        self.jumps: list[sp.Expr] = []
        # One kernel has one symbol, whatever it averages, so that its terms can cancel.
        first: dict[tuple[object, ...], sp.Symbol] = {}
        self._shared = {
            each.symbol: first.setdefault(
                (type(each.operator), *each.operator.args[1:]), each.symbol
            )
            for each in system.auxiliaries
        }

    def uniform(self, expr: sp.Expr) -> _Polynomial:
        return _monomial(weight=flattened(expr, self._uniform))

    def partial(self, waves: WaveSet, axis: int) -> _Polynomial:
        return _monomial(SLOPES[axis])

    def div_grad(self, outer: WaveSet, inner: WaveSet) -> _Polynomial:
        return _monomial(LAPLACE)

    def nonlocal_symbol(self, auxiliary: sp.Symbol, waves: WaveSet) -> _Polynomial:
        return _monomial(self._shared[auxiliary])

    def slope(self, expr: sp.Expr, field: sp.Symbol, coefficient: sp.Expr) -> sp.Expr:
        slope = super().slope(expr, field, coefficient)
        # A gradient is zero at a uniform state, which is just where abs() of it has its kink.
        if self._uniform.get(field) == 0 and slope.has(*NON_SMOOTH):
            sides = (sp.Float(sign * _TRACES[0]) for sign in (1, -1))
            up, down = (flattened(slope, {**self._uniform, field: side}) for side in sides)
            self.jumps.append(up - down)
        return slope


class Linearisation:
    """M(k) is the sum of `products[p] * matrices[p]`; `degrees[p]` counts the derivatives."""

    def __init__(self, system: System) -> None:
        self.kinetics = kinetics_of(system)
        self.nonlocal_operators = {
            auxiliary.symbol: auxiliary.operator
            for auxiliary in system.auxiliaries
            if isinstance(auxiliary.operator, NonlocalOperator)
        }
        size, expansion = len(system.species), _FirstOrder(system)
        rates = expansion.rates([[_monomial(species=(index,)) for index in range(size)]])
        entries: dict[sp.Expr, list[sp.Expr]] = defaultdict(lambda: [sp.S.Zero] * size**2)
        entries[sp.S.One][0] = sp.S.Zero
        for row, rate in enumerate(rates):
            for (product, (column,)), weight in rate.terms:
                entries[product][row * size + column] = weight
        self.products = tuple(entries)
        self.matrices = tuple(sp.ImmutableMatrix(size, size, flat) for flat in entries.values())
        powers = [product.as_powers_dict() for product in self.products]
        self.degrees = np.array([2 * p[LAPLACE] + sum(p[s] for s in SLOPES) for p in powers], int)
        #: The axes that the equations treat differently from the others.
        self.anisotropic_axes = [a for a, s in enumerate(SLOPES) if any(p[s] for p in powers)]
        self.has_drift = any(p[s] % 2 for p in powers for s in SLOPES)
        self.product_program = Program(self.products)
        self._program = WideProgram(entry for flat in entries.values() for entry in flat)
        self._jump_program = Program(expansion.jumps)
        kinks = (node for expr in system.expressions() for node in expr.atoms(*NON_SMOOTH))
        fields = {*system.species, *self.kinetics.uniform}
        self._has_kinks = any(node.free_symbols & fields for node in kinks)

    def at(self, values: Values, state: np.ndarray) -> np.ndarray:
        """The matrices, as (rows, products, species, species); NaN where there are none."""
        matrices = self._evaluate(values, state)
        undefined = ~np.isfinite(matrices).all(axis=(1, 2, 3))
        doubtful = np.flatnonzero(undefined | self._has_kinks)
        if len(doubtful):
            nearby = partial(self._evaluate, rows_of(values, doubtful))
            matrices[doubtful] = limit_from_all_sides(nearby, state[doubtful])
            jumps = self._jump_program(self.kinetics.with_state(values, state), (len(state),))
            matrices[(np.abs(jumps) > _NEGLIGIBLE).any(axis=0)] = np.nan
        return matrices

    def _evaluate(self, values: Values, state: np.ndarray) -> np.ndarray:
        flat = self._program(self.kinetics.with_state(values, state), (len(state),))
        return flat.T.reshape(len(state), len(self.products), state.shape[1], state.shape[1])


def limit_from_all_sides(
    matrices_at: Callable[[np.ndarray], np.ndarray], state: np.ndarray
) -> np.ndarray:
    """The matrices' limit, or NaN unless it is the same on every side where densities can lie."""
    # Each species moves by another amount, so that no ratio of two stays the same.
    way = np.cos(np.arange(1, state.shape[1] + 1) * 2.0)
    first, second = (
        matrices_at(np.where(state == 0, tiny * 4**side, state * (1 + _NUDGE * side)))
        for tiny, side in zip(_TRACES, (way, -way), strict=True)
    )
    with np.errstate(all="ignore"):
        size = np.abs(second).max(axis=(2, 3), keepdims=True)
        agree = (np.abs(first - second) <= _SAME_LIMIT * size + _NEGLIGIBLE).all(axis=(1, 2, 3))
        limit = np.where(np.abs(second) < _NEGLIGIBLE, 0, (first + second) / 2)
    agree &= np.isfinite(limit).all(axis=(1, 2, 3))
    return np.where(agree[:, None, None, None], limit, np.nan)


linearisation_of = lru_cache(maxsize=64)(Linearisation)
