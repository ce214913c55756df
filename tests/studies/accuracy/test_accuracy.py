"""`simulate(accuracy=...)` against known solutions, and beside a run's other settings."""

import math
import re
import signal
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pde
import pytest

import ecopde
from benchmarks.accuracy import measure, true_error
from benchmarks.known_solutions import KNOWN
from ecopde.studies.accuracy import budget, search

LETHAL = KNOWN["diffusion, lethal"]
pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        ("diffusion, closed", 1e-6),
        ("diffusion, lethal", 1e-4),
        ("step between faces", 1e-3),
        ("faint narrow patch", 1e-4),
        ("random start", 1e-4),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("wave train", 1e-3),
                ("layers, round edge", 1e-4),
                ("layers, odd edge", 1e-3),
                ("sharp edge", 1e-2),
                ("sessile patch", 1e-5),
                ("ball, step", 1e-3),
                ("cylinder, lethal", 1e-2),
                ("round island", 1e-2),
                ("raster habitat", 1e-2),
                ("Stefan's front", 1e-4),
            ]
        ),
    ],
)
def test_the_true_error_is_within_what_was_asked_and_near_the_estimate(name, accuracy):
    row = measure(name, accuracy, with_cost=False)
    assert row.true <= accuracy
    assert row.true / 3 <= row.estimated <= accuracy


def test_the_search_costs_at_most_four_times_the_cheapest_run():
    assert 1 < measure("diffusion, lethal", 1e-3).cost <= 4


def test_a_result_reruns_without_a_search_and_reports_its_error():
    result = LETHAL.model().simulate(accuracy=1e-3, output="out.nc")
    assert [path.name for path in Path().iterdir()] == ["out.nc"]
    again = ecopde.load("out.nc").simulate().dataset
    assert "estimated_error" not in again.attrs
    np.testing.assert_array_equal(again["u"], result["u"])
    assert f"about {result.dataset.attrs['estimated_error']:.2g}" in str(result.report())


def test_trackers_see_one_run_which_resumes_without_a_search(monkeypatch):
    model, seen, breaks = LETHAL.model().with_tables(run={"accuracy": 1e-3}), [], [0.5]

    def watch(fields, t):
        seen.append(t)
        if t in breaks:
            breaks.clear()
            signal.raise_signal(signal.SIGINT)

    with pytest.warns(ecopde.EcopdeWarning, match="interrupted"):
        model.simulate(trackers=pde.CallbackTracker(watch, 0.25), output="out.nc")
    monkeypatch.delattr(search.Search, "find")
    with pytest.raises(ecopde.ModelError, match="another accuracy"):
        model.simulate(accuracy=1e-2, output="out.nc", resume=True)
    result = model.simulate(trackers=pde.CallbackTracker(watch, 0.25), output="out.nc", resume=True)
    assert seen == [0, 0.25, 0.5, 0.75, 1]
    assert true_error(LETHAL, result) / 3 < result.dataset.attrs["estimated_error"] < 1e-3
    assert model.simulate(output="out.nc", resume=True).status == "complete"


def test_a_given_grid_order_and_rtol_are_respected():
    known, grid = KNOWN["diffusion, closed"], pde.CartesianGrid([[0, math.pi]], 5)
    model = known.model().with_tables(domain={"x": [0, 1]})
    result = model.simulate(grid, accuracy=1e-3, order=2, rtol=1e-8)
    assert true_error(known, result) < 1e-3
    chosen = tomllib.loads(result.dataset.attrs["model"])["run"]
    assert chosen["order"] == 2 and chosen["rtol"] <= 1e-8


def test_the_command_line_takes_an_accuracy(command):
    Path("decay.toml").write_text(
        '[equations]\nu = "laplace(u)"\n[domain]\nx = [0, "pi"]\n[initial]\nu = "2 + cos(x)"\n'
        "[run]\nt_end = 1\n"
    )
    status, printed, _ = command("run", "decay.toml", "--accuracy", "1e-5", "--no-plot")
    assert status == 0 and "within the 1e-05 asked for" in printed
    last = ecopde.open_result("decay.nc")["u"][-1]
    np.testing.assert_allclose(last, 2 + np.cos(last["x"]) / math.e, atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"accuracy": 99}, "write 1e-3"),
        ({"accuracy": 1e-14}, "must lie between"),
        ({"accuracy": 0}, "run.accuracy"),
        ({"accuracy": True}, "run.accuracy"),
        ({"accuracy": 1e-3, "dt": 0.1}, "Leave out dt"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ecopde.ModelError, match=message):
        LETHAL.model().simulate(**settings)


def test_false_turns_off_the_models_own_accuracy_which_a_sweep_refuses():
    model = LETHAL.model().with_tables(run={"accuracy": 1e-3}, domain={"cells": 10})
    assert model.simulate(accuracy=False)["u"].shape == (51, 10)
    with pytest.raises(ecopde.ModelError, match="share one grid"):
        model.sweep(seeds=2, workers=1)


def test_what_would_not_fit_in_memory_is_refused_with_the_best_that_would(monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 200_000)
    with pytest.raises(ecopde.ModelError, match="best that would fit") as refusal:
        LETHAL.model().simulate(accuracy=1e-8)
    best = float(re.search(r"accuracy = (\S+)\.$", str(refusal.value))[1])
    assert best < 1e-3
    assert true_error(LETHAL, LETHAL.model().simulate(accuracy=best)) < best


def test_a_feature_that_no_grid_sees_leaves_the_error_unknown():
    model = LETHAL.model().with_tables(initial={"u": "sin(x) + 1e6*exp(-((x - 1)/1e-7)^2)"})
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = model.simulate(accuracy=1e-2)
    assert result.dataset.attrs["estimated_error"] == math.inf
    assert "error is unknown" in str(caught[-1].message)


@pytest.mark.slow
def test_a_shock_falls_back_to_second_order_and_stops(monkeypatch):
    monkeypatch.setattr(budget, "_PATIENT_EFFORT", 1e8)
    model = ecopde.Model(
        {"u": "-d_dx(u^2/2)"},
        domain={"x": [0, "2*pi"], "periodic": True, "cells": 64},
        initial={"u": "2 + sin(x)"},
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.simulate(t_end=2, accuracy=1e-4)
    assert re.search("order = 2 .*shock.*total of u is 12.566", str(caught[-1].message))


@pytest.mark.slow
def test_fronts_that_have_met_do_not_count():
    assert (
        ecopde.load("two-clusters").simulate(accuracy=1e-2).dataset.attrs["estimated_error"] < 1e-2
    )


@pytest.mark.slow
def test_a_blow_up_fails_as_any_run_does(growth):
    with pytest.raises(ecopde.SimulationError, match="blows up") as failure:
        growth.with_parameters(s=1).simulate(accuracy=1e-3, output="out.nc")
    assert failure.value.result.status == ecopde.open_result("out.nc").status == "failed"


@pytest.mark.slow
def test_chaos_stops_at_a_bounded_cost_and_compares_totals(monkeypatch):
    monkeypatch.setattr(budget, "_PATIENT_EFFORT", 1e7)
    lorenz = ecopde.Model(
        {"u": "laplace(u) + 10*(v - u)", "v": "u*(28 - w) - v", "w": "u*v - 8*w/3"},
        domain={"x": [0, 100], "cells": 16},
        initial={"u": "1 + cos(pi*x/100)", "v": 1, "w": 20},
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        attributes = lorenz.simulate(t_end=40, accuracy=1e-3).dataset.attrs
    assert re.search("not reached.*chaos.*total of u is", str(caught[-1].message))
    assert attributes["estimated_error"] > 0.1
    assert attributes["accuracy_work"] < 1e7
