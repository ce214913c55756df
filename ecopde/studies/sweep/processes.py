"""Run a sweep's jobs in worker processes on this machine."""

import threading
from collections import Counter, deque
from functools import partial
from queue import SimpleQueue

from ...errors import SimulationError
from ...worker_process import WorkerProcess, WorkerState
from .plan import Job
from .task import Record, Results, RunAbandoned, Task, run_job

#: A job is given up when it has been on this many workers that died: one death may be bad luck.
ATTEMPTS = 3
#: When more workers than this die in a row before they are ready, no later one will do better.
_MAX_FAILED_STARTS = 20

_SweepWorker = WorkerProcess[Job, Record]


def run_locally(task: Task, jobs: list[Job], workers: int) -> Results:
    waiting = deque(jobs)
    count = min(workers, len(jobs))
    pool = _Pool(task)
    try:
        for _ in range(count if count > 1 else 0):
            pool.add()
        # Until a worker is up, this process runs jobs itself. Its first step compiles for all.
        while waiting:
            try:
                yield waiting[0], task.run(waiting[0], pool.ready.is_set)
            except RunAbandoned:
                break
            waiting.popleft()
        yield from pool.run(waiting)
    finally:
        pool.close()


class _Pool:
    """Hands jobs to idle workers, and replaces those that die."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._workers: list[_SweepWorker] = []
        self._messages: SimpleQueue[tuple[_SweepWorker, Record | WorkerState]] = SimpleQueue()
        self.ready = threading.Event()

    def add(self) -> None:
        self._workers.append(WorkerProcess(partial(run_job, self._task), self._receive))

    def run(self, waiting: deque[Job]) -> Results:
        busy: dict[_SweepWorker, Job] = {}
        idle: list[_SweepWorker] = []
        losses: Counter[int] = Counter()
        failed_starts = 0
        while waiting or busy:
            worker, message = self._messages.get()
            job, died = busy.pop(worker, None), message is WorkerState.DEAD
            if not died:
                idle.append(worker)
                failed_starts = 0
            elif job is not None:
                losses[job.index] += 1
                if losses[job.index] < ATTEMPTS:
                    waiting.appendleft(job)
                    job = None
            elif worker in idle:
                idle.remove(worker)
            elif (failed_starts := failed_starts + 1) > _MAX_FAILED_STARTS:
                raise SimulationError("The sweep's workers die as they start. Try workers=1.")
            if died and waiting:
                self.add()
            while waiting and idle:
                chosen = idle.pop()
                busy[chosen] = waiting.popleft()
                chosen.send(busy[chosen])
            if job is not None:
                yield job, None if isinstance(message, WorkerState) else message

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()

    def _receive(self, worker: _SweepWorker, message: Record | WorkerState) -> None:
        self._messages.put((worker, message))
        if message is WorkerState.READY:
            self.ready.set()
