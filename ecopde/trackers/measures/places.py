"""Where a front stands, and what is found at a point."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...grids.geometry import Geometry

#: A point this many cells beyond the domain's end is on it, but for rounding.
_END_ROUNDING = 1e-9


def front_position(
    field: np.ndarray, geometry: Geometry, axis: int, forward: bool, level: float
) -> float:
    """The farthest point along `axis` at which `field` falls through `level`.

    NaN if the field is below the level everywhere, or above it at the habitat's far end.
    """
    others = tuple(other for other in range(field.ndim) if other != axis)
    order = slice(None, None, 1 if forward else -1)
    profile = np.where(geometry.weights > 0, field, -np.inf).max(axis=others)[order]
    centres = geometry.centres[axis][order]
    above = np.flatnonzero(profile > level)
    if not above.size or not np.isfinite(profile[above[-1] + 1 :]).any():
        return np.nan
    last = above[-1]
    share = (profile[last] - level) / (profile[last] - profile[last + 1])
    return float(centres[last] + share * (centres[last + 1] - centres[last]))


def ground_scale(field: np.ndarray, geometry: Geometry, axis: int, position: float) -> float:
    """The true length of one unit of the coordinate at a front: 1, except on a map."""
    centres = geometry.centres[axis]
    if field.ndim == 1 or not np.isfinite(position):
        return 1.0
    row = int(np.argmin(np.abs(centres - position)))
    density = np.where(geometry.weights > 0, field, -np.inf).take(row, axis)
    widths = np.broadcast_to(geometry.widths[axis], field.shape).take(row, axis)
    return float(widths.flat[np.argmax(density)] / (centres[1] - centres[0]))


def travelled(positions: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The true distance from the first known position to each."""
    known = np.isfinite(positions)
    steps = np.diff(positions[known]) * (scales[known][1:] + scales[known][:-1]) / 2
    distances = np.full(len(positions), np.nan)
    distances[known] = np.append(0, np.cumsum(steps))[: known.sum()]
    return distances


def late_speed(times: np.ndarray, positions: np.ndarray) -> float:
    """The slope of the last quarter of the known positions."""
    known = np.flatnonzero(np.isfinite(positions))
    if len(known) < 2:
        return np.nan
    late = known[-max(2, len(known) // 4) :]
    return float(np.polyfit(times[late] - times[late[0]], positions[late], 1)[0])


def value_at(values: np.ndarray, geometry: Geometry, point: Sequence[float]) -> np.ndarray:
    """Each species at `point`, linear between the habitat's cell centres; NaN outside it."""
    pairs = [_neighbours(geometry, axis, place) for axis, place in enumerate(point)]
    cells = np.ix_(*(indices for indices, _ in pairs))
    weights = reduce(np.multiply.outer, (shares for _, shares in pairs))
    inside = geometry.weights[cells] > 0
    if not (inside & (weights == weights.max()) & (weights > 0)).any():
        return np.full(len(values), np.nan)
    return np.array([np.average(field[cells][inside], weights=weights[inside]) for field in values])


def _neighbours(geometry: Geometry, axis: int, place: float) -> tuple[np.ndarray, np.ndarray]:
    """The two cells on either side of `place`, and the share of each: none beyond the ends."""
    centres, count = geometry.centres[axis], geometry.shape[axis]
    ends = np.diff(centres)[[0, -1]] if count > 1 else np.ravel(geometry.widths[axis])[[0, 0]]
    if len(geometry.shape) == 1:
        ends = np.ravel(geometry.widths[0])[[0, -1]]
    padded = np.concatenate([[centres[0] - ends[0]], centres, [centres[-1] + ends[1]]])
    index = float(np.interp(place, padded, np.arange(-1, count + 1)))
    below = int(np.floor(index))
    indices, shares = np.array([below, below + 1]), np.array([below + 1 - index, index - below])
    if abs(index - (count - 1) / 2) > count / 2 + _END_ROUNDING:
        shares = np.zeros(2)
    return (indices % count if geometry.periodic[axis] else indices.clip(0, count - 1)), shares
