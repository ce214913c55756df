"""The one block of memory that a kernel works in."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

_GHOSTS = 2
_VECTOR = 8  # doubles in a cache line
_PAGE = 512


class Padding:
    """How a field of `shape` is padded and flattened.

    The driver sees three axes: `axes` says which of them are the model's. Lines are a whole
    number of cache lines long, so that vector loops over them are aligned and have no remainder.
    """

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self.axes = {1: [2], 2: [0, 2], 3: [0, 1, 2]}[len(shape)]
        self.cells, self.margins = np.ones(3, np.int64), np.zeros(3, np.int64)
        self.cells[self.axes], self.margins[self.axes] = shape, _GHOSTS
        padded = [int(n) for n in self.cells + 2 * self.margins]
        padded[2] += -padded[2] % _VECTOR
        self.padded = tuple(padded[axis] for axis in self.axes)
        self.strides = np.array([padded[1] * padded[2], padded[2], 1])
        self.origin = int(self.margins @ self.strides)
        self.length = math.prod(padded)
        #: The flat indices from the first real slab to the end of the last.
        self.span = tuple(int((self.margins[0] + n) * self.strides[0]) for n in (0, self.cells[0]))
        # Room to read past either end; and fields must not all start at one place in a page.
        self.size = self.length + 2 * _VECTOR
        if self.size > 8 * _PAGE:
            self.size += (9 * _VECTOR - self.size) % _PAGE

    def flat_index(self, cells: Sequence[Any]) -> Any:
        return self.origin + self.strides[self.axes] @ np.array(cells)


class Memory:
    """`count` padded fields, then `extra` numbers. Pages that are never touched cost nothing."""

    def __init__(self, padding: Padding, periodic: Sequence[bool], count: int, extra: int) -> None:
        self.padding, self._periodic = padding, periodic
        block = np.zeros(count * padding.size + extra + 4 * _VECTOR)
        self.flat = block[_VECTOR + -(block.ctypes.data // 8) % _VECTOR :]
        self.address = self.flat.ctypes.data
        fields = self.flat[: count * padding.size].reshape(count, padding.size)
        self._padded = fields[:, : padding.length].reshape(count, *padding.padded)
        self.cells = self._padded[:, *(slice(_GHOSTS, _GHOSTS + n) for n in padding.shape)]
        self._ghosts = [self._ghost_pairs(axis) for axis in range(len(padding.shape))]

    def write(self, where: int | slice, values: np.ndarray | float) -> None:
        """Set the cells of some fields, and their ghosts."""
        self.cells[where] = values
        fields = self._padded[where]
        for ghosts, origins in self._ghosts:
            fields[ghosts] = fields[origins]

    def write_faces(self, field: int, values: np.ndarray) -> None:
        """Set a field that has one more value along one axis than there are cells."""
        self._padded[field][tuple(slice(_GHOSTS, _GHOSTS + n) for n in values.shape)] = values

    def _ghost_pairs(self, axis: int) -> tuple[tuple, tuple]:
        cells = self.padding.shape[axis]
        ghosts = np.r_[-_GHOSTS:0, cells : cells + _GHOSTS]
        origins = ghosts % (cells if self._periodic[axis] else 2 * cells)
        origins = np.minimum(origins, 2 * cells - 1 - origins)
        after = (slice(None),) * (len(self.padding.shape) - 1 - axis)
        return (..., ghosts + _GHOSTS, *after), (..., origins + _GHOSTS, *after)
