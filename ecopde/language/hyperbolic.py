"""The hyperbolic functions of a real number.

sympy's own split their argument into real and imaginary parts to answer any question of sign.
That takes minutes if they nest, and can exhaust the stack on a quotient. The classes keep
sympy's names, by which its printers and its numerical evaluation find them.
"""

from typing import TypeVar

import sympy as sp

_Formula = TypeVar("_Formula", sp.Basic, sp.MatrixBase)


class _Real:
    """Real and finite, as the argument of any function in a model is taken to be."""

    args: tuple[sp.Expr, ...]

    def _eval_is_real(self) -> bool:
        return True

    _eval_is_extended_real = _eval_is_finite = _eval_is_real

    def _eval_is_zero(self) -> bool | None:
        return self.args[0].is_zero


class sinh(_Real, sp.sinh):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return cosh(self.args[0])


class cosh(_Real, sp.cosh):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sinh(self.args[0])

    def _eval_is_zero(self) -> bool:
        return False

    def _eval_is_positive(self) -> bool:
        return True

    _eval_is_nonnegative = _eval_is_positive


class tanh(_Real, sp.tanh):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 - self**2


#: Each of ours, and sympy's function of that name.
SYMPYS = {sinh: sp.sinh, cosh: sp.cosh, tanh: sp.tanh}


def with_sympys_functions(formula: _Formula) -> _Formula:
    """For a formula that users will compare with their own."""
    for ours, theirs in SYMPYS.items():
        formula = formula.replace(ours, theirs)
    return formula
