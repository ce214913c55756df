"""Two inner loops that scipy runs several times slower. `native` compiles this file."""

from ecopde.compiler.intrinsics import shifted
from ecopde.compiler.signature import Floats, Integers


def correlate(
    source: Floats, out: Floats, line: Floats, weights: Floats, origins: Integers,
    radius: int, outer: int, count: int, inner: int,
) -> None:  # fmt: skip
    """Symmetric `weights`, centre first, along the middle axis of an (outer, count, inner) array.

    `origins[i + radius]` is the cell that stands at the place i, or -1 if none does.
    `line` is scratch for `count + 2 * radius` numbers and at least `inner`, and starts as zeros.
    """
    for block in range(outer):
        rows, result = shifted(source, block * count * inner), shifted(out, block * count * inner)
        if inner == 1:
            for place in range(count + 2 * radius):
                line[place] = rows[origins[place]] if origins[place] >= 0 else 0.0
        length = count if inner == 1 else inner
        for row in range(count * inner // length):
            target, centre = shifted(result, row * inner), shifted(rows, row * inner)
            for i in range(length):
                target[i] = weights[0] * centre[i]
            for step in range(1, radius + 1):
                below, above = shifted(line, radius - step), shifted(line, radius + step)
                if inner > 1:
                    low, high = origins[row + radius - step], origins[row + radius + step]
                    below = shifted(rows, low * inner) if low >= 0 else line
                    above = shifted(rows, high * inner) if high >= 0 else line
                weight = weights[step]
                for i in range(length):
                    target[i] += weight * (below[i] + above[i])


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
