import pickle
from pathlib import Path

import netCDF4
import numpy as np
import pde
import pytest
import xarray as xr

import ecopde
from ecopde.io.safe_write import whole_file


def reruns(result):
    result.save("out.nc")
    again = ecopde.load("out.nc").simulate().dataset
    xr.testing.assert_equal(again, ecopde.open_result("out.nc").dataset)
    return again


def test_a_saved_result_opens_in_plain_xarray(stripes):
    result = stripes.simulate(seed=7)
    result.save("out.nc")
    xr.testing.assert_identical(xr.load_dataset("out.nc"), result.dataset)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)).dataset, result.dataset)
    attributes = ecopde.open_result("out.nc").dataset.attrs
    assert (attributes["seed"], attributes["format_version"]) == (7, 2)
    assert f"ecopde {ecopde.__version__}, py-pde {pde.__version__}" in attributes["versions"]
    with netCDF4.Dataset("out.nc") as file:
        assert file.data_model == "NETCDF4"


@pytest.mark.parametrize(
    "grid",
    [
        pde.CartesianGrid([[-0.1, 10 / 3]], 9, periodic=True),
        pde.SphericalSymGrid((1, 2), 5),
        ecopde.HabitatGrid([[1, 0, 1], [1, 1, 1]]),
    ],
    ids=lambda grid: type(grid).__name__,
)
def test_a_result_reruns_on_the_grid_that_was_used(growth, grid):
    result = growth.simulate(grid, initial={"u": "2 + noise"}, seed=3, t_end=0.1)
    reruns(result)
    assert result.fields().grid == grid
    assert result.fields()["u"].integral == pytest.approx(float(result.dataset["mass_u"][-1]))


def test_arrays_are_stored_with_the_model(growth):
    grid, random = pde.UnitGrid([8]), np.random.default_rng(0)
    model = growth.with_parameters(r=random.random(8))
    model = model.with_tables(scenarios={"other": {"parameters": {"r": np.arange(8.0)}}})
    reruns(model.simulate(grid, initial={"u": pde.ScalarField(grid, random.random(8))}))
    assert ecopde.load("out.nc", "other").parameters["r"].tolist() == list(range(8))


def test_any_free_name_can_be_a_species():
    names = ["z", "β", "λαγός_2", "_n"]
    model = ecopde.Model(dict.fromkeys(names, "1"), initial=dict.fromkeys(names, 1))
    dataset = reruns(model.simulate(pde.UnitGrid([2]), t_end=1))
    assert [float(dataset[f"mass_{name}"][-1]) for name in names] == pytest.approx([4] * 4)


def test_nothing_is_replaced_unless_asked(growth):
    Path("out.nc").write_text("precious")
    for write in (growth.simulate().save, lambda path, **o: growth.simulate(output=path, **o)):
        with pytest.raises(ecopde.ModelError, match="exists already"):
            write("out.nc")
    with pytest.raises(ecopde.ModelError, match="not a NetCDF"):
        growth.simulate(output="out.nc", resume=True)
    assert Path("out.nc").read_text() == "precious"
    growth.simulate(output="out.nc", overwrite=True).save("out.nc", overwrite=True)
    assert ecopde.open_result("out.nc").status == "complete"


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    Path("out.txt").write_text("old")
    with pytest.raises(OSError, match="full"), whole_file("out.txt", overwrite=True) as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_other_files_are_told_from_results(growth):
    xr.Dataset({"tas": ("x", [1.0])}).to_netcdf("climate.nc")
    growth.simulate().dataset.assign_attrs(format_version=3).to_netcdf("newer.nc")
    Path("cut.nc").write_bytes(Path("newer.nc").read_bytes()[:3000])
    cases = {
        "climate.nc": "not a result",
        "newer.nc": "Upgrade",
        "cut.nc": "damaged",
        "no.nc": "no file",
    }
    for name, message in cases.items():
        for read in (ecopde.open_result, ecopde.load):
            with pytest.raises(ecopde.ModelError, match=message):
                read(name)


def test_a_series_given_as_an_xarray_object_is_stored_with_its_calendar(growth):
    dates = xr.date_range("2000-01-01", periods=3, freq="YS", calendar="360_day", use_cftime=True)
    places = {"lat": [40.0, 41.0], "lon": [0.0, 1.0, 2.0]}
    rate = xr.DataArray(np.arange(3.0)[:, None, None] * np.ones((2, 3)), {"time": dates, **places})
    model = growth.with_tables(
        parameters={"r": {"raster": rate}},
        domain={"raster": rate[0]},
        run={"start_date": "2000-01-01", "time_unit": "year"},
    )
    assert reruns(model.simulate())["u"][-1].values == pytest.approx(np.exp(0.5), rel=1e-4)
