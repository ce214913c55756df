"""Cut a run of tasks into batches that fit the cache, and into strips for threads.

Every cell goes through the same arithmetic however the work is cut, so the cut changes no bit.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from time import perf_counter

from ..errors import ModelError

_CACHE_BYTES = 800_000
_CELLS_PER_CALL = 4_000
#: Waking a thread takes as long as updating about a fifth of this many cells.
_CELLS_PER_THREAD = 400_000

#: Two processors may be one core, or busy. So both ways are timed, the slower one this seldom.
_RETRY_EVERY = 24

#: `run_tasks` of `driver.py`, without its arrays.
Runner = Callable[..., None]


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
        self._slabs, self._slab_cells, self._reach = slabs, slab_cells, reach
        self._periodic, self._threads = periodic, thread_count()
        cached_slabs = _CACHE_BYTES // (8 * fields * slab_cells)
        self._is_small = cached_slabs >= slabs
        self.block = slabs if self._is_small else max(1, _CELLS_PER_CALL // slab_cells)
        self._depth = max(8, (cached_slabs - self.block) // reach)
        self._calls, self._seconds_per_task = 0, {False: 0.0, True: 0.0}

    def run(self, runner: Runner, first: int, last: int) -> None:
        work = (last - first) * self._slabs * self._slab_cells
        strips = min(self._threads, work // _CELLS_PER_THREAD, self._slabs // (16 * self._reach))
        if strips < 2:
            self._run_alone(runner, first, last)
            return
        seconds, self._calls = self._seconds_per_task, self._calls + 1
        threaded = (seconds[True] <= seconds[False]) != (self._calls % _RETRY_EVERY == 0)
        began = perf_counter()
        if threaded:
            self._run_strips(runner, first, last, strips)
        else:
            self._run_alone(runner, first, last)
        latest = (perf_counter() - began) / (last - first)
        seconds[threaded] = (latest + (seconds[threaded] or latest)) / 2

    def _run_alone(self, runner: Runner, first: int, last: int) -> None:
        if self._periodic and not self._is_small:
            self._run_strips(runner, first, last, 1)
        else:
            runner(first, last, 1 if self._is_small else self._depth, 0, self._slabs, 0, 0)

    def _run_strips(self, runner: Runner, first: int, last: int, strips: int) -> None:
        """Each strip narrows away from its seams as it goes; the seams are then filled in."""
        edges = [self._slabs * strip // strips for strip in range(strips + 1)]
        seams = edges[0 if self._periodic else 1 : -1]
        is_seam = {edge: int(self._periodic or edge in seams) for edge in edges}
        deepest = min(self._depth, max(1, edges[1] // (2 * self._reach) - 1))
        batches = -((first - last) // deepest)
        for batch in range(batches):
            start, stop = (first + (last - first) * n // batches for n in (batch, batch + 1))
            tasks = (start, stop, stop - start)
            self._together(
                runner, [(*tasks, a, b, is_seam[a], -is_seam[b]) for a, b in pairwise(edges)]
            )
            for seam in seams:
                runner(*tasks, seam, seam, -1, 1)

    def _together(self, runner: Runner, calls: list[tuple[int, ...]]) -> None:
        others = [_pool(os.getpid(), self._threads).submit(runner, *call) for call in calls[1:]]
        try:
            runner(*calls[0])
        finally:
            for other in others:
                other.result()
