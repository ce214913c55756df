"""Means and spreads of registers, for error norms. It runs at every step, so it is frugal."""

import ctypes
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...compiler.native import native_file_function
from .memory import Memory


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


class Floors(NamedTuple):
    """The densities below which a cell's error counts for less, as it rises and as it falls."""

    rising: float
    falling: float


class Moments(NamedTuple):
    """One species over the habitat: its state, its error estimate, and its mean deficit.

    A spread is a standard deviation. A range is between half and all of largest minus smallest.
    `change` is the root mean square of what the step added. `cell_error` is the largest error over
    density plus floor, among cells that have risen or fallen by much. `lowest` is the least density
    above the floor in any cell that falls.
    """

    mean: float
    spread: float
    range: float
    error_mean: float
    error_spread: float
    error_range: float
    change: float
    cell_error: float
    lowest: float
    deficit: float

    @property
    def size(self) -> float:
        """The root mean square."""
        return math.hypot(self.mean, self.spread)


class Statistics:
    """`indicator` is the field of `memory` that is 1 in the habitat."""

    def __init__(self, memory: Memory, indicator: int, species: int) -> None:
        padding, inside = memory.padding, memory.cells[indicator]
        sample = padding.flat_index(np.unravel_index(inside.argmax(), inside.shape))
        offsets, weights = np.zeros(len(MomentRegisters._fields), np.int64), np.zeros(4)
        floors = np.full(species * len(Floors._fields), math.inf)
        self._out = np.empty((species, len(Moments._fields)))
        # ctypes copies a short list into an array several times faster than numpy does.
        self._offsets: ctypes.Array = np.ctypeslib.as_ctypes(offsets)
        self._weights: ctypes.Array = np.ctypeslib.as_ctypes(weights)
        self.floors: ctypes.Array = np.ctypeslib.as_ctypes(floors)
        self._measure = native_file_function(
            Path(__file__).with_name("moments.py"), "moments"
        ).bind(
            memory=memory.flat,
            offsets=offsets,
            weights=weights,
            floors=floors,
            out=self._out,
            inside=memory.flat[indicator * padding.size :],
            species=species,
            size=padding.size,
            sample=int(sample),
            count=int(inside.sum()),
            start=padding.span[0],
            stop=padding.span[1],
        )

    def __call__(self, offsets: list[int], weights: list[float]) -> list[Moments]:
        """Both are in the order of `MomentRegisters`."""
        self._offsets[:], self._weights[:] = offsets, weights
        self._measure()
        return list(map(Moments._make, self._out.tolist()))
