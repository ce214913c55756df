import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pde
import pytest
import xarray as xr

import ecopde
from ecopde.simulation import run, streaming

CHECKPOINT = Path("out.nc.partial/checkpoint.npz")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def saving_at_every_step(monkeypatch):
    monkeypatch.setattr(run, "_SECONDS_BETWEEN_UPDATES", 0)
    monkeypatch.setattr(streaming, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(streaming, "_WORK_PER_SAVE", 0)


def trackers(action=lambda: None):
    return [ecopde.trackers.Mass(interrupts=0.7), pde.CallbackTracker(lambda _: action(), [7.3])]


def interrupt(model, **options):
    press = trackers(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(ecopde.EcopdeWarning, match="--resume"):
        return model.simulate(output="out.nc", trackers=press, **options)


def assert_is_the_beginning_of(whole):
    part = xr.load_dataset("out.nc")
    assert part.sizes["time"] >= 1
    xr.testing.assert_equal(part["u"], whole["u"][: part.sizes["time"]])
    return part.sizes["time"]


def test_a_streamed_result_equals_one_kept_in_memory(stripes, saving_at_every_step):
    streamed = stripes.simulate(output="out.nc", trackers=trackers()).dataset
    del streamed.attrs["fingerprint"]
    xr.testing.assert_identical(streamed, stripes.simulate(trackers=trackers()).dataset)
    assert sorted(path.name for path in Path().iterdir()) == ["out.nc", "stripes.toml"]


def test_a_resumed_run_ends_bit_for_bit_as_an_unbroken_one(stripes):
    whole = stripes.simulate(output="whole.nc", trackers=trackers()).dataset
    assert interrupt(stripes).dataset["time"].values.tolist() == [0, 2, 4, 6, 7.3]
    again = trackers(lambda: pytest.fail("work was done twice"))
    for _ in range(2):
        resumed = stripes.simulate(output="out.nc", trackers=again, resume=True).dataset
        xr.testing.assert_identical(resumed, whole)
    assert not CHECKPOINT.parent.exists()


def test_an_error_in_a_tracker_leaves_a_run_that_resumes(stripes):
    with pytest.raises(ZeroDivisionError):
        stripes.simulate(output="out.nc", trackers=trackers(lambda: 1 / 0))
    resumed = stripes.simulate(output="out.nc", trackers=trackers(), resume=True)
    xr.testing.assert_equal(resumed.dataset, stripes.simulate(trackers=trackers()).dataset)


def test_a_changed_run_is_refused_and_left_as_it_was(stripes):
    start = {"u": np.full(64, 2.0)}
    model = stripes.with_tables(initial=start)
    interrupt(model)
    before = Path("out.nc").read_bytes()
    changed = {
        "parameters.B was 3 and is now 3.5": model.with_parameters(B=3.5),
        "run.seed was not given and is now 1": model.with_tables(run={"seed": 1}),
        "domain.x": model.with_tables(domain={"x": [0, 41]}),
        "data differ": model.with_tables(initial={"u": start["u"] + 1e-15}),
    }
    for message, other in changed.items():
        with pytest.raises(ecopde.ModelError, match=message):
            other.simulate(output="out.nc", trackers=trackers(), resume=True)
    with pytest.raises(ecopde.ModelError, match="other trackers"):
        model.simulate(output="out.nc", resume=True)
    assert Path("out.nc").read_bytes() == before
    retitled = model.with_tables(title="Another title").with_parameters(B=3.0)
    assert retitled.simulate(output="out.nc", trackers=trackers(), resume=True).status == "complete"


def test_a_damaged_or_missing_checkpoint_is_refused(stripes):
    interrupt(stripes)
    CHECKPOINT.write_bytes(CHECKPOINT.read_bytes()[:-100])
    with pytest.raises(ecopde.ModelError, match="damaged"):
        stripes.simulate(output="out.nc", trackers=trackers(), resume=True)
    CHECKPOINT.unlink()
    with pytest.raises(ecopde.ModelError, match="checkpoint is not in"):
        stripes.simulate(output="out.nc", trackers=trackers(), resume=True)


def test_two_runs_cannot_share_an_output(stripes):
    def second_run():
        with pytest.raises(ecopde.ModelError, match="Another run is writing"):
            stripes.simulate(output="out.nc", overwrite=True)

    assert stripes.simulate(output="out.nc", trackers=trackers(second_run)).status == "complete"


def test_the_file_can_be_read_during_the_run(stripes, saving_at_every_step):
    held = []
    look = trackers(lambda: held.append(xr.open_dataset("out.nc")))
    whole = stripes.simulate(output="out.nc", trackers=look).dataset
    with held[0] as seen:
        assert seen.attrs["status"] == "running"
        xr.testing.assert_equal(seen["u"], whole["u"][:4])
    xr.testing.assert_equal(whole, stripes.simulate(trackers=trackers()).dataset)


@posix
def test_a_slow_copy_of_a_running_output_is_whole(stripes, saving_at_every_step):
    copies = []

    def begin_to_copy(_):
        source = os.open("out.nc", os.O_RDONLY)
        copies.append((source, os.read(source, Path("out.nc").stat().st_size // 2)))

    copying = pde.CallbackTracker(begin_to_copy, [3, 7, 11])
    whole = stripes.simulate(output="out.nc", trackers=[copying]).dataset
    for frames, (source, first_half) in zip((2, 4, 6), copies, strict=True):
        with os.fdopen(source, "rb") as rest:
            Path("copy.nc").write_bytes(first_half + rest.read())
        xr.testing.assert_equal(ecopde.open_result("copy.nc")["u"], whole["u"][:frames])


def test_frames_that_pile_up_between_saves_do_not_each_cost_a_copy(stripes, monkeypatch):
    copied, copy = [], shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", lambda *paths: copied.append(copy(*paths)))
    monkeypatch.setattr(streaming, "_BATCH_BYTES", 1)
    monkeypatch.setattr(streaming, "_LEAST_SECONDS", np.inf)
    xr.testing.assert_equal(stripes.simulate(output="out.nc").dataset, stripes.simulate().dataset)
    assert len(copied) == 1


def test_memory_does_not_grow_with_the_frames(growth, monkeypatch):
    monkeypatch.setattr(streaming, "_BATCH_BYTES", 2**20)
    grid, peaks = pde.UnitGrid([2**15]), []
    for frames in (2, 80, 240):
        tracemalloc.start()
        result = growth.simulate(grid, frames=frames, rtol=1e-3, output=f"{frames}.nc")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert float(result.dataset["u"][-1].mean()) == pytest.approx(np.e, rel=1e-4)
    assert peaks[2] - peaks[1] < 0.15 * 160 * 8 * 2**15


# Dies just before its n-th operation on a file, for every n in turn, each in a folder of its own.
KILLED_AT_EVERY_MOMENT = """
import os, signal, sys
import ecopde
from ecopde.simulation import run, streaming

run._SECONDS_BETWEEN_UPDATES = streaming._LEAST_SECONDS = streaming._WORK_PER_SAVE = 0
model = ecopde.load("stripes.toml").with_tables(run={"frames": 4})
model.simulate(output="whole.nc")
for moment in range(1000):
    os.mkdir(str(moment))
    if os.fork() == 0:
        events = iter(range(1000))
        def hook(event, _):
            if event in ("os.rename", "os.link", "os.remove", "os.truncate"):
                if next(events) == moment:
                    os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(hook)
        model.simulate(output=f"{moment}/out.nc")
        os._exit(0)
    if os.wait()[1] != signal.SIGKILL:
        break
"""


@posix
def test_a_run_killed_at_any_moment_opens_and_resumes(stripes, tmp_path, monkeypatch):
    subprocess.run([sys.executable, "-c", KILLED_AT_EVERY_MOMENT], check=True, timeout=300)
    model, whole = stripes.with_tables(run={"frames": 4}), xr.load_dataset("whole.nc")
    lengths = set()
    for folder in filter(Path.is_dir, tmp_path.iterdir()):
        monkeypatch.chdir(folder)
        lengths.add(assert_is_the_beginning_of(whole) if Path("out.nc").exists() else 0)
        xr.testing.assert_identical(model.simulate(output="out.nc", resume=True).dataset, whole)
        assert [path.name for path in folder.iterdir()] == ["out.nc"]
    assert lengths == {0, 1, 2, 3, 4}


@posix
def test_a_full_disk_keeps_what_was_written(stripes):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000_000, 12_000_000))

    model = stripes.with_tables(domain={"x": [0, 5000], "cells": 2**14}, run={"frames": 80})
    whole = model.simulate(output="whole.nc").dataset
    arguments = [sys.executable, "-m", "ecopde", "run", "whole.nc", "-qo", "out.nc"]
    done = subprocess.run(arguments, preexec_fn=limit, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1
    assert done.stderr.startswith("error: Could not write out.nc") and "--resume" in done.stderr
    assert 10 < assert_is_the_beginning_of(whole) < 80
    xr.testing.assert_identical(model.simulate(output="out.nc", resume=True).dataset, whole)


@pytest.mark.slow
def test_a_moving_mesh_resumes_across_an_event():
    model = ecopde.load("two-clusters").with_tables(domain={"cells": 40}, run={"t_end": 10})
    whole = model.simulate(output="whole.nc", trackers=trackers()).dataset
    assert interrupt(model).dataset["event_kind"].values.tolist() == ["merge"]
    resumed = model.simulate(output="out.nc", trackers=trackers(), resume=True)
    xr.testing.assert_identical(resumed.dataset, whole)
    assert whole["x"].dims == ("time", "cell") and "x" in whole.coords
    assert resumed.fields()["u"].integral == pytest.approx(16 / 3, rel=1e-9)
    xr.testing.assert_equal(ecopde.load("out.nc").simulate(trackers=trackers()).dataset, whole)
