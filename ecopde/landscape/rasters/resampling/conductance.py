"""Measure what coarser cells do to movement, by the steady flux through a sample of the map."""

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from ..raster import Axis, Raster
from . import barriers
from .alignment import align

#: The sample spans at most so many old cells, which takes about a second to solve.
_MOST_CELLS = 320
#: With fewer new cells along it, a sample says little about the map.
_FEWEST_NEW = 8
#: A straight barrier at an angle to the cells may be off by this share, which is let pass.
_TOLERANCE = 0.15
#: So is the loss of this many rows of new cells, which a barrier along the flux takes up.
_ROWS_LOST = 2
#: Where cells are less than this much easier along their layers than across, any mean will do.
_EVEN = 1.05
#: Shares of the greatest diffusivity: the least that is solved for, and a flux that is none.
_LEAST, _NO_FLUX = 1e-10, 1e-7


def can_measure(ease: np.ndarray, side: float) -> bool:
    return ease.ndim == 2 and min(_MOST_CELLS, *ease.shape) >= _FEWEST_NEW * side


def flux_error(ease: np.ndarray, side: float) -> float:
    """The share by which the flux changes on cells `side` old ones wide, or 0 if it is small.

    It is measured along both axes, where the map is most uneven.
    """
    if not np.nanmax(ease) > 0:
        return 0.0
    ease = np.maximum(np.nan_to_num(ease, nan=np.nanmedian(ease)) / np.nanmax(ease), _LEAST)
    fine = _most_uneven(ease, side)
    if fine is None:
        return 0.0
    cells = [round(count / side) for count in fine.shape]
    old = Raster("", tuple(Axis.between(0, 1, n) for n in fine.shape), None, lambda *_: fine)
    alignment = align(old, [np.linspace(0, 1, n + 1) for n in cells], None, "average")
    coarse = barriers.effective_diffusivity(alignment, fine, barriers.without_obstacles(fine, side))
    aspect = alignment.sides[1] / alignment.sides[0]
    pairs = [
        (_flux(coarse, aspect), _flux(fine, 1)),
        (_flux(coarse.T, 1 / aspect), _flux(fine.T, 1)),
    ]
    errors = [found / right - 1 for found, right in pairs if max(found, right) > _NO_FLUX]
    error = max(errors, key=abs, default=0.0)
    return error if abs(error) > max(_TOLERANCE, _ROWS_LOST / min(cells)) else 0.0


def _most_uneven(ease: np.ndarray, side: float) -> np.ndarray | None:
    """The sample in which most new cells hold both fast and slow ground, unless none does."""
    span = max(2, round(side))
    rows, columns = (count // span for count in ease.shape)
    cells = ease[: rows * span, : columns * span].reshape(rows, span, columns, span)
    is_uneven = cells.mean(axis=(1, 3)) * (1 / cells).mean(axis=(1, 3)) > _EVEN
    if not is_uneven.any():
        return None
    crowding = ndimage.uniform_filter(is_uneven * 1.0, _MOST_CELLS // span, mode="constant")
    # Of equally crowded places, one that is itself uneven.
    middle = np.unravel_index(np.argmax(crowding * is_uneven), crowding.shape)
    starts = [
        max(0, min(span * int(cell) - _MOST_CELLS // 2, count - _MOST_CELLS))
        for cell, count in zip(middle, ease.shape, strict=True)
    ]
    return ease[tuple(slice(start, start + _MOST_CELLS) for start in starts)]


def _flux(ease: np.ndarray, aspect: float) -> float:
    """From a density of 1 to 0 along the first axis, on cells `aspect` times as wide as long."""
    cells = np.arange(ease.size).reshape(ease.shape)
    first = np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()]
    second = np.r_[cells[1:].ravel(), cells[:, 1:].ravel()]
    shapes = np.where(np.arange(len(first)) < cells[1:].size, aspect, 1 / aspect)
    resistance = 1 / ease.ravel()
    faces = 2 * shapes / (resistance[first] + resistance[second])
    links = coo_array((faces, (first, second)), shape=(ease.size, ease.size))
    links = (links + links.T).tocsc()
    inlet, outlet = np.zeros((2, ease.size))
    inlet[cells[0]], outlet[cells[-1]] = 2 * aspect * ease[0], 2 * aspect * ease[-1]
    matrix = (diags_array(links.sum(axis=1) + inlet + outlet) - links).tocsc()
    return float(outlet @ spsolve(matrix, inlet, permc_spec="MMD_AT_PLUS_A"))
