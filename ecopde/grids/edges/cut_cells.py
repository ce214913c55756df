"""The geometry of a box with a habitat whose edge is known everywhere, from its outline."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from ..geometry import CutEdge, Diagonals, Facets, Geometry
from .pieces import Contains, EdgeCutter

#: A length, area or volume that is smaller than this, in cells, is rounding.
_ROUNDING = 1e-8
#: A centre is taken to be at least this many cells from the edge. On average that moves the edge
#: by half the square of this number.
_NEAREST = 0.01
#: The least volume in cells, for a centre on a part of the habitat that has no thickness.
_LEAST_VOLUME = 1e-3


def cut_geometry(
    box: Geometry, mask: np.ndarray, contains: Contains, steps: np.ndarray
) -> Geometry | None:
    """`box` with its cells fitted to the habitat; None if the edge runs along their faces.

    `steps` are those of the coordinates, from one cell to the next.
    """
    sums = _Sums(box, mask, steps)
    for pieces in EdgeCutter(mask, box.periodic, contains).pieces():
        np.add.at(sums.volumes, *pieces.volumes)
        sums.add_faces(*pieces.faces)
        sums.add_facets(*pieces.facets)
    return sums.geometry()


def _summed(keys: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
    """The distinct keys, and for each the sum of its rows of `values`."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return [distinct, *(np.add.reduceat(v[order], starts) if len(keys) else v for v in values)]


class _Sums:
    """Pieces, added up for each cell. Measures are in cells, and cells are flat indices."""

    def __init__(self, box: Geometry, mask: np.ndarray, steps: np.ndarray) -> None:
        self._box, self._mask, self._axes, self._steps = box, mask, mask.ndim, steps
        self.volumes = np.ones(mask.size)
        self._faces: list[list[np.ndarray]] = []
        self._facets: list[list[np.ndarray]] = []

    def _widths(self, cells: np.ndarray) -> np.ndarray:
        """The true widths of whole cells, over (cell, axis). On a map they vary."""
        shape = self._mask.shape
        return np.transpose([np.broadcast_to(w, shape).flat[cells] for w in self._box.widths])

    def _areas(self, cells: np.ndarray) -> np.ndarray:
        """The true measures of whole cells' faces."""
        widths = self._widths(cells)
        return np.asarray(widths.prod(axis=1, keepdims=True) / widths)

    def add_faces(self, cells: np.ndarray, steps: np.ndarray, areas: np.ndarray) -> None:
        near = np.abs(steps).max(axis=1) == 1
        ways = np.ravel_multi_index(tuple(steps[near].T + 1), (3,) * self._axes)
        self._faces.append(_summed(cells[near] * 3**self._axes + ways, areas[near]))

    def add_facets(self, cells: np.ndarray, areas: np.ndarray, centroids: np.ndarray) -> None:
        """Those that face different ways stay apart, as at a corner or in a narrow channel."""
        axis = np.abs(areas).argmax(axis=1)
        ways = 2 * axis + (areas[np.arange(len(axis)), axis] > 0)
        sizes = np.linalg.norm(areas * self._areas(cells), axis=1)
        keys = cells * 2 * self._axes + ways
        self._facets.append(_summed(keys, areas, sizes, centroids * sizes[:, None]))

    def geometry(self) -> Geometry | None:
        if not self._facets:
            return None
        keys, changes = _summed(*map(np.concatenate, zip(*self._faces, strict=True)))
        cells, ways = np.divmod(keys, 3**self._axes)
        steps = np.transpose(np.unravel_index(ways, (3,) * self._axes)) - 1
        changes = changes * (steps != 0)
        if max(np.abs(self.volumes - 1).max(), np.abs(changes).max(initial=0)) < _ROUNDING:
            return None
        is_diagonal = np.count_nonzero(steps, axis=1) > 1
        areas = self._axis_areas(cells[~is_diagonal], steps[~is_diagonal], changes[~is_diagonal])
        diagonals = self._diagonals(cells[is_diagonal], steps[is_diagonal], changes[is_diagonal])
        outward, least = self._around_cells(areas, diagonals)
        volumes = np.maximum(self.volumes, least).reshape(self._mask.shape)
        return replace(
            self._box,
            mask=self._mask,
            volumes=volumes * self._box.volumes,
            areas=tuple(area * whole for area, whole in zip(areas, self._box.areas, strict=True)),
            edge=CutEdge(self._closing_facets(outward), diagonals, self._box.volumes),
        )

    def _moved(self, cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The cells so many steps on, or -1 where that is no habitat."""
        shape = self._mask.shape
        places = np.transpose(np.unravel_index(np.maximum(cells, 0), shape)) + steps
        in_box = (((places >= 0) & (places < shape)) | self._box.periodic).all(axis=1)
        moved = np.ravel_multi_index(tuple(places.T), shape, mode="wrap")
        return np.where((cells >= 0) & in_box & self._mask.ravel()[moved], moved, -1)

    def _axis_areas(
        self, cells: np.ndarray, steps: np.ndarray, changes: np.ndarray
    ) -> list[np.ndarray]:
        areas = []
        for axis, unit in enumerate(np.eye(self._axes, dtype=int)):
            area, along = np.ones(self._mask.shape + unit), steps[:, axis] != 0
            faces = np.transpose(np.unravel_index(cells[along], self._mask.shape))
            area[*(faces + (steps[along] > 0)).T] = 1 + (changes * steps)[along, axis]
            if self._box.periodic[axis]:
                seam = np.moveaxis(area, axis, 0)
                seam[-1] = seam[0]
            areas.append(np.where(area > _ROUNDING, area, 0.0))
        return areas

    def _diagonals(self, cells: np.ndarray, steps: np.ndarray, areas: np.ndarray) -> Diagonals:
        """Faces between cells that share only a corner, if a path of habitat leads round it."""
        leading = steps[np.arange(len(steps)), (steps != 0).argmax(axis=1)]
        once = (leading > 0) & ((areas * steps).sum(axis=1) > _ROUNDING)
        cells, steps, areas = cells[once], steps[once], areas[once]
        pairs = np.full((len(cells), self._axes, 2), -1)
        for order in permutations(range(self._axes)):
            path, here = np.empty_like(pairs), cells
            for axis in order:
                there = self._moved(here, steps * (np.arange(self._axes) == axis))
                path[:, axis] = np.where(steps[:, axis] > 0, [here, there], [there, here]).T
                here = there
            pairs[here >= 0] = path[here >= 0]
        joined = pairs[:, 0, 0] >= 0
        cells, steps, areas = cells[joined], steps[joined], areas[joined]
        areas = np.maximum(areas * steps, 0) * steps * self._areas(cells)
        others = self._moved(cells, steps)
        widths = (self._widths(cells) + self._widths(others)) / 2
        return Diagonals(cells, others, areas, pairs[joined], widths)

    def _around_cells(
        self, areas: list[np.ndarray], diagonals: Diagonals
    ) -> tuple[np.ndarray, np.ndarray]:
        """In cells, the sum of each one's outward faces, and the volume of the pyramids on them.

        A cell that holds those pyramids, as any convex one does, is no stiffer than a whole one.
        """
        mask = self._mask
        outward, pyramids = np.zeros((mask.size, self._axes)), np.zeros(mask.size)
        for axis, area in enumerate(areas):
            margins = [(int(a == axis),) * 2 for a in range(self._axes)]
            beside = np.pad(mask, margins, "wrap" if self._box.periodic[axis] else "edge")
            faces = np.arange(mask.shape[axis] + 1)
            is_open = beside.take(faces, axis) & beside.take(faces + 1, axis)
            lower, upper = (np.delete(area * is_open, end, axis).ravel() for end in (-1, 0))
            outward[:, axis] = upper - lower
            pyramids += upper + lower
        shares = diagonals.areas / self._areas(diagonals.cells)
        for sign, cells in ((1, diagonals.cells), (-1, diagonals.others)):
            np.add.at(outward, cells, sign * shares)
            np.add.at(pyramids, cells, np.abs(shares).sum(axis=1))
        return outward, np.maximum(pyramids / (2 * self._axes), _LEAST_VOLUME) * mask.ravel()

    def _closing_facets(self, outward: np.ndarray) -> Facets:
        keys, areas, sizes, moments = _summed(*map(np.concatenate, zip(*self._facets, strict=True)))
        kept = np.abs(areas).max(axis=1) > _ROUNDING
        cells, areas, sizes = keys[kept] // (2 * self._axes), areas[kept], sizes[kept]
        widths, whole = self._widths(cells), self._areas(cells)
        centroids = moments[kept] / sizes[:, None] * widths
        # Where a face was left out the facets close the gap, so that a uniform flow stays uniform.
        np.add.at(outward, cells, areas)
        closing = areas - outward[cells] * (sizes / np.bincount(cells, sizes)[cells])[:, None]
        areas, closing = areas * whole, closing * whole
        is_sound = np.sum(closing * areas, axis=1) > np.sum(areas**2, axis=1) / 2
        areas = np.where(is_sound[:, None], closing, areas)
        flat = np.linalg.norm(areas, axis=1)
        normals = areas / flat[:, None]
        nearest = _NEAREST * np.linalg.norm(normals * widths, axis=1)
        distances = np.maximum(np.sum(centroids * normals, axis=1), nearest)
        slopes, scales = self._slopes(cells), self._steps / widths
        return Facets(cells, flat, sizes, normals, centroids, distances, *slopes, scales)

    def _slopes(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along each axis, two cells whose difference gives the slope, and one over their distance.

        A cell with no neighbour along an axis borrows those of a cell beside it.
        """
        units = np.eye(self._axes, dtype=int)
        pairs = np.tile(cells[:, None, None], (1, self._axes, 2))
        spans = np.zeros((len(cells), self._axes))
        for axis, unit in enumerate(units):
            for aside in (0 * unit, *np.delete(units, axis, 0), *-np.delete(units, axis, 0)):
                middle = self._moved(cells, aside)
                ends = np.transpose([self._moved(middle, -unit), self._moved(middle, unit)])
                found = (spans[:, axis] == 0) & (ends >= 0).any(axis=1)
                pairs[found, axis] = np.where(ends >= 0, ends, middle[:, None])[found]
                spans[found, axis] = (ends[found] >= 0).sum(axis=1)
        return pairs, (spans > 0) / (np.maximum(spans, 1) * self._widths(cells))
