"""Divide the square or cube between neighbouring centres into simplices, and clip those.

Lengths are in cells, and the corners of the cube are at 0 and 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise, permutations, product

import numpy as np

#: Steps from the cube's middle to its side, by dimension. A chord cuts a corner of the habitat by
#: about one step, and the work grows with their number to the power of the dimension.
_STEPS = {1: 4, 2: 8, 3: 1}


@dataclass(frozen=True)
class Subdivision:
    """Simplices such that no plane midway between two of the cube's corners cuts through one.

    `simplices`, `segments` and `faces` list their `vertices` by number, and `segment_between`
    finds a segment from its ends. Each face parts the two simplices in `parted`, and its vector
    area in `face_areas` points from the first to the second.
    """

    vertices: np.ndarray
    simplices: np.ndarray
    segments: np.ndarray
    segment_between: np.ndarray
    faces: np.ndarray
    parted: np.ndarray
    face_areas: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return np.asarray(self.vertices[self.simplices].mean(axis=1))


@cache
def subdivision(dimension: int) -> Subdivision:
    """All its simplices have the same volume."""
    points = _mirrored_kuhn_simplices(dimension)
    vertices, numbers = np.unique(points.reshape(-1, dimension), axis=0, return_inverse=True)
    simplices = np.sort(numbers.reshape(len(points), -1), axis=1)
    ends = list(combinations(range(dimension + 1), 2))
    segments = np.unique(simplices[:, ends].reshape(-1, 2), axis=0)
    between = np.zeros((len(vertices),) * 2, int)
    between[*segments.T] = between[*segments.T[::-1]] = np.arange(len(segments))
    sharing: dict[tuple[int, ...], list[int]] = {}
    for number, simplex in enumerate(simplices.tolist()):
        for face in combinations(simplex, dimension):
            sharing.setdefault(face, []).append(number)
    shared = {face: pair for face, pair in sharing.items() if len(pair) == 2}
    faces, parted = np.array(list(shared)), np.array(list(shared.values()))
    middles = vertices[simplices].mean(axis=1)
    areas = _vector_areas(vertices[faces], middles[parted[:, 1]] - middles[parted[:, 0]])
    return Subdivision(vertices, simplices, segments, between, faces, parted, areas)


def _mirrored_kuhn_simplices(dimension: int) -> np.ndarray:
    """Kuhn's triangulation of one orthant about the middle, mirrored into the others."""
    steps, units = _STEPS[dimension], np.eye(dimension)
    points = np.array(
        [
            np.cumsum([start, *units[list(order)]], axis=0)
            for start in product(range(steps), repeat=dimension)
            for order in permutations(range(dimension))
        ]
    )
    if dimension == 3:  # halved along the planes midway between opposite corners
        halves = [points.copy(), points.copy()]
        halves[0][:, 1] = halves[1][:, 3] = (points[:, 1] + points[:, 3]) / 2
        points = np.concatenate(halves)
    mirrors = product((-1, 1), repeat=dimension)
    return np.concatenate([0.5 + points * signs / (2 * steps) for signs in mirrors])


@dataclass(frozen=True)
class CutCubes:
    """For each cube, which vertices are `inside`, and how far along each segment the edge lies."""

    parts: Subdivision
    inside: np.ndarray
    crossings: np.ndarray

    def shares(self, cubes: np.ndarray, simplices: np.ndarray) -> np.ndarray:
        """The share that is inside, of one simplex of any dimension in each of `cubes`."""
        shares = self.inside[cubes[:, None], simplices].all(axis=1).astype(float)
        for rows, _, _, reach in self._cut(cubes, simplices):
            # The part inside is a product of two simplices, with one piece for each path.
            reach = np.pad(reach, [(0, 0), (0, 0), (1, 0)])
            for path in _paths(*reach.shape[1:]):
                factors = [
                    reach[:, i, j] if i == before else 1 - reach[:, i, j]
                    for (before, _), (i, j) in pairwise(path)
                ]
                shares[rows] += np.prod(factors, axis=0)
        return shares

    def facets(
        self, cubes: np.ndarray, simplices: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Flat pieces of the edge: their places in `cubes`, outward vector areas and centroids."""
        for rows, inner, outer, reach in self._cut(cubes, simplices):
            start, end = self.parts.vertices[inner][:, :, None], self.parts.vertices[outer][:, None]
            points = start + reach[..., None] * (end - start)
            for path in _paths(*reach.shape[1:]):
                corners = points[:, *np.transpose(path)]
                yield rows, _vector_areas(corners, (end - start)[:, 0, 0]), corners.mean(axis=1)

    def _cut(self, cubes: np.ndarray, simplices: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Simplices with equally many vertices inside: their places, the inner and the outer
        vertices, and the share of the way from each inner to each outer one that is inside.
        """
        inside = self.inside[cubes[:, None], simplices]
        counts = inside.sum(axis=1)
        for count in range(1, simplices.shape[1]):
            rows = np.flatnonzero(counts == count)
            inner = simplices[rows][inside[rows]].reshape(-1, count)
            outer = simplices[rows][~inside[rows]].reshape(-1, simplices.shape[1] - count)
            start, end = inner[:, :, None], outer[:, None]
            along = self.crossings[cubes[rows, None, None], self.parts.segment_between[start, end]]
            yield rows, inner, outer, np.where(start < end, along, 1 - along)


def _paths(rows: int, columns: int) -> Iterator[list[tuple[int, int]]]:
    """Every way from the first to the last entry of a table, by steps down or to the right."""
    length = rows + columns - 1
    for downs in combinations(range(1, length), rows - 1):
        depths = [sum(down <= step for down in downs) for step in range(length)]
        yield [(depth, step - depth) for step, depth in enumerate(depths)]


def _vector_areas(corners: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Of points, segments or triangles in one dimension more, on the side of `towards`."""
    dimension, sides = corners.shape[-1], corners[:, 1:] - corners[:, :1]
    if dimension == 1:
        areas = np.ones((len(corners), 1))
    elif dimension == 2:
        areas = sides[:, 0, ::-1] * [1, -1]
    else:
        areas = np.cross(sides[:, 0], sides[:, 1]) / 2
    return np.asarray(areas * np.sign(np.sum(areas * towards, axis=1, keepdims=True)))
