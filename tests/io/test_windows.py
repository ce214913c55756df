"""Windows' rules on open files and on paths, imposed by stand-ins."""

import errno
import os
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pde
import psutil
import pytest
import xarray as xr

import ecopde
from ecopde.io import result_file, safe_write
from ecopde.simulation import run, streaming


def is_open(path):
    return str(Path(path).resolve()) in {file.path for file in psutil.Process().open_files()}


@pytest.fixture(autouse=True)
def large_results_saved_at_every_step(monkeypatch):
    monkeypatch.setattr(result_file, "_READ_AT_ONCE", 0)
    monkeypatch.setattr(run, "_SECONDS_BETWEEN_UPDATES", 0)
    monkeypatch.setattr(streaming, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(streaming, "_WORK_PER_SAVE", 0)


@pytest.fixture
def open_files_stay(monkeypatch):
    """A file that is open can be neither replaced, renamed nor deleted."""

    def refusing(operation):
        def attempt(*paths, **options):
            if any(map(is_open, paths)):
                raise PermissionError(13, "The file is being used by another process")
            return operation(*paths, **options)

        return attempt

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(safe_write, "_PAUSES", (0, 0))


def test_a_result_lets_go_of_its_file_and_can_still_be_used(growth):
    with growth.simulate(output="out.nc") as result:
        assert is_open("out.nc")
    assert not is_open("out.nc")
    assert result["u"][-1].values == pytest.approx(np.e, rel=1e-4)
    result.close()
    assert not is_open("out.nc")
    growth.simulate().close()


def test_a_raster_that_a_run_followed_in_time_is_not_left_open(growth):
    places = {"time": [0.0, 0.5, 1.0], "lat": [40.0, 41.0], "lon": [0.0, 1.0, 2.0]}
    rate = xr.DataArray(np.ones((3, 2, 3)), places, name="rate")
    rate.to_netcdf("rate.nc")
    model = growth.with_tables(parameters={"r": {"raster": "rate.nc"}}, domain={"raster": rate[0]})
    result = model.simulate()
    assert not is_open("rate.nc") and result.status == "complete"


def test_a_notebook_cell_can_be_run_again(growth, open_files_stay):
    first = growth.simulate(output="out.nc", overwrite=True)
    frames = first["u"]
    second = growth.with_parameters(r=2).simulate(output="out.nc", overwrite=True)
    assert second["u"][-1].values == pytest.approx(np.e**2, rel=1e-4)
    with pytest.raises(ecopde.ModelError, match="has been replaced"):
        frames.load()  # and not the new run's numbers under the old run's model
    second.save("out.nc", overwrite=True)
    assert second["u"][-1].values == pytest.approx(np.e**2, rel=1e-4)
    growth.simulate().save("out.nc", overwrite=True)
    assert [path.name for path in Path().iterdir()] == ["out.nc"]


@pytest.mark.skipif(os.name != "posix", reason="elsewhere an open file cannot be replaced")
def test_where_the_system_allows_it_a_result_outlives_its_file(growth):
    first = growth.simulate(output="out.nc")
    growth.with_parameters(r=2).simulate(output="out.nc", overwrite=True)
    assert first["u"][-1].values == pytest.approx(np.e, rel=1e-4)


def test_a_file_that_another_program_holds_is_named_and_kept(growth, open_files_stay):
    growth.simulate().save("out.nc")
    with Path("out.nc").open("rb") as held:
        with pytest.raises(PermissionError, match=r"Close this file.*out\.nc"):
            growth.simulate().save("out.nc", overwrite=True)
        with pytest.raises(ecopde.SimulationError, match="at t = 0: Close this file"):
            growth.simulate(output="out.nc", overwrite=True)
        assert held.read() == Path("out.nc").read_bytes()
    assert [path.name for path in Path().iterdir()] == ["out.nc"]


def test_a_run_goes_on_while_its_output_is_held_open(growth, open_files_stay):
    held = []

    def look(_, t):
        if t < 0.5:
            held.append(os.open("out.nc", os.O_RDONLY))
        else:
            os.close(held.pop())

    model = growth.with_tables(run={"rtol": 1e-3})
    result = model.simulate(output="out.nc", trackers=[pde.CallbackTracker(look, [0.25, 0.75])])
    xr.testing.assert_equal(result.dataset, model.simulate().dataset)

    with pytest.raises(ecopde.SimulationError, match=r"first 1 frames.*latest\.nc"):
        model.simulate(
            output="out.nc", overwrite=True, trackers=[pde.CallbackTracker(look, [0.25])]
        )
    os.close(held.pop())
    whole = model.simulate().dataset
    xr.testing.assert_equal(xr.load_dataset("out.nc.partial/latest.nc"), whole)
    idle = pde.CallbackTracker(lambda _: None, [0.25])
    xr.testing.assert_equal(
        model.simulate(output="out.nc", resume=True, trackers=[idle]).dataset, whole
    )
    assert [path.name for path in Path().iterdir()] == ["out.nc"]


@pytest.fixture(params=["Søren", "lockless"])
def home(request, tmp_path, monkeypatch):
    """A folder that netCDF4 cannot use, for its name or its disk. It holds the temporary one."""
    real, folder = netCDF4.Dataset, tmp_path / request.param

    class Refusing(real):
        def __new__(cls, name, *arguments, **options):
            if folder in Path(name).absolute().parents and "memory" not in options:
                raise PermissionError(13, "Permission denied", name)
            return real(name, *arguments, **options)

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if request.param == "lockless":
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    for path in (folder, folder / "Temp", tmp_path / "Public"):
        path.mkdir()
    monkeypatch.setattr(netCDF4, "Dataset", Refusing)
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "Temp"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "Public"))
    monkeypatch.chdir(folder)
    with pytest.raises(PermissionError):
        xr.Dataset().to_netcdf("plain.nc", engine="netcdf4")
    return folder


def test_every_netcdf_file_can_lie_in_a_folder_that_the_library_cannot_use(growth, home):
    rate = xr.DataArray(np.ones((2, 3)), {"lat": [40.0, 41.0], "lon": [0.0, 1.0, 2.0]})
    model = growth.with_tables(parameters={"r": rate}, domain={"raster": rate}, run={"rtol": 1e-3})
    whole = model.simulate()
    whole.save("gemt.nc")
    xr.testing.assert_identical(ecopde.open_result("gemt.nc").dataset, whole.dataset)
    fail = pde.CallbackTracker(lambda _: 1 / 0, [0.5])
    with pytest.raises(ZeroDivisionError):
        model.simulate(output="løb.nc", trackers=[fail])
    idle = pde.CallbackTracker(lambda _: None, [0.5])
    resumed = model.simulate(output="løb.nc", resume=True, trackers=[idle])
    xr.testing.assert_equal(resumed.dataset, whole.dataset)
    xr.testing.assert_equal(ecopde.load("løb.nc").simulate().dataset, whole.dataset)
    assert ecopde.HabitatGrid.from_raster("løb.nc", variable="u").shape == (3, 2)
    for resume in (False, True):
        found = model.sweep({"s": [0]}, workers=1, output="sweep.nc", resume=resume)
        np.testing.assert_array_equal(found["u"][0], whole["u"][-1])
    assert {path.name for path in home.rglob("*")} == {"Temp", "gemt.nc", "løb.nc", "sweep.nc"}
    assert not any((home.parent / "Public").iterdir())
