"""Which of a raster's cells a grid needs, and how many of them go to one of its own."""

from collections.abc import Sequence

import numpy as np

from ....grids.crs import Crs
from ..raster import Axis, Raster

#: Points along each side of the lattice that stands for a grid in another CRS.
_LATTICE = 65
#: A pole or a bend may lie between those points, up to this share of their span beyond them.
_MARGIN = 1 / 32

Edges = Sequence[np.ndarray]


def is_warped(raster: Raster, crs: Crs | None) -> bool:
    """Whether the rows and columns of the raster run otherwise than those of a grid in `crs`."""
    own = raster.crs
    return own is not None and crs is not None and crs.kind != "plane" and not own.same_as(crs)


def in_own_unit(raster: Raster, edges: Edges, crs: Crs | None) -> Edges:
    """The edges of a grid that is not warped, in the raster's coordinates."""
    if raster.crs is None or crs is None:
        return edges
    return [crs.convert(line, 0, raster.crs)[0] for line in edges]


def window(raster: Raster, edges: Edges, crs: Crs | None, spare: int = 0) -> Raster:
    """The part of `raster` under the grid, with a cell and `spare` more on every side."""
    if is_warped(raster, crs):
        lines = [widened(points) for points in lattice_in(raster, edges, crs)]
    else:
        lines = list(in_own_unit(raster, edges, crs))
    axes = list(raster.axes)
    if raster.in_degrees and lines[0].size:
        axes[0] = axes[0].near(lines[0].mean()).with_copies()
    return raster.over(*(_needed(a, line, spare) for a, line in zip(axes, lines, strict=True)))


def cell_sides(raster: Raster, edges: Edges, crs: Crs | None) -> np.ndarray:
    """For each of the grid's axes, the side of a typical cell of its own, in the raster's cells."""
    steps = np.array([axis.step for axis in raster.axes])
    if not is_warped(raster, crs):
        return np.array([e[1] - e[0] for e in in_own_unit(raster, edges, crs)]) / steps
    x, y = lattice_in(raster, edges, crs)
    sides = []
    for axis, line in enumerate(edges):
        lengths = np.hypot(np.diff(x, axis=axis) / steps[0], np.diff(y, axis=axis) / steps[1])
        typical = np.nanmedian(lengths) if np.isfinite(lengths).any() else np.nan
        sides.append(typical * (_LATTICE - 1) / (len(line) - 1))
    return np.nan_to_num(sides, nan=1.0)


def converted(
    x: np.ndarray, y: np.ndarray, crs: Crs, target: Crs, near: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Points in `target`: NaN if it lacks them, and with longitudes about `near` or together."""
    x, y = (np.where(np.isfinite(p), p, np.nan) for p in crs.convert(x, y, target))
    if target.kind == "degrees":
        if near is None:
            near = float(np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(x))))))
        x = x - 360 * np.round((x - near) / 360)
    return x, y


def lattice_in(raster: Raster, edges: Edges, crs: Crs | None) -> tuple[np.ndarray, np.ndarray]:
    """Points all over a grid, in the raster's coordinates."""
    assert crs is not None and raster.crs is not None
    x, y = (np.linspace(line[0], line[-1], _LATTICE) for line in edges)
    return converted(x[:, None], y[None, :], crs, raster.crs)


def widened(points: np.ndarray) -> np.ndarray:
    """The two ends of all that lies among the points of a lattice, or nothing if none is known."""
    points = points[np.isfinite(points)]
    if not points.size:
        return points
    return np.array([points.min(), points.max()]) + np.array([-1, 1]) * _MARGIN * np.ptp(points)


def _needed(axis: Axis, points: np.ndarray, spare: int) -> Axis:
    low, high = np.searchsorted(axis.edges, [points.min(), points.max()]) if points.size else (0, 0)
    start = min(max(low - 2 - spare, 0), max(len(axis) - 2, 0))
    return axis.part(start, min(max(high + 1 + spare, 2), len(axis)))
