"""What each function in `loops.py` is told. A `NonlocalTask` stores it as words."""

from typing import Final, NamedTuple

from .....compiler.signature import Floats, Integers

#: The cells in a filter's vector, which is a cache line.
WIDTH: Final = 8
#: So many rows of a sparse matrix share one list of columns.
BUNDLE: Final = 4
#: Two columns share a word, since a product takes as long as it takes to read its tables.
COLUMN_BITS: Final = 32


class Correlation(NamedTuple):
    """Symmetric weights along each axis in turn, from `source` to `target`.

    Both have three axes, with the strides `plane_stride`, `row_stride` and 1. Each axis has an
    entry in `shape`, `radii` and `starts`. Its weights begin with half the centre's, at
    `weights[start]`. `origins[start + i]` is the cell that stands at the place i, which may lie
    beyond either end, or is -1 if none does. A fourth start has the places in `line` around its
    first cell. `plane` and `line` are scratch, and `zeros` is an empty row. `line` has room before
    its first cell. Rows are read from `lead` cells before their first, where a cache line begins.
    """

    source: Floats
    target: Floats
    plane_stride: int
    row_stride: int
    lead: int
    shape: Integers
    radii: Integers
    starts: Integers
    weights: Floats
    origins: Integers
    plane: Floats
    line: Floats
    zeros: Floats


class Products(NamedTuple):
    """A sequence of sparse products, on two fields at once.

    Their `cells`, at `places`, are copied into `values`, which has a half of length `half`
    for each field. Then each of the `bundles` in turn replaces `BUNDLE` values, from its entry
    in `rows` on, by a sum over its columns, which are `pairs[starts[bundle] : starts[bundle + 1]]`.
    Each column has `BUNDLE` `entries`. The results are copied out from `results` on.
    """

    source: Floats
    other_source: Floats
    target: Floats
    other_target: Floats
    cells: int
    places: Integers
    values: Floats
    half: int
    results: int
    bundles: int
    rows: Integers
    starts: Integers
    pairs: Integers
    entries: Floats
