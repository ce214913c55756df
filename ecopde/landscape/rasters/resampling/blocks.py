"""Resample a raster of any size, a block of the new grid at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from ....grids.crs import Crs
from ..raster import Raster
from .alignment import Alignment, align
from .windows import Edges, cell_sides, is_warped, window

#: The raster's cells in one block. The work on it takes up to about a hundred bytes for each.
BLOCK_CELLS = 2**21
#: Reading more would take hours, and a small file can claim any size.
MAX_CELLS_IN_ALL = 20_000_000_000
#: From another CRS, more cells than this are first summed in squares, to be quick. A new cell
#: keeps at least so many squares to its side.
_MOST_CLIPPED, _SQUARES_PER_SIDE = 4_000_000, 4
#: Files hold their cells by rows, so blocks are strips unless that means reading this much more.
_STRIP_ALLOWANCE = 1.15

_Cells = tuple[range, ...]
_Index = tuple[EllipsisType | slice, ...]


@dataclass(frozen=True)
class _Block:
    """Its own `cells` of the grid, and those that it is worked out on, which add a halo."""

    cells: _Cells
    padded: _Cells

    @property
    def here(self) -> _Index:
        return ..., *(slice(part.start, part.stop) for part in self.cells)

    @property
    def core(self) -> _Index:
        pairs = zip(self.cells, self.padded, strict=True)
        return ..., *(slice(own.start - all_.start, own.stop - all_.start) for own, all_ in pairs)


class Regridding:
    """From `raster` to the cells between `edges`. Each block sees `halo` cells beyond itself.

    `sides` are those of a new cell, counted in old ones. For `dimension`, see `align`.
    """

    def __init__(
        self, raster: Raster, edges: Edges, crs: Crs | None, dimension: int = 1, halo: int = 0
    ) -> None:
        self._raster, self._edges, self._crs = raster, edges, crs
        self._dimension, self._halo = dimension, halo
        self._shape = tuple(len(line) - 1 for line in edges)
        self.source = window(raster, edges, crs)
        self.sides = cell_sides(self.source, edges, crs)
        count = math.prod(self.source.shape)
        if count > MAX_CELLS_IN_ALL:
            raise raster.error(
                f"{' × '.join(map(str, self.source.shape))} cells are more than the "
                f"{MAX_CELLS_IN_ALL:,} that can be read. Crop the domain, or coarsen the file."
            )
        self._stride = 1
        if is_warped(raster, crs):
            wanted = math.ceil(math.sqrt(count / _MOST_CLIPPED))
            self._stride = max(1, min(wanted, int(self.sides.min() / _SQUARES_PER_SIDE)))
        self._blocks = list(self._split(self._block(tuple(map(range, self._shape)))))
        self._kept: dict[str | None, Alignment] = {}

    def map(self, method: str | None, work: Callable[[Alignment], np.ndarray]) -> np.ndarray:
        """What `work` makes of each block, put together. The grid's axes come last."""
        whole = None
        for block in self._blocks:
            part = work(self._aligned(block, method))[block.core]
            if whole is None:
                whole = np.empty(part.shape[: -len(self._shape)] + self._shape)
            whole[block.here] = part
        assert whole is not None
        return whole

    def _aligned(self, block: _Block, method: str | None) -> Alignment:
        if method in self._kept:
            return self._kept[method]
        options = method, self._dimension, self.sides, self._stride
        alignment = align(self._raster, self._edges_of(block), self._crs, *options)
        if len(self._blocks) == 1:  # for the next frame
            self._kept[method] = alignment
        return alignment

    def _block(self, cells: _Cells) -> _Block:
        padded = (
            range(max(part.start - self._halo, 0), min(part.stop + self._halo, count))
            for part, count in zip(cells, self._shape, strict=True)
        )
        return _Block(cells, tuple(padded))

    def _edges_of(self, block: _Block) -> Edges:
        return [e[p.start : p.stop + 1] for e, p in zip(self._edges, block.padded, strict=True)]

    def _size(self, block: _Block) -> int:
        return math.prod(window(self._raster, self._edges_of(block), self._crs).shape)

    def _split(self, block: _Block) -> Iterator[_Block]:
        choices = []
        for axis, part in enumerate(block.cells if self._size(block) > BLOCK_CELLS else ()):
            if len(part) > max(1, self._halo):
                halves = [
                    self._block((*block.cells[:axis], half, *block.cells[axis + 1 :]))
                    for half in (part[: len(part) // 2], part[len(part) // 2 :])
                ]
                choices.append((sum(map(self._size, halves)) / _STRIP_ALLOWANCE**axis, halves))
        if not choices:
            yield block
            return
        for half in min(choices, key=lambda choice: choice[0])[1]:
            yield from self._split(half)
