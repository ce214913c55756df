"""The table of faces that the loops over cells leave out. `abi.py` lays out its rows."""

from collections.abc import Iterator

import numpy as np

from ...definition.boundary_conditions import BoundaryCondition, entry_at
from ...grids.edges.coast import coast_shares
from ...grids.faces import barred_faces, open_faces, sides, wall_faces
from ...grids.geometry import Diagonals, Facets, Geometry
from ..runtime import abi
from ..runtime.memory import Padding


def boundary_table(
    conditions: tuple[BoundaryCondition, ...], geometry: Geometry, padding: Padding
) -> np.ndarray:
    """A row for each wall face and each face of a cut edge or a barrier, in the order of memory."""
    rows = _Rows(conditions, geometry, padding)
    blocks = [np.zeros((0, rows.columns)), *rows.of_walls()]
    if geometry.edge is not None:
        blocks += [
            rows.of_facets(geometry.edge.facets),
            *rows.of_diagonals(geometry.edge.diagonals),
        ]
    if geometry.barriers is not None:
        blocks += rows.of_barriers()
    table = np.concatenate(blocks)
    return table[np.argsort(table[:, abi.CELL], kind="stable")]


class _Rows:
    def __init__(
        self, conditions: tuple[BoundaryCondition, ...], geometry: Geometry, padding: Padding
    ) -> None:
        self._conditions, self._geometry, self._padding = conditions, geometry, padding
        self._axes, self._cut = len(geometry.shape), abi.CONDITION + len(conditions)
        self.columns = self._cut + abi.CUT_COLUMNS * bool(geometry.edge or geometry.barriers)
        self.columns += geometry.barriers.permeabilities[0].shape[1] if geometry.barriers else 0

    def of_walls(self) -> Iterator[np.ndarray]:
        geometry = self._geometry
        for faces in wall_faces(geometry):
            if faces.side not in sides(geometry):  # the centre of a disc, ball or cylinder
                continue
            if faces.side == "edge" and geometry.edge is not None:
                # The facets take their place, but for continuing slopes to the cells' centres.
                rows = self._start(faces.cells, 0.0, side=None)
            else:
                rows = self._start(faces.cells, faces.area, faces.side)
            if faces.side == "edge":
                shares = coast_shares(geometry, faces.cells, faces.axis, faces.direction)
                rows[:, abi.TRUE_SHARE] = shares
            rows[:, abi.INNER] = self._padding.flat_index(faces.inner)
            rows[:, abi.FURTHER] = self._padding.flat_index(faces.further)
            rows[:, abi.INVERSE_DISTANCE] = 2 / faces.width
            rows[:, abi.NORMAL + faces.axis] = faces.direction
            centres = geometry.centres[faces.axis]
            spacing = centres[1] - centres[0] if len(centres) > 1 else faces.width
            rows[:, abi.POSITION + faces.axis] += faces.direction * spacing / 2
            yield rows

    def of_facets(self, facets: Facets) -> np.ndarray:
        rows = self._start(self._unravelled(facets.cells), facets.areas, "edge")
        rows[:, self._cut + abi.KIND] = abi.FACET
        rows[:, abi.TRUE_SHARE] = facets.true_areas / facets.areas
        rows[:, abi.INVERSE_DISTANCE] = 1 / facets.distances
        rows[:, self._vector(abi.NORMAL)] = facets.normals
        rows[:, self._vector(abi.POSITION)] += facets.centroids * facets.scales
        rows[:, self._vector(self._cut + abi.SCALE)] = facets.scales
        rows[:, self._vector(self._cut + abi.CENTROID)] = facets.centroids
        return self._with_slopes(rows, facets.pairs, facets.inverse_spans)

    def of_diagonals(self, diagonals: Diagonals) -> Iterator[np.ndarray]:
        areas, pairs = np.linalg.norm(diagonals.areas, axis=1), diagonals.pairs
        inverse_spans = (pairs[..., 0] != pairs[..., 1]) / diagonals.widths
        ends = self._unravelled(diagonals.cells), self._unravelled(diagonals.others)
        for sign in (1, -1):
            cells, others = ends[::sign]
            rows = self._start(cells, areas, side=None)
            rows[:, self._cut + abi.KIND] = abi.DIAGONAL
            rows[:, abi.INNER] = self._padding.flat_index(others)
            rows[:, self._vector(abi.NORMAL)] = sign * diagonals.areas / areas[:, None]
            yield self._with_slopes(rows, pairs, inverse_spans)

    def of_barriers(self) -> Iterator[np.ndarray]:
        """Across a periodic seam they read ghost cells, as the loops over cells do."""
        geometry = self._geometry
        for axis, stride in enumerate(self._padding.strides):
            above, areas, inverse, permeabilities = barred_faces(geometry, axis)
            below = (*above[:axis], (above[axis] - 1) % geometry.shape[axis], *above[axis + 1 :])
            is_open = open_faces(geometry, axis)
            for sign, cells in ((1, below), (-1, above)):
                rows = self._start(cells, areas, side=None)
                own, is_linked = rows[:, abi.CELL], np.delete(is_open, -(sign > 0), axis)[cells]
                rows[:, abi.INNER] = own + sign * stride
                rows[:, abi.FURTHER] = own - sign * stride * is_linked
                rows[:, abi.NORMAL + axis], rows[:, abi.INVERSE_DISTANCE] = sign, inverse
                extra = rows[:, self._cut :]
                extra[:, abi.KIND], extra[:, abi.INVERSE_SPAN + axis] = abi.BARRIER, inverse
                extra[:, self._vector(abi.LOWER)] = extra[:, self._vector(abi.UPPER)] = own[:, None]
                extra[:, (abi.UPPER if sign > 0 else abi.LOWER) + axis] = rows[:, abi.INNER]
                extra[:, abi.CUT_COLUMNS :] = np.nan_to_num(permeabilities, posinf=abi.FREE)
                yield rows

    def _start(
        self, cells: tuple[np.ndarray, ...], areas: np.ndarray | float, side: str | None
    ) -> np.ndarray:
        """Rows at the centres of `cells`, under the conditions of `side`."""
        geometry, conditions = self._geometry, self._conditions
        rows = np.zeros((len(cells[0]), self.columns))
        rows[:, [abi.CELL, abi.INNER, abi.FURTHER]] = self._padding.flat_index(cells)[:, None]
        rows[:, abi.AREA_PER_VOLUME] = areas / geometry.weights[cells]
        rows[:, abi.TRUE_SHARE] = 1
        for axis, centres in enumerate(geometry.centres):
            rows[:, abi.POSITION + axis] = centres[cells[axis]]
        if side is not None:
            for column, condition in enumerate(conditions, abi.CONDITION):
                rows[:, column] = entry_at(conditions, condition.species, side) is condition
        return rows

    def _with_slopes(
        self, rows: np.ndarray, pairs: np.ndarray, inverse_spans: np.ndarray
    ) -> np.ndarray:
        for axis in range(self._axes):
            for column, cells in zip((abi.LOWER, abi.UPPER), pairs[:, axis].T, strict=True):
                places = self._padding.flat_index(self._unravelled(cells))
                rows[:, self._cut + column + axis] = places
        rows[:, self._vector(self._cut + abi.INVERSE_SPAN)] = inverse_spans
        return rows

    def _vector(self, column: int) -> slice:
        return slice(column, column + self._axes)

    def _unravelled(self, cells: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.unravel_index(cells, self._geometry.shape)
