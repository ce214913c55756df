"""The linear map from a raster's cells to those of another grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ....grids.crs import Crs
from ..raster import SNAP, Axis, Raster
from .overlaps import SLIVER, cell_shares, ground_scale, zones
from .windows import (
    Edges,
    cell_sides,
    converted,
    in_own_unit,
    is_warped,
    lattice_in,
    widened,
    window,
)

#: From another CRS, data are averaged if a new cell is this many old ones wide, or more.
_COARSER = 1.05
#: From another CRS, old cells are cut into at least so many pieces across the grid, and pieces no
#: larger than a new cell, so that their sides stay straight.
_FEWEST_PIECES = 64
#: Cells whose widths agree to this share are of one size.
_SAME_WIDTH = 1e-9
#: A point this share of a cell below an edge is on it.
_ON_EDGE = 1e-6
#: Gauss's two points on [0, 1], which are exact for a straight line times the area of a sphere.
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)

_Map = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Alignment:
    """`source` is the part of a raster that is needed, and `spread` the linear map from it.

    `reach` maps old cells to the share of each new one that they stand for. `methods` has the
    method along each axis, `sides` a new cell's sides in old cells, and `by_area` gives the
    alignment of the same cells that averages along every axis.
    """

    source: Raster
    spread: _Map
    reach: _Map
    methods: tuple[str, ...]
    sides: np.ndarray
    by_area: Callable[[], "Alignment"]

    @property
    def mixes_values(self) -> bool:
        return set(self.methods) != {"nearest"}

    @property
    def coarsens(self) -> bool:
        averages = {"average", "samples"} & {*self.methods}
        return bool(averages and self.sides.max() > 1 + _SAME_WIDTH)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The mean of the values that are known, and NaN where there are none."""
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.spread(np.where(known, values, 0)) / self.spread(known * 1.0)

    def known_share(self, values: np.ndarray) -> np.ndarray:
        return self.reach(~np.isnan(values) * 1.0)

    def commonest(self, values: np.ndarray) -> np.ndarray:
        """The value that covers most of each new cell, and the least such in a tie."""
        most = np.zeros_like(self.known_share(values))
        winners = np.full_like(most, np.nan)
        for code in np.unique(values[~np.isnan(values)]):
            share = self.reach((values == code) * 1.0)
            wins = share > most * (1 + _SAME_WIDTH)
            most[wins], winners[wins] = share[wins], code
        return winners


def align(
    raster: Raster,
    edges: Edges,
    crs: Crs | None,
    method: str | None = None,
    dimension: int = 1,
    sides: np.ndarray | None = None,
    stride: int = 1,
) -> Alignment:
    """By default finer data are averaged over the ground, and coarser data are interpolated.

    `dimension` is that of the space which x spans: 2 or 3 if x is a radius. The blocks of one grid
    share its `sides`, and the `stride` of the squares in which cells of another CRS are summed.
    """
    source = window(raster, edges, crs, spare=stride - 1)
    sides = cell_sides(source, edges, crs) if sides is None else sides
    if is_warped(raster, crs):
        assert crs is not None
        how = method or ("average" if sides.max() > _COARSER else "linear")
        methods: tuple[str, ...] = (how, how)
        if how == "average":
            spread = reach = _warped_average(source, edges, crs, stride)
        else:
            spread, reach = (_warped_samples(source, edges, crs, m) for m in (how, "nearest"))
    else:
        lines = in_own_unit(raster, edges, crs)
        methods = tuple(
            _method(*along, method)
            for along in zip(raster.axes, source.axes, lines, sides, strict=True)
        )
        spread, reach = _unwarped(source, lines, methods, dimension)

    @cache
    def by_area() -> Alignment:
        if set(methods) == {"average"}:
            return Alignment(source, spread, reach, methods, sides, by_area)
        return align(raster, edges, crs, "average", dimension, sides, stride)

    return Alignment(source, spread, reach, methods, sides, by_area)


def _method(whole: Axis, part: Axis, edges: np.ndarray, side: float, asked: str | None) -> str:
    if coincide(part, edges):
        return "nearest"
    if asked is None and whole.holds_samples:
        return "samples"
    return asked or ("average" if side > 1 + _SAME_WIDTH else "linear")


def _unwarped(
    source: Raster, edges: Edges, methods: Sequence[str], dimension: int
) -> tuple[_Map, _Map]:
    spreads, reaches = [], []
    for n, (axis, line, method) in enumerate(zip(source.axes, edges, methods, strict=True)):
        power = dimension if n == 0 else 1
        if method == "samples":
            spread, reach = _from_samples(axis, line, power)
        elif method == "average":
            volume = zones if n == 1 and source.in_degrees else partial(_ball, power=power)
            spread = reach = _overlaps(axis, line, volume)
        else:
            centres = (line[1:] + line[:-1]) / 2
            spread, reach = (_at_points([axis], [centres], how) for how in (method, "nearest"))
        spreads.append(spread)
        reaches.append(reach)
    maps = partial(_along, spreads), partial(_along, reaches)
    if source.crs is None or source.in_degrees or not {*methods} <= {"average", "nearest"}:
        return maps
    if "average" not in methods or not np.ndim(scale := ground_scale(source.edges, source.crs)):
        return maps
    weights = _along(spreads, np.asarray(scale))
    factor = _along(spreads, np.ones(source.shape)) / np.where(weights > 0, weights, 1)

    def on_ground(values: np.ndarray) -> np.ndarray:
        return factor * _along(spreads, values * scale)

    return on_ground, on_ground


def coincide(axis: Axis, edges: np.ndarray) -> bool:
    """Whether the cells between `edges` are cells of `axis`."""
    start = int(np.abs(axis.edges - edges[0]).argmin())
    own = axis.edges[start : start + len(edges)]
    if len(own) != len(edges) or np.abs(own - edges).max() >= SNAP * axis.step:
        return False
    cells = axis.part(start, start + len(edges) - 1)
    return bool((cells.index < 0).all() or not cells.holds_samples)


def _ball(radii: np.ndarray, power: int) -> np.ndarray:
    """In proportion to the volume within each radius, in a space of `power` dimensions."""
    return radii**power


def _along(matrices: list[csr_array], values: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        moved = np.moveaxis(values, axis, 0)
        mapped = matrix @ moved.reshape(len(moved), -1)
        values = np.moveaxis(mapped.reshape(-1, *moved.shape[1:]), 0, axis)
    return values


def _overlaps(axis: Axis, edges: np.ndarray, volume: _Map) -> csr_array:
    """The share of each new cell that each old cell covers, given the `volume` up to any x."""
    cuts = _cuts(axis, edges, axis.edges)
    new, old = (np.searchsorted(line, cuts[:-1], "right") - 1 for line in (edges, axis.edges))
    wholes = np.diff(volume(edges))[new]
    shares = np.diff(volume(cuts)) / np.where(wholes == 0, np.inf, wholes)
    shares[np.diff(cuts) < SLIVER * np.minimum(axis.step, np.diff(edges)[new])] = 0
    return coo_array((shares, (new, old)), shape=(len(edges) - 1, len(axis))).tocsr()


def _cuts(axis: Axis, edges: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The ends of the pieces into which `marks` cut the new cells, as far as `axis` reaches."""
    cuts = np.union1d(marks, edges)
    return cuts[(cuts >= max(axis.edges[0], edges[0])) & (cuts <= min(axis.edges[-1], edges[-1]))]


def _from_samples(axis: Axis, edges: np.ndarray, power: int) -> tuple[csr_array, csr_array]:
    """The spread and reach of uneven samples, which may be finer here and coarser there.

    Straight lines join them. A new cell takes the value of these at its centre, or their mean if
    it holds several samples, so that none is passed over.
    """
    cuts = _cuts(axis, edges, np.r_[axis.edges[[0, -1]], axis.points])
    new = np.searchsorted(edges, cuts[:-1], "right") - 1
    means = csr_array((len(edges) - 1, len(axis)))
    for node in _GAUSS_NODES:
        x = cuts[:-1] + node * np.diff(cuts)
        volumes = power * x ** (power - 1) * np.diff(cuts) / len(_GAUSS_NODES)
        entries = volumes / np.diff(edges**power)[new], (new, np.arange(len(x)))
        means += coo_array(entries, shape=(len(edges) - 1, len(x))) @ _at_points(
            [axis], [x], "linear"
        )
    held = np.searchsorted(axis.points, edges[1:]) - np.searchsorted(
        axis.points, edges[:-1], "right"
    )
    several, few = diags_array((held > 1) * 1.0), diags_array((held <= 1) * 1.0)
    centres = (edges[1:] + edges[:-1]) / 2
    return (
        several @ means + few @ _at_points([axis], [centres], "linear"),
        several @ means + few @ _at_points([axis], [centres], "nearest"),
    )


def _at_points(axes: Sequence[Axis], points: Sequence[np.ndarray], method: str) -> csr_array:
    """Sample the cells of `axes` at `points`. A point outside them gets nothing."""
    pairs = list(zip(axes, map(np.ravel, points), strict=True))
    inside = np.all([(p >= axis.edges[0]) & (p <= axis.edges[-1]) for axis, p in pairs], axis=0)
    rows, sizes = np.flatnonzero(inside), tuple(map(len, axes))
    matrix = csr_array((len(inside), math.prod(sizes)))
    for corner in product(*(_stencil(axis, p[inside], method) for axis, p in pairs)):
        cells, weights = zip(*corner, strict=True)
        entries = math.prod(weights), (rows, np.ravel_multi_index(cells, sizes))
        matrix = matrix + coo_array(entries, shape=matrix.shape)
    return matrix


def _stencil(axis: Axis, points: np.ndarray, method: str) -> list[tuple[np.ndarray, np.ndarray]]:
    last = len(axis) - 1
    if method != "linear":
        # A point on an edge goes to the upper cell, however its coordinates were rounded.
        cells = np.searchsorted(axis.edges, points + _ON_EDGE * axis.step, "right") - 1
        return [(np.minimum(cells, last), np.ones(len(points)))]
    share, low = np.modf(np.interp(points, axis.points, np.arange(last + 1)))
    return [(low.astype(int), 1 - share), (np.minimum(low + 1, last).astype(int), share)]


def _warped_samples(source: Raster, edges: Edges, crs: Crs, method: str) -> _Map:
    assert source.crs is not None
    x, y = ((line[1:] + line[:-1]) / 2 for line in edges)
    ends = widened(lattice_in(source, edges, crs)[0])
    points = converted(x[:, None], y[None, :], crs, source.crs, ends.mean() if ends.size else None)
    matrix = _at_points(source.axes, points, method)
    return lambda values: (matrix @ values.ravel()).reshape(len(x), len(y))


def _warped_average(source: Raster, edges: Edges, crs: Crs, stride: int) -> _Map:
    """First to pieces of the raster's own rows and columns, then by their exact overlaps."""
    assert source.crs is not None
    shape = tuple(len(line) - 1 for line in edges)
    x, y = map(widened, lattice_in(source, edges, crs))
    if stride > 1 and x.size:  # so that no square which reaches the grid is cut
        x, y = (
            e + np.array([-1, 1]) * stride * a.step
            for e, a in zip((x, y), source.axes, strict=True)
        )
    if source.in_degrees and x.size:  # round a pole, some longitudes would come twice
        x, y = np.clip(x, x.mean() - 180, x.mean() + 180), np.clip(y, -90, 90)
    count = max(_FEWEST_PIECES, math.isqrt(math.prod(shape)))
    pieces = [_pieces(a, ends, count, stride) for a, ends in zip(source.axes, (x, y), strict=True)]
    if min(map(len, pieces)) < 2:
        return lambda _: np.zeros(shape)
    to_pieces = [_overlaps(*pair, np.asarray) for pair in zip(source.axes, pieces, strict=True)]
    shares = cell_shares(pieces, source.crs, edges, crs)
    return lambda values: (shares @ _along(to_pieces, values).ravel()).reshape(shape)


def _pieces(axis: Axis, ends: np.ndarray, count: int, stride: int) -> np.ndarray:
    """Edges between `ends`: every `stride` cells, and `count` more if those are too few."""
    if not ends.size:
        return ends
    # Counted from the file's own first cell, so that neighbouring blocks agree.
    is_cut = (axis.index % stride == 0) | (axis.index < 0) | (np.roll(axis.index, 1) < 0)
    marks = np.r_[axis.edges[:-1][is_cut], axis.edges[[0, -1]]]
    if stride == 1 and np.ptp(ends) < count * axis.step:
        ends = np.linspace(ends[0], ends[1], count + 1)
    return _cuts(axis, ends, marks)
