"""Newton's matrix: a band for the cells, bordered by the few unknowns of fronts and regions.

It takes a fixed number of residuals to find, and time in proportion to the cells to factorise.
"""

import numpy as np
from scipy.linalg import lapack

#: A cell's residual depends on so many cells below it and above it.
_BELOW, _ABOVE = 3, 4
_STENCIL = _BELOW + 1 + _ABOVE


class Sparsity:
    """Where the response to nudging every eighth cell at once belongs in the matrix.

    Each cell has `block` unknowns. A row of the border depends on the same cells as a row of its
    entry in `anchors` does.
    """

    def __init__(self, cells: int, block: int, anchors: np.ndarray) -> None:
        self.size, self.colours = cells * block, _STENCIL * block
        self.lower, self.upper = (_BELOW + 1) * block - 1, (_ABOVE + 1) * block - 1
        self.height = 2 * self.lower + self.upper + 1
        start = (np.concatenate([np.arange(self.size) // block, anchors]) - _BELOW) * block
        columns = start + (np.arange(self.colours)[:, None] - start) % self.colours
        rows = np.arange(len(start))
        in_band = columns * self.height + self.lower + self.upper + rows - columns
        self.border_start = self.size * self.height
        in_border = self.border_start + (rows - self.size) * self.size + columns
        self.spare = self.border_start + len(anchors) * self.size
        targets = np.where(rows < self.size, in_band, in_border)
        self.targets = np.where((columns >= 0) & (columns < self.size), targets, self.spare)
        #: Unknowns are nudged in groups: by colour, and those of the border alone. This pairs each
        #: one's group with its own number.
        self.groups = self.colours + len(anchors)
        self.nudged = (
            np.where(rows < self.size, rows % self.colours, rows - self.size + self.colours),
            rows,
        )


class Jacobian:
    """The factorised derivative, from the `responses` of the residual to groups of `nudges`."""

    def __init__(self, responses: np.ndarray, nudges: np.ndarray, pattern: Sparsity) -> None:
        size, colours = pattern.size, pattern.colours
        # Columns are in units of their nudges, and rows of their largest entries.
        self._columns, self._rows = nudges, 1 / np.abs(responses).max(axis=0)
        responses *= self._rows
        entries = np.zeros(pattern.spare + 1)
        entries[pattern.targets] = responses[:colours]
        band = entries[: pattern.border_start].reshape(size, -1).T
        self._pattern = pattern
        self._band, self._pivots, _ = lapack.dgbtrf(
            band, pattern.lower, pattern.upper, overwrite_ab=True
        )
        self._bottom = entries[pattern.border_start : pattern.spare].reshape(-1, size)
        self._side = self._solve_band(responses[colours:, :size].T)
        corner = responses[colours:, size:].T - self._bottom @ self._side
        self._corner = lapack.dgetrf(corner)[:2]

    def _solve_band(self, right: np.ndarray) -> np.ndarray:
        lower, upper = self._pattern.lower, self._pattern.upper
        return lapack.dgbtrs(self._band, lower, upper, right, self._pivots)[0]

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The solution, which is not finite if the matrix is singular."""
        right, size = right * self._rows, self._pattern.size
        cells = self._solve_band(right[:size])
        border = lapack.dgetrs(*self._corner, right[size:] - self._bottom @ cells)[0]
        return np.concatenate([cells - self._side @ border, border]) * self._columns
