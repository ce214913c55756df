"""Share the cells among the regions, and place them in each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError
from ..grids.moving_mesh import volumes_between
from .layout import Layout

#: A parabola needs three cells.
LEAST_CELLS = 3
#: The part of a region's combined mass that is spread evenly over it, so that thin tails keep
#: their cells.
EVEN_SHARE = 0.5
#: The weight of the crowding of cells towards each front.
_GRADING = 0.6
#: Added to the claim of every inhabited region, so that a narrow one has cells to grow into.
_BASE_CLAIM = 0.1
#: Cells crowd within a layer no thicker than a patch over this, even if the density rises slowly;
#: and no thinner than this share of a region, lest the rest go short of cells.
_LAYERS_PER_PATCH, _THINNEST_LAYER = 10, 1e-4
#: By what factor a claim, or a layer's thickness, may change before the mesh is made anew. Each
#: remeshing restarts the stepper, and grading depends only on the logarithm of the thickness.
_CLAIM_DRIFT, _LAYER_DRIFT = 1.6, 4.0
#: Samples of the density in a region, enough to find the thinnest layer.
_SAMPLES = 256
#: The mass is tabulated at so many points for each cell, and so many more, to place the cells.
_POINTS_PER_CELL, _EXTRA_POINTS = 4, 64
#: The inner edges of an empty region. Zeros close to its ends make a gap look empty in any plot.
_GAP_EDGES = (0.01, 0.99)
#: Claims this close to their mirror image differ from it only by the error of the steps.
_MIRRORED = 1e-7
#: A start is integrated in about so many pieces in all, and at least so many in a cell.
_PIECES, _LEAST_PIECES = 4096, 4

#: The masses of each species between given edges, as an array of (species, cells).
Masses = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Mesh:
    """`fractions` is the place of each cell's lower edge in its region, from 0 towards 1."""

    counts: np.ndarray
    fractions: np.ndarray

    @property
    def first(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @property
    def steps(self) -> np.ndarray:
        """Each cell's width as a fraction of its region."""
        steps = np.concatenate([self.fractions[1:], [0.0]]) - self.fractions
        steps[self.counts.cumsum() - 1] += 1.0
        return steps

    def edges(self, positions: np.ndarray) -> np.ndarray:
        starts, ends = positions[:-1].repeat(self.counts), positions[1:].repeat(self.counts)
        return np.concatenate([starts + (ends - starts) * self.fractions, positions[-1:]])


def demands(layout: Layout, x: np.ndarray, densities: np.ndarray) -> np.ndarray:
    """For each region: its claim on the cells, and the scales of grading at its two ends.

    A region claims its largest share of any patch, so that a small patch is resolved as well
    as a large one. Cells crowd towards a front on the scale over which the `densities`, known
    at the places `x`, fall to it.
    """
    lengths = layout.lengths
    claims, layers = np.zeros(len(lengths)), np.full(len(layout.fronts), np.inf)
    for species, density in enumerate(np.abs(densities)):
        for lower, upper in layout.patches(species):
            start, end = layout.positions[[lower, upper]]
            shares = lengths[lower:upper] / (end - start)
            claims[lower:upper] = np.maximum(claims[lower:upper], shares + _BASE_CLAIM)
            inside = (x > start) & (x < end)
            for point, order in ((lower, 1), (upper, -1)):
                distances = np.abs(x[inside] - layout.positions[point])[::order]
                rise = _rise(distances, density[inside][::order])
                layers[point] = min(layers[point], (end - start) / _LAYERS_PER_PATCH, rise)
    layers[[front is None for front in layout.fronts]] = np.inf
    scales = [np.clip(layer / lengths, _THINNEST_LAYER, 1.0) for layer in (layers[:-1], layers[1:])]
    return np.array([claims / (claims.sum() or 1.0), *scales])


def _rise(distances: np.ndarray, density: np.ndarray) -> float:
    """The distance from a front at which a density first reaches half of its peak."""
    highest = np.maximum.accumulate(density)
    if not len(highest) or not 0 < highest[-1] < np.inf:
        return np.inf
    half = highest[-1] / 2
    cell = highest.searchsorted(half, "right")
    start, low = (distances[cell - 1], highest[cell - 1]) if cell else (0.0, 0.0)
    return float(start + (distances[cell] - start) * (half - low) / (highest[cell] - low))


def is_outgrown(before: np.ndarray, now: np.ndarray) -> bool:
    """Whether a mesh made for the `demands` of `before` no longer suits those of `now`."""
    lived_in = before[0] > 0
    change = np.abs(np.log(now[:, lived_in] / before[:, lived_in]))
    return bool((change > np.log([[_CLAIM_DRIFT], [_LAYER_DRIFT], [_LAYER_DRIFT]])).any())


def sample(layout: Layout, masses: Masses, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Places in every region, crowded towards its ends, and the densities there."""
    cells, regions = _SAMPLES, len(layout.lengths)
    edges = Mesh(np.full(regions, cells), np.tile(_chebyshev_nodes(cells)[:-1], regions)).edges(
        layout.positions
    )
    return (edges[:-1] + edges[1:]) / 2, masses(edges) / volumes_between(edges, dimension)


def _chebyshev_nodes(cells: int) -> np.ndarray:
    return (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2


def make_mesh(
    layout: Layout, wanted: np.ndarray, cells: int, masses: Masses, *, even: bool
) -> Mesh:
    """Cells of equal width in each region if `even`; else cells that follow the mass.

    `wanted` holds the `demands`.
    """
    claims, *scales = wanted
    counts = _counts(claims, cells)
    fractions = []
    for region, count in enumerate(counts):
        nodes = np.linspace(0, 1, count + 1)
        if not claims[region] and count == LEAST_CELLS:
            nodes[1:3] = _GAP_EDGES
        elif claims[region] and not even:
            fine = _chebyshev_nodes(_POINTS_PER_CELL * count + _EXTRA_POINTS)
            lower, upper = layout.positions[region : region + 2]
            mass = np.abs(masses(lower + (upper - lower) * fine)).sum(axis=0)
            weight = EVEN_SHARE * fine
            weight[1:] += (1 - EVEN_SHARE) * np.cumsum(mass) / (mass.sum() or 1.0)
            for side, distance in enumerate((fine, 1 - fine)):
                if layout.fronts[region + side]:
                    scale = scales[side][region]
                    crowding = np.log1p(distance / scale) / np.log1p(1 / scale)
                    weight += _GRADING * (1 - crowding if side else crowding)
            nodes = np.interp(nodes * weight[-1], weight, fine)
        fractions.append(nodes[:-1])
    return Mesh(counts, np.concatenate(fractions))


def _counts(claims: np.ndarray, cells: int) -> np.ndarray:
    """Whole numbers near the claims. Equal claims get equal counts, which keeps symmetry."""
    spare = cells - LEAST_CELLS * len(claims)
    if spare < 0:
        raise ModelError(
            f"domain.cells: {len(claims)} regions between fronts and walls need "
            f"{LEAST_CELLS * len(claims)} cells or more, not {cells}."
        )
    wanted = spare * (claims if claims.any() else np.full(len(claims), 1 / len(claims)))
    is_mirrored = np.allclose(claims, claims[::-1], rtol=0, atol=_MIRRORED)
    if is_mirrored:
        wanted = (wanted + wanted[::-1]) / 2
    # Rounding the running total from the middle outwards treats both directions alike.
    middle = spare / 2
    running = np.concatenate([[0], np.cumsum(wanted)])
    borders = np.round(running).astype(int)
    if is_mirrored:
        half = len(borders) // 2
        borders[:half] = np.minimum(borders[:half], int(middle))
        borders[-half:] = spare - borders[:half][::-1]
    return LEAST_CELLS + np.diff(borders)


def quadrature(density: Callable[[np.ndarray], np.ndarray], dimension: int) -> Masses:
    """Integrate densities over cells, finely enough for kinks and jumps not to matter."""
    nodes, weights = np.polynomial.legendre.leggauss(3)

    def masses(edges: np.ndarray) -> np.ndarray:
        parts = max(_LEAST_PIECES, _PIECES // len(edges))
        cuts = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0, 1, parts + 1)
        x = cuts[:, :-1, None] + np.diff(cuts)[..., None] * (nodes + 1) / 2
        measure = weights * x ** (dimension - 1)
        means = (density(x) * measure).sum(axis=(-2, -1)) / measure.sum(axis=(-2, -1))
        return means * volumes_between(edges, dimension)

    return masses
