"""One use of each dependency. `.ci/run` also runs these with the lowest versions that we allow."""

import numpy as np
import pytest

import ecopde

pytestmark = pytest.mark.slow

DECAY = {
    "equations": {"u": "D*laplace(u)"},
    "parameters": {"D": 1},
    "domain": {"x": [0, "pi"], "y": [0, 1], "cells": [64, 4]},
    "initial": {"u": "1 + cos(x)"},
    "run": {"t_end": 1, "frames": 3},
}


@pytest.mark.parametrize("solver", ["auto", "ark3"])
def test_a_fixed_grid(solver, tmp_path):
    ecopde.Model(**DECAY).simulate(solver=solver, output=tmp_path / "out.nc", progress=False)
    result = ecopde.open_result(tmp_path / "out.nc")
    data = result.dataset
    assert data.u[-1, :, 0].values == pytest.approx(1 + np.cos(data.x.values) / np.e, rel=1e-3)
    result.plot().savefig(tmp_path / "out.png")


def test_a_front():
    data = ecopde.load("porous-medium").simulate(progress=False).dataset
    assert data.b[-1] == pytest.approx(np.sqrt(6) * 10 ** (1 / 3), rel=1e-4)


def test_a_sweep(tmp_path):
    model = ecopde.Model(**DECAY)
    sweep = model.sweep({"D": [1, 2]}, workers=2, output=tmp_path / "sweep.nc", progress=False)
    assert sweep.u.max(["x", "y"]).values == pytest.approx(1 + np.exp([-1, -2]), rel=1e-3)


def test_an_analysis():
    assert ecopde.load("bazykin").analyze().coexistence.wavelength == pytest.approx(10.7, abs=0.05)


def test_a_map(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    ring = [[5, 50], [6, 50], [5, 51], [5, 50]]
    domain = {"mask": {"type": "Polygon", "coordinates": [ring]}, "cells": 12}
    model = ecopde.Model({"u": "laplace(u) + u"}, domain=domain, initial={"u": 1})
    model.simulate(t_end=1, frames=2, progress=False).save(tmp_path / "out.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'out.nc'}:u") as stored:
        [value] = stored.sample([(5.2, 50.2)], indexes=2)
    assert value == pytest.approx(np.e, rel=1e-3)
