"""Where a field is sharp on the scale of its cells. This needs no equation, and costs little."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...grids.faces import barred_faces, open_faces
from ...grids.geometry import MeshGeometry
from .observation import Observation

#: A cell is sharp if its second difference exceeds this share of the field's scale. So it is in a
#: logistic front whose tail falls by a factor e in a cell, and in a wave of 16 cells.
_SHARP = 0.08
#: A tail is judged where its steps are these shares of the scale: small enough to be linear, yet
#: near enough to the front to set its speed.
_TAIL_STEPS = (1e-4, 3e-2)
#: So many cells stand for all those that are sharp.
_MOST_CELLS = 48
#: From about this length a dot product wakes the threads of BLAS, which would compete with ours.
_BLAS_THREADS_FROM = 5000
#: A stencil's cells, counted from its middle one.
OFFSETS = np.arange(-2, 3)[:, None]


@dataclass(frozen=True, eq=False)
class Transects:
    """Rows of five cells along `axis`, over (cell, row). A wall repeats the cell before it.

    Each row stands for `weight` such rows of the grid.
    """

    axis: int
    cells: tuple[np.ndarray, ...]
    weight: float

    @cached_property
    def is_open(self) -> np.ndarray:
        """For each of the four faces, whether it joins two cells."""
        along = self.cells[self.axis]
        return along[1:] != along[:-1]


class Profile:
    """The differences of one species along one axis. `scale` is the size of its features."""

    def __init__(self, seen: Observation, species: int, axis: int, scale: float) -> None:
        self.seen, self.species, self.axis, self.scale = seen, species, axis, scale
        self._inside = None if seen.inside is None else seen.inside[species]
        field = seen.state[species].swapaxes(0, axis)
        self._steps = steps = field[1:] - field[:-1]
        if isinstance(seen.geometry, MeshGeometry):
            widths = np.asarray(seen.geometry.widths[0])
            slopes = steps / np.diff(seen.geometry.centres[0])
            self._bends = np.diff(slopes) * widths[1:-1]
        else:
            self._bends = steps[1:] - steps[:-1]
        # A jump across a barrier is no feature that finer cells would resolve.
        self._open = open_faces(seen.geometry, axis) if seen.geometry.barriers else None
        is_open = None if self._open is None else self._open.swapaxes(0, axis)[1:-1]
        if is_open is None and self._inside is not None:
            inside = self._inside.swapaxes(0, axis)
            is_open = inside[1:] & inside[:-1]
        if is_open is not None:
            steps *= is_open
            self._bends *= is_open[1:] & is_open[:-1]
        #: The sums of the squares of the first and of the second differences.
        self.steepness, self.roughness = _sum_of_squares(steps), _sum_of_squares(self._bends)

    @cached_property
    def values(self) -> np.ndarray:
        """In the species' own cells."""
        field = self.seen.state[self.species]
        return field if self._inside is None else field[self._inside]

    def sharp_cells(self, share: float = 1.0) -> Transects | None:
        """Around the cells that bend sharply; or by this `share` of that."""
        least = share * _SHARP * self.scale
        if self.roughness < least**2 or max(self._bends.max(), -self._bends.min()) < least:
            return None
        return self._around(np.abs(self._bends) >= least, first=1)

    def tails(self, least_decay: float) -> Transects | None:
        """Around the cells where the field levels off, by `least_decay` e-folds a cell or more.

        Steps show that as well as values do, whatever the level and the sign.
        """
        low, high = (share * self.scale for share in _TAIL_STEPS)
        steps, factor = self._steps, math.exp(least_decay)
        if len(steps) < len(OFFSETS) - 1:
            return None
        # Few cells pass on sizes alone, and that test needs no division and no list of cells.
        sizes = np.abs(steps)
        raised = factor * sizes
        rises, falls = sizes[1:] > raised[:-1], sizes[:-1] > raised[1:]
        is_steep = (rises[:-2] & rises[1:-1] & rises[2:]) | (falls[:-2] & falls[1:-1] & falls[2:])
        is_steep &= (sizes[1:-2] > low) & (sizes[1:-2] < high)
        if not np.count_nonzero(is_steep):
            return None
        row, *across = np.nonzero(is_steep)
        four = steps[row + OFFSETS[:-1] + 2, *across]
        ratios = four[1:] / four[:-1]
        is_tail = (ratios > factor).all(axis=0) | ((ratios >= 0) & (ratios < 1 / factor)).all(
            axis=0
        )
        return self._transects([index[is_tail] for index in (row + 2, *across)])

    def behind_barriers(self) -> Iterator[Transects]:
        """Around the cells on each side of a barrier that holds a part of this species back."""
        if self.seen.geometry.barriers is None:
            return
        above, _, _, permeabilities = barred_faces(self.seen.geometry, self.axis)
        is_held = np.isfinite(permeabilities[:, self.species])
        field = np.abs(self.seen.state[self.species])
        for shift in (0, 1):
            cells = [index[is_held] for index in above]
            cells[self.axis] = (cells[self.axis] - shift) % field.shape[self.axis]
            is_occupied = field[*cells] > _SHARP * self.scale
            cells[0], cells[self.axis] = cells[self.axis], cells[0]
            if transects := self._transects([index[is_occupied] for index in cells]):
                yield transects

    def _around(self, chosen: np.ndarray, first: int) -> Transects | None:
        row, *across = np.nonzero(chosen)
        return self._transects([row + first, *across])

    def _transects(self, middles: list[np.ndarray]) -> Transects | None:
        """`middles` has this profile's axis first."""
        if not (count := len(middles[0])):
            return None
        axis, geometry = self.axis, self.seen.geometry
        middles = [index[:: 1 + count // _MOST_CELLS] for index in middles]
        middles[0], middles[axis] = middles[axis], middles[0]
        cells = [index + 0 * OFFSETS for index in middles]
        along, length = cells[axis] + OFFSETS, geometry.shape[axis]
        cells[axis] = along % length if geometry.periodic[axis] else along.clip(0, length - 1)
        for outer, inner in ((1, 2), (3, 2), (0, 1), (4, 3)):
            if self._open is not None:
                faces = [
                    index[inner] + (a == axis and outer > inner) for a, index in enumerate(cells)
                ]
                is_beyond = ~self._open[*faces]
            elif self._inside is not None:
                is_beyond = ~self._inside[tuple(index[outer] for index in cells)]
            else:
                break
            is_beyond |= (cells[axis][inner] == cells[axis][2]) & (inner != 2)
            cells[axis][outer, is_beyond] = cells[axis][inner, is_beyond]
        return Transects(axis, tuple(cells), count / len(middles[0]))


def _sum_of_squares(values: np.ndarray) -> float:
    flat = values.ravel(order="K")
    is_short = flat.size < _BLAS_THREADS_FROM
    return float(flat.dot(flat) if is_short else np.einsum("i,i", flat, flat))
