"""Share out the habitat near its edge: each point goes to the nearest centre that is inside.

The cells are thus Voronoi cells, clipped to the habitat. None is a sliver, and each face is at
right angles to the line between its two centres. Lengths are in cells throughout.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .simplices import CutCubes, subdivision

#: Whether each point is inside. The last axis holds positions, with the first centre at 0.
Contains = Callable[[np.ndarray], np.ndarray]

#: Halvings of a segment, which place the edge to about 1e-12 of a cell.
_BISECTIONS = 40
#: So many simplices are worked on at once, which bounds the memory.
_BATCH = 1_000_000
#: Where the box ends the habitat is tested this far in, so that `x > 0` still reaches a wall at 0.
_OFF_THE_WALL = 1e-9
#: The centres that may own a part of a cube, along each axis: its corners, and one further out.
_CANDIDATES = (-1, 0, 1, 2)


@dataclass(frozen=True)
class Pieces:
    """What some cubes hold. Each kind of piece starts with the cells that own the pieces.

    `volumes` go on with the volume. `faces` go on with the step to the cell beyond, which may lie
    outside the box, and the vector area. Both are changes to the staircase of whole cells.
    `facets` go on with the outward vector area, and the centroid as seen from the centre.
    """

    volumes: tuple[np.ndarray, ...]
    faces: tuple[np.ndarray, ...]
    facets: tuple[np.ndarray, ...]


class EdgeCutter:
    """Cuts the cubes between centres through which the edge passes. A cube is known by its first
    corner, and those at a wall of the box reach half a cell beyond it.
    """

    def __init__(self, mask: np.ndarray, periodic: tuple[bool, ...], contains: Contains) -> None:
        self._mask, self._contains = mask, contains
        self._shape, self._periodic = np.array(mask.shape), np.array(periodic)
        self._parts = subdivision(mask.ndim)
        self._candidates = np.array(list(product(_CANDIDATES, repeat=mask.ndim)))
        self._is_corner = np.isin(self._candidates, (0, 1)).all(axis=1)
        self._corners = self._candidates[self._is_corner]

    def pieces(self) -> Iterator[Pieces]:
        near, batch = self._cubes_near_the_edge(), _BATCH // len(self._parts.simplices)
        for start in range(0, len(near), batch):
            origins = near[start : start + batch]
            inside = self._vertices_inside(origins)
            is_cut = inside.any(axis=1) & ~inside.all(axis=1)
            if is_cut.any():
                yield self._cut(origins[is_cut], inside[is_cut])

    def _cubes_near_the_edge(self) -> np.ndarray:
        some = every = self._mask
        for axis, (count, periodic) in enumerate(zip(self._shape, self._periodic, strict=True)):
            margins = [(2 * (a == axis),) * 2 for a in range(some.ndim)]
            padded = [np.pad(v, margins, "wrap" if periodic else "constant") for v in (some, every)]
            cubes = np.arange(int(periodic), count + 1)
            some, every = (
                join.reduce([values.take(cubes + step + 1, axis) for step in _CANDIDATES])
                for join, values in zip((np.logical_or, np.logical_and), padded, strict=True)
            )
        return np.asarray(np.argwhere(some & ~every) - ~self._periodic)

    def _in_box(self, points: np.ndarray) -> np.ndarray:
        is_within = (points > -0.5) & (points < self._shape - 0.5)
        return np.asarray((is_within | self._periodic).all(axis=-1))

    def _is_habitat(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(
            self._mask[*np.moveaxis(cells % self._shape, -1, 0)] & self._in_box(cells)
        )

    def _holds(self, points: np.ndarray) -> np.ndarray:
        if self._periodic.any():
            points = np.where(self._periodic, (points + 0.5) % self._shape - 0.5, points)
        return self._contains(points.clip(_OFF_THE_WALL - 0.5, self._shape - 0.5 - _OFF_THE_WALL))

    def _vertices_inside(self, origins: np.ndarray) -> np.ndarray:
        points = origins[:, None] + self._parts.vertices
        inside = np.array(self._holds(points))
        # A centre that lies on the edge must not be rounded differently from the mask.
        corners = np.flatnonzero(np.isin(self._parts.vertices, (0, 1)).all(axis=1))
        cells = points[:, corners].astype(int)
        inside[:, corners] = np.where(
            self._in_box(cells), self._is_habitat(cells), inside[:, corners]
        )
        return inside

    def _crossings(self, origins: np.ndarray, inside: np.ndarray) -> np.ndarray:
        first, second = self._parts.segments.T
        cubes, segments = np.nonzero(inside[:, first] != inside[:, second])
        start, end = (self._parts.vertices[ends[segments]] for ends in (first, second))
        start, way = origins[cubes] + start, end - start
        at_start, along = inside[cubes, first[segments]], np.full(len(cubes), 0.5)
        for halving in range(_BISECTIONS):
            is_short = self._holds(start + along[:, None] * way) == at_start
            along += np.where(is_short, 0.25, -0.25) / 2**halving
        crossings = np.zeros((len(origins), len(first)))
        crossings[cubes, segments] = along
        return crossings

    def _owners(self, origins: np.ndarray) -> np.ndarray:
        """For each cube and simplex, the number of the nearest candidate that is habitat."""
        able = self._is_habitat(origins[:, None] + self._candidates)
        able &= self._is_corner | ~able[:, self._is_corner].any(axis=1, keepdims=True)
        patterns, numbers = np.unique(able, axis=0, return_inverse=True)
        distances = np.linalg.norm(self._parts.middles[:, None] - self._candidates, axis=-1)
        nearest = [np.where(pattern, distances, np.inf).argmin(axis=1) for pattern in patterns]
        return np.asarray(np.array(nearest)[numbers.ravel()])

    def _cut(self, origins: np.ndarray, inside: np.ndarray) -> Pieces:
        parts, owners = self._parts, self._owners(origins)
        cut = CutCubes(parts, inside, self._crossings(origins, inside))
        in_box = self._in_box(origins[:, None] + parts.middles)

        cubes, simplices = np.nonzero(in_box & inside[:, parts.simplices].any(axis=-1))
        centres, vertices = self._candidates[owners[cubes, simplices]], parts.simplices[simplices]
        cells = origins[cubes] + centres
        volumes = [(cells, cut.shares(cubes, vertices) / len(parts.simplices))]
        facets = [
            (cells[rows], areas, centroids - centres[rows])
            for rows, areas, centroids in cut.facets(cubes, vertices)
        ]

        faces = []
        for sign, (own, other) in ((1, parts.parted.T), (-1, parts.parted.T[::-1])):
            is_wall = ~in_box[:, other]
            cubes, found = np.nonzero(
                in_box[:, own] & (is_wall | (owners[:, own] != owners[:, other]))
            )
            centres, beyond = (self._candidates[owners[cubes, s[found]]] for s in (own, other))
            areas = sign * parts.face_areas[found]
            steps = np.where(is_wall[cubes, found, None], np.sign(areas), beyond - centres)
            areas *= cut.shares(cubes, parts.faces[found])[:, None]
            faces.append((origins[cubes] + centres, steps.astype(int), areas))

        # What the staircase has in these cubes is taken away.
        for corner in self._corners:
            cells = (origins + corner)[self._is_habitat(origins + corner)]
            volumes.append((cells, np.full(len(cells), -1 / len(self._corners))))
            for step in np.diag(1 - 2 * corner):
                whole = cells[self._is_habitat(cells + step) | ~self._in_box(cells + step)]
                steps = np.broadcast_to(step, whole.shape)
                faces.append((whole, steps, steps * (-2 / len(self._corners))))
        return Pieces(self._joined(volumes), self._joined(faces), self._joined(facets))

    def _joined(self, groups: Sequence[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
        """One array for each column, with the cells as flat indices."""
        cells, *others = map(np.concatenate, zip(*groups, strict=True))
        return np.ravel_multi_index(tuple(cells.T), self._mask.shape, mode="wrap"), *others
