"""The faces of a geometry: those that join two cells, and those that are walls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..aliases import Numbers
from ..language.operators import AXES
from .geometry import Geometry

_Cells = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class WallFaces:
    """Walls of one side that face one way.

    `inner` is the cell behind each, and `further` the one behind that; or the same, if none is.
    """

    side: str
    axis: int
    direction: int
    cells: _Cells
    inner: _Cells
    further: _Cells
    area: np.ndarray
    width: np.ndarray


def habitat(geometry: Geometry) -> np.ndarray:
    """True in the cells that can be lived in."""
    return np.ones(geometry.shape, bool) if geometry.mask is None else geometry.mask


def either_side(geometry: Geometry, values: Numbers, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The values below and above each face along `axis`, with zero beyond a wall."""
    widths = [(int(a == axis),) * 2 for a in range(len(geometry.shape))]
    values = np.broadcast_to(values, geometry.shape)
    padded = np.pad(values, widths, mode="wrap" if geometry.periodic[axis] else "constant")
    before = (slice(None),) * axis
    return padded[*before, :-1], padded[*before, 1:]


def open_faces(geometry: Geometry, axis: int) -> np.ndarray:
    """True on the faces that join two cells of the habitat, with no barrier between them."""
    is_open = np.logical_and(*either_side(geometry, habitat(geometry), axis))
    return is_open if geometry.barriers is None else is_open & ~geometry.barriers.closed[axis]


def barred_faces(
    geometry: Geometry, axis: int
) -> tuple[_Cells, np.ndarray, np.ndarray, np.ndarray]:
    """Of the faces under a barrier: the cell above, the area, one over the distance between the
    centres, and the permeability to each species. A periodic seam counts once.
    """
    assert geometry.barriers is not None
    faces = np.nonzero(geometry.barriers.closed[axis])
    once = faces[axis] < geometry.shape[axis]
    above = tuple(index[once] for index in faces)
    areas, inverse = (measure[above] for measure in links(geometry.unbarred, axis))
    return above, areas, inverse, geometry.barriers.permeabilities[axis][once]


def near_barriers(closed: Sequence[np.ndarray]) -> np.ndarray:
    """True in the cells that have one of the `closed` faces, and in those that touch them."""
    from scipy.ndimage import maximum_filter

    beside = [np.delete(faces, end, axis) for axis, faces in enumerate(closed) for end in (0, -1)]
    return np.asarray(maximum_filter(np.any(beside, axis=0), size=3, mode="wrap"))


def links(geometry: Geometry, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Each face's area, and one over the distance between its two cells. Both are 0 at a wall."""
    is_open = open_faces(geometry, axis)
    distance = np.add(*either_side(geometry, geometry.widths[axis], axis)) / 2
    return np.where(is_open, geometry.areas[axis], 0.0), is_open / np.where(is_open, distance, 1.0)


def wall_faces(geometry: Geometry) -> Iterator[WallFaces]:
    """Every wall, in groups by side, axis and direction. Those of a mask are the side `edge`."""
    inside = habitat(geometry)
    for axis, count in enumerate(geometry.shape):
        below, above = either_side(geometry, inside, axis)
        areas = np.broadcast_to(geometry.areas[axis], below.shape)
        widths = np.broadcast_to(geometry.widths[axis], geometry.shape)
        before = (slice(None),) * axis
        neighbours = {-1: below[*before, :-1], 1: above[*before, 1:]}
        is_open = open_faces(geometry, axis)
        linked = {-1: is_open[*before, :-1], 1: is_open[*before, 1:]}
        for direction, end, name in ((-1, 0, "-"), (1, count - 1, "+")):
            found = np.nonzero(inside & ~neighbours[direction])
            is_outer = (found[axis] == end) & (not geometry.periodic[axis])
            for side, chosen in ((AXES[axis] + name, is_outer), ("edge", ~is_outer)):
                if not chosen.any():
                    continue
                cells = tuple(index[chosen] for index in found)
                inner = _moved(cells, axis, -direction * linked[-direction][cells], count)
                further = _moved(inner, axis, -direction * linked[-direction][inner], count)
                area = areas[_moved(cells, axis, int(direction > 0), count + 1)]
                yield WallFaces(side, axis, direction, cells, inner, further, area, widths[cells])


def diagonal_conductances(geometry: Geometry) -> np.ndarray:
    """For each diagonal face of a cut edge and each axis, its area over the cells' width."""
    assert geometry.edge is not None
    return np.asarray(np.abs(geometry.edge.diagonals.areas) / geometry.edge.diagonals.widths)


def paces(geometry: Geometry) -> np.ndarray:
    """The factor on each cell's rate, under a fixed value at a cut edge.

    A centre close to the edge would be far stiffer than the rest. It is slowed until its bound by
    Gershgorin's theorem is that of a whole cell, along each axis. It then still follows its
    neighbours to second order, and steady states do not change.
    """
    assert geometry.edge is not None
    facets, diagonals = geometry.edge.facets, geometry.edge.diagonals
    cells, factors = facets.cells, np.ones(geometry.shape)
    for axis, widths in enumerate(geometry.widths):
        width = np.broadcast_to(widths, geometry.shape)
        faces = np.multiply(*links(geometry, axis))
        if not geometry.periodic[axis]:
            walls = np.moveaxis(np.asarray(geometry.areas[axis]), axis, 0)[[0, -1]]
            np.moveaxis(faces, axis, 0)[[0, -1]] = walls / np.moveaxis(width, axis, 0)[[0, -1]]
        bound = 2 * (np.delete(faces, 0, axis) + np.delete(faces, -1, axis)).ravel()
        for ends in (diagonals.cells, diagonals.others):
            np.add.at(bound, ends, 2 * diagonal_conductances(geometry)[:, axis])
        np.add.at(bound, cells, facets.areas * facets.normals[:, axis] ** 2 / facets.distances)
        whole = 4 * geometry.weights.flat[cells] / width.flat[cells] ** 2
        factors.flat[cells] = np.minimum(
            factors.flat[cells], whole / np.maximum(bound[cells], whole)
        )
    return factors


def _moved(cells: _Cells, axis: int, steps: np.ndarray | int, count: int) -> _Cells:
    return (*cells[:axis], (cells[axis] + steps) % count, *cells[axis + 1 :])


def sides(geometry: Geometry) -> list[str]:
    """The names of the walls that a condition can be set on."""
    names = [
        axis + end
        for axis, periodic in zip(AXES, geometry.periodic, strict=False)
        for end in "-+"
        if not periodic
    ]
    if geometry.radial and np.ravel(geometry.areas[0])[0] == 0:
        names.remove("x-")
    return names + ["edge"] * (geometry.mask is not None)


def patches(geometry: Geometry) -> np.ndarray:
    """The pieces of habitat that share no side, numbered from 1, and 0 outside."""
    from scipy.ndimage import label
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    labels, count = label(habitat(geometry))
    pairs = np.zeros((2, 0), int)
    for axis in np.flatnonzero(geometry.periodic):
        ends = np.moveaxis(labels, axis, 0)[[0, -1]].reshape(2, -1)
        pairs = np.hstack([pairs, ends[:, ends.all(axis=0)]])
    seams = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1, count + 1))
    return connected_components(seams, directed=False)[1][labels]
