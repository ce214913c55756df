"""The one block of memory that an operator works in."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.binding import address_of

_VECTOR = 8  # doubles in a cache line
_PAGE = 512  # doubles in a page
#: Fields beyond this size start an odd number of cache lines apart in a page, lest they evict
#: each other from the cache.
_LARGE, _STAGGER = 8 * _PAGE, 9 * _VECTOR


class Padding:
    """How a field of `shape` is padded with `margin` ghost cells on each side, and flattened.

    Lines are a whole number of cache lines long, so that vector loops over them are aligned and
    have no remainder. `span` is the flat range of the real slabs, each of `slab` numbers.
    """

    def __init__(self, shape: Sequence[int], periodic: Sequence[bool], margin: int) -> None:
        self.shape, self.periodic, self.margin = tuple(shape), tuple(periodic), margin
        padded = [count + 2 * margin for count in shape]
        padded[-1] += -padded[-1] % _VECTOR
        self.padded, self.length = tuple(padded), math.prod(padded)
        self.strides = [math.prod(padded[axis + 1 :]) for axis in range(len(shape))]
        self.has_slabs = len(shape) > 1
        self.slabs, self.slab = (shape[0], self.strides[0]) if self.has_slabs else (1, self.length)
        start = margin * self.slab * self.has_slabs
        self.span = (start, start + self.slabs * self.slab)
        # Room to read past either end; and fields must not all start at one place in a page.
        self.size = self.length + 2 * _VECTOR
        if self.size > _LARGE:
            self.size += (_STAGGER - self.size) % _PAGE
        self._copies: dict[tuple[int, int | None], list[int]] = {}

    def flat_index(self, cells: Sequence[ArrayLike]) -> np.ndarray:
        return self.strides @ (np.array(cells) + self.margin)

    def ghosts(self, axis: int, reach: int, *, on_faces: bool) -> Iterator[tuple[int, int, int]]:
        """Each ghost's index, the index that it repeats or mirrors, and its sign.

        A field on faces changes sign in the mirror, and so is zero on the wall itself.
        """
        count = self.shape[axis]
        for ghost in (*range(-reach, on_faces), *range(count, count + reach)):
            folded = ghost % (2 * count)
            if self.periodic[axis]:
                yield ghost, ghost % count, 1
            elif on_faces:
                sign = 0 if folded % count == 0 else (1 if folded < count else -1)
                yield ghost, min(folded, 2 * count - folded, count - 1), sign
            else:
                yield ghost, min(folded, 2 * count - 1 - folded), 1

    def copies(self, reach: int, face_axis: int | None) -> list[int]:
        """The list of copies, as `abi.py` has it, that fills a field's ghosts."""
        if (reach, face_axis) not in self._copies:
            self._copies[reach, face_axis] = self._list_copies(reach, face_axis)
        return self._copies[reach, face_axis]

    @cached_property
    def mirrors(self) -> list[tuple[tuple, tuple]]:
        """For each axis, the index of a padded field's ghosts, and of the cells they repeat."""
        pairs = []
        for axis in range(len(self.shape)):
            ghosts, origins, _ = np.transpose([*self.ghosts(axis, self.margin, on_faces=False)])
            after = (slice(None),) * (len(self.shape) - 1 - axis)
            pairs.append(
                ((..., ghosts + self.margin, *after), (..., origins + self.margin, *after))
            )
        return pairs

    def _list_copies(self, reach: int, face_axis: int | None) -> list[int]:
        rows = []
        for axis in reversed(range(len(self.shape))) if face_axis is None else [face_axis]:
            stride, is_outer = self.strides[axis], axis == 0 and self.has_slabs
            margin, step = (0, 0) if is_outer else (self.margin, stride * self.padded[axis])
            for ghost, origin, sign in self.ghosts(axis, reach, on_faces=face_axis is not None):
                rows.append(
                    [(margin + ghost) * stride, (margin + origin) * stride, sign, stride, step]
                )
        return [len(rows), *(number for row in rows for number in row)]


#: Runs on equal grids share one, and the lists that it has made.
shared_padding = lru_cache(maxsize=16)(Padding)


class Memory:
    """`count` padded fields, then `extra` numbers. Pages that are never touched cost nothing."""

    def __init__(self, padding: Padding, count: int, extra: int) -> None:
        self.padding = padding
        block = np.zeros(count * padding.size + extra + 4 * _VECTOR)
        self.flat = block[_VECTOR + -(address_of(block) // 8) % _VECTOR :]
        fields = self.flat[: count * padding.size].reshape(count, padding.size)
        self._padded = fields[:, : padding.length].reshape(count, *padding.padded)
        self.cells = self._padded[:, *self._inner(padding.shape)]

    def write(self, where: int | slice, values: np.ndarray | float) -> None:
        """Set the cells of some fields, and their ghosts."""
        self.cells[where] = values
        self.fill_ghosts(where)

    def fill_ghosts(self, where: int | slice) -> None:
        fields = self._padded[where]
        for ghosts, origins in self.padding.mirrors:
            fields[ghosts] = fields[origins]

    def write_faces(self, field: int, values: np.ndarray) -> None:
        """Set a field that has one more value along one axis than there are cells."""
        self._padded[field][self._inner(values.shape)] = values

    def _inner(self, shape: Sequence[int]) -> tuple[slice, ...]:
        return tuple(slice(self.padding.margin, self.padding.margin + count) for count in shape)
