"""Name a pattern by the shapes of its peaks and troughs, outlined at half their height."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...grids.geometry import Geometry
from .cells import average, inhabited, lengths
from .spectrum import GridModes

#: A field is uniform if its standard deviation is below this share of its mean.
CONTRAST = 0.01
#: A species is gone once it falls below this share of its own greatest value.
EXTINCT = 1e-6
#: A round patch has at most this moment of inertia, relative to a ball of its size. That admits
#: ellipses up to 2.5 times as long as wide, and spots cut in half by a wall (1.28).
_ROUND = 1.45
#: Round patches make up at least this share of a field of spots or holes, where some are always
#: dividing, and at most this share of a field of stripes.
_MOSTLY_ROUND, _HARDLY_ROUND = 0.8, 0.1
#: If this share of the peaks and of the troughs are both round, neither is the background.
_RIVAL_ROUND = 0.5
#: A wavelength of more domain lengths than this is a slope: one wave has 1, and half a wave 2.
_GRADIENT_WAVELENGTH = 1.3


@dataclass(frozen=True)
class Shape:
    """A pattern's class, and how many spots, holes or stripes it has."""

    name: str
    count: int = 0

    def repeats(self, expects_waves: bool) -> bool:
        """Whether it has a wavelength. A lone patch or slope has one only as part of a wave."""
        return self.count > 1 or (expects_waves and self.name not in ("uniform", "noise"))


def classify_pattern(
    field: np.ndarray,
    geometry: Geometry,
    modes: GridModes,
    greatest: float,
    contrast: float = CONTRAST,
) -> Shape:
    """`modes` are those of `field`, and `greatest` is its greatest magnitude in the run so far."""
    values, mean = inhabited(field, geometry), float(average(field, geometry))
    # A field that takes both signs has no mean to compare its variation with.
    level = greatest if values.min() < -contrast * values.max() else mean
    deviation = math.sqrt(modes.variance.sum())
    if deviation <= contrast * level or np.abs(values).max() <= EXTINCT * greatest:
        return Shape("uniform")
    if modes.noisy:
        return Shape("noise")
    if modes.wavelength() > _GRADIENT_WAVELENGTH * max(lengths(geometry)):
        return Shape("gradient")
    excess = np.where(geometry.weights > 0, field - mean, 0)
    high_sizes, high_round = _patches(_peaks(excess), geometry)
    low_sizes, low_round = _patches(_peaks(-excess), geometry)
    if not (high_sizes.size and low_sizes.size):
        return Shape("gradient")
    if len(high_sizes) == 1 and sum(count > 1 for count in field.shape) == 1:
        return Shape("spots", 1)  # a lone hump, which repeats no more than a lone disc does
    spots = high_sizes[high_round].sum() / high_sizes.sum()
    holes = low_sizes[low_round].sum() / low_sizes.sum()
    most, least = max(spots, holes), min(spots, holes)
    if most <= _HARDLY_ROUND:
        return Shape("stripes", int(np.sum(~high_round)))
    name, count = ("spots", high_round.sum()) if spots >= holes else ("holes", low_round.sum())
    return Shape(name if most >= _MOSTLY_ROUND and least < _RIVAL_ROUND else "mixed", int(count))


def _peaks(excess: np.ndarray) -> np.ndarray:
    """The cells above half the typical height. A sine's is π/2 times its mean excess."""
    return excess > np.pi / 4 * excess[excess > 0].mean()


def _patches(phase: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The number of cells in each connected patch of `phase`, and whether the patch is round."""
    labels = _label(phase, geometry.periodic)
    sizes = np.bincount(labels)
    room = np.full(len(sizes), phase.size)  # the cells of the piece of habitat around each patch
    if geometry.mask is not None:
        pieces = _label(geometry.mask, geometry.periodic)
        room[labels] = np.bincount(pieces)[pieces[phase[geometry.mask]]]
    # A patch that fills most of its room is the background, whatever its outline.
    is_round = (_inertia(phase, labels, geometry) <= _ROUND) & (sizes < room / 2)
    has_outline = sizes < room
    return sizes[has_outline], is_round[has_outline]


def _label(phase: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """For each cell of `phase`, the number of its patch, counting from 0."""
    labels, count = ndimage.label(phase)
    seams = [labels.take([0, -1], axis).swapaxes(0, axis) for axis in np.flatnonzero(periodic)]
    if not seams or not count:
        return labels[phase] - 1
    pairs = np.hstack([seam.reshape(2, -1) for seam in seams])
    first, second = pairs[:, pairs.all(axis=0)] - 1
    joins = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(joins, directed=False)[1][labels[phase] - 1]


def _inertia(phase: np.ndarray, labels: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Each patch's moment of inertia over that of a ball. Along a line no patch is round."""
    sizes = np.bincount(labels)
    axes = [axis for axis, count in enumerate(phase.shape) if count > 1]
    if len(axes) == 1:
        return np.full(len(sizes), np.inf)
    indices, widths = np.nonzero(phase), geometry.spacings
    inertia = np.zeros(len(sizes))
    for axis in axes:
        place, count = indices[axis].astype(float), phase.shape[axis]
        if geometry.periodic[axis]:
            angle = 2 * np.pi * place / count
            middle = np.arctan2(*(np.bincount(labels, f(angle)) for f in (np.sin, np.cos)))
            place = (place - middle[labels] * count / (2 * np.pi) + count / 2) % count
        place -= (np.bincount(labels, place) / sizes)[labels]
        inertia += widths[axis] ** 2 * (np.bincount(labels, place**2) / sizes + 1 / 12)
    n = len(axes)
    volumes = sizes * math.prod(widths[axis] for axis in axes)
    radii = (volumes * math.gamma(n / 2 + 1)) ** (1 / n) / math.sqrt(math.pi)
    return inertia / (n / (n + 2) * radii**2)
