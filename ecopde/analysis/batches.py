"""Many sets of parameters at once: a symbol's value is one number, or one for each row."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from ..language.evaluate import Values


def rows_of(values: Values, rows: int | slice | list[int] | np.ndarray) -> Values:
    """The values of some rows of a batch."""
    return {s: v[rows] if isinstance(v, np.ndarray) else v for s, v in values.items()}


def distinct_rows(
    values: Values, symbols: Iterable[sp.Symbol], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """One row for each combination of `symbols`, and each row's index into those."""
    columns = [values[s] for s in sorted(symbols, key=str) if np.ndim(values.get(s, 0))]
    label = np.zeros(count, int)
    for column in columns:
        label = np.unique(label, return_inverse=True)[1] * count
        label += np.unique(column, return_inverse=True)[1]
    return np.unique(label, return_index=True, return_inverse=True)[1:]
