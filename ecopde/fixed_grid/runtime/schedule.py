"""Cut a run of tasks into batches that fit the cache, and into strips for threads.

Every cell goes through the same arithmetic however the work is cut, so the cut changes no bit.
"""

import ctypes
import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...compiler.native import address_of, native_file_function
from ...errors import ModelError
from . import abi

_CACHE_BYTES = 800_000
_CELLS_PER_CALL = 4_000
#: A thread pays only with this many cells to itself, and this many updates of them in one run.
_CELLS_PER_THREAD, _UPDATES_PER_THREAD = 16_000, 100_000
#: One thread fills in the seams, which grow with a batch. So many rows of a strip allow one task.
_ROWS_PER_TASK = 10
#: How often an idle helper looks for work before it sleeps: for about two milliseconds.
_PATIENCE = 4_000_000
_HANDOVER = Path(__file__).with_name("threads.py")


#: `run_tasks` of `driver.py`, with the addresses of its five arrays.
Runner = partial[None]


def thread_count() -> int:
    """ECOPDE_THREADS, or else the number of processors that this process may use, up to 8."""
    if chosen := os.environ.get("ECOPDE_THREADS"):
        if not chosen.strip().isdecimal() or int(chosen) < 1:
            raise ModelError(f"ECOPDE_THREADS must be a whole number, 1 or more, not '{chosen}'.")
        return int(chosen)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(workers, "ecopde")


class Schedule:
    def __init__(self, slabs: int, slab_cells: int, fields: int, reach: int, periodic: bool):
        self._slabs, self._cells, self._reach = slabs, slabs * slab_cells, reach
        self._periodic, self._threads = periodic, thread_count()
        self._strips = min(self._threads, self._cells // _CELLS_PER_THREAD, slabs // (16 * reach))
        cached_slabs = _CACHE_BYTES // (8 * fields * slab_cells)
        self._is_small = cached_slabs >= slabs
        self.block = slabs if self._is_small else max(1, _CELLS_PER_CALL // slab_cells)
        self._depth = max(8, (cached_slabs - self.block) // reach)
        self._jobs = np.zeros((self._threads, abi.JOB_ROW), np.int64)
        self._helpers: dict[int, Future[None]] = {}

    def run(self, runner: Runner, first: int, last: int) -> None:
        strips = min(self._strips, (last - first) * self._cells // _UPDATES_PER_THREAD)
        if strips > 1 or (self._periodic and not self._is_small):
            self._run_strips(runner, first, last, max(1, strips))
        else:
            runner(first, last, 1 if self._is_small else self._depth, 0, self._slabs, 0, 0)

    def _run_strips(self, runner: Runner, first: int, last: int, strips: int) -> None:
        """Each strip narrows away from its seams as it goes; the seams are then filled in."""
        edges = [self._slabs * strip // strips for strip in range(strips + 1)]
        seams = edges[0 if self._periodic else 1 : -1]
        is_seam = {edge: int(self._periodic or edge in seams) for edge in edges}
        deepest = min(self._depth, max(1, edges[1] // (_ROWS_PER_TASK * self._reach)))
        batches = -((first - last) // deepest)
        for batch in range(batches):
            start, stop = (first + (last - first) * n // batches for n in (batch, batch + 1))
            tasks = (start, stop, stop - start)
            calls = [(*tasks, a, b, is_seam[a], -is_seam[b]) for a, b in pairwise(edges)]
            if strips > 1:
                self._together(runner, calls)
            else:
                runner(*calls[0])
            for seam in seams:
                runner(*tasks, seam, seam, -1, 1)

    def _together(self, runner: Runner, calls: Sequence[tuple[int, ...]]) -> None:
        jobs, head = self._jobs, (address_of(runner.func), *runner.args)
        for job, call in zip(jobs, calls, strict=False):
            job[1 : 1 + len(head) + len(call)] = head + call
        for number in range(1, len(calls)):
            if number not in self._helpers or self._helpers[number].done():
                assist = native_file_function(_HANDOVER, "assist", "void(i8*, i8)")
                # This pointer keeps the table alive for as long as the helper looks at it.
                row = jobs[number].ctypes.data_as(ctypes.c_void_p)
                self._helpers[number] = _pool(os.getpid(), self._threads).submit(
                    assist, row, _PATIENCE
                )
        native_file_function(_HANDOVER, "lead", "void(i8*, i8)")(jobs.ctypes.data, len(calls))
