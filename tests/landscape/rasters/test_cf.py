"""NetCDF files are read as CF says, and as netCDF4 reads them."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

from ecopde import EcopdeWarning, HabitatGrid, ModelError
from ecopde.landscape.rasters import netcdf_file

STORED = np.arange(6).reshape(2, 3)


@pytest.fixture
def netcdf(tmp_path):
    def write(stored, form="NETCDF4", group=None, **attributes):
        with netCDF4.Dataset(tmp_path / "map.nc", "w", format=form) as file:
            for name, size in zip(("lat", "lon"), stored.shape, strict=True):
                file.createDimension(name, size)
                file.createVariable(name, "f8", (name,))[:] = np.arange(size)
            home = file.createGroup(group) if group else file
            variable = home.createVariable("tas", stored.dtype, ("lat", "lon"))
            variable[:] = stored
            variable.setncatts(attributes)
        return tmp_path / "map.nc"

    return write


@pytest.mark.parametrize(
    "stored, attributes, expected",
    [
        (
            np.uint8([[0, 100, 200], [250, 251, 130]]).view("int8"),
            {"_Unsigned": "true", "valid_range": np.int8([0, -6])},
            [[0, 100, 200], [250, np.nan, 130]],
        ),
        (
            np.int16([[0, -32767, -32766], [1, 2, 30000]]),
            {"scale_factor": 0.5, "add_offset": 1.0},
            [[1, np.nan, -16382], [1.5, 2, 15001]],
        ),
        (np.int16([[-99, 1, 0], [1, 2, 3]]), {"missing_value": "-99"}, [[np.nan, 1, 0], [1, 2, 3]]),
        (
            np.float32([[-99.9, -99.5, 0], [1, 2, 300]]),
            {"missing_value": np.float64(-99.9)},
            [[np.nan, -99.5, 0], [1, 2, 300]],
        ),
    ],
)
@pytest.mark.parametrize("opened", [False, True])
def test_missing_values(netcdf, parameter, stored, attributes, expected, opened):
    path = netcdf(stored, **attributes)
    raster, expected = xr.load_dataset(path) if opened else path, np.transpose(expected)
    grid = HabitatGrid.from_raster(raster)
    assert np.array_equal(grid.mask, ~np.isnan(expected))
    assert np.array_equal(parameter({"raster": raster}, grid)[grid.mask], expected[grid.mask])


def test_a_sum_outgrows_the_valid_range_of_its_terms(netcdf, parameter):
    daily = xr.load_dataarray(netcdf(np.arange(20.0).reshape(4, 5), valid_range=[0.0, 20.0]))
    total = daily.expand_dims(day=9).sum("day", keep_attrs=True)
    grid = HabitatGrid.from_raster(daily)
    assert np.array_equal(parameter(total, grid), 9 * daily.T)
    with pytest.warns(EcopdeWarning, match="such as 99, are kept"):
        parameter(xr.where(daily > 17, 99, daily).assign_attrs(daily.attrs), grid)
    with pytest.warns(EcopdeWarning, match="left over from before a sum"):
        HabitatGrid.from_raster(netcdf(total.values, valid_range=[0.0, 20.0]))


@pytest.mark.parametrize("daily", [np.arange(20.0), np.arange(20, dtype="int16"), np.full(20, 7.0)])
def test_a_sum_that_is_saved_with_a_stale_range(netcdf, parameter, tmp_path, daily):
    daily = xr.load_dataarray(netcdf(daily.reshape(4, 5), valid_range=np.int16([0, 20])))
    daily.expand_dims(day=9).sum("day", keep_attrs=True).to_netcdf(tmp_path / "sum.nc")
    with pytest.warns(EcopdeWarning, match="are kept"):
        found = parameter(tmp_path / "sum.nc", HabitatGrid.from_raster(daily))
    assert np.array_equal(found, 9 * daily.T)


def test_a_few_outliers_do_not_make_a_range_stale(lonlat, tmp_path):
    values = np.r_[np.linspace(0, 9, 97), -5, 300, 1e4].reshape(10, 10)
    lonlat(values, valid_range=[0.0, 10.0]).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(EcopdeWarning, match="taken as missing"):
        assert HabitatGrid.from_raster(tmp_path / "a.nc").mask.sum() == 97


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_a_classic_file_that_lacks_even_one_value(netcdf, form):
    path = netcdf(np.ones((20, 30)), form, long_name="Température", levels=np.int16([1, 2, 3]))
    assert HabitatGrid.from_raster(path).mask.all()
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ModelError, match="cut short"):
        HabitatGrid.from_raster(path)


@pytest.mark.parametrize("others", [[], ["pr"]])
def test_a_classic_file_with_records(lonlat, tmp_path, others):
    frames, path = lonlat(np.ones((4, 3, 3), "int16"), time=np.arange(4)), tmp_path / "frames.nc"
    dataset = xr.Dataset(dict.fromkeys([*others, "tas"], frames))
    dataset.to_netcdf(path, format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    whole = path.read_bytes()
    assert HabitatGrid.from_raster(path, variable="tas").mask.all()
    for broken in (whole[:-4], whole[:12] + b"\x7f" + whole[13:]):  # two billion dimensions
        path.write_bytes(broken)
        with pytest.raises(ModelError, match=r"cut short \(it"):
            HabitatGrid.from_raster(path, variable="tas")


@pytest.mark.parametrize("variable", [None, "tas", "model/run/tas", "/model/run/tas"])
def test_a_variable_in_a_group(netcdf, parameter, variable):
    entry = {"raster": netcdf(STORED, group="model/run"), "variable": variable}
    assert np.array_equal(parameter(entry, HabitatGrid.from_raster(**entry)), STORED.T)


def mapped(x, y, units, **mapping):
    axes = {"y": ("y", y, {"units": units}), "x": ("x", x, {"units": units})}
    return xr.DataArray(
        STORED, {**axes, "proj": ((), 0, mapping)}, ("y", "x"), attrs={"grid_mapping": "proj"}
    )


def middle(grid):
    to_globe = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True)
    return to_globe.transform(*np.mean(grid.axes_bounds, axis=1))


@pytest.mark.parametrize("false_easting", [500, 500_000])
def test_a_false_origin_in_kilometres(false_easting):
    raster = mapped(
        [499, 500, 501],
        [-1, 1],
        "km",
        grid_mapping_name="transverse_mercator",
        longitude_of_central_meridian=9,
        latitude_of_projection_origin=50,
        scale_factor_at_central_meridian=1,
        false_easting=false_easting,
    )
    assert middle(HabitatGrid.from_raster(raster)) == pytest.approx((9, 50))


def test_the_scanning_angles_of_a_satellite():
    height, step = 35786023.0, 56e-6
    raster = mapped(
        step * np.arange(3),
        step * np.arange(2),
        "rad",
        grid_mapping_name="geostationary",
        perspective_point_height=height,
        longitude_of_projection_origin=-75,
        sweep_angle_axis="x",
    )
    expected = 6 * (height * step / 1e3) ** 2
    assert HabitatGrid.from_raster(raster).volume == pytest.approx(expected, rel=1e-4)


def test_stations_are_refused():
    stations = xr.Dataset({name: ("station", [1.0, 2, 4]) for name in ("lon", "lat", "tas")})
    for raster in (stations, stations.set_coords(["lon", "lat"]).tas.expand_dims(time=[1, 2])):
        with pytest.raises(ModelError, match="points along 'station'"):
            HabitatGrid.from_raster(raster)


def test_a_small_file_that_claims_to_be_vast(tmp_path):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        for name, size in (("lat", 16), ("lon", 2_000_000_000)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,), chunksizes=[16])
        file.createVariable("tas", "f4", ("lat", "lon"), chunksizes=[16, 16])
    with pytest.raises(ModelError, match="2,000,000,000 entries along 'lon'"):
        HabitatGrid.from_raster(tmp_path / "vast.nc")


def test_a_mean_of_many_frames_opens_the_file_once(lonlat, tmp_path, parameter, monkeypatch):
    frames = lonlat(np.ones((50, 3, 3)), time=xr.date_range("2000", periods=50))
    frames.to_netcdf(tmp_path / "a.nc")
    closings, close = [], netcdf_file.close_netcdf
    monkeypatch.setattr(netcdf_file, "close_netcdf", lambda file: closings.append(close(file)))
    parameter({"raster": tmp_path / "a.nc", "reduce": "mean"}, HabitatGrid.from_raster(frames[0]))
    assert len(closings) == 1
