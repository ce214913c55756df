"""The analysis as formulas."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import sympy as sp

from ...errors import ModelError, unknown
from ...language.evaluate import Values, real_value
from ...language.syntax.latex import name_to_latex
from . import closed_forms
from .time_limit import Unfinished, Worker

_Solution = TypeVar("_Solution")
_Conditions = tuple[sp.Rel, ...]
CONDITIONS = {
    "existence": "The state exists if",
    "stability": "It is stable without space if",
    "activation": "Unequal diffusion can then destabilise it if",
    "well_posed": "The model is well-posed if",
    "turing": "A stationary pattern then grows if",
    "stationary": "A stationary pattern grows at any k where",
    "decay": "The mode k decays if",
}


@dataclass(frozen=True, eq=False)
class Symbolic:
    """The analysis as sympy formulas.

    `Analysis.symbolic` returns it. All but `equilibria` are about the coexistence state, or the
    one that was named.

    Attributes
    ----------
    equilibria : tuple of dict
        For each equilibrium, each species' density. A species without a closed form is a float
        here, and stays a symbol in the matrices and conditions.
    state : dict
        The one of `equilibria` that is analysed.
    jacobian : sympy.ImmutableMatrix
        The Jacobian without space.
    matrix : sympy.ImmutableMatrix
        M(k), whose eigenvalues are the dispersion relation.
    k : sympy.Symbol
        The wavenumber in `matrix` and `conditions`.
    conditions : dict
        Inequalities that must all hold, under those of these keys that apply: "existence",
        "stability", "activation", "well_posed", "turing", "stationary" and "decay".
    critical_ratio : sympy.Expr or None
        The ratio of two species' diffusion coefficients above which a pattern grows.
    critical_wavenumber : sympy.Expr or None
        The wavenumber at that onset.
    notes : tuple of str
        What was assumed, and why anything is missing.

    Examples
    --------
    >>> import ecopde
    >>> formulas = ecopde.load("brusselator").analyze().symbolic()
    >>> formulas.jacobian.tolist()
    [[B - 1, A**2], [-B, -A**2]]
    >>> formulas.conditions["stability"][0]
    A**2 - B + 1 > 0
    """

    equilibria: tuple[dict[str, sp.Expr], ...]
    state: dict[str, sp.Expr]
    jacobian: sp.ImmutableMatrix
    matrix: sp.ImmutableMatrix
    k: sp.Symbol
    conditions: dict[str, _Conditions]
    critical_ratio: sp.Expr | None
    critical_wavenumber: sp.Expr | None
    notes: tuple[str, ...]
    _values: Values = field(repr=False)
    _solvable: frozenset[sp.Symbol] = field(repr=False)
    _seconds: float = field(repr=False)

    def region(self, parameter: str) -> tuple[sp.Expr, sp.Expr]:
        """The range of a parameter in which some ratio of diffusion gives a pattern.

        Parameters
        ----------
        parameter : str
            One that was kept as a symbol. It is taken to be positive.

        Returns
        -------
        low, high : sympy.Expr
            The bounds, as formulas in the other parameters. Their present values decide which
            formula is which bound.

        Raises
        ------
        ModelError
            If no closed form is found, or the answer is not one range.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.load("brusselator").analyze().symbolic().region("B")
        (1, A**2 + 1)
        """
        groups = ("existence", "stability", "activation")
        positive = [condition.lhs for group in groups for condition in self._group(group)]
        found = self._solve(closed_forms.interval, positive, parameter, self._values)
        if found is None:
            raise ModelError(f"At these values of the others, no one range of {parameter} does.")
        return found

    def threshold(self, parameter: str) -> sp.Expr:
        """The formula for a parameter at the Turing onset.

        Parameters
        ----------
        parameter : str
            One that was kept as a symbol.

        Returns
        -------
        sympy.Expr
            Its critical value; of several, the one nearest to its present value.

        Raises
        ------
        ModelError
            If no closed form is found, or no value of it is an onset.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.load("brusselator").analyze().symbolic(keep="B").threshold("B")
        9/4
        """
        *others, onset = [condition.lhs for condition in self._group("turing")] or [sp.S.One]
        symbol = sp.Symbol(parameter)
        onsets = {
            abs(value - float(self._values[symbol])): zero
            for zero in self._solve(closed_forms.zeros, onset, parameter)
            if math.isfinite(value := real_value(zero, self._values))
            and all(real_value(other, {**self._values, symbol: value}) > 0 for other in others)
        }
        if not onsets:
            raise ModelError(f"At these values of the others, no {parameter} is a Turing onset.")
        return onsets[min(onsets)]

    def _group(self, name: str) -> _Conditions:
        if name not in self.conditions:
            raise ModelError(" ".join([f"There is no {name} condition.", *self.notes]))
        return self.conditions[name]

    def _solve(
        self, function: Callable[..., _Solution], subject: object, parameter: str, *more: object
    ) -> _Solution:
        if sp.Symbol(parameter) in self._solvable:
            with suppress(Unfinished), Worker(self._seconds) as worker:
                return worker.call(1, function, subject, sp.Symbol(parameter), *more)
        elif sp.Symbol(parameter) not in self._values:
            raise unknown("parameter", parameter, sorted(map(str, self._solvable)))
        raise ModelError(
            f"No closed form was found in {parameter}. Keep it and few others as symbols, or use "
            "the model's threshold() or stability_map() for numbers."
        )

    def _rows(self) -> list[tuple[str, Sequence[sp.Basic]]]:
        rows: list[tuple[str, Sequence[sp.Basic]]] = [
            ("Equilibrium", [sp.Eq(sp.Symbol(n), e, evaluate=False) for n, e in state.items()])
            for state in self.equilibria
        ]
        rows += [("Jacobian", [self.jacobian]), ("Matrix of a wave", [self.matrix])]
        shown = [
            name for name in self.conditions if name != "decay" or "turing" not in self.conditions
        ]
        rows += [(CONDITIONS[name], self.conditions[name]) for name in shown]
        rows += [("Critical ratio of diffusion", [self.critical_ratio])]
        rows += [("Wavenumber at onset", [self.critical_wavenumber])]
        return [(label, items) for label, items in rows if items and items[0] is not None]

    def __repr__(self) -> str:
        lines = []
        for label, items in self._rows():
            lines.append(f"{label}:")
            for item in items:
                parts = item.tolist() if isinstance(item, sp.MatrixBase) else [item]
                is_equation = isinstance(item, sp.Eq)
                lines += [f"  {item.lhs} = {item.rhs}" if is_equation else f"  {p}" for p in parts]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def latex(self) -> str:
        r"""All the results, typeset for a paper.

        Returns
        -------
        str
            A LaTeX `aligned` environment.

        Examples
        --------
        >>> import ecopde
        >>> print(ecopde.load("brusselator").analyze().symbolic().latex())
        \begin{aligned}
        &\text{Equilibrium:} \\ &\quad u = A \\ &\quad v = \frac{B}{A} \\
        ...
        \end{aligned}
        """
        rows = [
            rf"&\text{{{label}:}} \\ &\quad " + r" \\ &\quad ".join(map(_typeset, items))
            for label, items in self._rows()
        ]
        rows += [rf"&\text{{{note.replace('_', ' ')}}}" for note in self.notes]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def _typeset(item: sp.Basic) -> str:
    """With the names written as the model's own equations show them."""
    names = {symbol: name_to_latex(symbol.name) for symbol in item.free_symbols}
    return str(sp.latex(item, symbol_names=names))
