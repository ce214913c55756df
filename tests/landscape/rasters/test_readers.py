"""One landscape, saved as real files are, must come out the same."""

import subprocess
import sys

import numpy as np
import pyproj
import pytest
import xarray as xr

from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError

#: Rows run south to north, from 58° N; columns from 1.5° W, across Greenwich.
CELSIUS = np.arange(30.0).reshape(5, 6) / 4 - 2
CELSIUS[1, 2] = CELSIUS[4, :2] = np.nan
PLACE = {"west": -1.5, "south": 58.0, "step": 0.5}
HEADER = "ncols 6\nnrows 5\nxllcorner -1.5\nyllcorner 58\ncellsize 0.5\nNODATA_value -9999\n"
ROWS = "".join(" ".join(map(str, row)) + "\n" for row in np.nan_to_num(CELSIUS, nan=-9999)[::-1])
FORMS = {}


def form(function):
    FORMS[function.__name__] = function
    return function


class Saver:
    def __init__(self, folder, lonlat, geotiff):
        self.folder, self.array, self._geotiff = folder, lonlat(CELSIUS, **PLACE), geotiff

    def netcdf(self, data, **options):
        data.to_netcdf(self.folder / "map.nc", **options)
        return {"raster": self.folder / "map.nc"}

    def tiff(self, bands, crs="EPSG:4326", **options):
        return {"raster": self._geotiff(bands, crs=crs, **PLACE | options)}

    def text(self, text, encoding="utf-8", **options):
        (self.folder / "map.asc").write_bytes(text.encode(encoding))
        return {"raster": self.folder / "map.asc", "crs": "EPSG:4326", **options}


@form
def xarray_object(save):
    return {"raster": save.array}


@form
def latitude_down_and_transposed(save):
    return save.netcdf(save.array[::-1].T.rename(lon="longitude", lat="latitude"))


@form
def longitude_0_to_360(save):
    return save.netcdf(save.array.assign_coords(lon=save.array.lon % 360).sortby("lon"))


@form
def longitude_0_to_360_unsorted(save):
    return {"raster": save.array.assign_coords(lon=save.array.lon % 360)}


@form
def packed_kelvin_in_netcdf_3(save):
    packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": 273.15, "_FillValue": -32767}
    kelvin = (save.array + 273.15).assign_attrs(units="K", valid_range=np.int16([-99, 99]))
    return save.netcdf(kelvin, encoding={"tas": packing}, format="NETCDF3_CLASSIC")


@form
def undecoded_xarray(save):
    stored = (save.array * 4).fillna(99).astype("int16")
    return {"raster": stored.assign_attrs(scale_factor=0.25, _FillValue=99)}


@form
def outside_the_valid_range(save):
    return save.netcdf(save.array.fillna(77).assign_attrs(valid_max=60.0))


@form
def fahrenheit_with_axes_known_by_their_units(save):
    array = (save.array * 1.8 + 32).assign_attrs(units="degF").rename(lon="i", lat="j")
    array["i"].attrs["units"], array["j"].attrs["units"] = "degrees_east", "degrees_north"
    return save.netcdf(array)


@form
def one_of_several_variables_levels_and_360_day_dates(save):
    time = xr.date_range("2000-02-29", periods=3, calendar="360_day", use_cftime=True)
    tas = (
        save.array + xr.DataArray([-1, 0, 1], {"time": time}) + xr.DataArray([5, 0], {"z": [9, 2]})
    )
    entry = save.netcdf(xr.Dataset({"pr": tas * 2, "tas": tas}))
    return entry | {"variable": "tas", "date": "2000-02-30", "select": {"z": 2}}


@form
def coordinates_beside_their_dimensions(save):
    plain = {
        "a": (("j", "i"), CELSIUS),
        "lon": ("i", save.array.lon.data),
        "lat": ("j", save.array.lat.data),
    }
    return save.netcdf(xr.Dataset(plain))


@form
def geotiff_with_nan(save):
    return save.tiff(CELSIUS[::-1].astype("float32"))


@form
def geotiff_south_up_beyond_360(save):
    return save.tiff(np.nan_to_num(CELSIUS, nan=-3.4e38), up=True, west=358.5)


@form
def geotiff_named_packed_band(save):
    stored = np.nan_to_num(CELSIUS[::-1] * 100 + 1000, nan=65535).astype("uint16")
    tags = {"scales": (1, 0.01), "offsets": (0, 263.15), "units": ("mm", "kelvin")}
    entry = save.tiff([stored * 0, stored], nodata=65535, descriptions=("bio12", "bio1"), **tags)
    return entry | {"band": "bio1"}


@form
def geotiff_that_declares_nothing(save):
    entry = save.tiff(np.nan_to_num(CELSIUS[::-1] * 4, nan=-99).astype("int16"), crs=None)
    return entry | {"crs": 4326, "nodata": -99, "scale": "1/4"}


@form
def ascii_with_a_prj_file(save):
    (save.folder / "map.prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    return save.text(HEADER + ROWS, crs=None)


@form
def ascii_by_centres_from_windows(save):
    header = HEADER.replace("corner -1.5", "center -1.25").replace("corner 58", "center 58.25")
    return save.text((header.upper() + ROWS).replace("\n", "\r\n").replace(" ", "\t"), "utf-16")


@form
def ascii_with_decimal_commas(save):
    return save.text((HEADER + ROWS).replace(".", ","), "utf-8-sig")


@form
def ascii_wrapped_with_na(save):
    return save.text(HEADER + ROWS.replace("-9999.0", "NA").replace(" ", "\n"))


@pytest.fixture
def save(tmp_path, lonlat, geotiff):
    return Saver(tmp_path, lonlat, geotiff)


@pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_run(name, save):
    def run(entry):
        model = Model(
            {"u": "2000*laplace(u) + 0.1*T*u"},
            parameters={"T": entry},
            domain=entry,
            initial={"u": {"release": {"lon": -0.7, "lat": 59.2}, "amount": 1}},
        )
        return model.simulate(t_end=1, frames=2).dataset

    found, expected = run(FORMS[name](save)), run(xarray_object(save))
    assert np.array_equal(found.habitat, ~np.isnan(CELSIUS.T))
    np.testing.assert_allclose(found.u, expected.u, rtol=1e-10)
    np.testing.assert_allclose(found.x % 360, save.array.lon % 360)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_aligns_with_the_plain_one(name, save, parameter):
    grid = HabitatGrid.from_raster(save.array)
    found = parameter(FORMS[name](save), grid)
    np.testing.assert_allclose(found[grid.mask], CELSIUS.T[grid.mask], atol=1e-10)


def test_metres_feet_and_kilometres_give_one_landscape(geotiff, parameter):
    foot, corner = 1200 / 3937, np.array([3e5, 6e4])
    metres = geotiff(CELSIUS[::-1], *corner, 100, "EPSG:32118", name="m.tif")
    feet = geotiff(CELSIUS[::-1], *corner / foot, 100 / foot, "EPSG:2263", name="ft.tif")
    axes = {"y": 60.05 + np.arange(5) / 10, "x": 300.05 + np.arange(6) / 10}
    km = xr.DataArray(CELSIUS, {k: (k, v, {"units": "km"}) for k, v in axes.items()}, ("y", "x"))
    mapping = {k: v for k, v in pyproj.CRS(32118).to_cf().items() if k != "crs_wkt"}
    cf = km.assign_coords(lcc=((), 0, mapping)).assign_attrs(grid_mapping="lcc")
    grid = HabitatGrid.from_raster(metres)
    for raster in (feet, km, cf):
        assert HabitatGrid.from_raster(raster).volume == pytest.approx(0.27, rel=1e-4)
    for raster in (feet, cf):
        found = parameter({"raster": raster}, grid)
        np.testing.assert_allclose(found[grid.mask], CELSIUS.T[grid.mask], atol=1e-6)
    with pytest.raises(ModelError, match="no CRS"):
        HabitatGrid.from_raster(cf.drop_vars("lcc"))


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda s: s.tiff(CELSIUS, crs=None), "no CRS.*degrees or lengths"),
        (lambda s: s.text(HEADER + ROWS, crs=None), "no CRS"),
        (lambda s: s.tiff(CELSIUS, south=4e6), "not longitudes and latitudes"),
        (lambda s: s.tiff([CELSIUS] * 2, descriptions=("a", "b")), "2 bands: a, b"),
        (lambda s: s.tiff(CELSIUS, descriptions=("bio1",)) | {"band": "bio"}, "mean 'bio1'"),
        (lambda s: s.tiff(np.nan_to_num(CELSIUS, nan=-9999)), "add nodata = -9999"),
        (lambda s: s.netcdf(xr.Dataset({"a": s.array, "b": s.array})), "holds a, b"),
        (lambda s: s.netcdf(s.array.expand_dims(depth=[0, 5])), "select = { depth = 0 }"),
        (lambda s: s.netcdf(s.array.assign_attrs(units="K")), "differences"),
        (lambda s: s.netcdf(s.array.drop_vars(["lon", "lat"])), "where its cells lie"),
        (lambda s: s.netcdf(s.array) | {"raster": s.folder / "mop.nc"}, "mean 'map.nc'"),
        (lambda s: s.text(HEADER + ROWS[:-12]), "cut short"),
        (lambda s: s.text(HEADER + ROWS.replace("1.25", "l.25")), "'l.25' is not a number"),
        (lambda s: s.text(HEADER.replace("cellsize 0.5\n", "") + ROWS), "lacks cellsize"),
        (lambda s: s.text(HEADER.replace("0.5", "1") + "1,250 " * 30), "decimals or thousands"),
        (lambda s: s.text("lon,lat,value\n1,2,3\n"), "not a GeoTIFF, NetCDF or ESRI"),
        (lambda s: s.text(""), "is empty"),
        (lambda s: s.text("II*\0 and no more"), "damaged"),
        (lambda s: s.text("CDF\x01 and no more"), "damaged"),
    ],
)
def test_the_message_names_the_cause(make, words, save):
    entry = make(save)
    with pytest.raises(ModelError, match=words):
        HabitatGrid.from_raster(**entry)


def test_unlabelled_kelvin_is_noticed(save, parameter):
    grid, entry = HabitatGrid.from_raster(save.array), save.tiff(CELSIUS[::-1] + 273.15)
    with pytest.warns(EcopdeWarning, match='units = "K"'):
        parameter(entry, grid)
    with pytest.raises(ModelError, match='units = "K"'):
        parameter(entry | {"expect": [-70, 60]}, grid)
    assert parameter(entry | {"units": "K"}, grid)[0, 0] == pytest.approx(-2)


def test_a_file_that_was_read_can_be_written_again(save, parameter):
    grid = HabitatGrid.from_raster(**save.netcdf(save.array))
    assert parameter(save.netcdf(save.array + 1), grid)[0, 0] == -1


def test_plain_models_import_no_raster_library_and_the_catalogue_needs_no_extra(tmp_path):
    script = """
import sys
sys.modules.update(rasterio=None, pyproj=None)
import ecopde
from ecopde import landscape
plain = ecopde.Model({"u": "K"}, parameters={"K": [1, 2]}, domain={"x": [0, 1], "cells": 2})
landscape.fields_on(plain._definition, landscape.grid_for(plain._definition))
assert "xarray" not in sys.modules
ecopde.load("parasitoid-climate").simulate(t_end=1, frames=2, output="out.nc").plot()
ecopde.load("out.nc").initial_state()
try:
    ecopde.open_result("out.nc").to_geotiff("out.tif")
except ecopde.ModelError as error:
    print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "[geo]" in done.stdout, done.stderr
