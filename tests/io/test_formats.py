"""Files of every format that has been released must still open, rerun and resume.

Each of `samples/*.nc` with a checkpoint beside it is a run that was interrupted at t = 0.6.
`python tests/io/test_formats.py FOLDER N` makes the samples on a map for format N.
"""

import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pde
import pytest
import xarray as xr

import ecopde

MODEL = ecopde.Model(
    {"u": "laplace(u) + r*u + s*u^2"},
    parameters={"r": np.ones(4), "s": 0},
    domain={"x": [0, 2], "cells": 4},
    initial={"u": 1},
    run={"t_end": 1, "frames": 5, "rtol": 1e-7},
)
RATE = np.arange(6.0).reshape(3, 2)
MAP = ecopde.HabitatGrid([[1, 1], [1, 0], [1, 1]], [[5, 8], [49, 51]], crs=4326)
#: u = s * rate * t
ON_A_MAP = ecopde.Model(
    {"u": "s*rate"},
    parameters={"rate": RATE, "s": 1},
    initial={"u": 0},
    run={"t_end": 1, "frames": 5, "start_date": "2001", "time_unit": "year"},
)


def trackers(action):
    return [ecopde.trackers.Mass(interrupts=0.25), pde.CallbackTracker(lambda _: action(), [0.6])]


def assert_grows_exponentially(dataset, times):
    assert dataset["time"].values.tolist() == times
    assert dataset["mass_u"].values == pytest.approx(2 * np.exp(times), rel=1e-4)


@pytest.fixture
def sample(tmp_path):
    shutil.copytree(Path(__file__).with_name("samples"), tmp_path, dirs_exist_ok=True)
    return "format-1.nc"


def test_a_result_of_format_1_opens_and_reruns(sample):
    result = ecopde.open_result(sample)
    assert result.status == "interrupted"
    assert result.fields().grid == pde.CartesianGrid([[0, 2]], 4)
    assert_grows_exponentially(result.dataset, [0, 0.25, 0.5, 0.6])
    assert_grows_exponentially(ecopde.load(sample).simulate().dataset, [0, 0.25, 0.5, 0.75, 1])


@pytest.mark.filterwarnings("ignore:.*last digits may differ")
def test_a_checkpoint_of_format_1_resumes(sample):
    again = trackers(lambda: pytest.fail("work was done twice"))
    dataset = MODEL.simulate(output=sample, resume=True, trackers=again).dataset
    assert_grows_exponentially(dataset, [0, 0.25, 0.5, 0.75, 1])
    assert dataset["total_mass_u"].values == pytest.approx(dataset["mass_u"].values)


def assert_rises_on_the_map(u, dim, values):
    assert u.dims == (dim, "x", "y") and u[dim].values.tolist() == values
    expected = np.multiply.outer(values, np.where(MAP.mask, RATE, np.nan))
    np.testing.assert_allclose(u, expected, atol=1e-12)


def sweep_the_map(output, **options):
    return ON_A_MAP.sweep({"s": [1, 2]}, grid=MAP, workers=1, output=output, **options)


@pytest.mark.parametrize("version", [1, 2])
def test_a_result_on_a_map_opens_reruns_and_is_saved_in_the_present_format(sample, version):
    result = ecopde.open_result(f"map-{version}.nc")
    assert result.dataset.attrs["format_version"] == version and result.fields().grid == MAP
    assert_rises_on_the_map(result["u"], "time", [0, 0.25, 0.5, 0.6])
    again = ecopde.load(f"map-{version}.nc").simulate()
    assert_rises_on_the_map(again["u"], "time", [0, 0.25, 0.5, 0.75, 1])
    result.save("copy.nc")
    assert xr.load_dataset("copy.nc")["u"].dims == ("time", "y", "x")
    copy = ecopde.open_result("copy.nc").dataset
    xr.testing.assert_identical(copy, result.dataset.assign_attrs(format_version=2))


@pytest.mark.filterwarnings("ignore:.*last digits may differ")
@pytest.mark.parametrize("version", [1, 2])
def test_a_run_on_a_map_resumes_into_the_present_format(sample, version):
    again = trackers(lambda: pytest.fail("work was done twice"))
    result = ON_A_MAP.simulate(MAP, output=f"map-{version}.nc", resume=True, trackers=again)
    assert_rises_on_the_map(result["u"], "time", [0, 0.25, 0.5, 0.75, 1])
    stored = xr.load_dataset(f"map-{version}.nc")
    assert stored.attrs["format_version"] == 2 and stored["u"].dims == ("time", "y", "x")
    assert stored["time"].dt.month.values.tolist() == [1, 4, 7, 10, 1]


@pytest.mark.filterwarnings("ignore:.*last digits may differ")
def test_an_earlier_run_whose_data_come_out_otherwise_goes_on_with_those_it_stored(sample):
    options = {"output": "map-1.nc", "resume": True, "trackers": trackers(lambda: None)}
    with pytest.raises(ecopde.ModelError, match=r"ecopde.load\('map-1.nc'\)"):
        ON_A_MAP.with_parameters(rate=RATE + 1e-9).simulate(MAP, **options)
    result = ecopde.load("map-1.nc").simulate(**options)
    assert_rises_on_the_map(result["u"], "time", [0, 0.25, 0.5, 0.75, 1])


@pytest.mark.parametrize("version", [1, 2])
def test_a_finished_sweep_on_a_map_is_given_back(sample, version):
    found = sweep_the_map(f"map-sweep-{version}.nc", resume=True)
    assert found.attrs["format_version"] == version
    assert_rises_on_the_map(found["u"], "s", [1, 2])


if __name__ == "__main__":
    folder, version = Path(sys.argv[1]), sys.argv[2]
    press = trackers(lambda: signal.raise_signal(signal.SIGINT))
    ON_A_MAP.simulate(MAP, output=folder / f"map-{version}.nc", trackers=press)
    sweep_the_map(folder / f"map-sweep-{version}.nc")
