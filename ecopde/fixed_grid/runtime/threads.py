"""Hand strips of work between threads by spinning. `native` compiles this file.

A strip takes under a millisecond, and waking a sleeping thread can take half of that. A job is a
row of `abi.JOB_ROW` integers: its state, the address of `run_tasks`, and that one's arguments.
"""

from ecopde.compiler.intrinsics import caller_of, exchange_if, inline, observe, shifted
from ecopde.compiler.signature import Integers
from ecopde.fixed_grid.runtime import abi
from ecopde.fixed_grid.runtime.driver import run_tasks

_DONE, _POSTED, _CLAIMED = range(3)
_call_run_tasks = caller_of(run_tasks)


@inline
def _try(job: Integers) -> bool:
    if observe(job) != _POSTED or not exchange_if(job, _POSTED, _CLAIMED):
        return False
    _call_run_tasks(job[abi.JOB_FUNCTION], shifted(job, abi.JOB_ARGUMENTS))
    exchange_if(job, _CLAIMED, _DONE)
    return True


def lead(jobs: Integers, count: int) -> int:
    """Post the jobs, do every one that no other thread has claimed, and say how many that was."""
    for number in range(count):
        exchange_if(shifted(jobs, number * abi.JOB_ROW), _DONE, _POSTED)
    own = 0
    for number in range(count):
        own += _try(shifted(jobs, number * abi.JOB_ROW))
    return own


def wait(jobs: Integers, count: int) -> None:
    for number in range(count):
        while observe(shifted(jobs, number * abi.JOB_ROW)) != _DONE:
            pass


def assist(job: Integers, patience: int) -> None:
    """Do this job whenever it is posted, until it has not been for `patience` looks."""
    idle = 0
    while idle < patience:
        idle = 0 if _try(job) else idle + 1
