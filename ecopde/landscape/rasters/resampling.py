"""Carry values from a raster's cells to those of another grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ...grids.crs import Crs
from .raster import SNAP, Axis, Raster

#: Limits on the points with which cells are averaged from another CRS: along a side, and in all.
_MAX_SIDE, _MAX_POINTS = 16, 10_000_000
#: Those points lie at least this many to the side of an old cell, so that each has its weight.
_POINTS_PER_CELL = 3
#: From another CRS, data are averaged if a new cell's corners span more old cells than this. A
#: turned cell of the same size spans up to 1.41.
_COARSER = 1.5
#: Cells whose widths agree to this share are of one size.
_SAME_WIDTH = 1e-9
#: A point this share of a cell below an edge is on it.
_ON_EDGE = 1e-6
#: Gauss's two points on [0, 1], which are exact for a straight line times the area of a sphere.
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)

_Map = Callable[[np.ndarray], np.ndarray]
_Edges = Sequence[np.ndarray]


@dataclass(frozen=True)
class Alignment:
    """`source` is the part of a raster that is needed, and `spread` the linear map from it.

    A new cell has a value if `reach` brings it any. `mixes_values` is false if each is a copy.
    """

    source: Raster
    spread: _Map
    reach: _Map
    mixes_values: bool

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The mean of the values that are known, and NaN where there are none."""
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = self.spread(np.where(known, values, 0)) / self.spread(known * 1.0)
        return np.where(self.reach(known * 1.0) > SNAP, mean, np.nan)


def align(
    raster: Raster, edges: _Edges, crs: Crs | None, method: str | None = None, dimension: int = 1
) -> Alignment:
    """By default finer data are averaged, and coarser data are interpolated linearly.

    `dimension` is that of the space which x spans: 2 or 3 if x is a radius.
    """
    if raster.crs is not None and crs is not None and not raster.crs.same_as(crs):
        if crs.kind != "plane":
            return _warped(raster, edges, crs, method)
        edges = [crs.convert(line, 0, raster.crs)[0] for line in edges]
    axes = list(raster.axes)
    if raster.in_degrees:
        axes[0] = axes[0].near(edges[0].mean()).with_copies()
    spreads, reaches, mixes_values = [], [], False
    for n, line in enumerate(edges):
        holds_samples, power = axes[n].holds_samples, dimension if n == 0 else 1
        axes[n] = axis = _needed(axes[n], line)
        own = method or (
            "average" if line[1] - line[0] > axis.step * (1 + _SAME_WIDTH) else "linear"
        )
        own = "nearest" if coincide(axis, line) else own
        centres = (line[1:] + line[:-1]) / 2
        if holds_samples and not method and own != "nearest":
            spread, reach = _from_samples(axis, line, power)
        elif own == "average":
            spread = reach = _overlaps(axis, line, power)
        else:
            spread, reach = (_at_points([axis], [centres], how) for how in (own, "nearest"))
        spreads.append(spread)
        reaches.append(reach)
        mixes_values |= own != "nearest"
    return Alignment(
        raster.over(*axes), partial(_along, spreads), partial(_along, reaches), mixes_values
    )


def coincide(axis: Axis, edges: np.ndarray) -> bool:
    """Whether the cells between `edges` are cells of `axis`."""
    start = int(np.abs(axis.edges - edges[0]).argmin())
    own = axis.edges[start : start + len(edges)]
    if len(own) != len(edges) or np.abs(own - edges).max() >= SNAP * axis.step:
        return False
    cells = axis.part(start, start + len(edges) - 1)
    return bool((cells.index < 0).all() or not cells.holds_samples)


def _needed(axis: Axis, points: np.ndarray) -> Axis:
    """The cells that hold `points`, and one more on either side."""
    points = points[np.isfinite(points)]
    low, high = np.searchsorted(axis.edges, [points.min(), points.max()]) if points.size else (0, 0)
    return axis.part(min(max(low - 2, 0), max(len(axis) - 2, 0)), min(max(high + 1, 2), len(axis)))


def _along(matrices: list[csr_array], values: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        moved = np.moveaxis(values, axis, 0)
        mapped = matrix @ moved.reshape(len(moved), -1)
        values = np.moveaxis(mapped.reshape(-1, *moved.shape[1:]), 0, axis)
    return values


def _overlaps(axis: Axis, edges: np.ndarray, power: int) -> csr_array:
    """The share of each new cell that each old cell covers. Volume grows as x to the `power`."""
    cuts = _cuts(axis, edges, axis.edges)
    new, old = (np.searchsorted(line, cuts[:-1], "right") - 1 for line in (edges, axis.edges))
    shares = np.diff(cuts**power) / np.diff(edges**power)[new]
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


def _warped(raster: Raster, edges: _Edges, crs: Crs, method: str | None) -> Alignment:
    shape = tuple(len(line) - 1 for line in edges)
    x_axis, y_axis = raster.axes

    def points(across: float, up: float) -> tuple[np.ndarray, np.ndarray]:
        """The point at these shares of each new cell, in the raster's coordinates."""
        assert raster.crs is not None
        x, y = (e[:-1] + share * np.diff(e) for e, share in zip(edges, (across, up), strict=True))
        x, y = crs.convert(x[:, None], y[None, :], raster.crs)
        x, y = (np.where(np.isfinite(p), p, np.nan) for p in (x, y))
        if raster.in_degrees:
            x = (x - raster.edges[0][0]) % 360 + raster.edges[0][0]
        return x, y

    corners = np.array([points(*shares) for shares in product((0, 1), repeat=2)])
    if raster.in_degrees and x_axis.circles_globe:
        x_axis = x_axis.with_copies()
    axes = _needed(x_axis, corners[:, 0]), _needed(y_axis, corners[:, 1])
    spans = np.maximum(*(np.ptp(corners[:, n], axis=0) / axes[n].step for n in (0, 1)))
    ratio = float(np.nanmedian(spans)) if np.isfinite(spans).any() else 1.0
    method = method or ("average" if ratio > _COARSER else "linear")
    if method == "average":
        affordable = min(_MAX_SIDE, math.isqrt(_MAX_POINTS // spans.size))
        side = max(2, min(math.ceil(_POINTS_PER_CELL * ratio), affordable))
        shares = product((np.arange(side) + 0.5) / side, repeat=2)
        spread: csr_array = sum(_at_points(axes, points(*s), "nearest") for s in shares) / side**2
        reach = spread
    else:
        spread, reach = (_at_points(axes, points(0.5, 0.5), how) for how in (method, "nearest"))
    return Alignment(
        raster.over(*axes),
        lambda values: (spread @ values.ravel()).reshape(shape),
        lambda values: (reach @ values.ravel()).reshape(shape),
        method != "nearest",
    )
