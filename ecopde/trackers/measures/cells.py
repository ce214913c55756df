"""Plain statistics of a field over its cells."""

import numpy as np

from ...grids.geometry import Geometry, MeshGeometry

#: Differences below this share of a value are rounding, or near enough.
ROUNDING = 1e-11


def inhabited(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The values in the habitat's cells, along one last axis."""
    if geometry.mask is not None:
        return values[..., geometry.mask]
    return values.reshape(*values.shape[: values.ndim - len(geometry.shape)], -1)


def total(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The integral over the habitat."""
    return inhabited(values, geometry) @ inhabited(geometry.weights, geometry)


def average(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The mean over the habitat, weighted by the cells' volumes."""
    return total(values, geometry) / geometry.weights.sum()


def lengths(geometry: Geometry) -> list[float]:
    """The domain's true length along each axis."""
    return [width * count for width, count in zip(geometry.spacings, geometry.shape, strict=True)]


def evenly(
    values: np.ndarray, geometry: Geometry, cells: int | None = None
) -> tuple[np.ndarray, Geometry]:
    """The species' `values` on equal cells, if they are on a moving mesh."""
    if not isinstance(geometry, MeshGeometry):
        return values, geometry
    centres, widths = geometry.centres[0], np.asarray(geometry.widths[0])
    ends = centres[0] - widths[0] / 2, centres[-1] + widths[-1] / 2
    edges, width = np.linspace(*ends, (cells or len(centres)) + 1, retstep=True)
    points = (edges[1:] + edges[:-1]) / 2
    volumes = width * np.interp(points, centres, geometry.volumes / widths)
    even = Geometry(
        (points,), geometry.periodic, (float(width),), geometry.areas, volumes, geometry.dimension
    )
    return np.array([np.interp(points, centres, row) for row in values]), even
