"""Sweeps in other processes: the same numbers, whatever becomes of the workers."""

import subprocess
import sys

import psutil
import pytest
from tqdm import tqdm

from ecopde import EcopdeWarning, ModelError
from ecopde.studies.sweep.task import RunAbandoned, Task


@pytest.fixture
def workers_only(monkeypatch):
    """These runs are so quick that the parent would do them all before a worker is up."""

    def abandon(*_):
        raise RunAbandoned

    monkeypatch.setattr(Task, "run", abandon)


#: Processes that earlier tests left waiting, such as GDAL's.
BYSTANDERS = set()


@pytest.fixture(autouse=True)
def note_the_bystanders():
    BYSTANDERS.update(psutil.Process().children())


def workers():
    children = set(psutil.Process().children()) - BYSTANDERS
    return [c for c in children if c.status() != "zombie" and "serve()" in c.cmdline()[-1]]


def after_the_first_run(monkeypatch, action):
    actions = [action]
    monkeypatch.setattr(tqdm, "update", lambda _: actions and actions.pop()())


def test_killed_workers_lose_nothing(small, values, serial, workers_only, monkeypatch):
    killed = []

    def kill_all():
        for worker in workers():
            killed.append(worker.environ()["ECOPDE_THREADS"])
            worker.kill()

    after_the_first_run(monkeypatch, kill_all)
    assert small.sweep(values, seeds=2, workers=2).identical(serial)
    assert killed == ["1", "1"]
    assert not workers()


@pytest.mark.slow
def test_a_run_that_kills_every_worker_is_given_up(small, workers_only, monkeypatch, tmp_path):
    fatal = (
        "import os\n"
        "from ecopde.studies.sweep.task import Task\n"
        "run = Task.run\n"
        "Task.run = lambda task, job: run(task, job) if job.seed else os._exit(9)\n"
    )
    (tmp_path / "sitecustomize.py").write_text(fatal)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(EcopdeWarning, match="1 of 3 runs failed.*died"):
        found = small.sweep(seeds=3, workers=2)
    assert list(found["status"]) == ["failed", "complete", "complete"]


@pytest.mark.slow
def test_an_unguarded_script_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import ecopde\n"
        "print('started')\n"
        "model = ecopde.load('bazykin').with_tables(domain={'cells': 128})\n"
        "found = model.sweep({'Dv': range(12, 24)}, workers=2)\n"
        "print(set(found['pattern_u'].values.tolist()))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200)
    assert done.stdout == "started\n{'spots'}\n", done.stderr


@pytest.mark.slow
def test_on_a_dask_cluster(small, values, serial, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert small.sweep(values, seeds=2, client=client).identical(serial)
        victim = psutil.Process(next(iter(cluster.workers.values())).pid)
        after_the_first_run(monkeypatch, victim.kill)
        assert small.sweep(values, seeds=2, client=cluster.scheduler_address).identical(serial)
        assert not victim.is_running() or victim.status() == "zombie"
    with pytest.raises(ModelError, match="closed"):
        small.sweep(seeds=2, client=client)
