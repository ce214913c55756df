"""Hand strips of work between threads by spinning. `native` compiles this file.

A strip takes under a millisecond, and waking a sleeping thread can take half of that. A job is a
row of `abi.JOB_ROW` integers: its state, the address of `run_tasks`, and that one's arguments.
"""

from typing import Any

from ecopde.compiler.intrinsics import call, exchange_if, inline, observe, shifted
from ecopde.fixed_grid.runtime import abi

_DONE, _POSTED, _CLAIMED = range(3)


@inline
def _try(job: Any) -> bool:
    if observe(job) != _POSTED or not exchange_if(job, _POSTED, _CLAIMED):
        return False
    a = shifted(job, 2)
    call(job[1], (a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11]))
    exchange_if(job, _CLAIMED, _DONE)
    return True


def lead(jobs: Any, count: int) -> None:
    """Post the jobs, do every one that no helper has claimed, and wait for the rest."""
    for number in range(count):
        exchange_if(shifted(jobs, number * abi.JOB_ROW), _DONE, _POSTED)
    for number in range(count):
        _try(shifted(jobs, number * abi.JOB_ROW))
    for number in range(count):
        while observe(shifted(jobs, number * abi.JOB_ROW)) != _DONE:
            pass


def assist(job: Any, patience: int) -> None:
    """Do this job whenever it is posted, until it has not been for `patience` looks."""
    idle = 0
    while idle < patience:
        idle = 0 if _try(job) else idle + 1
