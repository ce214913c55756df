"""`smooth`: the inverse of the Helmholtz operator."""

import sympy as sp

from ..evaluate import Values
from .base import FieldMap, GridPrimitives, NonlocalOperator, check_not_negative


class Smooth(NonlocalOperator):
    """`Smooth(e, eps)`: the φ that solves φ - eps ∇²φ = e."""

    usage = "smooth(e, eps)"
    takes = ("scalar", "constant")

    eps = property(lambda self: self.args[1])
    length = tail_length = property(lambda self: sp.sqrt(self.eps))

    def check(self, values: Values) -> None:
        check_not_negative("smooth's eps", self.eps, values)

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        return 1 / (1 + self.eps * k**2)

    def on_grid(self, grid: GridPrimitives) -> FieldMap:
        return grid.helmholtz_solver(self.eps)
