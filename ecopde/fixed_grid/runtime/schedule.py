"""Cut a run of tasks into batches that fit the cache, and into strips for threads.

Every cell goes through the same arithmetic however the work is cut, so the cut changes no bit.
"""

import ctypes
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from time import perf_counter

import numpy as np

from ...compiler.binding import address_of
from ...compiler.native import native_file_function
from ...errors import ModelError
from ...machine import usable_cores
from . import abi
from .contention import CONTENTION

#: What a batch may touch, so that it stays in a common second-level cache.
_CACHE_BYTES = 800_000
#: Enough cells that the cost of calling a loop does not show.
_CELLS_PER_CALL = 4_000
#: A thread pays only with this many cells to itself, and this many updates of them in one run.
_CELLS_PER_THREAD, _UPDATES_PER_THREAD = 16_000, 100_000
#: One thread fills in the seams, which grow with a batch. So many rows of a strip allow one task.
_ROWS_PER_TASK = 10
#: How often an idle thread looks for work before it sleeps: for about two milliseconds.
_PATIENCE = 4_000_000
#: A strip narrower than this many reaches would be mostly seam.
_ROWS_PER_STRIP = 16
#: Tasks in a batch, even if that overflows the cache: the next level still serves it.
_LEAST_DEPTH = 8
#: More threads than this wait on memory.
_MOST_THREADS = 8
_DRIVER, _HANDOVER = (Path(__file__).with_name(name) for name in ("driver.py", "threads.py"))

#: Some of the arguments of `run_tasks` in `driver.py`, by name, as integers and addresses.
_Arguments = Mapping[str, int]


def thread_count() -> int:
    """ECOPDE_THREADS, or else the number of processors that this process may use, up to 8."""
    if chosen := os.environ.get("ECOPDE_THREADS"):
        if not chosen.strip().isdecimal() or int(chosen) < 1:
            raise ModelError(f"ECOPDE_THREADS must be a whole number, 1 or more, not '{chosen}'.")
        return int(chosen)
    return min(usable_cores(), _MOST_THREADS)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(workers, "ecopde")


class Schedule:
    """How to cut: `block` slabs to a call, `depth` tasks to a batch, and at most `strips`."""

    def __init__(self, slabs: int, slab_cells: int, fields: int, reach: int, periodic: bool):
        self.slabs, self.cells, self.reach = slabs, slabs * slab_cells, reach
        self.periodic, self.threads = periodic, thread_count()
        self.strips = min(
            self.threads, self.cells // _CELLS_PER_THREAD, slabs // (_ROWS_PER_STRIP * reach)
        )
        cached_slabs = _CACHE_BYTES // (8 * fields * slab_cells)
        self.is_small = cached_slabs >= slabs
        self.block = slabs if self.is_small else max(1, _CELLS_PER_CALL // slab_cells)
        self.depth = max(_LEAST_DEPTH, (cached_slabs - self.block) // reach)

    def prefer_whole(self) -> None:
        """A nonlocal term breaks up the wavefront anyway, so cut only a grid that threads share."""
        if self.cells < 2 * _CELLS_PER_THREAD or self.is_small:
            self.is_small, self.block, self.strips = True, self.slabs, 1


class Driver:
    """Runs tasks on the arrays that `abi.py` describes, cut up as `schedule` says."""

    def __init__(
        self, schedule: Schedule, *, memory: np.ndarray, layout: np.ndarray, constants: np.ndarray
    ) -> None:
        self._schedule, self._function = schedule, native_file_function(_DRIVER, "run_tasks")
        arrays = {"memory": memory, "layout": layout, "constants": constants}
        self._addresses = {name: address_of(array) for name, array in arrays.items()}
        self._arrays = arrays
        self._whole = {
            "depth": 1 if schedule.is_small else schedule.depth,
            "first": 0,
            "last": schedule.slabs,
            "first_slope": 0,
            "last_slope": 0,
        }
        self._run_whole = self._function.bind(**self._addresses, **self._whole)
        self._assistants: dict[int, Future[float]] = {}

    def run(self, registers: int, weights: int, first: int, last: int) -> None:
        """Run the tasks `first:last`. `registers` and `weights` are the stage tables' addresses."""
        schedule = self._schedule
        strips = min(schedule.strips, (last - first) * schedule.cells // _UPDATES_PER_THREAD)
        if strips > 1 and not CONTENTION.allows_threads(perf_counter()):
            strips = 1
        if strips > 1 or (schedule.periodic and not schedule.is_small):
            tables = {"registers": registers, "weights": weights}
            self._run_strips(tables, first, last, max(1, strips))
        else:
            self._run_whole(registers=registers, weights=weights, first_task=first, last_task=last)

    def stored_call(self, registers: int, weights: int) -> ctypes.Array | None:
        """`run` as one call, but for its `last_task`, unless some machine would cut the work."""
        schedule = self._schedule
        if not schedule.is_small or schedule.cells >= 2 * _CELLS_PER_THREAD:
            return None
        return self._function.stored_call(
            **self._addresses, **self._whole,
            registers=registers, weights=weights, first_task=0, last_task=0,
        )  # fmt: skip

    def _run_strips(self, tables: _Arguments, first: int, last: int, strips: int) -> None:
        """Each strip narrows away from its seams as it goes; the seams are then filled in."""
        schedule = self._schedule
        edges = [schedule.slabs * strip // strips for strip in range(strips + 1)]
        seams = edges[0 if schedule.periodic else 1 : -1]
        is_seam = {edge: int(schedule.periodic or edge in seams) for edge in edges}
        parts = [
            {"first": a, "last": b, "first_slope": is_seam[a], "last_slope": -is_seam[b]}
            for a, b in pairwise(edges)
        ]
        deepest = min(schedule.depth, max(1, edges[1] // (_ROWS_PER_TASK * schedule.reach)))
        batches = -((first - last) // deepest)
        for batch in range(batches):
            start, stop = (first + (last - first) * n // batches for n in (batch, batch + 1))
            tasks = {**tables, "first_task": start, "last_task": stop, "depth": stop - start}
            if strips > 1:
                self._together([self._addresses | tasks | part for part in parts])
            else:
                self._run(**tasks, **parts[0])
            for seam in seams:
                self._run(**tasks, first=seam, last=seam, first_slope=-1, last_slope=1)

    def _together(self, calls: Sequence[_Arguments]) -> None:
        jobs, end = self._jobs, abi.JOB_ARGUMENTS + len(self._function.parameters)
        for job, call in zip(jobs, calls, strict=False):
            job[abi.JOB_ARGUMENTS : end] = self._function.in_order(call)
        for number in range(1, len(calls)):
            if number not in self._assistants or self._assistants[number].done():
                # Binding keeps the table alive for as long as the thread looks at it.
                assist = native_file_function(_HANDOVER, "assist")
                self._assistants[number] = _pool(os.getpid(), len(jobs)).submit(
                    assist.bind(job=jobs[number], patience=_PATIENCE)
                )
        began = perf_counter()
        own = self._lead(count=len(calls))
        led = perf_counter()
        self._wait(count=len(calls))
        now = perf_counter()
        CONTENTION.record(now, alone=(led - began) * len(calls) / max(own, 1), together=now - began)

    @cached_property
    def _run(self) -> Callable[..., float]:
        return self._function.bind(**self._arrays)

    @cached_property
    def _jobs(self) -> np.ndarray:
        jobs = np.zeros((self._schedule.threads, abi.JOB_ROW), np.int64)
        jobs[:, abi.JOB_FUNCTION] = self._function.address
        return jobs

    @cached_property
    def _lead(self) -> Callable[..., float]:
        return native_file_function(_HANDOVER, "lead").bind(jobs=self._jobs)

    @cached_property
    def _wait(self) -> Callable[..., float]:
        return native_file_function(_HANDOVER, "wait").bind(jobs=self._jobs)
