"""Limits of containers and queues, on stand-ins for the kernel's files."""

import os

import pytest

from ecopde import Model, ModelError, machine
from ecopde.fixed_grid.runtime.contention import Contention
from ecopde.fixed_grid.runtime.schedule import thread_count

GB = 10**9
VERSION_2 = {
    "membership": "0::/slurm/job_7/step_0\n",
    "slurm/memory.max": "max\n",
    "slurm/job_7/memory.max": f"{2 * GB}\n",
    "slurm/job_7/memory.current": f"{GB + GB // 2}\n",
    "slurm/job_7/memory.stat": f"anon 5\ninactive_file {GB}\n",
    "slurm/job_7/cpu.max": "250000 100000\n",
    "slurm/job_7/step_0/memory.max": "max\n",
    "slurm/job_7/step_0/cpu.max": "max 100000\n",
}
VERSION_1 = {
    "membership": "5:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/\n",
    "memory/memory.limit_in_bytes": f"{2**63 - 4096}\n",
    "memory/slurm/job_7/memory.limit_in_bytes": f"{2 * GB}\n",
    "memory/slurm/job_7/memory.usage_in_bytes": f"{GB + GB // 2}\n",
    "memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}\n",
    "cpu/cpu.cfs_quota_us": "-1\n",
    "cpu/cpu.cfs_period_us": "100000\n",
    "cpu/slurm/job_7/cpu.cfs_quota_us": "250000\n",
    "cpu/slurm/job_7/cpu.cfs_period_us": "100000\n",
}


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A machine of 64 cores, whose cgroups hold the files given."""
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "ECOPDE_THREADS"))]:
        monkeypatch.delenv(name)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    machine._cpu_quota.cache_clear()
    yield write
    machine._cpu_quota.cache_clear()


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_limits_of_a_group_above_ours_bind(cgroups, files):
    cgroups(files)
    assert thread_count() == 2
    model = Model({"u": "laplace(u)"}, domain={"x": [0, 1], "y": [0, 1], "cells": 6000})
    with pytest.raises(ModelError, match=r"1\.5 GB is free"):
        model.simulate(t_end=1)


def test_slurm_without_cgroups(cgroups, monkeypatch):
    assert machine.usable_cores() == 64 and not list(machine.memory_left(0))
    for name, value in {"CPUS_PER_TASK": 3, "CPUS_ON_NODE": 6, "MEM_PER_CPU": 100}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert machine.usable_cores() == 3
    assert list(machine.memory_left(5)) == [600 * 2**20 - 5]


@pytest.mark.parametrize(
    ("speed_up", "least", "most"),
    [(lambda t: 1.7, 1, 1), (lambda t: 0.5, 0, 0.02), (lambda t: 0.5 if t < 10 else 1.7, 0.75, 1)],
    ids=["idle", "busy", "busy at first"],
)
def test_threads_rest_while_they_gain_nothing(speed_up, least, most):
    contention, now, threaded, work = Contention(), 0.0, 0.0, 0.002
    while now < 60:
        if contention.allows_threads(now):
            taken = work / speed_up(now)
            now, threaded = now + taken, threaded + taken
            contention.record(now, alone=work, together=taken)
        else:
            now += work
    assert least <= threaded / now <= most
