"""Keep a grid with a result."""

import json
from copy import deepcopy
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from pde import CylindricalSymGrid
from pde.grids.base import GridBase

from ..errors import ModelError
from ..grids.crs import Crs
from ..grids.geometry import geometry_of
from ..grids.habitat import MaskedGrid, area_unit, crs_of, lonlat_of

if TYPE_CHECKING:
    import xarray

#: Stored coordinates differ from their grid's by no more than this share.
_ROUNDING = 1e-12
_LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}


def store_grid(grid: GridBase) -> str:
    if isinstance(grid, CylindricalSymGrid) and grid.has_hole:
        # py-pde's own state leaves out the inner radius.
        return json.dumps({**json.loads(grid.state_serialized), "radius": grid.axes_bounds[0]})
    return str(grid.state_serialized)


# A result is asked for its grid again and again, and a few results may be open at once.
@lru_cache(maxsize=4)
def load_grid(text: str) -> GridBase:
    return GridBase.from_state(text)


def grid_in(dataset: "xarray.Dataset") -> GridBase:
    """The grid that a result was computed on."""
    if "grid" not in dataset.attrs:
        raise ModelError("This needs a result on a fixed grid.")
    grid = load_grid(dataset.attrs["grid"])
    for axis, centres in zip("xyz", grid.axes_coords, strict=False):
        own = dataset[axis].values if axis in dataset.dims else np.empty(0)
        if own.shape != centres.shape or not np.allclose(own, centres, rtol=_ROUNDING):
            raise ModelError(f"This needs all of a result's cells, in their order along {axis}.")
    return grid


def is_map(dataset: "xarray.Dataset") -> bool:
    """Whether a result has a two-dimensional habitat."""
    return "habitat" in dataset.coords and dataset["habitat"].ndim == 2


def georeference(dataset: "xarray.Dataset", grid: GridBase) -> "xarray.Dataset":
    """`dataset` with the habitat, the cells' true areas and the CRS of a `HabitatGrid`."""
    if not isinstance(grid, MaskedGrid):
        return dataset
    coordinates = _coordinates(store_grid(grid))
    for name in coordinates.keys() & dataset.data_vars.keys():
        raise ModelError(f"On a landscape the result needs the name '{name}'. Rename that species.")
    # Copies, lest a change to one result's areas reach the next.
    dataset = dataset.assign_coords(deepcopy(coordinates)).copy()
    dataset.attrs["grid"] = store_grid(grid)
    for array in dataset.data_vars.values():
        if "crs" in coordinates and {"x", "y"} <= set(array.dims):
            array.attrs["grid_mapping"] = "crs"
    return dataset


@lru_cache(maxsize=1)
def _coordinates(stored: str) -> dict[str, tuple[object, ...]]:
    grid = load_grid(stored)
    dims, crs = tuple("xyz"[: grid.dim]), crs_of(grid)
    areas = np.broadcast_to(geometry_of(grid).volumes, grid.shape).copy()
    units = {} if crs is None else {"units": area_unit(grid)}
    coordinates: dict[str, tuple[object, ...]] = {
        "habitat": (dims, grid.mask),
        "cell_area": (dims, areas, units),
    }
    if crs is None:
        return coordinates
    for dim, centres, attributes in zip(dims, grid.axes_coords, _axis_attributes(crs), strict=True):
        coordinates[dim] = (dim, centres, {**attributes, "axis": dim.upper()})
    if crs.kind == "degrees":
        coordinates["lon"] = ("x", grid.axes_coords[0], _LONGITUDE)
        coordinates["lat"] = ("y", grid.axes_coords[1], _LATITUDE)
    elif crs.kind == "projected":
        lon, lat = lonlat_of(grid)
        coordinates |= {"lon": (dims, lon, _LONGITUDE), "lat": (dims, lat, _LATITUDE)}
    if crs.kind != "plane":
        coordinates["crs"] = ((), np.int32(0), crs.cf_attributes())
    return coordinates


def _axis_attributes(crs: Crs) -> list[dict[str, str]]:
    if crs.kind == "degrees":
        return [_LONGITUDE, _LATITUDE]
    if crs.kind == "plane":
        return [{"units": crs.text}] * 2
    if crs.metres is None:
        return [
            {"standard_name": f"grid_{n}", "units": "degrees"} for n in ("longitude", "latitude")
        ]
    units = "m" if crs.metres == 1 else f"{crs.metres:.15g} m"
    return [
        {"standard_name": f"projection_{axis}_coordinate", "long_name": name, "units": units}
        for axis, name in (("x", "easting"), ("y", "northing"))
    ]
