"""Say how many cells would do, in the words of a [domain] table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...grids.geometry import Geometry

#: Beyond so many cells no machine would finish the run.
_MOST_CELLS = 1e9
#: Numbers of cells are rounded up to so many digits.
_DIGITS = 2


class Advice(NamedTuple):
    """A warning, and how many times finer the cells that it asks for are; 0 if it asks for none."""

    words: str
    refinement: float = 0.0


def more_cells(geometry: Geometry, refinements: Sequence[float]) -> str:
    """A sentence that asks for cells finer by a factor along each axis."""
    wanted = [
        count * max(factor, 1) for count, factor in zip(geometry.shape, refinements, strict=True)
    ]
    if math.isinf(max(wanted)):
        return "No number of cells would resolve it: give the species some diffusion."
    pairs = zip(geometry.shape, wanted, strict=True)
    cells = [count if count == more else _rounded_up(more) for count, more in pairs]
    advice = f"Use domain.cells = {cells[0] if len(set(cells)) == 1 else cells} or more"
    return advice + (", on a smaller domain if need be." if math.prod(cells) > _MOST_CELLS else ".")


def _rounded_up(count: float) -> int:
    unit = 10 ** max(0, math.floor(math.log10(count)) + 1 - _DIGITS)
    return unit * math.ceil(count / unit)
