"""Whole runs on masks and on the globe, against exact results."""

import warnings

import numpy as np
import pde
import pyproj
import pytest
from scipy.special import jn_zeros

from ecopde import EcopdeWarning, HabitatGrid, Model

GEOD = pyproj.Geod(ellps="WGS84")


def around(crs, lon, lat, reach=150e3, cells=(61, 75)):
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_map.transform(lon, lat)
    far = to_map.transform(*GEOD.fwd([lon] * 4, [lat] * 4, [0, 90, 180, 270], [reach] * 4)[:2])
    half = [np.abs(np.subtract(far[n], middle)).max() for n, middle in enumerate((x, y))]
    return HabitatGrid(
        np.ones(cells), [[x - half[0], x + half[0]], [y - half[1], y + half[1]]], crs=crs
    )


def covariance(dataset, lon, lat):
    """Of the last frame, east and north on the ground, in km²."""
    mass = (dataset.u[-1] * dataset.cell_area).values.ravel()
    lons, lats = (
        dataset[n].broadcast_like(dataset.cell_area).values.ravel() for n in ("lon", "lat")
    )
    bearing, _, metres = GEOD.inv(0 * lons + lon, 0 * lats + lat, lons, lats)
    offsets = metres / 1e3 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    return (offsets * mass) @ offsets.T / mass.sum()


@pytest.mark.parametrize(
    "crs, lat", [(4326, 0), (4326, 60), (4326, -75), (3857, 0), (3857, 60), (3413, 60), (32632, 60)]
)
@pytest.mark.parametrize("law", ["50*laplace(u)", "conv(u, gaussian(10)) - u"])
def test_a_release_spreads_in_a_circle_at_the_right_rate(crs, lat, law):
    release = {"release": {"lon": 10, "lat": lat}, "amount": 1}
    result = Model({"u": law}).simulate(
        around(crs, 10, lat), initial={"u": release}, t_end=6, frames=2
    )
    np.testing.assert_allclose(covariance(result.dataset, 10, lat), 600 * np.eye(2), atol=1.5)
    assert result.dataset.mass_u[-1] == pytest.approx(1, abs=1e-12)


def test_a_spherical_harmonic_decays_at_its_rate_round_the_date_line():
    grid = HabitatGrid(np.ones((48, 24)), [[-180, 180], [-90, 90]], crs=4326, unit="6371 km")
    start = "2 + sin(x*pi/180)*cos(y*pi/180)"
    u = (
        Model({"u": "laplace(u)"})
        .simulate(grid, initial={"u": start}, t_end=0.5, frames=2)
        .dataset.u
    )
    np.testing.assert_allclose(u[-1] - 2, (u[0] - 2) * np.exp(-1), atol=3e-3)


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize(
    "law",
    [
        "laplace(u)",
        "laplace(u) - div(u*grad(x/4 + y + u/10))",
        "laplace(u) - div(u*grad(smooth(u/4, 4)))",
        "conv(u, gaussian(2)) - u",
        "laplace(u) - div(u*grad(conv(u/4, tophat(3))))",
    ],
)
def test_patches_keep_their_mass_and_know_nothing_of_each_other(law, crs):
    random = np.random.default_rng(3)
    grid = HabitatGrid(random.random((24, 20)) < 0.5, [[0, 24], [50, 70]], crs=crs, unit="80 km")
    start, patches = 1 + random.random(grid.shape), grid.patches
    largest = patches == np.bincount(patches[grid.mask]).argmax()
    options = {"t_end": 1, "frames": 2, "solver": "euler", "dt": 0.01}
    result = Model({"u": law}).simulate(grid, initial={"u": start}, **options)
    totals = result.totals("patches").u
    np.testing.assert_allclose(totals[-1], totals[0], rtol=1e-12)
    alone = (
        Model({"u": law}).simulate(grid, initial={"u": start * largest}, **options).dataset.u[-1]
    )
    assert abs(alone.values[grid.mask & ~largest]).max() == 0
    np.testing.assert_allclose(
        alone.values[largest], result.dataset.u[-1].values[largest], rtol=1e-8
    )
    assert np.std(alone.values[largest]) != pytest.approx(np.std(start[largest]), rel=0.05)


def test_a_kernel_crosses_the_sea_when_asked():
    grid = HabitatGrid.from_expression("abs(x) > 1", pde.CartesianGrid([[-8, 8], [0, 4]], [32, 8]))
    model = Model({"u": "conv(u, gaussian(2), across) - u"}, initial={"u": "x < 0"})
    totals = model.simulate(grid, t_end=1, frames=2).totals("patches").u
    assert totals[0, 1] == 0 and totals[-1, 1] > 0.01 * totals[0, 0]


def test_a_lethal_edge_gives_the_decay_rate_of_a_disc():
    model = Model({"u": "laplace(u)"}, boundary={"u": {"edge": {"value": 0}}}, initial={"u": 1})
    grid = HabitatGrid.from_expression("x^2 + y^2 < 1", pde.CartesianGrid([[-1.1, 1.1]] * 2, 88))
    mass = model.simulate(grid, t_end=0.6, frames=3).dataset.mass_u.values
    assert np.log(mass[1] / mass[2]) / 0.3 == pytest.approx(jn_zeros(0, 1)[0] ** 2, rel=0.015)


def front_warnings(equations, cell, start="x < 10"):
    domain = {"x": [0, 60], "cells": round(60 / cell)}
    model = Model(equations, domain=domain, initial=dict.fromkeys(equations, 1) | {"u": start})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcopdeWarning)
        model.simulate(t_end=0.01, frames=2)
    return [str(w.message) for w in caught if "thinner than a cell" in str(w.message)]


@pytest.mark.parametrize(
    "equations, width",
    [
        ({"u": "laplace(u) + 4*u*(1 - u)"}, 0.5),
        ({"u": "laplace(u) + u*(1 - u)*(u - 0.25)"}, 2),
        ({"u": "laplace(u^2) + u*(1 - u)"}, 1),
        ({"u": "laplace(u) + u*(5*v - 1)", "v": "-u*v"}, 0.5),
    ],
)
def test_a_front_thinner_than_a_cell_earns_a_warning(equations, width):
    assert not front_warnings(equations, 0.8 * width)
    (message,) = front_warnings(equations, 1.25 * width)
    assert f"front of u is thinner than a cell: about {width:g} wide" in message


def test_a_loss_that_is_singular_when_rare_is_not_a_thin_front():
    assert not front_warnings({"u": "laplace(u) + u*(1 - u) - 0.3*sqrt(u)"}, 1)


def test_no_front_no_warning():
    assert not front_warnings({"u": "laplace(u) + 4*u*(1 - u)"}, 3, start="1 + noise/10")
    assert not front_warnings({"u": "laplace(u) - u"}, 3)


def test_at_the_warning_a_front_is_four_percent_too_fast():
    def speed(cells):
        model = Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 120], "cells": cells})
        result = model.simulate(initial={"u": "x < 5"}, t_end=60, frames=301)
        return 40 / np.diff(result.arrival_time(0.5).u.interp(x=[60, 100])).item()

    assert speed(120) / speed(960) == pytest.approx(1.037, abs=0.005)


def test_py_pde_solvers_run_a_model_on_a_map():
    grid = HabitatGrid(np.eye(6) + np.eye(6, k=1), [[0, 6], [57, 63]], crs=4326)
    model = Model({"u": "2000*laplace(u)"}, initial={"u": "y"})
    theirs = model.to_pde().solve(
        model.initial_state(grid), 1, dt=1e-3, tracker=None, backend="numpy"
    )
    ours = model.simulate(grid, t_end=1, frames=2).fields()
    np.testing.assert_allclose(theirs.data, ours.data, rtol=1e-5)
    assert theirs["u"].integral == pytest.approx(model.initial_state(grid)["u"].integral, rel=1e-12)
