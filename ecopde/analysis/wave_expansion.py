"""The chain rule for small waves on a uniform state, carried through the normal form.

The state is u + Σ εᵢ aᵢ exp(i kᵢ·x). Each field is expanded in the εᵢ, and its part in the product
of a set of them is a wave whose vector is the sum of theirs. Every operator acts on such a part
by multiplication. One wave gives the linearisation; two or three give the amplitude equations.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Generic, Protocol, Self, TypeVar

import sympy as sp

from ..language import operators as op
from ..language.calculus import derivative
from ..language.system import System

#: Some of the waves, by their indices in ascending order.
WaveSet = tuple[int, ...]


class _Arithmetic(Protocol):
    def __add__(self, other: Self, /) -> Self: ...

    def __mul__(self, other: Self, /) -> Self: ...


Part = TypeVar("Part", bound=_Arithmetic)


class WaveExpansion(ABC, Generic[Part]):
    """A subclass says what a part is, a number or a formula, and gives the operators' symbols."""

    def __init__(self, system: System, zero: Part) -> None:
        self._system, self._zero = system, zero
        self._parts: dict[sp.Symbol, dict[WaveSet, Part]] = {}
        self._slopes: dict[tuple[sp.Expr, sp.Expr], dict[sp.Symbol, sp.Expr]] = {}

    @abstractmethod
    def uniform(self, expr: sp.Expr) -> Part:
        """The value of `expr` at the uniform state."""

    @abstractmethod
    def partial(self, waves: WaveSet, axis: int) -> Part:
        """The Fourier symbol of a derivative along `axis`: i k."""

    @abstractmethod
    def div_grad(self, outer: WaveSet, inner: WaveSet) -> Part:
        """The Fourier symbol of the divergence of `outer` and the gradient of `inner`: -k·k'."""

    @abstractmethod
    def nonlocal_symbol(self, auxiliary: sp.Symbol, waves: WaveSet) -> Part:
        """The Fourier symbol of the operator that gives `auxiliary`, but for its prefactor."""

    def slope(self, expr: sp.Expr, field: sp.Symbol, coefficient: sp.Expr) -> sp.Expr:
        """`coefficient` times the derivative of `expr` by `field`."""
        return coefficient * derivative(expr, field)

    def rates(self, amplitudes: Sequence[Sequence[Part]]) -> list[Part]:
        """Each equation's part in all the waves, given each wave's amplitude in each species."""
        waves = tuple(range(len(amplitudes)))
        self._parts = {
            species: {(wave,): amplitudes[wave][index] for wave in waves}
            for index, species in enumerate(self._system.species)
        }
        for auxiliary in self._system.auxiliaries:
            symbol, node = auxiliary.symbol, auxiliary.operator
            self._parts[symbol] = {s: self._of_operator(symbol, node, s) for s in _splits(waves)}
        rates = []
        for equation in self._system.equations:
            source = self._of(equation.source, waves)
            rates.append(sum((self._of_term(term, waves) for term in equation.transport), source))
        return rates

    def _of(self, expr: sp.Expr, waves: WaveSet) -> Part:
        """Faà di Bruno's formula: the first wave goes with any of the others into one field."""
        if not waves:
            return self.uniform(expr)
        variations = self._variations(expr, sp.S.One, _splits(waves, with_first=True))
        return sum((part for _, part in variations), self._zero)

    def _variations(
        self, expr: sp.Expr, coefficient: sp.Expr, splits: dict[WaveSet, WaveSet]
    ) -> Iterator[tuple[WaveSet, Part]]:
        """For each field and block: its part in the block, times the slope's part in the rest."""
        slopes = self._slopes.get((expr, coefficient))
        if slopes is None:
            used = expr.free_symbols
            slopes = {u: self.slope(expr, u, coefficient) for u in self._parts if u in used}
            self._slopes[expr, coefficient] = slopes
        for field, slope in slopes.items():
            for block, part in self._parts[field].items():
                # A part that is zero is left out, since the slope beside it may be infinite.
                if block in splits and part != 0:
                    yield block, part * self._of(slope, splits[block])

    def _of_term(self, term: op.Term, waves: WaveSet) -> Part:
        """The divergence of `term`, in which grad(f) is Σ ∂f/∂u grad(u) over the fields u."""
        if term.potential is None:
            assert term.axis is not None
            return self.partial(waves, term.axis) * self._of(term.coefficient, waves)
        total = self._zero
        for block, part in self._variations(term.potential, term.coefficient, _splits(waves)):
            if term.axis is None:
                total += self.div_grad(waves, block) * part
            else:
                total += self.partial(waves, term.axis) * self.partial(block, term.axis) * part
        return total

    def _of_operator(self, auxiliary: sp.Symbol, node: op.Operator, waves: WaveSet) -> Part:
        if isinstance(node, op.Divergence):
            return self._of_term(node.term, waves)
        if isinstance(node, op.Partial):
            return self.partial(waves, node.axis) * self._of(node.operand, waves)
        operand = node.prefactor * node.operand
        return self.nonlocal_symbol(auxiliary, waves) * self._of(operand, waves)


@cache
def _splits(waves: WaveSet, with_first: bool = False) -> dict[WaveSet, WaveSet]:
    """Each block of one or more of `waves`, or each that holds the first, and the rest of them."""
    blocks = (block for size in range(len(waves)) for block in combinations(waves, size + 1))
    return {
        block: tuple(wave for wave in waves if wave not in block)
        for block in blocks
        if waves[0] in block or not with_first
    }
