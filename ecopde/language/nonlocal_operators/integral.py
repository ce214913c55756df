"""`integral`: the total over the whole domain."""

import sympy as sp

from ..operators import VOLUME
from .base import FieldMap, GridPrimitives, NonlocalOperator


class Integral(NonlocalOperator):
    """`Integral(e)`: the volume times the mean, in which every wave cancels."""

    usage = "integral(e)"
    takes = ("scalar",)
    prefactor = VOLUME

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        return sp.Piecewise((1, sp.Eq(k**2, 0)), (0, True))

    def on_grid(self, grid: GridPrimitives) -> FieldMap:
        return grid.integration()
