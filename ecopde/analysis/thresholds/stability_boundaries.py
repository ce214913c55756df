"""Verdicts on a grid of parameter values, and the places between them where the verdict changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..dispersion import peaks
from ..dispersion.verdicts import (
    ILL_POSED,
    NONE,
    SINGULAR,
    STABLE,
    TURING,
    UNSTABLE,
    Verdicts,
    verdicts_at,
)
from ..equilibria.branches import Branches
from ..equilibria.search import same
from ..equilibria.states import EVEN_UNSTABLE, SADDLE

#: A state that changes by more than this share across a boundary has jumped to another branch.
_JUMP = 0.05
#: No more boundaries than these are looked for between two neighbouring values.
_MOST_PER_EDGE = 3


@dataclass(frozen=True, eq=False)
class Crossings:
    """Each row is a change of verdict on the grid's edge from `cell` along `axis`.

    `before` and `after` are the verdicts just on either side of `point`.
    """

    point: np.ndarray
    cell: np.ndarray
    axis: np.ndarray
    before: Verdicts
    after: Verdicts

    @property
    def kind(self) -> np.ndarray:
        def either(code: int) -> np.ndarray:
            return (self.before.verdict == code) | (self.after.verdict == code)

        is_before = self.before.verdict == UNSTABLE
        oscillates = np.where(is_before, self.before.oscillates, self.after.oscillates)
        kinds = {
            "existence": either(NONE),
            "fold": ~same(self.before.state, self.after.state, _JUMP),
            "singular": either(SINGULAR),
            "ill-posed": either(ILL_POSED),
            "hopf": either(UNSTABLE) & oscillates,
            "steady": either(UNSTABLE),
            "turing": either(STABLE) & either(TURING),
            "wave": either(STABLE),
        }
        return np.select(list(kinds.values()), list(kinds), "turing-wave")


class VerdictGrid:
    """The verdict at every combination of `axes`, with the last varying fastest."""

    def __init__(
        self, branches: Branches, axes: Mapping[str, np.ndarray], resolution: peaks.Resolution
    ) -> None:
        self.branches, self.axes, self.resolution = branches, axes, resolution
        self.shape = tuple(map(len, axes.values()))
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        self.points = np.stack(mesh, axis=-1).reshape(-1, len(axes))
        self.values, chosen = branches.cells(self._named(self.points))
        candidates = branches.candidates(self.values, chosen)
        self.count = np.isfinite(candidates[..., 0]).sum(axis=1)
        #: 1 or -1 to take the branch with most or least of the first species; 0 for the nearest.
        self.sheet = 0
        self.verdicts = verdicts_at(
            branches.model, self.values, self._follow(candidates), resolution
        )

    def _named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.axes, points.T.copy(), strict=True))

    def _follow(self, candidates: np.ndarray) -> np.ndarray:
        """Keep to one branch, outward from the model's own values and one axis after another."""
        if candidates.shape[1] == 1:
            return candidates[:, 0]
        unstable = self.branches.instabilities(self.values, candidates)
        states = np.full((len(candidates), candidates.shape[2]), np.nan)
        cells = np.arange(len(states)).reshape(self.shape)

        def take(rows: np.ndarray, previous: np.ndarray) -> None:
            states[rows] = self._choose(candidates[rows], unstable[rows], previous)

        root, own = self.branches.root, self.branches.model.definition.constants
        origin = [int(np.abs(axis - own[name]).argmin()) for name, axis in self.axes.items()]
        take(cells[tuple(origin)].ravel(), states[:1] if root is None else root.state[None])
        for axis, middle in enumerate(origin):
            lines = cells.T[tuple(origin[:axis:-1])]
            for outward in (lines[middle:], lines[middle::-1]):
                for inner, outer in pairwise(outward):
                    take(outer.ravel(), states[inner.ravel()])
        multistable = np.flatnonzero((unstable < SADDLE).sum(axis=1) > 1)
        if len(self.shape) > 1 and len(multistable):
            # Paths around a cusp reach different branches, and would leave a seam between them.
            # So the choice made first holds everywhere, and the branch changes only at its fold.
            gaps = np.transpose(np.unravel_index(multistable, self.shape)) - origin
            cell = multistable[np.abs(gaps).sum(axis=1).argmin()]
            others = candidates[cell, unstable[cell] < SADDLE, 0]
            self.sheet = int(states[cell, 0] == others.max()) - int(states[cell, 0] == others.min())
            take(cells.ravel(), states)
        return states

    def _choose(self, candidates: np.ndarray, unstable: np.ndarray, near: np.ndarray) -> np.ndarray:
        """A state for each cell. A saddle is the last resort: a branch that meets one ends."""
        with np.errstate(all="ignore"):
            gaps = np.nan_to_num(np.abs(np.log(candidates / near[:, None]))).sum(axis=2)
        first = np.nan_to_num(candidates[..., 0])
        keys = (
            -first,
            unstable,
            -self.sheet * first if self.sheet else gaps,
            np.maximum(unstable, EVEN_UNSTABLE),
        )
        return candidates[np.arange(len(candidates)), np.lexsort(keys, axis=1)[:, 0]]

    def crossings(self, sections: int, rounds: int) -> Crossings:
        """Cut each edge whose ends differ into `sections`, `rounds` times over."""
        cells, codes = np.arange(len(self.points)).reshape(self.shape), self.verdicts.verdict
        edges = []
        for axis in range(len(self.shape)):
            lines = np.moveaxis(cells, axis, 0)
            first, last = lines[:-1].ravel(), lines[1:].ravel()
            edges.append(np.stack([first, last, 0 * first + axis])[:, codes[first] != codes[last]])
        first, last, axis_of = np.concatenate(edges, axis=1)
        point, verdicts = self.points[first], self.verdicts.rows(first)
        found = []
        # An edge may cross several boundaries: go on from each until its far end is reached.
        for _ in range(_MOST_PER_EDGE):
            ends = self.verdicts.state[np.stack([first, last], axis=1)]
            sides = (point, verdicts, self.points[last], self.verdicts.rows(last))
            for _ in range(rounds if len(first) else 0):
                sides = self._narrow(*sides, ends, sections)
            below, before, point, verdicts = sides
            found.append(((below + point) / 2, first, axis_of, before, verdicts))
            more = np.flatnonzero(verdicts.verdict != codes[last])
            first, last, axis_of, point = first[more], last[more], axis_of[more], point[more]
            verdicts = verdicts.rows(more)
        points, firsts, axes, befores, afters = zip(*found, strict=True)
        point, cell, axis_of = map(np.concatenate, (points, firsts, axes))
        return Crossings(point, cell, axis_of, Verdicts.joined(befores), Verdicts.joined(afters))

    def _narrow(
        self,
        low: np.ndarray,
        before: Verdicts,
        high: np.ndarray,
        after: Verdicts,
        ends: np.ndarray,
        sections: int,
    ) -> tuple[np.ndarray, Verdicts, np.ndarray, Verdicts]:
        count, inner = len(low), np.arange(1, sections)[:, None, None] / sections
        points = (low + inner * (high - low)).reshape(-1, low.shape[1])
        values, chosen = self.branches.cells(self._named(points))
        starts = np.tile(ends, (sections - 1, 1, 1))
        candidates = self.branches.solve(values, chosen, starts)
        previous = np.where(np.isfinite(starts[:, 0]), starts[:, 0], starts[:, 1])
        states = self._choose(candidates, self.branches.instabilities(values, candidates), previous)
        inside = verdicts_at(self.branches.model, values, states, self.resolution)
        verdicts, points = Verdicts.joined([before, inside, after]), np.vstack([low, points, high])
        changed = verdicts.verdict.reshape(-1, count) != before.verdict
        rows = changed.argmax(axis=0) * count + np.arange(count)
        return points[rows - count], verdicts.rows(rows - count), points[rows], verdicts.rows(rows)
