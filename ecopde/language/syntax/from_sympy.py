"""Write a sympy expression as text of the language, so that both take one road."""

import sympy as sp
from sympy.printing.str import StrPrinter

from ...errors import ModelError
from ..functions import FUNCTIONS
from ..operators import AXES


def to_text(expr: sp.Basic, place: str) -> str:
    try:
        return _Printer({"full_prec": False}).doprint(expr)
    except NotImplementedError as error:
        raise ModelError(f"{place}: {error}") from None


class _Printer(StrPrinter):
    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, expr: sp.Expr) -> str:
        # The name pi may be one of the user's parameters.
        return "(4*atan(1))"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        raise NotImplementedError("this holds the imaginary unit. Use sympy.Symbol('I').")

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return str(expr.name)

    def _print_Function(self, expr: sp.Function) -> str:
        name = expr.func.__name__
        is_unknown = isinstance(expr, sp.core.function.AppliedUndef)
        of_place = all(str(arg) in (*AXES, "t") for arg in expr.args)
        if is_unknown and of_place and name not in FUNCTIONS:
            return str(name)  # u(x, t) is the species u
        return self._call(name.lower() if name in ("Abs", "Mod") else name, *expr.args)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        argument, at_zero = expr.args
        if at_zero == sp.S.Half:
            return self._call("heaviside", argument)
        return self._print(expr.rewrite(sp.Piecewise))

    def _print_LatticeOp(self, expr: sp.Basic) -> str:
        return self._call(type(expr).__name__.lower(), *expr.args)

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        *pairs, (text, last_condition) = expr.args
        if last_condition != sp.true:
            raise NotImplementedError("end the Piecewise with a pair (value, True).")
        text = self._print(text)
        for value, condition in reversed(pairs):
            text = f"ifelse({self._print(condition)}, {self._print(value)}, {text})"
        return str(text)

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"({self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)})"

    def _print_Not(self, expr: sp.Not) -> str:
        return f"(not ({self._print(expr.args[0])}))"

    def _print_ITE(self, expr: sp.ITE) -> str:
        return f"({self._print(expr.to_nnf())})"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        text = self._print(expr.expr)
        for variable in expr.variables:
            text = f"d_d{variable}({text})"
        return str(text)

    def _call(self, name: str, *args: sp.Basic) -> str:
        return f"{name}({', '.join(map(self._print, args))})"
