"""Open a NetCDF file: check that it is whole and of a sane size, and find the variable's group."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import netCDF4
import xarray as xr

from ...definition.rasters import Layer
from ...errors import ModelError, unknown
from ...grids.crs import Crs
from ...netcdf import close_netcdf, netcdf_file, open_netcdf
from .cf import read_xarray
from .netcdf_classic import check_length
from .raster import Raster, check_sides

#: To read any cell, the library unpacks the whole chunk that holds it.
_MAX_CHUNK_BYTES = 2**31
_ROOT = PurePosixPath("/")


def read_netcdf(path: Path, layer: Layer, crs: Crs | None, label: str, axes: int) -> Raster:
    try:
        with path.open("rb") as contents:
            check_length(contents)
        with netcdf_file(path) as file:
            _check_sizes(file, label)
            group, layer = _located(file, layer, axes, label)
        dataset = _opened(path, group)
        for parent in group.parents:
            dataset = _with_inherited(dataset, _opened(path, parent), axes)
    except ModelError:
        raise
    except (OSError, ValueError, RuntimeError, AttributeError) as error:
        raise ModelError(f"{label}: the file is damaged or cut short ({error}).") from None
    # xarray opens the file again for each block, so that it is never left locked.
    with dataset:
        return read_xarray(dataset, layer, crs, label, axes, partial(close_netcdf, dataset))


def _opened(path: Path, group: PurePosixPath) -> xr.Dataset:
    return open_netcdf(path, group=str(group), decode_cf=False)


def _with_inherited(dataset: xr.Dataset, parent: xr.Dataset, axes: int) -> xr.Dataset:
    """A group sees the coordinates, time bounds and grid mappings of the groups above it."""
    with parent:
        bounds = {variable.attrs.get("bounds") for variable in parent.variables.values()}
        for name, variable in parent.variables.items():
            fits = all(dataset.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
            if name not in dataset.variables and fits and (variable.ndim < axes or name in bounds):
                dataset[name] = variable.load()
    dataset.attrs = {**parent.attrs, **dataset.attrs}
    return dataset


def _groups(group: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    yield group
    for inner in group.groups.values():
        yield from _groups(inner)


def _located(
    file: netCDF4.Dataset, layer: Layer, axes: int, label: str
) -> tuple[PurePosixPath, Layer]:
    """The group that holds the layer, and the layer with its variable as that group names it."""
    maps = [
        PurePosixPath(group.path, name)
        for group in _groups(file)
        for name, variable in group.variables.items()
        if variable.ndim >= axes and not name.endswith(("bnds", "bounds"))
    ]
    if layer.variable is not None:
        layer = replace(layer, variable=str(layer.variable).lstrip("/"))
    if all(full.parent == _ROOT for full in maps):
        return _ROOT, layer
    names = [str(full).lstrip("/") for full in maps]
    if layer.variable is None:
        found = [full for full in maps if full.parent == _ROOT] or maps
    else:
        exact = [full for full in maps if full == _ROOT / str(layer.variable)]
        found = exact or [full for full in maps if full.name == layer.variable]
    if not found:
        raise unknown("variable", layer.variable, names, label)
    if len({full.parent for full in found}) > 1:
        raise ModelError(
            f'{label}: it holds {", ".join(names)}. Choose one, as in variable = "{names[0]}".'
        )
    return found[0].parent, replace(layer, variable=layer.variable and found[0].name)


def _check_sizes(file: netCDF4.Dataset, label: str) -> None:
    for group in _groups(file):
        check_sides({name: len(dimension) for name, dimension in group.dimensions.items()}, label)
        for name, variable in group.variables.items():
            chunk = variable.chunking()
            cells = math.prod(chunk) if isinstance(chunk, list) else 1
            if cells * getattr(variable.dtype, "itemsize", 1) > _MAX_CHUNK_BYTES:
                raise ModelError(
                    f"{label}: '{name}' is stored in chunks of {cells:,} cells, too many to read "
                    "at once. Save it in smaller ones, as nccopy -c does."
                )
