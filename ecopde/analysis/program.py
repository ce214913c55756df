"""Expressions flattened to a list of numpy calls, to be evaluated many times."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..language.evaluate import RULES, evaluate

#: For each symbol, one number or one number per row of a batch.
Values = Mapping[sp.Symbol, Any]


class Program:
    """Evaluates `expressions` together, sharing their common parts."""

    def __init__(self, expressions: Iterable[sp.Basic]) -> None:
        self._slots: dict[sp.Basic, int] = {}
        self._memory: list[Any] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        self.inputs: dict[sp.Symbol, int] = {}
        self._outputs = [self._slot(expr) for expr in expressions]

    def _slot(self, node: sp.Basic) -> int:
        if node not in self._slots:
            arguments = [self._slot(argument) for argument in node.args]
            slot = self._slots[node] = len(self._memory)
            is_constant = node.is_Atom and not node.is_Symbol
            self._memory.append(evaluate(node, {}) if is_constant else None)
            if node.is_Symbol:
                self.inputs[node] = slot
            elif arguments:
                self._steps.append((slot, RULES[type(node)], arguments))
        return self._slots[node]

    def __call__(self, values: Values, shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
        """An array of (expressions, *shape): NaN or infinite, silently, where undefined."""
        memory = self._memory.copy()
        for symbol, slot in self.inputs.items():
            memory[slot] = values[symbol]
        with np.errstate(all="ignore"):
            for slot, function, arguments in self._steps:
                memory[slot] = function(*[memory[argument] for argument in arguments])
        results: np.ndarray = np.empty((len(self._outputs), *shape), dtype)
        for index, slot in enumerate(self._outputs):
            results[index] = memory[slot]
        return results


def rows_of(values: Values, rows: Any) -> Values:
    """The values of some rows of a batch."""
    return {s: v[rows] if isinstance(v, np.ndarray) else v for s, v in values.items()}


def distinct_rows(values: Values, symbols: Iterable[sp.Symbol], count: int) -> tuple[Any, Any]:
    """One row for each combination of `symbols`, and each row's index into those."""
    columns = [values[s] for s in sorted(symbols, key=str) if np.ndim(values.get(s, 0))]
    label = np.zeros(count, int)
    for column in columns:
        label = np.unique(label, return_inverse=True)[1] * count
        label += np.unique(column, return_inverse=True)[1]
    return np.unique(label, return_index=True, return_inverse=True)[1:]
