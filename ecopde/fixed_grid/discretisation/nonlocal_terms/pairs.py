"""Convolution as an explicit, symmetric exchange between pairs of cells, for any kernel."""

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse

from ....errors import ModelError
from ....grids.faces import habitat
from ....grids.geometry import Geometry
from ....language.nonlocal_operators.base import FieldMap
from .compiled.products import product_with
from .sampled_kernel import SampledKernel

#: These keep the exchange matrix within a few gigabytes on a habitat, and 130 MB on shells.
_MAX_PAIRS, _MAX_SHELLS = 100_000_000, 4_000
#: A smaller share of a cell's mass is not worth an entry in the matrix.
_NEGLIGIBLE = 1e-9
#: The mean over two shells takes this many Gauss nodes in angle, at each of these distances from
#: the second shell's middle, in cell widths.
_ANGLES, _DEPTHS = 200, (-3 / 8, -1 / 8, 1 / 8, 3 / 8)
#: Cells whose widths agree to within this share use one table of weights.
_WIDTH_STEP = 0.01
#: A line that passes a corner this closely, in cell widths, touches every cell around it.
_GRAZE = 1e-9


def by_pairs(kernel: SampledKernel, geometry: Geometry, edge: str) -> FieldMap:
    """On a habitat. With closed edges, a pair exchanges only if all between them is habitat."""
    inside = habitat(geometry)
    widths = [np.broadcast_to(width, inside.shape) for width in geometry.widths]
    radii = kernel.radii([float(width[inside].min()) for width in widths])
    if math.prod(2 * radius + 1 for radius in radii) * inside.sum() > _MAX_PAIRS:
        raise kernel.too_wide("gaussian(s) with closed edges, ")
    cells = np.array(np.nonzero(inside))
    numbers = np.where(inside, np.arange(inside.size).reshape(inside.shape), -1)
    for axis, (radius, periodic) in enumerate(zip(radii, geometry.periodic, strict=True)):
        margins = [(radius * (a == axis),) * 2 for a in range(inside.ndim)]
        if periodic:
            numbers = np.pad(numbers, margins, "wrap")
        else:
            numbers = np.pad(numbers, margins, constant_values=-1)

    @cache
    def neighbour(offset: tuple[int, ...]) -> np.ndarray:
        return numbers[tuple(cells + np.add(radii, offset)[:, None])]

    own = neighbour((0,) * inside.ndim)
    table = _CellWeights(kernel, [width[inside] for width in widths], radii)
    whole = np.broadcast_to(geometry.whole_volumes, inside.shape)[inside]
    rows, columns, entries = [own], [own], [table.weights((0,) * inside.ndim) / whole / 2]
    for offset in product(*(range(-radius, radius + 1) for radius in radii)):
        share = table.weights(offset) if any(offset) else np.zeros(1)
        if np.abs(share).max() > _NEGLIGIBLE:
            path = _path(offset) if edge == "closed" else [offset]
            joined = np.all([neighbour(step) >= 0 for step in path], axis=0)
            rows.append(own[joined])
            columns.append(neighbour(offset)[joined])
            entries.append(share[joined] / whole[joined] / 2)
    where = (np.concatenate(rows), np.concatenate(columns))
    half = sparse.coo_array((np.concatenate(entries), where), (inside.size,) * 2).tocsr()
    return _exchange((half + half.T)[own][:, own], geometry, conserves=edge != "open")


def by_shells(kernel: SampledKernel, geometry: Geometry, *, is_open: bool) -> FieldMap:
    """In radial symmetry: the kernel's mean over each pair of shells."""
    radii, width = geometry.centres[0], geometry.widths[0]
    if len(radii) > _MAX_SHELLS or kernel.variance < width**2:
        raise ModelError(
            f"In radial symmetry the kernel {kernel} needs at most {_MAX_SHELLS} cells, each "
            "narrower than its standard deviation. Change the cells, or use gaussian(s)."
        )
    density = np.zeros((len(radii),) * 2)
    nodes, shares = np.polynomial.legendre.leggauss(_ANGLES)
    for row, radius in enumerate(radii):
        near = np.flatnonzero(np.abs(radii - radius) < kernel.reach + width)
        for depth in _DEPTHS:
            other = radii[near, None] + depth * width
            cosine = (radius**2 + other**2 - kernel.reach**2) / (2 * radius * other)
            widest = np.arccos(np.clip(cosine, -1, 1))
            angle = widest * (nodes + 1) / 2
            distance = np.sqrt((radius - other) ** 2 + 4 * radius * other * np.sin(angle / 2) ** 2)
            measure = 1 / np.pi if geometry.dimension == 2 else np.sin(angle) / 2
            mean = (kernel.weight(distance) * measure * widest) @ shares / 2
            density[row, near] += mean / len(_DEPTHS)
    density = (density + density.T) / (2 * kernel.mass)
    return _exchange(sparse.csr_array(density), geometry, conserves=not is_open)


def _exchange(density: sparse.csr_array, geometry: Geometry, *, conserves: bool) -> FieldMap:
    """Among the habitat's cells. With `conserves`, what a cell does not hand on stays in it."""
    inside = habitat(geometry)
    matrix = density @ sparse.diags_array(geometry.weights[inside])
    if conserves:
        matrix += sparse.diags_array(1 - matrix.sum(axis=1))
    return product_with(inside, matrix.tocsr())


class _CellWeights:
    """Each cell's weights, from lattices whose widths are within half a percent of its own."""

    def __init__(self, kernel: SampledKernel, widths: list[np.ndarray], radii: list[int]) -> None:
        steps = np.round(np.log(np.array(widths).T / [w.max() for w in widths]) / _WIDTH_STEP)
        kinds, self._kind = np.unique(steps, axis=0, return_inverse=True)
        self._radii, tables = radii, []
        for kind in range(len(kinds)):
            table = kernel.weights([float(w[self._kind == kind].mean()) for w in widths])
            margins = [(radius - n // 2,) * 2 for radius, n in zip(radii, table.shape, strict=True)]
            tables.append(np.pad(table, margins))
        self._tables = np.array(tables)

    def weights(self, offset: tuple[int, ...]) -> np.ndarray:
        return np.asarray(self._tables[:, *np.add(self._radii, offset)][self._kind])


def _path(offset: tuple[int, ...]) -> set[tuple[int, ...]]:
    """Every cell that the straight line to `offset` touches, if only at a corner."""
    crossings = [(np.arange(abs(n)) + 0.5) / abs(n) for n in offset if n]
    points = np.multiply.outer(np.concatenate(crossings), offset)
    nudges = np.array(list(product((-_GRAZE, _GRAZE), repeat=len(offset))))
    touched = np.rint(points[:, None] + nudges).astype(int).reshape(-1, len(offset))
    return set(map(tuple, touched.tolist()))
