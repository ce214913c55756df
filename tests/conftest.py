import os
import signal

import numpy as np
import pytest
from hypothesis import settings

import ecopde
from ecopde.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the cores are taken already
    for variable in ("ECOPDE_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts background jobs with Ctrl-C ignored, and some tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def final():
    """The last frame of a run, as an array over (species, *cells)."""

    def run(model, grid=None, **options):
        dataset = model.simulate(grid, frames=2, progress=False, **options).dataset
        return np.array([dataset[name].values[-1] for name in model.species])

    return run


@pytest.fixture
def rates():
    """A model's rates at a state given as one array for each species."""
    import pde

    def evaluate(model, grid, *arrays, t=0.0):
        state = pde.FieldCollection([pde.ScalarField(grid, array) for array in arrays])
        return model.to_pde().evolution_rate(state, t).data

    return evaluate


@pytest.fixture
def observed_order():
    """The order between the last two of some errors, each at half the step of the one before."""
    return lambda errors: float(np.log2(errors[-2] / errors[-1]))


BRUSSELATOR = """\
title = "Brusselator"
[equations]
u = "laplace(u) + A - (B + 1)*u + u^2*v"   # a comment
v = "d*laplace(v) + B*u - u^2*v"
[parameters]
A = 2
B = 3
d = 16
[domain]
x = [0, 40]
cells = 64
[run]
t_end = 20
frames = 11
[scenarios.calm]
description = "No pattern."
parameters = { B = 1 }
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def model_file(tmp_path):
    (tmp_path / "stripes.toml").write_text(BRUSSELATOR)
    return tmp_path / "stripes.toml"


@pytest.fixture
def stripes(model_file):
    """Coexists at (2, 1.5), where waves of length 7.9 grow."""
    return ecopde.load(model_file)


@pytest.fixture
def growth():
    """Uniform, it is exp(r t); with s > 0 it blows up."""
    return ecopde.Model(
        {"u": "laplace(u) + r*u + s*u^2"},
        parameters={"r": 1, "s": 0},
        domain={"x": [0, 1], "cells": 8},
        initial={"u": 1},
        run={"t_end": 1, "frames": 5, "rtol": 1e-7},
    )


@pytest.fixture
def command(capsys):
    """Run `ecopde ...` in this process, and return its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def threads_on_busy_cores(monkeypatch):
    """A test that asks for threads must get them, even while other tests hold the cores."""
    from ecopde.fixed_grid.runtime.contention import CONTENTION

    monkeypatch.setattr(CONTENTION, "allows_threads", lambda now: True)
