"""The cores and the memory that this process may use, under a container's or a queue's limits."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
#: By version of cgroups: the limit, the usage, and the part of it that the kernel can take back.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_MEGABYTE = 2**20


def usable_cores() -> int:
    """The least that the affinity, a CPU quota and SLURM's allocation allow."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allocated = _from_environment("SLURM_CPUS_PER_TASK") or math.inf
    return max(1, int(min(affinity or 1, allocated, _cpu_quota())))


def memory_left(resident: int) -> Iterator[int]:
    """The bytes left under each limit of a group or a job, if this process holds `resident`."""
    for folder in _groups("memory"):
        for limit, usage, reclaimable in _MEMORY_FILES:
            used = resident
            with suppress(OSError, ValueError, KeyError):
                lines = (folder / "memory.stat").read_text().splitlines()
                cached = int(dict(line.split() for line in lines)[reclaimable])
                used = int((folder / usage).read_text()) - cached
            with suppress(OSError, ValueError):  # no limit is written as "max"
                yield int((folder / limit).read_text()) - used
    # Without cgroups, SLURM watches a job's memory and kills it.
    per_core = _from_environment("SLURM_MEM_PER_CPU") * _from_environment("SLURM_CPUS_ON_NODE")
    if megabytes := _from_environment("SLURM_MEM_PER_NODE") or per_core:
        yield megabytes * _MEGABYTE - resident


@cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for folder in _groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no quota is written as "max", or as -1
                quota, period = " ".join((folder / name).read_text() for name in files).split()
                quotas += [int(quota) / int(period)] if int(quota) > 0 else []
    return min(quotas)


def _groups(controller: str) -> list[Path]:
    """The folder of our cgroup and those of all above it, since the limit of each one binds."""
    memberships = ["0::/", f"0:{controller}:/"]  # a container sees its own group as the root
    with suppress(OSError):
        memberships += _MEMBERSHIP.read_text().splitlines()
    folders = []
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, own = _CGROUPS / (controller if controllers else ""), Path(path.lstrip("/"))
            folders += [root / group for group in (own, *own.parents)]
    return list(dict.fromkeys(folders))


def _from_environment(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0
