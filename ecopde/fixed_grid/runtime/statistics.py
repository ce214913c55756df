"""Means and spreads of registers, for error norms. It runs at every step, so it is frugal."""

import ctypes
import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...compiler.native import native_file_function
from .memory import Memory

_MOMENTS = (Path(__file__).with_name("moments.py"), "moments", "void(f8*, i8*, f8*, f8*, f8*, i8*)")


class Moments(NamedTuple):
    """One species over the habitat: its state, a blend of registers, and its mean deficit.

    A spread is a standard deviation. A range is between half and all of largest minus smallest.
    `blend_of_growth` is the largest blend over state plus floor, among cells that have grown.
    """

    mean: float
    spread: float
    range: float
    blend_mean: float
    blend_spread: float
    blend_range: float
    blend_of_growth: float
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
        extent = [species, padding.size, indicator * padding.size, sample, int(inside.sum())]
        self._offsets, self._weights = (ctypes.c_int64 * 7)(), (ctypes.c_double * 4)()
        self.floors = (ctypes.c_double * species)(*[math.inf] * species)
        self._out = np.empty((species, len(Moments._fields)))
        self._measure = partial(
            native_file_function(*_MOMENTS),
            memory.address,
            self._offsets,
            self._weights,
            self.floors,
            self._out.ctypes.data,
            (ctypes.c_int64 * 7)(*extent, *padding.span),
        )

    def __call__(self, offsets: list[Any], weights: list[Any]) -> list[Moments]:
        self._offsets[:], self._weights[:] = offsets, weights
        self._measure()
        return list(map(Moments._make, self._out.tolist()))
