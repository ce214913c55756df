"""`conv`: the average of a field under a dispersal kernel."""

import sympy as sp

from ..evaluate import Values
from ..kernels import EDGES, Kernel
from ..operators import Term, Vector
from ..signature import Function, Misuse
from ..waves import Multiplier
from .base import FieldMap, GridPrimitives, NonlocalOperator, check_not_negative


class Convolution(NonlocalOperator):
    """`Convolution(e, kernel, index into EDGES)`."""

    usage = "conv(e, kernel, edge)"
    takes = ("field", "kernel", "edge")

    kernel = property(lambda self: self.args[1])
    edge = property(lambda self: EDGES[int(self.args[2])])
    length = property(lambda self: self.kernel.size)
    tail_length = property(lambda self: self.kernel.tail_length)
    rings = property(lambda self: self.kernel.has_cutoff)
    has_open_edge = property(lambda self: self.edge == "open")

    @classmethod
    def function(cls) -> Function:
        return Function(cls.usage, cls.takes, cls._of_field, optional=1)

    @classmethod
    def _of_field(cls, field: sp.Expr | Vector, kernel: Kernel, edge: int = 0) -> sp.Expr | Vector:
        if not isinstance(field, Vector):
            return cls(field, kernel, edge)
        if any(term.potential is None or not term.coefficient.is_number for term in field.terms):
            raise Misuse(
                "of vectors, conv takes only a plain gradient. Write grad(conv(e, kernel))."
            )
        return Vector(
            tuple(
                Term(term.coefficient, cls(term.potential, kernel, edge), term.axis)
                for term in field.terms
            )
        )

    def check(self, values: Values) -> None:
        check_not_negative("a kernel's width", self.kernel.size, values)

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        return sp.S.One if k == 0 else self.kernel.fourier_symbol(k, dimension)

    def multiplier(self, values: Values, dimension: int) -> Multiplier:
        return self.kernel.multiplier(values, dimension)

    def on_grid(self, grid: GridPrimitives) -> FieldMap:
        return grid.convolution(self.kernel, self.edge)
