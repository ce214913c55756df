"""The reproduction number of a rare species: the spectral radius of the next-generation matrix."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
import sympy as sp

from ...definition.values import source, table
from ...errors import ModelError
from ...language.calculus import derivative
from ..dispersion.relation import DispersionRelation
from ..eigenvalues import ROUNDING
from ..equilibria.kinetics import kinetics_of
from ..frozen_model import FrozenModel
from ..wide_program import WideProgram
from .births import Slopes, births_among
from .resident import SAME_LIMIT, TRACES
from .written_terms import WrittenTerm, without_space, written_terms

#: Births and deaths may share a coefficient, as in k*(b - d)*u. So many levels are opened for them.
_DEEPEST_COEFFICIENT = 3


class NextGeneration:
    """The Jacobian of the invaders `group` at `state`, split into births and all else."""

    def __init__(
        self, model: FrozenModel, state: np.ndarray, group: np.ndarray, block: DispersionRelation
    ) -> None:
        self._model = model
        self._invaders = [model.system.species[member] for member in group]
        self._slopes = _slopes_when_rare(model, state, group)
        self._jacobian = block.matrix(np.zeros((1, 1)))[0, 0].real
        self._noise = ROUNDING * block.local_rate[0, 0]

    def from_equation(self, name: str) -> tuple[float | None, dict[str, str]]:
        """R₀, and the births that it rests on, which are found in the equation of `name`."""
        definition = self._model.definition
        text = source(definition.tables["equations"][name], f"equations.{name}")
        for depth in range(_DEEPEST_COEFFICIENT + 1):
            written = written_terms(definition.scope, text, depth)
            births = births_among(written, self._slopes, self._invaders, self._model.system.species)
            if births:
                break
        if births is None:
            return None, {}
        row = sum((self._slopes(term.expr) for term in births), np.zeros(len(self._invaders)))
        if not np.isfinite(row).all():
            return None, {}
        return self._radius({name: row}), {name: _sum_of(births)}

    def from_given(self, births: Mapping[str, object]) -> tuple[float, dict[str, str]]:
        """The same for the births that the user gives, by the stage in which they arrive."""
        names = [symbol.name for symbol in self._invaders]
        texts = {n: source(e, f"births.{n}") for n, e in table(births, "births", names).items()}
        scope = self._model.definition.scope
        rows = {}
        for name, text in texts.items():
            expr = without_space(scope.scalar(text))
            if unknown := expr.free_symbols - {*self._model.values, *scope.species}:
                raise ModelError(
                    f"{text.place}: the equations do not use {min(map(str, unknown))}."
                )
            rows[name] = self._slopes(expr)
            if not ((rows[name] >= 0).all() and rows[name].any()):
                raise ModelError(
                    f"{text.place}: {text.text} does not rise in proportion to "
                    f"{' or '.join(names)} at this state. Give whole terms, such as b*{name}."
                )
        if math.isinf(number := self._radius(rows)):
            raise ModelError(
                "births: the invaders would not die out even without these, so some are missing."
            )
        return number, {name: text.text for name, text in texts.items()}

    def _radius(self, rows: Mapping[str, np.ndarray]) -> float:
        none = np.zeros(len(self._invaders))
        births = np.array([rows.get(symbol.name, none) for symbol in self._invaders])
        transitions = births - self._jacobian
        if np.linalg.eigvals(transitions).real.min() <= self._noise:
            return math.inf
        return float(np.abs(np.linalg.eigvals(births @ np.linalg.inv(transitions))).max())


def _slopes_when_rare(model: FrozenModel, state: np.ndarray, group: np.ndarray) -> Slopes:
    """Slopes are limits from above, since a term may have a kink or no value at zero."""
    kinetics = kinetics_of(model.system)
    near = np.tile(state, (len(TRACES), len(group), 1))
    near[:, range(len(group)), group] = np.array(TRACES)[:, None]
    values = kinetics.with_state(model.values, near)

    @cache
    def slopes(expr: sp.Expr) -> np.ndarray:
        # A name that cancels from the equations has no value, and any will do.
        known = dict.fromkeys(expr.free_symbols, 1.0) | dict(values)
        program = WideProgram(derivative(expr, kinetics.species[member]) for member in group)
        rare, rarer = np.einsum("gtg->tg", program(known, near.shape[:2]))
        return np.where(np.abs(rarer) < (1 - SAME_LIMIT) * np.abs(rare), 0, rarer)

    return slopes


def _sum_of(terms: list[WrittenTerm]) -> str:
    text = " ".join(f"{'+' if term.sign > 0 else '-'} {term}" for term in terms)
    return text.removeprefix("+ ") or "0"
