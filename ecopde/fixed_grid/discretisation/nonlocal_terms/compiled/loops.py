"""The inner loops of nonlocal operators. `native` compiles this file; see `records.py`."""

from ecopde.compiler.intrinsics import inline, reader_of, shifted
from ecopde.compiler.lanes import add, add_product, load_lanes, store_lanes, zero_lanes
from ecopde.compiler.signature import Floats, Integers
from ecopde.fixed_grid.discretisation.nonlocal_terms.compiled.records import (
    BUNDLE,
    COLUMN_BITS,
    WIDTH,
    Correlation,
    Products,
)

_correlation, _products = reader_of(Correlation), reader_of(Products)

_SECOND_COLUMN = 2**COLUMN_BITS - 1


@inline
def _row(rows: Floats, stride: int, index: int, zeros: Floats) -> Floats:
    return shifted(rows, index * stride) if index >= 0 else zeros


@inline
def _pair(below: Floats, above: Floats, at: int) -> object:
    return add(load_lanes(below, at, WIDTH), load_lanes(above, at, WIDTH))


@inline
def _weigh_rows(
    out: Floats, length: int, rows: Floats, stride: int, origins: Integers,
    weights: Floats, radius: int, zeros: Floats,
) -> None:  # fmt: skip
    """The weighted sum of the rows `origins[-radius : radius + 1]`.

    Every cell gets the same arithmetic, so that a uniform field stays uniform to the last bit.
    """
    if length < WIDTH:
        for i in range(length):
            total = 0.0
            for step in range(radius + 1):
                below = _row(rows, stride, origins[-step], zeros)
                above = _row(rows, stride, origins[step], zeros)
                total += weights[step] * (below[i] + above[i])
            out[i] = total
        return
    # Four vectors are summed side by side, since each sum waits on itself.
    rest = length - length % (4 * WIDTH)
    for p in range(0, rest, 4 * WIDTH):
        q, r, s = p + WIDTH, p + 2 * WIDTH, p + 3 * WIDTH
        a = b = c = d = zero_lanes(WIDTH)
        for step in range(radius + 1):
            below = _row(rows, stride, origins[-step], zeros)
            above = _row(rows, stride, origins[step], zeros)
            a = add_product(a, weights[step], _pair(below, above, p))
            b = add_product(b, weights[step], _pair(below, above, q))
            c = add_product(c, weights[step], _pair(below, above, r))
            d = add_product(d, weights[step], _pair(below, above, s))
        store_lanes(out, p, a)
        store_lanes(out, q, b)
        store_lanes(out, r, c)
        store_lanes(out, s, d)
    for i in range(rest, length, WIDTH):
        p, a = min(i, length - WIDTH), zero_lanes(WIDTH)  # the last overlaps the one before
        for step in range(radius + 1):
            below = _row(rows, stride, origins[-step], zeros)
            above = _row(rows, stride, origins[step], zeros)
            a = add_product(a, weights[step], _pair(below, above, p))
        store_lanes(out, p, a)


def correlate(words: Integers) -> None:
    """Each row goes through all its passes while it is in the cache."""
    task = _correlation(words)
    planes, rows, length = task.shape[0], task.shape[1], task.shape[2]
    radii, starts, zeros = task.radii, task.starts, task.zeros
    line, ends = task.line, shifted(task.origins, starts[2])
    for i in range(planes):
        plane, stride = shifted(task.source, i * task.plane_stride), task.row_stride
        if radii[0]:
            plane, stride = task.plane, length
            for j in range(rows):
                _weigh_rows(
                    shifted(plane, j * length), length,
                    shifted(task.source, j * task.row_stride), task.plane_stride,
                    shifted(task.origins, starts[0] + i),
                    shifted(task.weights, starts[0]), radii[0], zeros,
                )  # fmt: skip
        for j in range(rows):
            _weigh_rows(
                shifted(line, -task.lead), length + task.lead,
                shifted(plane, -task.lead), stride, shifted(task.origins, starts[1] + j),
                shifted(task.weights, starts[1]), radii[1], zeros,
            )  # fmt: skip
            for step in range(1, radii[2] + 1):
                for place in (-step, length - 1 + step):
                    line[place] = line[ends[place]] if ends[place] >= 0 else 0.0
            _weigh_rows(
                shifted(task.target, i * task.plane_stride + j * task.row_stride), length,
                shifted(line, -radii[2]), 1, shifted(task.origins, starts[3]),
                shifted(task.weights, starts[2]), radii[2], zeros,
            )  # fmt: skip


def multiply(words: Integers) -> None:
    """Reading the entries takes most of the time, so a second field comes almost free."""
    task = _products(words)
    values, others = task.values, shifted(task.values, task.half)
    for cell in range(task.cells):
        place = task.places[cell]
        values[cell], others[cell] = task.source[place], task.other_source[place]
    for bundle in range(task.bundles):
        even = odd = other_even = other_odd = zero_lanes(BUNDLE)
        for pair in range(task.starts[bundle], task.starts[bundle + 1]):
            first, second = task.pairs[pair] >> COLUMN_BITS, task.pairs[pair] & _SECOND_COLUMN
            entries = load_lanes(task.entries, 2 * BUNDLE * pair, BUNDLE)
            even = add_product(even, values[first], entries)
            other_even = add_product(other_even, others[first], entries)
            entries = load_lanes(task.entries, 2 * BUNDLE * pair + BUNDLE, BUNDLE)
            odd = add_product(odd, values[second], entries)
            other_odd = add_product(other_odd, others[second], entries)
        store_lanes(values, task.rows[bundle], add(even, odd))
        store_lanes(others, task.rows[bundle], add(other_even, other_odd))
    for cell in range(task.cells):
        place, result = task.places[cell], task.results + cell
        task.target[place], task.other_target[place] = values[result], others[result]
