"""Resample a diffusivity so that as much crosses the new cells as crossed the old.

A barrier's resistance is its width over its diffusivity. The harmonic mean keeps that, at any
angle, since the fluxes between cells put them in series too. But movement goes round an obstacle
that is small, so those count by Maxwell's formula for inclusions instead.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from .alignment import Alignment

#: Slow ground that spans fewer new cells than this is an obstacle, and not a barrier.
OBSTACLE_CELLS = 2
#: Stands for a diffusivity of zero, whose resistance must still be a number.
_LEAST = 1e-200
#: Obstacles are sought at every doubling of the diffusivity, but at no more levels than this.
_MOST_LEVELS = 10
#: A valley so many times slower than its sides is a barrier.
_CONTRAST = 4
#: Interpolation takes about one old cell from a barrier's width: under a tenth from this width on.
_WIDE = 11
#: A new cell this many times slower than a way through it has closed that way.
_CLOSED = 10
#: Ways are followed if they span so many new cells, and only the largest few at each level.
_LONG_WAY, _MOST_WAYS = 4, 4
#: A cell is this many times as easy along its layers as across them in at most this share of a map.
_UNEQUAL, _MOST_UNEQUAL = 1.5, 0.3
#: Halvings that bring a bracket down to the precision of its ends.
_BISECTIONS = 60

Law = Callable[[np.ndarray], np.ndarray]


def harmonic_mean(alignment: Alignment, ease: np.ndarray) -> np.ndarray:
    mean = 1 / alignment(1 / np.maximum(ease, _LEAST))
    return np.where(mean < np.sqrt(_LEAST), 0.0, mean)


def without_obstacles(ease: np.ndarray, side: float) -> np.ndarray:
    """Each obstacle raised to the ground about it, for new cells that are `side` old ones wide."""
    cleared = ease.copy()
    for level in _levels(ease):
        labels, spans = _components(cleared < level, diagonal=True)
        # What reaches across all there is of a narrow map bars it.
        is_small = (spans < np.minimum(OBSTACLE_CELLS * side, ease.shape)).all(axis=1)
        cleared[np.r_[False, is_small][labels]] = level
    return cleared


def effective_diffusivity(
    alignment: Alignment, ease: np.ndarray, cleared: np.ndarray
) -> np.ndarray:
    """`cleared` is `ease` without its obstacles."""
    with np.errstate(invalid="ignore"):
        blocked = alignment(np.where(cleared == ease, 0, (cleared - ease) / (cleared + ease)))
    return harmonic_mean(alignment, cleared) * (1 - blocked) / (1 + blocked)


def is_patchy(alignment: Alignment, cleared: np.ndarray) -> bool:
    """Whether so many cells are slowed by barriers that movement along these matters too."""
    along, across = alignment(cleared), harmonic_mean(alignment, cleared)
    return bool(np.sum(along > _UNEQUAL * across) > _MOST_UNEQUAL * np.sum(~np.isnan(along)))


def has_barrier(ease: np.ndarray, side: float) -> bool:
    """Whether there is a valley of slow ground that an ordinary mean would wash out."""
    return bool((_valleys_filled(ease, side) > _CONTRAST * ease).any())


def has_thin_feature(values: np.ndarray, side: float) -> bool:
    """Whether a narrow valley or ridge takes up most of the range of `values`."""
    half = (np.nanmax(values) - np.nanmin(values)) / 2
    return any((_valleys_filled(v, side) - v > half).any() for v in (values, -values))


def closes_a_way(alignment: Alignment, ease: np.ndarray, new: np.ndarray, side: float) -> bool:
    """Whether a gap or a corridor in `ease` is lost in the `new` cells."""
    for level in _levels(ease):
        is_closed = new < level / _CLOSED
        if not is_closed.any():
            continue
        regions, _ = ndimage.label(new >= level / _CLOSED)
        is_wide = np.bincount(regions.ravel()) >= _LONG_WAY
        labels, spans = _components(ease >= level, diagonal=False)
        lengths = spans.max(axis=1)
        for way in np.argsort(-lengths)[: min(_MOST_WAYS, np.sum(lengths >= _LONG_WAY * side))]:
            share = alignment.reach((labels == way + 1) * 1.0)
            held = np.unique(regions[(share > 0.5) & ~is_closed])
            is_corridor = not held.size and np.count_nonzero(share) >= _LONG_WAY
            if is_corridor or is_wide[held].sum() > 1:
                return True
    return False


def values_with(ease: np.ndarray, law: Law, old: np.ndarray, *, may_blend: bool) -> np.ndarray:
    """Values to which `law` gives that `ease`. Failing that, ones that err towards barring."""
    choices = np.unique(old[~np.isnan(old)])
    choices = choices[np.argsort(law(choices))]
    above = np.minimum(np.searchsorted(law(choices), ease), len(choices) - 1)
    slow, fast = choices[np.maximum(above - 1, 0)], choices[above]
    for _ in range(_BISECTIONS if may_blend else 0):
        middle = (slow + fast) / 2
        is_slow = law(middle) < ease
        slow, fast = np.where(is_slow, middle, slow), np.where(is_slow, fast, middle)
    return np.where(law(fast) <= 2 * ease, fast, slow)


def _levels(ease: np.ndarray) -> list[float]:
    """The least value in each doubling, but for the lowest of all. Rising."""
    known = ease[~np.isnan(ease)]
    doublings = np.frexp(np.maximum(known, _LEAST))[1]
    lowest = doublings.min()
    present = np.flatnonzero(np.bincount(doublings - lowest))[1:] + lowest
    chosen = present[:: -max(1, -(-len(present) // _MOST_LEVELS))][::-1]
    return [float(known.min(where=doublings == own, initial=np.inf)) for own in chosen]


def _components(cells: np.ndarray, *, diagonal: bool) -> tuple[np.ndarray, np.ndarray]:
    """Labels from 1 for the connected `cells`, and how far each label spans along each axis."""
    touching = ndimage.generate_binary_structure(cells.ndim, cells.ndim if diagonal else 1)
    labels, count = ndimage.label(cells, touching)
    own = labels[cells] - 1
    spans = np.empty((count, cells.ndim), int)
    for axis, places in enumerate(np.nonzero(cells)):
        first, last = np.full(count, cells.shape[axis]), np.zeros(count, int)
        np.minimum.at(first, own, places)
        np.maximum.at(last, own, places)
        spans[:, axis] = last - first + 1
    return labels, spans


def _valleys_filled(values: np.ndarray, side: float) -> np.ndarray:
    width = max(_WIDE, 2 * round(side) + 1)
    # Padded, or a slope that ends at the border would be taken for a valley.
    padded = np.pad(np.nan_to_num(values, nan=np.nanmin(values)), width // 2, mode="edge")
    inner = (slice(width // 2, -(width // 2)),) * values.ndim
    return ndimage.grey_closing(padded, width, mode="nearest")[inner]
