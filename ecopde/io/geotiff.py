"""Write maps as a GeoTIFF."""

from collections.abc import Sequence

import numpy as np
import xarray

from ..aliases import FilePath
from ..errors import ModelError
from ..grids.crs import geo_library
from ..grids.habitat import crs_of
from ..landscape.stored import grid_in
from .layout import frame_at, species_of
from .safe_write import whole_file


def to_geotiff(
    dataset: xarray.Dataset,
    path: FilePath,
    species: str | Sequence[str] | None = None,
    *,
    time: float | None = None,
    data: xarray.Dataset | xarray.DataArray | None = None,
    overwrite: bool = False,
) -> None:
    """One frame of a result, or else `data`, an xarray object over the result's own cells."""
    if data is None:
        frame = frame_at(dataset, time)
        data, tags = frame[species_of(dataset, species)], {"time": repr(float(frame["time"]))}
    elif (
        species is not None
        or time is not None
        or not isinstance(data, xarray.Dataset | xarray.DataArray)
    ):
        raise ModelError("data: give an xarray object over x and y, and no species or time.")
    else:
        tags = {}
        if isinstance(data, xarray.DataArray):
            data = data.to_dataset(name=data.name or "data")
    if "grid" in dataset.attrs:
        data = data.assign_attrs(grid=dataset.attrs["grid"])
    write_bands(data, path, tags, overwrite=overwrite)


def write_bands(
    maps: xarray.Dataset, path: FilePath, tags: dict[str, str], *, overwrite: bool
) -> None:
    """Each variable as a named band: north up, and NaN outside the habitat."""
    grid = grid_in(maps)
    if (crs := crs_of(grid)) is None:
        raise ModelError("Only a result on a raster's domain has the coordinates of a GeoTIFF.")
    for name, band in maps.data_vars.items():
        if set(band.dims) != {"x", "y"}:
            axes = ", ".join(map(str, band.dims))
            raise ModelError(f"data: {name} lies over {axes}, not x and y alone.")
    rasterio = geo_library("rasterio", "Writing a GeoTIFF")
    (west, _), (_, north) = grid.axes_bounds
    width, height = grid.discretization
    unit = "metre" if crs.metres == 1 else "unit"
    plane = f'LOCAL_CS["plane",UNIT["{unit}",{crs.metres}],AXIS["X",EAST],AXIS["Y",NORTH]]'
    profile = {
        "driver": "GTiff",
        "width": grid.shape[0],
        "height": grid.shape[1],
        "count": len(maps.data_vars),
        "dtype": "float64",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": plane if crs.kind == "plane" else crs.text,
        "transform": rasterio.Affine(width, 0, west, 0, -height, north),
    }
    # Without this, GDAL puts a CRS that the format cannot hold in a second file.
    with whole_file(path, overwrite=overwrite) as scratch, rasterio.Env(GDAL_PAM_ENABLED="NO"):
        with rasterio.open(scratch, "w", **profile) as file:
            file.update_tags(**tags)
            for number, (name, band) in enumerate(maps.data_vars.items(), 1):
                values = np.where(grid.mask, band.transpose("x", "y").values, np.nan)
                file.write(values.T[::-1], number)
                file.set_band_description(number, str(name))
        with rasterio.open(scratch) as file:
            if not file.crs:
                raise ModelError(f"A GeoTIFF cannot hold this CRS, {crs.name}. Save as NetCDF.")
