"""The true length of a coast that is known only as a staircase of cells.

A face of the staircase stands for |n·e| of its own length, where e is its normal and n that of the
coast. n is the mean normal of the faces nearby along the coast, up to any true corner.
"""

import numpy as np

from ..geometry import Geometry

#: Pixels to either side that count, with falling weights. More would straighten real bays.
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
    # Beyond its reach, a walk must see the two runs that tell whether its last turn is a corner.
    reach, walked = _REACH * geometry.grain, (_REACH + 2) * geometry.grain + 2
    for other in set(range(len(cells))) - {axis}:
        back, on = (
            _turns(mask, geometry.periodic, starts, normal, sense * units[other], walked)
            for sense in (-1, 1)
        )
        is_corner = _corners(np.vstack([back[::-1], on]), geometry.grain)
        ahead, aside = _normal_sums(on[:reach], is_corner[walked:][:reach])
        behind, opposite = _normal_sums(back[:reach], is_corner[:walked][::-1][:reach])
        facing = np.maximum(reach + 1 + ahead + behind, 1) * widths[other]
        squares += ((aside - opposite) * widths[axis] / facing) ** 2
    return np.asarray(squares**-0.5)


def _turns(
    mask: np.ndarray,
    periodic: tuple[bool, ...],
    cells: np.ndarray,
    normal: np.ndarray,
    heading: np.ndarray,
    faces: int,
) -> np.ndarray:
    """Walk along the coast. After each face it turns round the land (1), round the sea (-1) or
    not at all (0), or it has left the map (NaN).
    """

    def is_land(places: np.ndarray) -> np.ndarray:
        return np.asarray(mask[*(places % mask.shape).T])[:, None]

    turns, is_lost = [], np.zeros(len(cells), bool)
    for _ in range(faces):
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


def _corners(turns: np.ndarray, grain: int) -> np.ndarray:
    """Which turns along a stretch of coast are true corners.

    A straight coast at any angle has single steps and teeth, of one pixel. So a turn between two
    longer runs is a true corner. So are two like turns in a row, unless they only cap a tooth.
    """
    rows = np.arange(len(turns))[:, None]
    is_turn = turns != 0
    is_turn[[0, -1]] = True
    last = np.maximum.accumulate(np.where(is_turn, rows, 0))
    following = np.minimum.accumulate(np.where(is_turn, rows, rows[-1])[::-1])[::-1]
    neighbours = np.vstack([last[:1], last[:-1]]), np.vstack([following[1:], following[-1:]])
    is_long = [np.abs(other - rows) > grain for other in neighbours]
    is_like = [np.take_along_axis(turns, other, axis=0) == turns for other in neighbours]
    is_firm = (is_long[0] | is_like[0]) & (is_long[1] | is_like[1])
    holds = [
        long | np.take_along_axis(is_firm, other, axis=0)
        for long, other in zip(is_long, neighbours, strict=True)
    ]
    return np.asarray((turns != 0) & is_firm & holds[0] & holds[1])


def _normal_sums(turns: np.ndarray, is_corner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted normals of a walk's faces: along the first normal, and along the heading."""
    is_reached = ~np.logical_or.accumulate(is_corner | np.isnan(turns))
    weights = is_reached * np.arange(len(turns), 0, -1)[:, None]
    angles = np.cumsum(np.nan_to_num(turns), axis=0) * (np.pi / 2)
    along, aside = (np.sum(weights * np.rint(part(angles)), axis=0) for part in (np.cos, np.sin))
    return along, aside
