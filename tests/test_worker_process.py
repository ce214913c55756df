"""What sweeps and the time limit on sympy rely on."""

import os
import subprocess
import sys
from queue import SimpleQueue

import pytest

from ecopde.worker_process import WorkerProcess, WorkerState

#: Far longer than any of these should take, so that a fault fails rather than hangs.
PATIENCE = 60


@pytest.fixture
def ask():
    """Start a worker for a function, and return what it says to one request."""
    workers = []

    def answer(function, request):
        heard = SimpleQueue()
        workers.append(WorkerProcess(function, lambda _, message: heard.put(message), quiet=True))
        assert heard.get(timeout=PATIENCE) is WorkerState.READY
        workers[-1].send(request)
        return heard.get(timeout=PATIENCE)

    yield answer
    for worker in workers:
        worker.kill()


def test_a_worker_has_one_thread(ask, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    assert ask(os.getenv, "OMP_NUM_THREADS") == "1"


def test_printing_does_not_garble_the_answer(ask):
    assert ask(print, "noise" * 10**5) is None


def test_an_exception_is_reported_as_a_death(ask):
    assert ask(int, "no number") is WorkerState.DEAD


@pytest.mark.skipif(os.name != "posix", reason="process groups")
def test_ctrl_c_does_not_reach_a_worker(ask):
    assert ask(os.getpgid, 0) != os.getpgid(0)


def test_a_busy_worker_ends_with_its_parent():
    parent = (
        "import os, queue, time\n"
        "from ecopde.worker_process import WorkerProcess\n"
        "heard = queue.SimpleQueue()\n"
        "worker = WorkerProcess(time.sleep, lambda _, message: heard.put(message))\n"
        "heard.get()\n"
        f"worker.send({2 * PATIENCE})\n"
        "os._exit(7)\n"
    )
    # The worker shares its parent's stderr, so this returns only when both have ended.
    ended = subprocess.run([sys.executable, "-c", parent], capture_output=True, timeout=PATIENCE)
    assert (ended.returncode, ended.stderr) == (7, b"")
