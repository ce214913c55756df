from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import ecopde
from ecopde import landscape


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the shared rasters are absent")
    return folder


@pytest.fixture(scope="session")
def iris():
    return Path(pytest.importorskip("iris_sample_data").path)


@pytest.fixture
def lonlat():
    """Make a map from values over (lat, lon), or (time, lat, lon), and its south-west corner."""

    def make(values, west=0.0, south=40.0, step=1.0, time=None, **attrs):
        values = np.asarray(values)
        coords = {} if time is None else {"time": time}
        coords["lat"] = south + step * (np.arange(values.shape[-2]) + 0.5)
        coords["lon"] = west + step * (np.arange(values.shape[-1]) + 0.5)
        return xr.DataArray(values, coords, tuple(coords), name="tas", attrs=attrs)

    return make


@pytest.fixture
def geotiff(tmp_path):
    """Write bands of rows that run north to south, unless `up`."""

    def write(bands, west, south, step, crs, *, up=False, name="map.tif", nodata=None, **extras):
        bands = np.array(bands, ndmin=3)
        count, rows, columns = bands.shape
        top, down = (south, step) if up else (south + rows * step, -step)
        transform = rasterio.Affine(step, 0, west, 0, down, top)
        path = tmp_path / name
        profile = {"crs": crs, "transform": transform, "dtype": bands.dtype, "nodata": nodata}
        with rasterio.open(path, "w", "GTiff", columns, rows, count, **profile) as file:
            file.write(bands)
            for key, value in extras.items():
                setattr(file, key, value)
        return path

    return write


@pytest.fixture
def parameter():
    """What an entry of [parameters] comes to on a grid."""

    def read(entry, grid, **run):
        model = ecopde.Model({"u": "T"}, parameters={"T": entry}, run=run)
        return landscape.fields_on(model._definition, grid)["T"]

    return read
