"""Fit barriers to the cells: each lies on the faces whose two centres it parts.

A face with the normal e stands for |n·e| of its own length of a line with the normal n, so it has
that share of the line's permeability. This is exact for a steady flux straight across the line, at
any angle. Lines that part the same two centres act in series.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..faces import either_side, habitat, near_barriers
from ..geometry import BarredFaces, CutEdge, Diagonals, Geometry

#: The centres are moved by so much of a cell, so that no line or corner passes through one.
_NUDGES = np.array([1.1e-7, np.pi * 1e-7])
#: Crossings that agree to this many decimals of a cell are one line that was given twice.
_DECIMALS = 5


def resistances(sides: np.ndarray, geometry: Geometry) -> list[np.ndarray]:
    """For each axis, on its faces, the resistance of a line of permeability 1.

    `sides` are straight pieces over (piece, end, axis), in cells from the first centre. On one
    axis both ends of a piece are the same point.
    """
    found, sides = [], sides - _NUDGES[: len(geometry.shape)]
    for axis, count in enumerate(geometry.shape):
        along, rows, ways = _crossings(sides, axis, geometry.shape)
        rounded = np.round(along + _NUDGES[axis], _DECIMALS)
        if geometry.periodic[axis]:
            rounded[rounded == count - 0.5] = -0.5
        faces = (np.floor(along) + 1) % count
        # A corner on a centre crosses twice at one place, but on two faces.
        once = np.unique(np.stack([rounded, faces, *rows]), axis=1, return_index=True)[1]
        once = once[(rounded[once] >= -0.5) & (rounded[once] < count - 0.5)]
        places = [row[once] for row in rows]
        cells = (*places[:axis], faces[once].astype(int), *places[axis:])
        widths = [np.broadcast_to(width, geometry.shape)[cells] for width in geometry.widths]
        lengths = np.abs(ways[once] * np.transpose(widths))
        total = np.zeros(geometry.shape)
        np.add.at(total, cells, np.hypot(*lengths.T) / lengths[:, 1 - axis] if rows else 1.0)
        # The last face is the first again, or else a wall.
        total = np.concatenate([total, total.take([0], axis)], axis)
        found.append(total * np.logical_and(*either_side(geometry, habitat(geometry), axis)))
    return found


def _crossings(
    sides: np.ndarray, axis: int, shape: tuple[int, ...]
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Where pieces cross the rows of centres along `axis`: how far on, which row, and which way."""
    ways = sides[:, 1] - sides[:, 0]
    if len(shape) == 1:
        return sides[:, 0, 0], [], ways
    other = 1 - axis
    first, stop = np.ceil(np.sort(sides[:, :, other])).clip(0, shape[other]).astype(int).T
    counts = stop - first
    owners = np.repeat(np.arange(len(sides)), counts)
    rows = np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]
    starts, ways = sides[owners, 0], ways[owners]
    along = starts[:, axis] + (rows - starts[:, other]) * ways[:, axis] / ways[:, other]
    return along, [rows], ways


def with_barriers(
    geometry: Geometry, lines: Sequence[list[np.ndarray]], permeabilities: np.ndarray
) -> Geometry:
    """`lines` holds the `resistances` of each barrier, and `permeabilities` a row for each."""
    with np.errstate(divide="ignore"):
        per_species = 1 / permeabilities
    closed, passing = [], []
    for on_faces in map(np.array, zip(*lines, strict=True)):
        on_faces[~per_species.any(axis=1)] = 0
        closed.append(np.asarray(on_faces.any(axis=0)))
        crossed = on_faces[:, closed[-1], None]
        total = np.sum(crossed * np.where(crossed > 0, per_species[:, None], 0), axis=0)
        with np.errstate(divide="ignore"):
            passing.append(1 / total)
    barriers = BarredFaces(tuple(closed), tuple(passing), geometry)
    edge = geometry.edge and _edge_beside(geometry.edge, closed)
    return replace(geometry, barriers=barriers, edge=edge)


def _edge_beside(edge: CutEdge, closed: Sequence[np.ndarray]) -> CutEdge:
    """A cut edge with no diagonal face across a barrier, and no slope taken near one."""
    above = [np.delete(faces, 0, axis) for axis, faces in enumerate(closed)]
    lower, upper = np.moveaxis(edge.diagonals.pairs, -1, 0)
    is_barred = [(lower[:, a] != upper[:, a]) & f.flat[lower[:, a]] for a, f in enumerate(above)]
    kept = ~np.any(is_barred, axis=0)
    diagonals = Diagonals(*(column[kept] for column in vars(edge.diagonals).values()))
    is_near = near_barriers(closed).flat[edge.facets.cells]
    facets = replace(edge.facets, inverse_spans=edge.facets.inverse_spans * ~is_near[:, None])
    return replace(edge, facets=facets, diagonals=diagonals)


def ends_short_of_the_edge(ends: np.ndarray, geometry: Geometry) -> Iterator[np.ndarray]:
    """Those `ends` of a line, in cells, that leave a way round it only a cell or so wide."""
    inside = habitat(geometry)
    for axis, periodic in enumerate(geometry.periodic):
        margins = [(2 * (a == axis),) * 2 for a in range(inside.ndim)]
        inside = np.pad(inside, margins, "wrap" if periodic else "constant")
    for end in ends[((ends > -1) & (ends < geometry.shape)).all(axis=1)]:
        i, j = np.floor(end).astype(int) + 2
        if inside[i : i + 2, j : j + 2].all() and not inside[i - 1 : i + 3, j - 1 : j + 3].all():
            yield end


def winding(sides: np.ndarray, geometry: Geometry) -> float:
    """The length of lines in the habitat, over that which steps of one cell along them measure."""
    is_start = np.r_[True, (sides[1:, 0] != sides[:-1, 1]).any(axis=1)]
    lengths = np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1)
    # A piece that is longer than a cell is a step by itself.
    is_long = lengths >= 1
    is_start |= is_long | np.roll(is_long, 1)
    is_start[1:] |= np.diff(np.floor(np.cumsum(lengths) - lengths)) > 0
    first = np.flatnonzero(is_start)
    starts, ends = sides[first, 0], sides[np.r_[first[1:], len(sides)] - 1, 1]
    cells = np.rint((starts + ends) / 2).clip(-1, geometry.shape).astype(int) + 1
    counts = np.pad(habitat(geometry), 1)[tuple(cells.T)]
    straight = np.linalg.norm(ends - starts, axis=1)[counts].sum()
    return float(np.add.reduceat(lengths, first)[counts].sum() / straight) if straight else 1.0
