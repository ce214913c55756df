"""The analysis as formulas."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import sympy as sp

from ..errors import ModelError, unknown
from . import closed_forms
from .bounded import Unfinished, Worker
from .equilibrium import Equilibrium
from .linearisation import LAPLACE, linearisation_of
from .program import Values
from .symbolic_matrix import matrix_formula, wavenumber_symbol

if TYPE_CHECKING:
    from .overview import Analysis

_Conditions = tuple[sp.Rel, ...]
_CONDITIONS = {
    "existence": "The state exists if",
    "stability": "It is stable without space if",
    "activation": "Unequal diffusion can then destabilise it if",
    "well_posed": "The model is well-posed if",
    "turing": "A stationary pattern then grows if",
    "decay": "The mode k decays if",
}


@dataclass(frozen=True, eq=False)
class Symbolic:
    """Formulas for the equilibria, and for the coexistence or named one among them: `state`.

    A species without a closed form is a float in `equilibria`, and stays a symbol elsewhere.
    `conditions` maps existence, stability, activation, well_posed, turing and decay to
    inequalities that must all hold. `notes` say why anything is missing.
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
        """The bounds on `parameter` between which some ratio of diffusion gives a pattern."""
        groups = ("existence", "stability", "activation")
        positive = [condition.lhs for group in groups for condition in self._group(group)]
        found = self._solve(closed_forms.interval, positive, parameter, self._values)
        if found is None:
            raise ModelError(f"At these values of the others, no one range of {parameter} does.")
        return found

    def threshold(self, parameter: str) -> sp.Expr:
        """The value of `parameter` at the Turing onset nearest to its own."""
        self._group("well_posed")
        *others, onset = [condition.lhs for condition in self._group("turing")] or [sp.S.One]
        symbol, number = sp.Symbol(parameter), closed_forms.number
        onsets = {
            abs(value - self._values[symbol]): zero
            for zero in self._solve(closed_forms.zeros, onset, parameter)
            if math.isfinite(value := number(zero, self._values))
            and all(number(other, {**self._values, symbol: value}) > 0 for other in others)
        }
        if not onsets:
            raise ModelError(f"At these values of the others, no {parameter} is a Turing onset.")
        return onsets[min(onsets)]

    def _group(self, name: str) -> _Conditions:
        if name not in self.conditions:
            raise ModelError(" ".join([f"There is no {name} condition.", *self.notes]))
        return self.conditions[name]

    def _solve(self, function: Any, subject: Any, parameter: str, *more: Any) -> Any:
        if sp.Symbol(parameter) in self._solvable:
            with suppress(Unfinished), Worker(self._seconds) as worker:
                return worker.call(1, function, subject, sp.Symbol(parameter), *more)
        elif sp.Symbol(parameter) not in self._values:
            raise unknown("parameter", parameter, sorted(map(str, self._solvable)))
        raise ModelError(
            f"No closed form was found in {parameter}. Keep it and few others as symbols, or use "
            "the model's threshold() or stability_map() for numbers."
        )

    def _rows(self) -> list[tuple[str, Any]]:
        rows: list[tuple[str, Any]] = [
            ("Equilibrium", [sp.Eq(sp.Symbol(n), e, evaluate=False) for n, e in state.items()])
            for state in self.equilibria
        ]
        rows += [("Jacobian", [self.jacobian]), (f"M({self.k})", [self.matrix])]
        shown = [
            name for name in self.conditions if name != "decay" or "turing" not in self.conditions
        ]
        rows += [(_CONDITIONS[name], self.conditions[name]) for name in shown]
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
        """All the results, as an `aligned` environment."""
        rows = [
            rf"&\text{{{label}:}} \\ &\quad " + r" \\ &\quad ".join(map(sp.latex, items))
            for label, items in self._rows()
        ]
        rows += [rf"&\text{{{note.replace('_', ' ')}}}" for note in self.notes]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def derive(analysis: "Analysis", keep: Iterable[str] | str | None, seconds: float) -> Symbolic:
    setting, main = analysis._setting, analysis._main
    main._require_linearisation()
    definition, linear = setting.definition, linearisation_of(setting.system)
    kinetics, notes = linear.kinetics, list(analysis.notes)
    seconds = definition.reader.positive(seconds, "seconds")
    kept = [keep] if isinstance(keep, str) else list(definition.constants if keep is None else keep)
    for name in kept:
        if name not in definition.constants:
            raise unknown("parameter", name, definition.constants, "keep")
    numbers = {s: _exact(value) for s, value in definition.values.items() if s.name not in kept}
    rates = [rate.xreplace(numbers) for rate in kinetics.rates]
    values = {s: float(v) for s, v in kinetics.with_state(setting.values, main._root.state).items()}
    k = wavenumber_symbol(definition)
    with Worker(seconds) as worker:
        formulas = {main: _formulas(worker, 0.4, main, rates, notes)}
        known = formulas[main]
        present = [u for u in kinetics.species if values[u] and u not in known]
        # Where a species has no formula, its own equation still simplifies the Jacobian.
        vanishing = [
            closed_forms.per_head(rate, u) if u in present else 0
            for rate, u in zip(kinetics.rates, kinetics.species, strict=True)
        ]
        first, *rest = linear.matrices
        parts = [m.xreplace(numbers).xreplace(known) for m in (first - sp.diag(*vanishing), *rest)]
        parts = _tidied(worker, parts, notes)
        jacobian, matrix = (
            matrix_formula(setting, parts, wave).xreplace(numbers) for wave in (sp.S.Zero, k)
        )
        positive = {"existence": [known[u] for u in known if values[u] > 0]}
        diffusion = dict(zip(linear.products, parts, strict=True)).get(LAPLACE)
        critical: list[Any] = [None, None]
        if jacobian.rows == 2 and diffusion is not None and len(parts) == 2:
            critical = _two_species(worker, jacobian, diffusion, values, positive, notes)
            positive["decay"] = closed_forms.hurwitz(matrix)
        else:
            _many_species(worker, jacobian, matrix, positive, notes)
        positive = _tidied(worker, positive, notes)
        for count, other in enumerate(others := [e for e in analysis.equilibria if e is not main]):
            formulas[other] = _formulas(
                worker, 1 / min(3, len(others) - count), other, rates, notes
            )
    conditions = {
        name: tuple(sp.Gt(expr, 0, evaluate=False) for expr in positive[name] if not _always(expr))
        for name in _CONDITIONS
        if name in positive
    }
    states = {state: _completed(state, formulas[state]) for state in analysis.equilibria}
    # The state moves with the parameters of the kinetics, which only a formula can follow.
    is_implicit = any(u.name not in main.free for u in present)
    hidden = set().union(*(rate.free_symbols for rate in rates)) if is_implicit else set()
    solvable = frozenset(map(sp.Symbol, kept)) - hidden
    results = (tuple(states.values()), states[main], jacobian, matrix, k, conditions, *critical)
    return Symbolic(*results, tuple(dict.fromkeys(notes)), values, solvable, seconds)  # type: ignore[call-arg]


def _always(expr: sp.Expr) -> bool:
    return bool(expr.is_number and expr.is_positive)


def _exact(value: float) -> sp.Rational:
    simple = Fraction(value).limit_denominator(10**6)
    return sp.Rational(
        simple if math.isclose(simple, value, rel_tol=1e-15) else Fraction(str(value))
    )


def _formulas(
    worker: Worker, share: float, state: Equilibrium, rates: list[sp.Expr], notes: list[str]
) -> dict[sp.Symbol, sp.Expr]:
    """A formula for each species that has one."""
    setting, root = state._setting, state._root
    values = dict(zip(setting.system.species, map(float, root.state), strict=True))
    found = {u: sp.S.Zero for u, value in values.items() if value == 0}
    unknowns = [u for u in values if u not in found and u.name not in state.free]
    if not unknowns:
        return found
    laws = linearisation_of(setting.system).kinetics.laws
    totals = [
        sp.Add(*(_exact(w) * u for w, u in zip(law, values, strict=True)))
        - _exact(float(f"{law @ root.state:.12g}"))
        for law in ([] if state.free else laws)
    ]
    equations = [rate.xreplace(found) for rate in (*rates, *totals)]
    try:
        arguments = (equations, unknowns, {**setting.values, **values})
        if solved := worker.call(share, closed_forms.equilibrium, *arguments):
            return found | solved
        reason = "has no closed form of a useful size"
    except Unfinished:
        reason = "gave no closed form in the time allowed"
    notes.append(f"The equilibrium {state._label} {reason}, and is given numerically.")
    return found


def _completed(state: Equilibrium, formulas: dict[sp.Symbol, sp.Expr]) -> dict[str, sp.Expr]:
    return {
        name: formulas.get(
            sp.Symbol(name), sp.Symbol(name) if name in state.free else sp.Float(value)
        )
        for name, value in state.values.items()
    }


def _tidied(worker: Worker, expressions: Any, notes: list[str]) -> Any:
    try:
        return worker.call(0.5, closed_forms.tidied, expressions)
    except Unfinished:
        notes.append("Some formulas could not be simplified in the time allowed.")
        return expressions


def _two_species(
    worker: Worker,
    jacobian: sp.Matrix,
    diffusion: sp.Matrix,
    values: Values,
    positive: dict[str, Any],
    notes: list[str],
) -> list[Any]:
    """Enter the conditions for M = J - k² D, and return the critical ratio and wavenumber."""
    (a, b), (c, d) = jacobian.tolist()
    (p, q), (r, s) = diffusion.tolist()
    # det M = quartic k⁴ - slope k² + constant.
    quartic, slope, constant = p * s - q * r, a * s + d * p - b * r - c * q, a * d - b * c
    constant = _tidied(worker, constant, notes)
    positive["stability"] = [-a - d, constant]
    positive["well_posed"] = [p + s, quartic]
    positive["turing"] = [slope, slope**2 - 4 * quartic * constant]
    if constant == 0:
        positive["stability"], positive["turing"] = [-a - d], [slope]
        notes.append("One uniform mode is neutral, so a pattern sets in with the longest waves.")
        return [None, None]
    if quartic == 0:
        del positive["well_posed"]
        notes.append("A species does not move, so an instability has no wavelength of its own.")
        return [None, None]
    if q != 0 or r != 0:
        notes.append("With cross-diffusion or taxis no one ratio decides: use threshold().")
        return [None, (constant / quartic) ** sp.Rational(1, 4)]
    is_first = closed_forms.number(a, values) >= closed_forms.number(d, values)
    activation, slow = (a, p) if is_first else (d, s)
    positive["activation"] = [activation]
    if not closed_forms.number(activation, values) > 0:
        notes.append("At these values neither species activates itself: no ratio gives a pattern.")
        return [None, None]
    root = sp.sqrt(constant) + sp.sqrt(-b * c)
    return [(root / activation) ** 2, sp.sqrt(sp.sqrt(constant) * activation / (root * slow))]


def _many_species(
    worker: Worker,
    jacobian: sp.Matrix,
    matrix: sp.Matrix,
    positive: dict[str, Any],
    notes: list[str],
) -> None:
    notes.append(
        "The onset has a closed form only for two species with local diffusion or taxis. "
        "The model's threshold() finds it numerically."
    )
    try:
        positive["stability"] = worker.call(0.3, closed_forms.hurwitz, jacobian)
        if matrix.has(sp.I):
            notes.append("A flow makes the matrix complex, so Routh-Hurwitz does not apply to it.")
        else:
            positive["decay"] = worker.call(0.3, closed_forms.hurwitz, matrix)
    except Unfinished:
        notes.append("The Routh-Hurwitz conditions could not be derived in the time allowed.")
