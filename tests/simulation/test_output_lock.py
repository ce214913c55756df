"""A cluster's shared disk without locks, and its scheduler, imposed by stand-ins."""

import errno
import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pde
import pytest
import xarray as xr

import ecopde

fcntl = pytest.importorskip("fcntl")
OWNER = Path("out.nc.partial/owner.lock")


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def left_by(host, process):
    OWNER.parent.mkdir(exist_ok=True)
    OWNER.write_text(json.dumps({"host": host, "process": process}))


def test_two_runs_cannot_share_an_output_even_without_locks(growth, no_locks):
    def second_run(_):
        with pytest.raises(ecopde.ModelError, match="Another run is writing"):
            growth.simulate(output="out.nc", overwrite=True)

    result = growth.simulate(
        output="out.nc", trackers=[pde.CallbackTracker(second_run, [0.3, 0.6])]
    )
    assert result.status == "complete" and not OWNER.parent.exists()


def test_the_lock_of_a_killed_run_is_taken_over_on_its_host_and_named_elsewhere(growth, no_locks):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    left_by("node7", ended.pid)
    with pytest.raises(ecopde.ModelError, match=r"on node7.*delete out\.nc\.partial/owner\.lock"):
        growth.simulate(output="out.nc", resume=True)
    with pytest.raises(ecopde.ModelError, match=r"owner\.lock"):
        growth.sweep({"r": [1]}, workers=1, output="out.nc", resume=True)
    left_by(socket.gethostname(), ended.pid)
    assert growth.simulate(output="out.nc", resume=True).status == "complete"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_tracker_can_terminate_a_process_that_it_forked(stripes):
    endings = []

    def fork(_):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(5,))
        child.start()
        child.terminate()
        child.join()
        endings.append(child.exitcode)

    result = stripes.simulate(output="out.nc", trackers=[pde.CallbackTracker(fork, [1])])
    assert endings == [-signal.SIGTERM] and result.status == "complete"
    assert signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


# A run and a sweep on node7, each of which is sent SIGTERM halfway.
TERMINATED = """
import errno, fcntl, os, signal, socket
import pde, ecopde
from ecopde.studies.sweep.task import Task

def refuse(*_):
    raise OSError(errno.ENOSYS, "no locks")

def terminate(*_):
    signal.raise_signal(signal.SIGTERM)
    signal.raise_signal(signal.SIGTERM)

fcntl.flock, socket.gethostname = refuse, lambda: "node7"
signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in a shell's background job
model, run = ecopde.load("stripes.toml"), Task.run
Task.run = lambda task, job, *rest: terminate() if job.index == 2 else run(task, job, *rest)
for job in (
    lambda: model.simulate(output="out.nc", trackers=[pde.CallbackTracker(terminate, [7.3])]),
    lambda: model.sweep({"B": [1, 2, 3]}, workers=1, output="sweep.nc"),
):
    if os.fork() == 0:
        job()
        os._exit(0)
    assert os.wait()[1] == signal.SIGTERM
"""


@pytest.mark.slow
@pytest.mark.parametrize("no_locks", [errno.ENOSYS], indirect=True)
def test_after_sigterm_a_run_and_a_sweep_resume_on_another_host(stripes, no_locks):
    def trackers(action):
        return [pde.CallbackTracker(lambda _: action(), [7.3])]

    whole = stripes.simulate(trackers=trackers(lambda: None)).dataset
    subprocess.run([sys.executable, "-c", TERMINATED], check=True, timeout=300)
    part = ecopde.open_result("out.nc").dataset
    assert (part.status, part.stop_reason, part["time"][-1]) == ("interrupted", "SIGTERM", 7.3)
    again = trackers(lambda: pytest.fail("work was done twice"))
    resumed = stripes.simulate(output="out.nc", resume=True, trackers=again)
    xr.testing.assert_equal(resumed.dataset, whole)

    assert {path.name for path in Path("sweep.nc.partial").iterdir()} == {"run-0.npz", "run-1.npz"}
    found = stripes.sweep({"B": [1, 2, 3]}, workers=1, output="sweep.nc", resume=True)
    xr.testing.assert_equal(found, stripes.sweep({"B": [1, 2, 3]}, workers=1))
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
