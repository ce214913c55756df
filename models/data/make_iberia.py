"""Make the two rasters of parasitoid-climate. Needs global-land-mask, and about 1 GB of memory.

Run: python models/data/make_iberia.py
"""

from pathlib import Path

import numpy as np
import xarray as xr
from global_land_mask import globe
from scipy.ndimage import distance_transform_edt, label

WEST, SOUTH, STEP, COLUMNS, ROWS = -9.6, 36.0, 0.1, 130, 78
#: global-land-mask has 120 cells to a degree.
FINE = 12
#: Invented highlands: longitude, latitude, their two half-widths, and the cooling in °C.
HIGHLANDS = [(0.7, 42.7, 1.8, 0.4, 6), (-5.5, 42.9, 1.8, 0.4, 3), (-3.8, 41.0, 2.2, 1.0, 2.5)]


def centres(start: float, count: int, step: float) -> np.ndarray:
    return (start + step * (np.arange(count) + 0.5)).round(6)


def land() -> np.ndarray:
    """The cells that are mostly land, without the pieces of Africa on the southern border."""
    lon = centres(WEST, COLUMNS * FINE, STEP / FINE)
    lat = centres(SOUTH, ROWS * FINE, STEP / FINE)
    fine = globe.is_land(*np.meshgrid(lat, lon, indexing="ij"))
    mask = fine.reshape(ROWS, FINE, COLUMNS, FINE).mean(axis=(1, 3)) >= 0.5
    pieces, _ = label(mask)
    african = mask & (centres(SOUTH, ROWS, STEP)[:, None] < 37.2)
    african &= centres(WEST, COLUMNS, STEP) > -1.5
    return mask & ~np.isin(pieces, pieces[african])


def temperature(lon: np.ndarray, lat: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """A made-up yearly mean: cooler to the north, inland and in three highlands."""
    lon, lat = np.meshgrid(lon, lat)
    inland = np.tanh(distance_transform_edt(mask) * STEP)
    cooling = sum(
        drop * np.exp(-(((lon - x) / wide) ** 2) - ((lat - y) / high) ** 2)
        for x, y, wide, high, drop in HIGHLANDS
    )
    return 19.5 - 0.8 * (lat - SOUTH) - inland - cooling


def save(name: str, variable: str, values: np.ndarray, own: dict, about: dict, **packing) -> None:
    coordinates = {
        "lat": ("lat", centres(SOUTH, ROWS, STEP), {"units": "degrees_north"}),
        "lon": ("lon", centres(WEST, COLUMNS, STEP), {"units": "degrees_east"}),
    }
    dataset = xr.Dataset({variable: (("lat", "lon"), values, own)}, coordinates, about)
    dataset.to_netcdf(
        Path(__file__).with_name(name), encoding={variable: {"zlib": True, **packing}}
    )


if __name__ == "__main__":
    mask = land()
    save(
        "iberia-land.nc",
        "land",
        np.where(mask, 1.0, np.nan),
        {"long_name": "land"},
        {
            "title": "Land of the Iberian Peninsula and the Balearics, at 0.1 degrees",
            "source": "global-land-mask 1.0.0 (Todd Karin, MIT licence), from NOAA's GLOBE data",
        },
        dtype="int8",
        _FillValue=0,
    )
    save(
        "iberia-synthetic-temperature.nc",
        "synthetic_temperature",
        temperature(centres(WEST, COLUMNS, STEP), centres(SOUTH, ROWS, STEP), mask),
        {"long_name": "SYNTHETIC yearly mean temperature", "units": "degC"},
        {"title": "SYNTHETIC temperatures, made by a formula. They are not observations."},
        dtype="int16",
        scale_factor=0.001,
        _FillValue=-32768,
    )
