"""Short runs share what they can with those before them, and must not show it."""

import numpy as np
import pytest
import xarray

from ecopde import EcopdeWarning, HabitatGrid, Model
from ecopde.simulation.datasets import new_dataset

MODEL = Model(
    {"u": "D*laplace(u) + r*u*(1 - u)"},
    parameters={"D": 1, "r": 1, "w": 2},
    domain={"x": [0, 10], "cells": 40},
    initial={"u": "exp(-((x - 5.1)/w)^2)/2"},
    run={"t_end": 0.1, "frames": 3},
)


def test_a_narrow_start_is_warned_of_each_time_and_only_then():
    for _ in range(2):
        with pytest.warns(EcopdeWarning, match="initial.u: this has a feature"):
            MODEL.with_parameters(w=0.05).initial_state()
        with np.testing.assert_no_warnings():
            MODEL.initial_state()


def test_a_change_to_one_result_reaches_no_other():
    first = MODEL.simulate().dataset
    kept = first.copy(deep=True)
    for name in ("u", "x", "time"):
        first[name].attrs["units"] = first[name].encoding["units"] = "m"
    first["u"].values[:] = -1
    first.attrs["title"] = "changed"
    second = MODEL.simulate().dataset
    xarray.testing.assert_identical(second, kept)
    assert not any(variable.encoding for variable in second.variables.values())


def test_a_change_to_the_areas_of_one_landscape_reaches_no_other():
    grid = HabitatGrid(np.ones(40, bool), [[0, 10]])
    MODEL.simulate(grid).dataset["cell_area"].values[:] /= 100
    np.testing.assert_allclose(MODEL.simulate(grid).dataset["cell_area"], 0.25)


def test_a_change_to_the_grid_of_a_start_reaches_no_run():
    MODEL.initial_state().grid.axes_coords[0][:] -= 5
    assert MODEL.simulate().dataset["x"][0] == 0.125


def test_whether_founders_are_followed_depends_on_the_parameters_of_this_run():
    model = MODEL.with_tables(parameters={"D": 1e-6}, initial={"u": "1e-20 + exp(-4*x^2)"})
    model.with_parameters(r=-1).simulate()
    with pytest.warns(EcopdeWarning):  # of the front, which is far from the founders
        end = model.simulate(t_end=np.log(1e20))["u"][-1, -1]
    assert end == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("years", [{}, {"year": ("time", np.array([7.0, 8.0]))}])
def test_a_dataset_is_as_xarray_makes_it(years):
    coordinates = {"time": ("time", np.array([0.0, 1.0])), "x": (("x",), np.arange(3.0)), **years}
    variables = {
        "u": (("time", "x"), np.arange(6.0).reshape(2, 3), {"units": "1/m"}),
        "kinds": ("event", np.array(["a", "b", "c", "d"])),
        "count": ((), np.array(4)),
    }
    made, expected = new_dataset(variables, coordinates), xarray.Dataset(variables, coordinates)
    xarray.testing.assert_identical(made, expected)
    assert made.dtypes == expected.dtypes
