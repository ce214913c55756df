"""The true sizes of a map's cells and faces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aliases import Numbers
from .crs import Crs, meridian_radius, parallel_radius, zone_area

#: Cells of a projection whose sizes differ by less than this are taken as equal.
_EQUAL_CELLS = 1e-3
#: Sizes in a row that differ by less than this differ by the projection's rounding alone.
_EQUAL_ALONG_ROW = 1e-8


class CellSizes(NamedTuple):
    """As in `Geometry`. `skew` is how far each cell's corners are from square, in degrees."""

    widths: tuple[Numbers, ...]
    areas: tuple[Numbers, ...]
    volumes: Numbers
    skew: Numbers = 0.0

    def finite(self) -> "CellSizes":
        """With some positive size for the cells that lie off the globe, and hold no habitat."""
        widths, areas = (tuple(map(_finite, group)) for group in (self.widths, self.areas))
        return CellSizes(widths, areas, _finite(self.volumes), self.skew)


def box_sizes(widths: Sequence[float]) -> CellSizes:
    volume = float(np.prod(widths))
    return CellSizes(tuple(map(float, widths)), tuple(float(volume / w) for w in widths), volume)


def map_sizes(crs: Crs, x: np.ndarray, y: np.ndarray, unit: float) -> CellSizes:
    """For the cells between the even edges `x` and `y`, in a unit of `unit` metres.

    NaN where a cell of a projection lies off the globe.
    """
    if crs.kind == "plane":
        return box_sizes([np.ptp(e) / (len(e) - 1) * (crs.metres or 1) / unit for e in (x, y)])
    return (_graticule if crs.kind == "degrees" else _projected)(crs, x, y, unit)


def _graticule(crs: Crs, x: np.ndarray, y: np.ndarray, unit: float) -> CellSizes:
    step = np.radians(np.ptp(x) / (len(x) - 1))
    # A row that is centred on a pole is half a row.
    edges = np.radians(np.clip(y, -90, 90))[None, :]
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    height = meridian_radius(middles) * np.diff(edges) / unit
    widths = (parallel_radius(middles) * step / unit, height)
    areas = (height, parallel_radius(edges) * step / unit)
    return CellSizes(widths, areas, np.diff(zone_area(edges)) * step / unit**2)


def _projected(crs: Crs, x: np.ndarray, y: np.ndarray, unit: float) -> CellSizes:
    corners = crs.in_space(x[:, None], y[None, :])
    x_faces = crs.along_ground(corners[:, 1:], corners[:, :-1]) / unit
    y_faces = crs.along_ground(corners[1:], corners[:-1]) / unit
    widths = ((y_faces[:, 1:] + y_faces[:, :-1]) / 2, (x_faces[1:] + x_faces[:-1]) / 2)

    rising, falling = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    along, across = rising + falling, rising - falling
    with np.errstate(invalid="ignore"):
        lengths = np.linalg.norm(along, axis=-1) * np.linalg.norm(across, axis=-1)
        skew = np.arcsin(np.minimum(np.abs(np.sum(along * across, axis=-1)) / lengths, 1))
    volumes = widths[0] * widths[1] * np.cos(skew)

    square = np.all(np.cos(skew) > 1 - _EQUAL_CELLS)
    if square and all(
        np.ptp(measure) < _EQUAL_CELLS * np.mean(measure) for measure in (*widths, volumes)
    ):
        return box_sizes([np.mean(width) for width in widths])._replace(skew=np.degrees(skew))
    rows = [_by_row(measure) for measure in (*widths, x_faces, y_faces, volumes)]
    return CellSizes(tuple(rows[:2]), tuple(rows[2:4]), rows[4], np.degrees(skew))


def _finite(measure: Numbers) -> Numbers:
    if np.isfinite(measure).all():
        return measure
    return np.where(np.isfinite(measure), measure, np.nanmax(measure))


def _by_row(measure: np.ndarray) -> np.ndarray:
    """One value for each row, if that is all there is to it, as in Mercator's projection."""
    return (
        measure[:1] if np.allclose(measure, measure[:1], rtol=_EQUAL_ALONG_ROW, atol=0) else measure
    )
