"""Derive the formulas of a `Symbolic` analysis, as far as time allows."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeVar

import sympy as sp

from ...errors import unknown
from ...language.evaluate import real_value
from ...language.hyperbolic import with_sympys_functions
from ..dispersion.linearisation import LAPLACE, linearisation_of
from ..notes import notes_on
from ..uniform_state import StateSet, UniformState
from . import closed_forms
from .formulas import CONDITIONS, Symbolic
from .matrix import matrix_formula, wavenumber_symbol
from .time_limit import Unfinished, Worker

_Formulas = dict[sp.Symbol, sp.Expr]
_Untidy = TypeVar("_Untidy")

#: The share of the time left that each step may take, so that a hard one leaves some for the rest.
_EQUILIBRIUM_SHARE, _TIDYING_SHARE, _HURWITZ_SHARE = 0.4, 0.5, 0.3
#: A float is written as a fraction with no larger a denominator than this, if that equals it to
#: rounding: 0.333… as 1/3.
_LARGEST_DENOMINATOR, _SAME_FLOAT = 10**6, 1e-15


def derive(uniform: StateSet, keep: Iterable[str] | str | None, seconds: float) -> Symbolic:
    definition = uniform.model.definition
    uniform.main.require_linearisation()
    seconds = definition.reader.positive(seconds, "seconds")
    kept = [keep] if isinstance(keep, str) else definition.constants if keep is None else keep
    names = list(map(str, kept))
    for name in names:
        if name not in definition.constants:
            raise unknown("parameter", name, definition.constants, "keep")
    with Worker(seconds) as worker:
        return _Derivation(uniform, frozenset(map(sp.Symbol, names)), worker).result(seconds)


class _Derivation:
    """`positive` collects the expressions that each kind of condition needs to be positive."""

    def __init__(self, uniform: StateSet, kept: frozenset[sp.Symbol], worker: Worker) -> None:
        self.states, self.kept, self.worker = uniform.states, kept, worker
        self.model, self.main = uniform.model, uniform.main
        self.linear = linearisation_of(self.model.system)
        kinetics, constants = self.linear.kinetics, self.model.definition.values
        self.numbers = {s: _exact(value) for s, value in constants.items() if s not in kept}
        self.rates = {
            species: with_sympys_functions(rate.xreplace(self.numbers))
            for species, rate in zip(kinetics.species, kinetics.rates, strict=True)
        }
        self.values = self._values_at(self.main)
        self.notes = list(notes_on(uniform))
        self.positive: dict[str, list[sp.Expr]] = {}
        self.ratio = self.wavenumber = None

    def result(self, seconds: float) -> Symbolic:
        known = self._formulas(self.main)
        self.positive["existence"] = [known[u] for u in known if self.values[u] > 0]
        parts, k = self._matrices(known), wavenumber_symbol(self.model.definition)
        jacobian = matrix_formula(self.model, parts, sp.S.Zero).xreplace(self.numbers)
        matrix = matrix_formula(self.model, parts, k).xreplace(self.numbers)
        if jacobian.rows == 2 and self.linear.products == (1, LAPLACE):
            self._two_species(jacobian, parts[1])
            self.positive["decay"] = closed_forms.hurwitz(matrix)
        else:
            self._any_species(jacobian, matrix)
        positive = self._tidied(closed_forms.tidied_groups, self.positive)
        conditions = {
            name: tuple(sp.Gt(e, 0, evaluate=False) for e in positive[name] if not _is_plain(e))
            for name in CONDITIONS
            if name in positive
        }
        states = {
            state: _completed(state, known if state is self.main else self._formulas(state))
            for state in self.states
        }
        # The state moves with the parameters of the kinetics, which only a formula can follow.
        is_explicit = len(known) + len(self.main.free) >= len(self.rates)
        hidden = [] if is_explicit else [rate.free_symbols for rate in self.rates.values()]
        return Symbolic(
            equilibria=tuple(states.values()),
            state=states[self.main],
            jacobian=jacobian,
            matrix=matrix,
            k=k,
            conditions=conditions,
            critical_ratio=self.ratio,
            critical_wavenumber=self.wavenumber,
            notes=tuple(dict.fromkeys(self.notes)),
            _values=self.values,
            _solvable=self.kept.difference(*hidden),
            _seconds=seconds,
        )

    def _values_at(self, state: UniformState) -> dict[sp.Symbol, float]:
        values = self.linear.kinetics.with_state(self.model.values, state.root.state)
        return {symbol: float(value) for symbol, value in values.items()}

    def _formulas(self, state: UniformState) -> _Formulas:
        """A formula for each species that has one."""
        values = self._values_at(state)
        found = {u: sp.S.Zero for u in self.rates if values[u] == 0}
        unknowns = [u for u in self.rates if u not in found and u.name not in state.free]
        if not unknowns:
            return found
        totals = [
            sp.Add(*(_exact(weight) * u for weight, u in zip(law, self.rates, strict=True)))
            - _exact(float(f"{law @ state.root.state:.12g}"))
            for law in ([] if state.free else self.linear.kinetics.conservation_laws)
        ]
        equations = [rate.xreplace(found) for rate in (*self.rates.values(), *totals)]
        try:
            if solved := self.worker.call(
                _EQUILIBRIUM_SHARE, closed_forms.equilibrium, equations, unknowns, values
            ):
                return found | solved
            reason = "has no closed form of a useful size"
        except Unfinished:
            reason = "gave no closed form in the time allowed"
        self.notes.append(f"The equilibrium {state.label} {reason}, and is given numerically.")
        return found

    def _matrices(self, known: _Formulas) -> list[sp.Matrix]:
        # Where a species has no formula, its own equation still simplifies the Jacobian.
        vanishing = [
            0 if u in known else closed_forms.per_head(f, u) for u, f in self.rates.items()
        ]
        first, *rest = (
            with_sympys_functions(matrix.xreplace(self.numbers)) for matrix in self.linear.matrices
        )
        matrices = [m.xreplace(known) for m in (first - sp.diag(*vanishing), *rest)]
        return self._tidied(closed_forms.tidied_matrices, matrices)

    def _tidied(self, tidy: Callable[[_Untidy], _Untidy], expressions: _Untidy) -> _Untidy:
        try:
            return self.worker.call(_TIDYING_SHARE, tidy, expressions)
        except Unfinished:
            self.notes.append("Some formulas could not be simplified in the time allowed.")
            return expressions

    def _two_species(self, jacobian: sp.Matrix, diffusion: sp.Matrix) -> None:
        """M = J - k² D has the determinant quartic k⁴ - slope k² + constant."""
        (a, b), (c, d) = jacobian.tolist()
        (p, q), (r, s) = diffusion.tolist()
        quartic, slope = p * s - q * r, a * s + d * p - b * r - c * q
        constant = self._tidied(closed_forms.tidied, a * d - b * c)
        self.positive["stability"] = [-a - d] if constant == 0 else [-a - d, constant]
        self.positive["well_posed"] = [p + s] if quartic == 0 else [p + s, quartic]
        self.positive["turing"] = [slope]
        if constant == 0 or quartic == 0:
            end = "longest" if constant == 0 else "shortest"
            self.notes.append(f"An instability sets in with the {end} waves, at no one wavenumber.")
            return
        self.positive["turing"].append(slope**2 - 4 * quartic * constant)
        if q != 0 or r != 0:
            self.wavenumber = (constant / quartic) ** sp.Rational(1, 4)
            self.notes.append(
                "With cross-diffusion or taxis no one ratio decides: use threshold()."
            )
            return
        activation, slow = max((a, p), (d, s), key=lambda own: real_value(own[0], self.values))
        self.positive["activation"] = [activation]
        if real_value(activation, self.values) > 0:
            root = sp.sqrt(constant) + sp.sqrt(-b * c)
            self.ratio = (root / activation) ** 2
            self.wavenumber = sp.sqrt(sp.sqrt(constant) * activation / (root * slow))
        else:
            self.notes.append("At these values no species activates itself, so no ratio will do.")

    def _any_species(self, jacobian: sp.Matrix, matrix: sp.Matrix) -> None:
        self.notes.append(
            "The onset has a closed form only for two species with local diffusion or taxis. "
            "The model's threshold() finds it numerically."
        )
        try:
            self.positive["stability"] = self.worker.call(
                _HURWITZ_SHARE, closed_forms.hurwitz, jacobian
            )
            if matrix.has(sp.I):
                self.notes.append("A flow makes the matrix complex, so Routh-Hurwitz fails for it.")
            else:
                self.positive["decay"] = self.worker.call(
                    _HURWITZ_SHARE, closed_forms.hurwitz, matrix
                )
                self.positive["stationary"] = [-self.positive["decay"][-1]]
        except Unfinished:
            self.notes.append("The Routh-Hurwitz conditions were not found in the time allowed.")


def _is_plain(expr: sp.Expr) -> bool:
    """Whether `expr > 0` goes without saying."""
    return bool(expr.is_number and expr.is_positive)


def _exact(value: float) -> sp.Rational:
    simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    is_simple = math.isclose(simple, value, rel_tol=_SAME_FLOAT)
    return sp.Rational(simple if is_simple else Fraction(str(value)))


def _completed(state: UniformState, formulas: _Formulas) -> dict[str, sp.Expr]:
    numbers = {name: sp.Float(value) for name, value in state.values.items()}
    free = {name: sp.Symbol(name) for name in state.free}
    return numbers | free | {symbol.name: formula for symbol, formula in formulas.items()}
