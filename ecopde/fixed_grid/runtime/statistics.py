"""Means and spreads of registers, for error norms. It runs at every step, so it is frugal."""

import ctypes
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...compiler.binding import address_of
from ...compiler.native import native_file_function
from ...compiler.structure import laid_out
from .memory import Memory

#: An error estimate is a weighted sum of so many registers.
ESTIMATE_TERMS = 4
_MOMENTS = Path(__file__).with_name("moments.py")


class MomentRegisters(NamedTuple):
    """What `moments` reads. The error estimate is a weighted sum of the first four.

    The other three are from either side of the step, and show which cells change fast.
    """

    state: int
    a: int
    b: int
    c: int
    old_rate: int
    new_rate: int
    old_state: int


@laid_out
class Floors(ctypes.Structure):
    """The densities below which a cell's error counts for less, as it rises and as it falls.

    If some cell's error is more than is `allowed`, each cell's floor is raised by the share
    `of_neighbour` of the densest cell beside it: fluxes that cancel leave that cell's rounding.
    """

    rising: float
    falling: float
    allowed: float
    of_neighbour: float


class Moments(NamedTuple):
    """One species over the habitat: its state, its error estimate, and its mean deficit.

    A spread is a standard deviation, and `size` the root mean square. A range is between half and
    all of largest minus smallest.
    `change` is the root mean square of what the step added. `cell_error` is the largest error over
    density plus floor, among cells that have risen or fallen by much. `lowest` is the least density
    above the floor in any cell that falls.
    """

    mean: float
    spread: float
    size: float
    range: float
    error_mean: float
    error_spread: float
    error_range: float
    change: float
    cell_error: float
    lowest: float
    deficit: float


_SIZE = Moments._fields.index("size")


class Statistics:
    """`indicator` is the field of `memory` that is 1 in the habitat.

    Step control fills in `offsets`, `weights` and `floors`, makes the `call`, and reads `out`.
    """

    def __init__(self, memory: Memory, indicator: int, species: int) -> None:
        padding, inside = memory.padding, memory.flat[indicator * memory.padding.size :]
        start, stop = padding.span
        self.offsets = (ctypes.c_int64 * len(MomentRegisters._fields))()
        self.weights = (ctypes.c_double * ESTIMATE_TERMS)()
        self.floors = (Floors * species)()
        self.out = (ctypes.c_double * (species * len(Moments._fields)))()
        self._strides = (ctypes.c_int64 * len(padding.strides))(*padding.strides)
        function = native_file_function(_MOMENTS, "moments")
        arguments = {
            "memory": address_of(memory.flat),
            "offsets": ctypes.addressof(self.offsets),
            "weights": ctypes.addressof(self.weights),
            "floors": ctypes.addressof(self.floors),
            "out": ctypes.addressof(self.out),
            "inside": address_of(inside),
            "species": species,
            "size": padding.size,
            "sample": start + int(inside[start:stop].argmax()),
            "count": int(np.count_nonzero(memory.cells[indicator])),
            "start": start,
            "stop": stop,
            "strides": ctypes.addressof(self._strides),
            "axes": len(self._strides),
        }
        self.call, self._measure = function.stored_call(**arguments), function.bind(**arguments)

    def measure(self, offset: int) -> None:
        """Of the register at `offset` alone, with no step and no error."""
        self.offsets[:], self.weights[:] = [offset] * len(self.offsets), [0.0] * ESTIMATE_TERMS
        self._measure()

    def latest_sizes(self) -> list[float]:
        return list(self.out[_SIZE :: len(Moments._fields)])

    def latest(self) -> list[Moments]:
        numbers, width = self.out[:], len(Moments._fields)
        return [Moments._make(numbers[at : at + width]) for at in range(0, len(numbers), width)]
