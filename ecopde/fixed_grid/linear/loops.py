"""An inner loop that scipy runs several times slower. `native` compiles this file."""

from ecopde.compiler.signature import Floats, Integers


def substitute(
    values: Floats, starts: Integers, rows: Integers, entries: Floats, pivots: Floats, count: int
) -> None:
    """Solve L D Lᵀ x = `values` in place. L is given by columns, without its unit diagonal."""
    for column in range(count):
        value = values[column]
        for k in range(starts[column], starts[column + 1]):
            values[rows[k]] -= entries[k] * value
    for column in range(count - 1, -1, -1):
        value = values[column] / pivots[column]
        for k in range(starts[column], starts[column + 1]):
            value -= entries[k] * values[rows[k]]
        values[column] = value
