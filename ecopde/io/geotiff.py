"""Write maps as a GeoTIFF."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray

from ..aliases import FilePath
from ..errors import ModelError
from ..grids.crs import geo_library
from ..grids.habitat import crs_of
from ..landscape.stored import grid_in
from .dates import calendar_of
from .layout import frame_index, species_of
from .safe_write import whole_file

#: The format counts bands in 16 bits.
_MOST_BANDS = 2**16 - 1
#: Digits of a time in a band's name: as `print` shows it, and more only to tell two apart.
_DIGITS = (6, 10, 17)


class _Band(NamedTuple):
    name: str
    values: xarray.Variable
    tags: dict[str, str]


def to_geotiff(
    dataset: xarray.Dataset,
    path: FilePath,
    species: str | Sequence[str] | None = None,
    *,
    time: float | Sequence[float] | str | None = None,
    data: xarray.Dataset | xarray.DataArray | None = None,
    overwrite: bool = False,
) -> None:
    """Frames of a result, or else `data`, an xarray object over the result's own cells."""
    tags = {}
    if data is None:
        data = dataset[species_of(dataset, species)].isel(time=_frames(dataset, time))
        tags = {} if "time" in data.dims else {"time": repr(float(data["time"]))}
    elif (
        species is not None
        or time is not None
        or not isinstance(data, xarray.Dataset | xarray.DataArray)
    ):
        raise ModelError("data: give an xarray object over x and y, and no species or time.")
    elif isinstance(data, xarray.DataArray):
        data = data.to_dataset(name=data.name or "data")
    write_bands(data.assign_attrs(dataset.attrs), path, tags, overwrite=overwrite)


def write_bands(
    maps: xarray.Dataset, path: FilePath, tags: dict[str, str], *, overwrite: bool
) -> None:
    """Each variable at each time as a named band: north up, and NaN outside the habitat."""
    grid = grid_in(maps)
    if (crs := crs_of(grid)) is None:
        raise ModelError("Only a result on a raster's domain has the coordinates of a GeoTIFF.")
    count = sum(array.sizes.get("time", 1) for array in maps.data_vars.values())
    if not 0 < count <= _MOST_BANDS:
        raise ModelError(
            f"A GeoTIFF holds from 1 to {_MOST_BANDS} bands, not {count}. Choose species or times."
        )
    bands = list(_bands(maps))
    rasterio = geo_library("rasterio", "Writing a GeoTIFF")
    (west, _), (_, north) = grid.axes_bounds
    width, height = grid.discretization
    unit = "metre" if crs.metres == 1 else "unit"
    plane = f'LOCAL_CS["plane",UNIT["{unit}",{crs.metres}],AXIS["X",EAST],AXIS["Y",NORTH]]'
    profile = {
        "driver": "GTiff",
        "width": grid.shape[0],
        "height": grid.shape[1],
        "count": len(bands),
        "dtype": "float64",
        "nodata": np.nan,
        "compress": "deflate",
        "interleave": "band",
        "bigtiff": "if_safer",
        "crs": plane if crs.kind == "plane" else crs.text,
        "transform": rasterio.Affine(width, 0, west, 0, -height, north),
    }
    # Without this, GDAL puts a CRS that the format cannot hold in a second file.
    with whole_file(path, overwrite=overwrite) as scratch, rasterio.Env(GDAL_PAM_ENABLED="NO"):
        with rasterio.open(scratch, "w", **profile) as file:
            file.update_tags(**tags)
            for number, band in enumerate(bands, 1):
                values = np.where(grid.mask, band.values.compute().transpose("x", "y"), np.nan)
                file.write(values.T[::-1], number)
                file.set_band_description(number, band.name)
                file.update_tags(number, **band.tags)
        with rasterio.open(scratch) as file:
            if not file.crs:
                raise ModelError(f"A GeoTIFF cannot hold this CRS, {crs.name}. Save as NetCDF.")


def _frames(
    dataset: xarray.Dataset, time: float | Sequence[float] | str | None
) -> int | list[int] | slice:
    if isinstance(time, str):
        if time != "all":
            raise ModelError(f'time: give a number, a list of them or "all", not {time!r}.')
        return slice(None)
    if isinstance(time, Sequence | np.ndarray | xarray.DataArray):
        times = np.asarray(time, object).tolist()
        if isinstance(times, list):
            return list(dict.fromkeys(frame_index(dataset, t) for t in times))
        return frame_index(dataset, times)
    return frame_index(dataset, time)


def _bands(maps: xarray.Dataset) -> Iterator[_Band]:
    moments = _moments(maps) if "time" in maps.dims else []
    for name, array in maps.data_vars.items():
        if set(array.dims) - {"time"} != {"x", "y"}:
            axes = ", ".join(map(str, array.dims))
            raise ModelError(f"data: {name} lies over {axes}, not x and y alone, or with time.")
        if "time" not in array.dims:
            yield _Band(str(name), array.variable, {})
            continue
        for index, (label, tags) in enumerate(moments):
            yield _Band(f"{name} {label}", array.variable.isel(time=index), tags)


def _moments(maps: xarray.Dataset) -> list[tuple[str, dict[str, str]]]:
    """Each frame's tags, with the shortest label that tells it from the others."""
    times = maps["time"].values
    if times.dtype.kind not in "iuf":
        raise ModelError("data: its times must be numbers, as those of the result are.")
    tags = [{"time": repr(float(t))} for t in times]
    choices = [[f"t={t:.{digits}g}" for t in times] for digits in _DIGITS]
    if calendar := calendar_of(maps):
        dates = calendar.dates(times)
        choices[:0] = [dates.astype(f"datetime64[{unit}]").astype(str).tolist() for unit in "Dms"]
        tags = [{**own, "date": str(date)} for own, date in zip(tags, dates, strict=True)]
    labels = next((labels for labels in choices if len(set(labels)) == len(times)), choices[-1])
    return list(zip(labels, tags, strict=True))
