"""Plain statistics of a field over its cells."""

from dataclasses import replace

import numpy as np

from ...grids.geometry import Geometry

#: Differences below this share of a value are rounding, or near enough.
ROUNDING = 1e-11


def inhabited(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The values in the habitat's cells, along one last axis."""
    if geometry.mask is not None:
        return values[..., geometry.mask]
    return values.reshape(*values.shape[: values.ndim - len(geometry.shape)], -1)


def total(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    return inhabited(values, geometry) @ inhabited(geometry.weights, geometry)


def average(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    return total(values, geometry) / geometry.weights.sum()


def spacings(geometry: Geometry) -> list[float]:
    """The mean width of the cells along each axis."""
    return [float(np.mean(width)) for width in geometry.widths]


def lengths(geometry: Geometry) -> list[float]:
    return [width * count for width, count in zip(spacings(geometry), geometry.shape, strict=True)]


def evenly(
    values: np.ndarray, geometry: Geometry, cells: int | None = None
) -> tuple[np.ndarray, Geometry]:
    """The species' `values` on equal cells, if they are on a mesh of unequal ones."""
    if len(geometry.shape) > 1 or np.ndim(geometry.widths[0]) == 0:
        return values, geometry
    (centres,), (widths,) = geometry.centres, geometry.widths
    ends = centres[0] - widths[0] / 2, centres[-1] + widths[-1] / 2
    edges, width = np.linspace(*ends, (cells or len(centres)) + 1, retstep=True)
    points = (edges[1:] + edges[:-1]) / 2
    volumes = width * np.interp(points, centres, geometry.volumes / widths)
    even = replace(geometry, centres=(points,), widths=(float(width),), volumes=volumes)
    return np.array([np.interp(points, centres, row) for row in values]), even
