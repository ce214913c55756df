"""The exact overlaps of the cells of two maps, and their areas on the ground."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, hstack

from ....aliases import Numbers
from ....grids.crs import Crs, zone_area
from .windows import Edges, converted

#: An overlap of less than this share of a cell is rounding: the two cells only touch.
SLIVER = 1e-9
#: Cells are clipped so many at a time, which bounds the memory.
_AT_ONCE = 2**16
#: A cell whose image spans more new cells than this may lie across a cut of the projection. It
#: does if its middle is this share of that span away from the middle of its corners.
_SUSPECT_SPAN, _TORN = 2, 0.2
#: A projection's scale is measured at so many points to a side, over this share of the side.
_SCALE_POINTS, _SCALE_STEP = 33, 1e-3
#: A scale that varies by less than this share is even, as a grid takes it to be.
_EVEN_SCALE = 1e-3


def cell_shares(old: Edges, old_crs: Crs, new: Edges, crs: Crs) -> csr_array:
    """The share of each new cell's ground that each old cell covers. Both count in C order.

    The old cells must be small enough for their sides to stay straight.
    """
    rows = max(1, _AT_ONCE // len(old[1]))
    parts = [
        _clipped((old[0][start : start + rows + 1], old[1]), old_crs, new, crs)
        for start in range(0, len(old[0]) - 1, rows)
    ]
    shares = hstack([part for part, _ in parts], format="csr")
    ground = ground_scale(old, old_crs) * np.outer(*map(np.diff, old))
    images = np.concatenate([areas for _, areas in parts])
    weighted = shares @ diags_array(ground.ravel() / np.where(images > 0, images, np.inf))
    totals = weighted.sum(axis=1)
    return diags_array(shares.sum(axis=1) / np.where(totals > 0, totals, np.inf)) @ weighted


def zones(latitudes: np.ndarray) -> np.ndarray:
    """In proportion to the area between the equator and each latitude, in degrees."""
    return zone_area(np.radians(np.clip(latitudes, -90, 90)))


def ground_scale(edges: Edges, crs: Crs) -> Numbers:
    """In proportion to each cell's area on the ground over its area on the map."""
    if crs.kind != "projected":
        return np.diff(zones(edges[1])) / np.diff(edges[1]) if crs.kind == "degrees" else 1.0
    from scipy.interpolate import RectBivariateSpline

    lattice = [np.linspace(line[0], line[-1], _SCALE_POINTS) for line in edges]
    x, y = lattice[0][:, None], lattice[1][None, :]
    dx, dy = (_SCALE_STEP * np.ptp(line) for line in edges)
    east = crs.in_space(x + dx, y) - crs.in_space(x - dx, y)
    north = crs.in_space(x, y + dy) - crs.in_space(x, y - dy)
    scale = np.linalg.norm(np.cross(east, north), axis=-1)
    on_globe = scale > 0
    if not on_globe.any() or np.ptp(scale[on_globe]) < _EVEN_SCALE * scale[on_globe].min():
        return 1.0
    relative = np.where(on_globe, scale / np.median(scale[on_globe]), 1.0)
    centres = ((line[1:] + line[:-1]) / 2 for line in edges)
    return np.exp(RectBivariateSpline(*lattice, np.log(relative))(*centres))


def _clipped(old: Edges, old_crs: Crs, new: Edges, crs: Crs) -> tuple[csr_array, np.ndarray]:
    """The overlaps, and the old cells' whole areas, on a map whose unit square is a new cell."""
    shape = [len(line) - 1 for line in new]
    widths = [np.ptp(line) / count for line, count in zip(new, shape, strict=True)]

    def placed(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
        points = converted(x[:, None], y[None, :], old_crs, crs, near=new[0].mean())
        return [(p - line[0]) / w for p, line, w in zip(points, new, widths, strict=True)]

    x, y = (
        np.stack([p[:-1, :-1], p[1:, :-1], p[1:, 1:], p[:-1, 1:]]).reshape(4, -1)
        for p in placed(*old)
    )
    turns: Sequence[float] = (0.0,)
    if crs.kind == "degrees":
        turn = 360 / widths[0]
        x = x - turn * np.round((x - x[0]) / turn)
        turns = (-turn, 0.0, turn)
    spans = np.maximum(np.ptp(x, axis=0), np.ptp(y, axis=0))
    is_whole = np.isfinite(spans)
    if crs.kind != "degrees" and (spans > _SUSPECT_SPAN).any():
        mid_x, mid_y = map(np.ravel, placed(*((line[1:] + line[:-1]) / 2 for line in old)))
        shift = np.hypot(mid_x - x.mean(axis=0), mid_y - y.mean(axis=0))
        is_whole &= (spans <= _SUSPECT_SPAN) | (shift < _TORN * spans)
    x, y = np.where(is_whole, x, -1), np.where(is_whole, y, -1)
    areas = np.abs((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2
    return sum(_on_lattice(x + turn, y, areas, shape) for turn in turns), areas


def _on_lattice(x: np.ndarray, y: np.ndarray, areas: np.ndarray, shape: list[int]) -> csr_array:
    """The area that each quadrangle, a column of `x` and `y`, has in each unit square."""
    (west, columns), (south, rows) = (_range(p, n) for p, n in zip((x, y), shape, strict=True))
    counts = columns * rows
    old = np.repeat(np.arange(len(counts)), counts)
    i, j = np.divmod(np.arange(len(old)) - (np.cumsum(counts) - counts)[old], rows[old])
    i, j = i + west[old], j + south[old]
    x, y, overlaps = x[:, old] - i, y[:, old] - j, areas[old]
    is_cut = ((x < 0) | (x > 1) | (y < 0) | (y > 1)).any(axis=0)
    overlaps[is_cut] = _in_unit_square(x[:, is_cut], y[:, is_cut])
    kept = overlaps > SLIVER * areas[old]
    entries = overlaps[kept], ((i * shape[1] + j)[kept], old[kept])
    return coo_array(entries, shape=(shape[0] * shape[1], len(counts))).tocsr()


def _range(corners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first of `count` unit intervals that each column of `corners` reaches, and how many."""
    first = np.clip(np.floor(corners.min(axis=0)), 0, count).astype(int)
    return first, np.clip(np.ceil(corners.max(axis=0)), 0, count).astype(int) - first


def _in_unit_square(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """By Green's theorem: the integral of y dx round each polygon, both held within 0 and 1."""
    run, rise = np.roll(x, -1, axis=0) - x, np.roll(y, -1, axis=0) - y
    start = np.clip(x, 0, 1)
    end = np.roll(start, -1, axis=0)
    slope = rise / np.where(run == 0, 1, run)
    first, last = y + slope * (start - x), y + slope * (end - x)
    low, high = np.minimum(first, last), np.maximum(first, last)
    floor, ceiling = np.clip(low, 0, 1), np.clip(high, 0, 1)
    integral = (ceiling - floor) * (ceiling + floor) / 2 + np.maximum(high - np.maximum(low, 1), 0)
    height = np.divide(integral, high - low, out=floor, where=high > low)
    return np.abs(np.sum((end - start) * height, axis=0))
