import os
import subprocess
import sys

import numpy as np
import pde
import pytest

from ecopde import HabitatGrid, Model
from ecopde.compiler.native import native_function
from ecopde.fixed_grid.runtime import schedule

SCRIPT = """
import sys
from ecopde.compiler.native import native_function
twice = native_function("def twice(a: float) -> float: return 2 * a", "twice")
print(twice.bind(a=21.0)(), "numba" in sys.modules)
"""


def start(cache):
    environment = {**os.environ, "ECOPDE_CACHE": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True
    )


def answer(process):
    return process.communicate(timeout=120)[0].split()


def test_a_shared_or_damaged_cache_only_costs_time(tmp_path):
    assert [answer(p)[0] for p in [start(tmp_path) for _ in range(3)]] == ["42.0"] * 3
    (entry,) = tmp_path.iterdir()
    assert answer(start(tmp_path)) == ["42.0", "False"]
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert answer(start(tmp_path)) == ["42.0", "True"]
    assert answer(start(tmp_path)) == ["42.0", "False"]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert answer(start(tmp_path / "file" / "cache")) == ["42.0", "True"]


RUNS = """
import sys
import ecopde
tables = {"initial": {"u": "1 + x"}, "domain": {"x": [0, 4], "cells": 8}, "run": {"t_end": 1}}
front = {"fronts": {"h": {"start": 2, "speed": "-d_dx(u)"}}, "ranges": {"u": [0, "h"]}}
for more in ({}, front):
    ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, **tables, **more).simulate(progress=False)
print("numba" in sys.modules)
"""


@pytest.mark.slow
def test_a_cached_run_of_either_engine_does_not_import_numba():
    command = [sys.executable, "-c", RUNS]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.check_output(command, text=True).split() == ["False"]


ITEM = """
from ecopde.compiler.signature import Floats
def item(values: Floats, index: int, offset: float) -> float:
    return values[index] - offset
"""


def test_arguments_go_by_name_and_bound_arrays_stay_alive():
    item = native_function(ITEM, "item").bind(offset=0.5, values=np.arange(1e6))
    assert item(index=999_999) == 999_998.5


@pytest.mark.parametrize(
    "arguments", [{"values": np.arange(4)}, {"values": np.ones(4)[::2]}, {"value": np.ones(4)}]
)
def test_an_argument_that_does_not_fit_the_signature_is_refused(arguments):
    with pytest.raises(TypeError, match="values"):
        native_function(ITEM, "item").bind(**arguments)


def test_no_parameter_value_or_grid_size_compiles_again(rates):
    model = Model({"u": "div(D*grad(u)) + r*u"}, parameters={"D": "1 + x", "r": 1})
    rates(model, pde.UnitGrid([5, 5]), 1.0)
    compiled = native_function.cache_info().misses
    changed = model.with_parameters(r=0, D="2 + cos(y)")
    rates(changed, pde.CartesianGrid([[0, 1], [0, 2]], [9, 40], periodic=True), 1.0)
    assert native_function.cache_info().misses == compiled


def test_no_name_of_the_users_reaches_the_source():
    from ecopde.fixed_grid.discretisation.plan import plan_rates
    from ecopde.fixed_grid.discretisation.stencil import FiniteVolumeScheme

    model = Model({"__import__": "laplace(__import__)*exit"}, parameters={"exit": 1})
    scheme = FiniteVolumeScheme(model._definition.system(), (), 1, False, 2, (), 0)
    (loop,) = plan_rates(scheme).steps
    assert "__import__" not in loop.source
    assert "exit" not in loop.source


@pytest.mark.parametrize(
    "grid",
    [
        pde.UnitGrid([131, 20]),
        pde.UnitGrid([131, 20], periodic=True),
        pde.UnitGrid([100, 5, 4], periodic=[True, False, True]),
        HabitatGrid(np.random.default_rng(0).random((131, 20)) > 0.2, periodic=True),
    ],
)
def test_blocking_and_threads_change_no_bit(monkeypatch, final, grid):
    model = Model(
        {"u": "laplace(u) - div(u*grad(v^2)) + u*(1 - u)", "v": "30*laplace(v) + u - v"},
        initial={"u": "1 + noise/2", "v": "1 + noise/2"},
        boundary={} if all(grid.periodic) else {"v": {"value": 1}},
    )
    monkeypatch.setenv("ECOPDE_THREADS", "1")
    monkeypatch.setattr(schedule, "_CACHE_BYTES", 10**12)
    plain = final(model, grid, t_end=2)
    monkeypatch.setattr(schedule, "_CACHE_BYTES", 30_000)
    monkeypatch.setattr(schedule, "_CELLS_PER_CALL", 70)
    monkeypatch.setattr(schedule, "_CELLS_PER_THREAD", 1)
    monkeypatch.setattr(schedule, "_UPDATES_PER_THREAD", 1)
    for threads in ("1", "3"):
        monkeypatch.setenv("ECOPDE_THREADS", threads)
        np.testing.assert_array_equal(final(model, grid, t_end=2), plain)
