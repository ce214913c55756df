import signal
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pde
import pytest
from pde.trackers.base import FinishedSimulation

import ecopde
import ecopde.analysis
from ecopde.simulation import memory
from ecopde.simulation.run import run


def at_time(time, action):
    return pde.CallbackTracker(lambda _: action(), [time])


def throw(error):
    raise error


def test_frames_are_evenly_spaced_and_hold_the_solution(growth):
    result = growth.simulate()
    dataset = result.dataset
    assert result.status == "complete"
    assert dataset["u"].dims == ("time", "x")
    assert dataset["time"].values.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert dataset["x"].values == pytest.approx((np.arange(8) + 0.5) / 8)
    assert dataset["mass_u"].values == pytest.approx(np.exp(dataset["time"].values), rel=1e-4)
    assert result.fields(time=0.49)["u"].integral == pytest.approx(np.exp(0.5), rel=1e-4)
    assert repr(result) == "Result(u on 8 cells; 5 frames to t = 1; complete)"


def test_trackers_are_called_at_exactly_their_times(growth):
    tenths = pde.DataTracker(lambda state: state["u"].average, 0.1)
    chosen = pde.DataTracker(lambda state: 0, [1e-7, 0.333, 5])
    storage = pde.MemoryStorage()
    growth.simulate(frames=11, trackers=[tenths, chosen, storage.tracker(0.5)])
    assert tenths.times == np.linspace(0, 1, 11).tolist()
    assert tenths.data == pytest.approx(np.exp(tenths.times), rel=1e-4)
    assert chosen.times == [1e-7, 0.333]
    assert list(storage.times) == [0, 0.5, 1]


def test_series_of_trackers_enter_the_result_without_clashing(growth):
    class Count(pde.DataTracker):
        def variables(self):
            return {"count_time": ("count_time", self.times), "count": ("count_time", self.data)}

    trackers = [Count(lambda _: 1, 0.5), Count(lambda _: 2, 1)]
    dataset = growth.simulate(trackers=trackers).dataset
    assert dataset["count"].to_series().to_dict() == {0: 1, 0.5: 1, 1: 1}
    assert dataset["count_2"].to_series().to_dict() == {0: 2, 1: 2}


@pytest.mark.parametrize("output", [None, "out.nc"])
def test_a_tracker_ends_the_run_with_a_last_frame(growth, output):
    stop = at_time(0.6, lambda: throw(FinishedSimulation("enough")))
    result = growth.simulate(trackers=stop, output=output)
    assert (result.status, result.dataset.attrs["stop_reason"]) == ("stopped", "enough")
    assert result.dataset["time"].values.tolist() == [0, 0.25, 0.5, 0.6]


@pytest.mark.parametrize("output", [None, "out.nc"])
def test_a_blow_up_keeps_the_frames_so_far(growth, output):
    with pytest.raises(ecopde.SimulationError, match=r"t = (1|0\.99)") as error:
        growth.with_parameters(r=0, s=1).simulate(t_end=1.6, output=output)
    result = error.value.result
    assert result.status == "failed"
    assert result.dataset["mass_u"].values == pytest.approx([1, 1 / 0.6, 5], rel=1e-3)


@pytest.mark.parametrize(("presses", "last"), [(1, 0.6), (2, 0.5)])
def test_ctrl_c_keeps_the_frames_so_far(growth, presses, last):
    press = at_time(0.6, lambda: [signal.raise_signal(signal.SIGINT) for _ in range(presses)])
    with pytest.warns(ecopde.EcopdeWarning, match=r"interrupted at t = 0\.6 of 1"):
        result = growth.simulate(trackers=press)
    assert result.status == "interrupted"
    assert result.dataset["mass_u"][-1] == pytest.approx(np.exp(last), rel=1e-4)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_ends_a_whole_study(growth):
    press = at_time(0.6, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        run(growth._definition, trackers=press, study=True)


def test_progress_is_shown_on_request(growth, capsys):
    growth.simulate()
    assert capsys.readouterr().err == ""
    growth.simulate(progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_coarse_grid_is_warned_of_and_the_advice_cures_it(stripes):
    with pytest.warns(ecopde.EcopdeWarning, match="too coarse") as caught:
        stripes.with_tables(domain={"cells": 16}).simulate(t_end=0.1)
    cells = int(str(caught[0].message).split("domain.cells = ")[1].split()[0])
    with warnings.catch_warnings(action="error"):
        stripes.with_tables(domain={"cells": cells}).simulate(t_end=0.1)
        stripes.with_scenario("calm").with_tables(domain={"cells": 16}).simulate(t_end=0.1)


def test_a_domain_is_called_too_small_only_if_no_pattern_forms_in_it(stripes):
    # Waves grow for k up to 1.37, so a closed interval needs a length of 2.3, and a ring 4.6.
    with warnings.catch_warnings(action="error"):
        assert (
            stripes.simulate(pde.CartesianGrid([[0, 4]], 32), t_end=40).fields()["u"].fluctuations
            > 0.1
        )
    with pytest.warns(ecopde.EcopdeWarning, match="too small"):
        result = stripes.simulate(pde.CartesianGrid([[0, 4]], 32, periodic=True), t_end=40)
    assert result.fields()["u"].data.std() < 1e-4


def test_an_ill_posed_model_is_refused_unless_allowed(stripes):
    backwards = stripes.with_parameters(d=-1e-3)
    with pytest.raises(ecopde.ModelError, match=r"(?s)ill-posed.*allow_ill_posed"):
        backwards.simulate()
    assert backwards.simulate(t_end=0.01, allow_ill_posed=True).status == "complete"


def test_a_failing_analysis_does_not_block_a_run_that_can_do_without(stripes, monkeypatch):
    for name in ("analyze", "require_well_posed"):
        monkeypatch.setattr(ecopde.analysis, name, lambda *_, **__: 1 / 0)
    with pytest.warns(ecopde.EcopdeWarning, match="Could not check"):
        assert stripes.simulate(initial={"u": 2, "v": 1}, t_end=0.1).status == "complete"


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        ({"domain": {"cells": 10**13}}, "fewer cells"),
        ({"domain": {"y": [0, 1], "z": [0, 1], "cells": 10**4}}, "fewer cells"),
        ({"domain": {"y": [0, 1], "cells": 2000}}, "fewer cells"),
        ({"run": {"frames": 10**12}}, "stream them to disk"),
    ],
)
def test_a_run_too_large_is_refused_before_it_allocates(growth, monkeypatch, tables, advice):
    growth.simulate()
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    tracemalloc.start()
    with pytest.raises(ecopde.ModelError, match=f"100 MB is free.*{advice}"):
        growth.with_tables(**tables).simulate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize("name", ["time", "x", "mass_u", "input_0"])
def test_a_name_that_the_result_needs_is_refused(name):
    model = ecopde.Model({"u": "0", name: "0"}, initial={"u": 1, name: 1})
    with pytest.raises(ecopde.ModelError, match=f"needs the name '{name}'"):
        model.simulate(pde.UnitGrid([2]), t_end=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trackers": [print]}, "list of trackers"),
        ({"trackers": pde.CallbackTracker(lambda _: None, 0)}, "interval above 0"),
        ({"resume": True}, "name the output"),
        ({"output": "nowhere/out.nc"}, "no folder nowhere"),
        ({"output": "."}, "is a folder"),
        ({"grid": 64}, "expected a grid, not the number 64"),
    ],
)
def test_bad_options_are_refused(growth, options, message):
    with pytest.raises(ecopde.ModelError, match=message):
        growth.simulate(**options)


def test_a_run_in_memory_imports_no_library_for_files_or_pictures(model_file):
    code = (
        "import sys, ecopde; ecopde.load('stripes.toml').simulate(t_end=0.1);"
        "print(*{'xarray', 'matplotlib', 'netCDF4'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
