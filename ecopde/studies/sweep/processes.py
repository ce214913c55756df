"""Run a sweep's jobs in worker processes on this machine.

The workers are fresh interpreters that never import the user's script, so a sweep needs no
`if __name__ == "__main__"`, and a notebook's threads are never forked.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import Counter, deque
from collections.abc import Generator
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from ...errors import SimulationError
from .plan import Job
from .task import GaveWay, Record, Task

#: A job is given up when it has been on this many workers that died.
ATTEMPTS = 3
_FALSE_STARTS = 20
_ONE_THREAD = ("ECOPDE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_READY, _DEAD = "ready", "dead"

#: Each job as it ends, with None for a record if it was lost with its workers.
Results = Generator[tuple[Job, Record | None], None, None]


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
            except GaveWay:
                break
            waiting.popleft()
        yield from pool.run(waiting)
    finally:
        pool.close()


class _Pool:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._processes: list[subprocess.Popen[bytes]] = []
        self._messages: SimpleQueue[tuple[subprocess.Popen[bytes], Any]] = SimpleQueue()
        self.ready = threading.Event()

    def add(self) -> None:
        task = pickle.dumps(self._task)
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={
                **os.environ,
                **dict.fromkeys(_ONE_THREAD, "1"),
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            },
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self._processes.append(process)
        threading.Thread(target=self._listen, args=(process, task), daemon=True).start()

    def run(self, waiting: deque[Job]) -> Results:
        busy: dict[subprocess.Popen[bytes], Job] = {}
        idle: list[subprocess.Popen[bytes]] = []
        losses: Counter[int] = Counter()
        false_starts = 0
        while waiting or busy:
            process, message = self._messages.get()
            job = busy.pop(process, None)
            if message != _DEAD:
                idle.append(process)
                false_starts = 0
            elif job is not None:
                losses[job.index] += 1
                if losses[job.index] < ATTEMPTS:
                    waiting.appendleft(job)
                    job = None
            elif process in idle:
                idle.remove(process)
            elif (false_starts := false_starts + 1) > _FALSE_STARTS:
                raise SimulationError("The sweep's workers die as they start. Try workers=1.")
            if message == _DEAD and waiting:
                self.add()
            while waiting and idle:
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                _send(worker.stdin, pickle.dumps(busy[worker]))
            if job is not None:
                yield job, None if message == _DEAD else message

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
            with suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()

    def _listen(self, process: "subprocess.Popen[bytes]", task: bytes) -> None:
        assert process.stdout is not None
        with process.stdout, suppress(EOFError, OSError, pickle.UnpicklingError):
            _send(process.stdin, task)
            while True:
                self._messages.put((process, pickle.load(process.stdout)))
                self.ready.set()
        self._messages.put((process, _DEAD))


def _send(pipe: IO[bytes] | None, message: bytes) -> None:
    assert pipe is not None
    # If the other end has died, its listener says so.
    with suppress(OSError, ValueError):
        pipe.write(message)
        pipe.flush()


def serve() -> None:
    """A worker's life: a task comes in, then jobs, and a record goes out for each."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the replies
    inbox: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError):
            while True:
                inbox.put(pickle.load(sys.stdin.buffer))
        os._exit(0)  # the parent has gone, so stop even in the middle of a run

    task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=listen, daemon=True).start()
    _send(replies, pickle.dumps(_READY))
    while True:
        _send(replies, pickle.dumps(task.run(inbox.get())))
