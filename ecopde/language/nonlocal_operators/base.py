"""What a nonlocal operator says about itself, and what a grid offers it."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np
import sympy as sp

from ...errors import ModelError
from ..evaluate import Values, evaluate
from ..kernels import Kernel
from ..operators import Operator
from ..signature import ArgumentType, Function
from ..waves import Multiplier, multiplier_from_formula

#: A linear map from the values in a grid's cells to new ones.
FieldMap = Callable[[np.ndarray], np.ndarray]


class GridPrimitives(Protocol):
    """The maps that a grid can make, with a model's parameters filled in."""

    def convolution(self, kernel: Kernel, edge: str) -> FieldMap:
        """The average under `kernel`; `edge` is one of `EDGES`."""

    def helmholtz_solver(self, eps: sp.Expr) -> FieldMap:
        """From f to the φ that solves φ - eps ∇²φ = f, with no flux through the walls."""

    def integration(self) -> FieldMap:
        """The integral over the domain, in every cell."""

    def fourier_multiplier(self, operator: "NonlocalOperator") -> FieldMap:
        """Each mode of a box times the operator's Fourier symbol. Other grids refuse."""


class NonlocalOperator(Operator):
    """A linear operator that is the same in every place and direction.

    Its arguments are a field and then constants. A subclass needs only `usage`, `takes` and
    `fourier_symbol` to be read, analysed, and simulated on a box; the rest refines that.
    """

    #: A call, and the arguments' types: see `Function`.
    usage: ClassVar[str]
    takes: ClassVar[tuple[ArgumentType, ...]]
    #: The operator multiplies a wave by this times `fourier_symbol`. It may hold `VOLUME`.
    prefactor: ClassVar[sp.Expr] = sp.S.One

    @classmethod
    def function(cls) -> Function:
        """Its entry in the language."""
        return Function(cls.usage, cls.takes, cls)

    @property
    def name(self) -> str:
        return self.function().name

    def check(self, values: Values) -> None:
        """Raise a `ModelError` if these values of the parameters make no sense for it."""

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        """The real factor by which it multiplies a wave of wavenumber `k`, which may be 0."""
        raise NotImplementedError

    def multiplier(self, values: Values, dimension: int) -> Multiplier:
        """The numbers of `fourier_symbol`."""
        return multiplier_from_formula(self, values, dimension)

    def on_uniform_state(self) -> sp.Expr:
        return self.prefactor * self.fourier_symbol(sp.S.Zero, 1) * self.operand

    def on_grid(self, grid: GridPrimitives) -> FieldMap:
        """Its action on a field, which is zero outside the habitat."""
        return grid.fourier_multiplier(self)

    @property
    def length(self) -> sp.Expr:
        """The distance over which it acts, or zero. The analysis searches around k = 1/length."""
        return sp.S.Zero

    @property
    def tail_length(self) -> sp.Expr:
        """The L if its weights fall like exp(-distance/L): it cannot average a steeper wave."""
        return sp.S.Zero

    @property
    def rings(self) -> bool:
        """Whether its Fourier symbol changes sign again and again as k grows."""
        return False

    @property
    def has_open_edge(self) -> bool:
        """Whether it loses what lands beyond the domain, which its Fourier symbol cannot tell."""
        return False

    @property
    def depends_on_dimension(self) -> bool:
        k = sp.Dummy(positive=True)
        return len({self.fourier_symbol(k, dimension) for dimension in (1, 2, 3)}) > 1


def check_not_negative(what: str, expr: sp.Expr, values: Values) -> None:
    if not (value := evaluate(expr, values)) >= 0:
        raise ModelError(f"equations: {what}, {expr}, is {value:g}. Make it positive.")
