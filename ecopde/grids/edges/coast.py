"""The true length of a coast that is known only as a staircase of cells.

A face of the staircase stands for |n·e| of its own length, where e is its normal and n that of the
coast. n is the mean normal of the faces nearby along the coast, up to any true corner.
"""

import numpy as np

from ..geometry import Geometry

#: Faces to either side that count, with falling weights. More would straighten real bays.
_REACH = 7


def coast_shares(
    geometry: Geometry, cells: tuple[np.ndarray, ...], axis: int, direction: int
) -> np.ndarray:
    """The share |n·e| for the faces of `cells` that look along `axis` in `direction`."""
    if geometry.mask is None or geometry.pixel is None:
        return np.ones(len(cells[0]))
    mask = geometry.mask[(slice(None, None, geometry.pixel),) * len(cells)]
    units, starts = np.eye(len(cells), dtype=int), np.transpose(cells) // geometry.pixel
    widths = [np.broadcast_to(width, geometry.shape)[cells] for width in geometry.widths]
    normal, squares = direction * units[axis], np.ones(len(starts))
    for other in set(range(len(cells))) - {axis}:
        back, on = (
            _turns(mask, geometry.periodic, starts, normal, sense * units[other])
            for sense in (-1, 1)
        )
        (ahead, aside), (behind, opposite) = _normal_sums(on, back), _normal_sums(back, on)
        facing = np.maximum(_REACH + 1 + ahead + behind, 1) * widths[other]
        squares += ((aside - opposite) * widths[axis] / facing) ** 2
    return np.asarray(squares**-0.5)


def _turns(
    mask: np.ndarray,
    periodic: tuple[bool, ...],
    cells: np.ndarray,
    normal: np.ndarray,
    heading: np.ndarray,
) -> np.ndarray:
    """Walk along the coast. After each face it turns round the land (1), round the sea (-1) or
    not at all (0), or it has left the map (NaN).
    """

    def is_land(places: np.ndarray) -> np.ndarray:
        return np.asarray(mask[*(places % mask.shape).T])[:, None]

    turns, is_lost = [], np.zeros(len(cells), bool)
    for _ in range(_REACH + 1):
        ahead = cells + heading
        is_lost = is_lost | ~(((ahead >= 0) & (ahead < mask.shape)) | periodic).all(axis=1)
        turn = np.where(is_land(ahead), -1 * is_land(ahead + normal), 1)
        cells = np.where(turn > 0, cells, ahead - turn * normal)
        normal, heading = (
            np.where(turn == 0, normal, turn * heading),
            np.where(turn == 0, heading, -turn * normal),
        )
        turns.append(np.where(is_lost, np.nan, turn[:, 0]))
    return np.array(turns)


def _normal_sums(turns: np.ndarray, other_way: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted normals of the faces on one walk: along the first normal, and along the heading.

    A straight coast at any angle has single steps, whose two turns are opposite. So a turn between
    two longer runs is a true corner, and so are two like turns in a row.
    """
    before, here, after = np.vstack([other_way[:1], turns[:-2]]), turns[:-1], turns[1:]
    is_corner = (here != 0) & (((before == 0) & (after == 0)) | (before == here) | (after == here))
    is_reached = ~np.logical_or.accumulate(is_corner | np.isnan(here))
    weights = is_reached * np.arange(_REACH, 0, -1)[:, None]
    angles = np.cumsum(np.nan_to_num(here), axis=0) * (np.pi / 2)
    along, aside = (np.sum(weights * np.rint(part(angles)), axis=0) for part in (np.cos, np.sin))
    return along, aside
