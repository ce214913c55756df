"""Carry masses from one mesh to another without gain or loss."""

from dataclasses import dataclass

import numpy as np

from ..grids.moving_mesh import volumes_between
from .layout import Layout


@dataclass(frozen=True, eq=False)
class _Patch:
    """One species on a run of cells, with its densities at each cell's two edges."""

    species: int
    edges: np.ndarray
    masses: np.ndarray
    edge_values: np.ndarray

    def masses_between(self, edges: np.ndarray, dimension: int) -> np.ndarray:
        """Integrate the parabola of each old cell over its overlaps with the new cells."""
        cuts = np.union1d(self.edges, edges)
        cuts = cuts[
            (cuts >= max(self.edges[0], edges[0])) & (cuts <= min(self.edges[-1], edges[-1]))
        ]
        old, new = (np.searchsorted(e, cuts[:-1], "right") - 1 for e in (self.edges, edges))
        volumes = volumes_between(self.edges, dimension)
        means = np.where(self.masses == 0, 1.0, self.masses / volumes)
        # Edge values within three times the mean keep the parabola's sign.
        low, high = np.clip(self.edge_values / means, 0, 3)[:, old]

        def share_below(x: np.ndarray) -> np.ndarray:
            pairs = np.stack([self.edges[old], x], axis=-1)
            s = volumes_between(pairs, dimension)[:, 0] / volumes[old]
            return s * s * (3 - 2 * s) + s * (1 - s) * (low * (1 - s) - high * s)

        pieces = self.masses[old] * (share_below(cuts[1:]) - share_below(cuts[:-1]))
        return np.bincount(new, pieces, len(edges) - 1)


class Transfer:
    """The masses of an old mesh, fitted to the patches of a new layout.

    An event shifts fronts by up to `slack`. The last cell of a patch is stretched to its new end,
    or takes in the cells beyond it. `lost` is each species' mass in patches that have vanished.
    """

    def __init__(
        self,
        edges: np.ndarray,
        masses: np.ndarray,
        edge_values: np.ndarray,
        present: np.ndarray,
        layout: Layout,
        dimension: int,
        slack: float,
    ) -> None:
        self._dimension, self._count = dimension, len(masses)
        self._patches = []
        centres = (edges[:-1] + edges[1:]) / 2
        left_over = present.copy()
        for species, own in enumerate(masses):
            ends = [layout.positions[list(patch)] for patch in layout.patches(species)]
            insides = [present[species] & (centres > a) & (centres < b) for a, b in ends]
            left_over[species] &= ~np.any(insides, axis=0)
            for (lower, upper), inside in zip(ends, insides, strict=True):
                cells = np.flatnonzero(inside)
                if not len(cells):
                    continue
                kept = own[cells]
                for side, end in ((0, lower), (-1, upper)):
                    near = left_over[species] & (np.abs(centres - end) <= slack)
                    kept[side] += own[near].sum()
                    left_over[species] &= ~near
                between = (edges[cells[:-1] + 1] + edges[cells[1:]]) / 2
                fitted = np.concatenate([[lower], between, [upper]])
                self._patches.append(_Patch(species, fitted, kept, edge_values[:, species, cells]))
        self.lost = np.abs(masses * left_over).sum(axis=1)

    def __call__(self, edges: np.ndarray) -> np.ndarray:
        masses = np.zeros((self._count, len(edges) - 1))
        for patch in self._patches:
            masses[patch.species] += patch.masses_between(edges, self._dimension)
        return masses
