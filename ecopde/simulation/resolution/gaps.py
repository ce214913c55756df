"""Warn of a barrier in a mask's outline that passes between the centres of the cells."""

import numpy as np

from ...grids.edges.outlines import Formula, Outline, Polygons
from ...grids.faces import open_faces
from ...grids.geometry import Geometry
from ...language.operators import AXES, COORDINATES
from ...stepping.intervals import Interval, enclose
from .remedy import Advice, more_cells

#: The fewest and the most points on the way between two centres, and the most on all such ways.
_FEWEST_POINTS, _MOST_POINTS, _ALL_POINTS = 4, 256, 1_000_000
#: A barrier so many cells wide holds a centre of every row that crosses it.
_ACROSS = 1.5
#: A real coast has inlets of every size. One counts if the way round it leads so many cells off.
#: So many of them are tried.
_DETOUR, _MOST_TRIED = 3, 200


def missed_barrier(outline: Outline, geometry: Geometry) -> Advice | None:
    """The thinnest barrier that two neighbouring cells exchange across, if there is one."""
    found = [_thinnest(outline, geometry, axis) for axis in range(len(geometry.shape))]
    crossings = [crossing for crossing in found if crossing]
    if not crossings:
        return None
    width, place = min(crossings)
    point = ", ".join(f"{axis} = {x:.4g}" for axis, x in zip(AXES, place, strict=False))
    factors = [_ACROSS / crossing[0] if crossing else 1.0 for crossing in found]
    fence = "give the outline, as one shape, under [barriers] too, with permeability = 0"
    other_remedy = "widen it" if isinstance(outline, Formula) else fence
    return Advice(
        f"domain.mask: near {point} the habitat is split by a gap that is only {width:.2g} cells "
        f"wide, so the cells on its two sides exchange across it. {more_cells(geometry, factors)} "
        f"Or {other_remedy}.",
        max(factors),
    )


def _thinnest(
    outline: Outline, geometry: Geometry, axis: int
) -> tuple[float, tuple[float, ...]] | None:
    """The width in cells and the place of a barrier between neighbours along `axis`."""
    cells = np.nonzero(np.delete(open_faces(geometry, axis), [0, -1], axis))
    starts = np.array([line[index] for line, index in zip(geometry.centres, cells, strict=True)])
    steps = np.diag([np.ptp(line) / max(len(line) - 1, 1) for line in geometry.centres])[..., None]
    step = steps[axis]
    if isinstance(outline, Formula):
        ranges = dict(zip(COORDINATES, map(Interval, starts, starts + step), strict=False))
        is_clear = np.broadcast_to(enclose(outline.formula, ranges).low == 1, len(cells[0]))
    else:
        is_clear = outline.holds_segments(starts.T, (starts + step).T)
    starts = starts[:, ~is_clear]
    if not starts.size:
        return None
    count = int(np.clip(_ALL_POINTS // starts.shape[1], _FEWEST_POINTS, _MOST_POINTS))
    widths = _share_outside(outline, starts, step, count)
    starts, widths = starts[:, widths > 0], widths[widths > 0]
    # The rim of a hole often clips the way. A barrier also cuts the rows to either side.
    for aside in np.delete(steps, axis, 0):
        for sign in (-1, 1):
            is_cut = _share_outside(outline, starts + sign * aside - step, 3 * step, 3 * count) > 0
            starts, widths = starts[:, is_cut], widths[is_cut]
    if isinstance(outline, Polygons):
        reach = _DETOUR * steps.sum(axis=0).ravel()
        tried = np.arange(len(widths))[:: 1 + len(widths) // _MOST_TRIED]
        kept = [
            n for n in tried if outline.parts_nearby(starts[:, n], (starts + step)[:, n], reach)
        ]
        starts, widths = starts[:, kept], widths[kept]
    if not widths.size:
        return None
    thinnest = widths.argmin()
    return float(widths[thinnest]), tuple((starts + step / 2)[:, thinnest].tolist())


def _share_outside(outline: Outline, starts: np.ndarray, way: np.ndarray, count: int) -> np.ndarray:
    points = starts[..., None] + way[..., None] * (np.arange(count) + 0.5) / count
    return np.asarray(1 - outline.contains(list(points)).mean(axis=-1))
