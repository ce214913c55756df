"""Give a rotated raster rows that run east, as a domain's must."""

from dataclasses import replace

import numpy as np

from ....grids.crs import RotatedCrs
from ..raster import Axis, Raster
from .blocks import Regridding


def upright(raster: Raster) -> Raster:
    """Cells of the same size along the axes of the CRS, each with the nearest stored value."""
    if not isinstance(crs := raster.crs, RotatedCrs):
        return raster
    corners = crs.to_base(*np.meshgrid(*(line[[0, -1]] for line in raster.edges)))
    x, y = (
        Axis.between(ends.min(), ends.max(), max(1, round(np.ptp(ends) / np.hypot(*steps))))
        for ends, steps in zip(corners, crs.matrix, strict=True)
    )

    def load(frame: int, i: slice, j: slice) -> np.ndarray:
        edges = x.edges[i.start : i.stop + 1], y.edges[j.start : j.stop + 1]
        regridding = Regridding(raster, edges, crs.base)
        return regridding.map("nearest", lambda block: block(block.source.read(frame)))

    return replace(raster, axes=(x, y), crs=crs.base, load=load)
