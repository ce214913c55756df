"""Data on a grid: arrays, rasters and climate going in, and maps coming out.

The path that a model without rasters takes imports none of xarray, rasterio and pyproj.
"""

from .domain import domain_table, grid_for
from .stored import georeference, is_map, load_grid, store_grid
from .values import fields_on, on_grid

__all__ = [
    "domain_table",
    "fields_on",
    "georeference",
    "grid_for",
    "is_map",
    "load_grid",
    "on_grid",
    "store_grid",
]
