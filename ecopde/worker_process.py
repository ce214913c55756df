"""A fresh interpreter that answers calls, and that can be killed at any moment.

It never imports the user's script, so that needs no `if __name__ == "__main__"`, and a notebook's
threads are never forked. The pools of `concurrent.futures` and loky do not serve: when one of
their workers dies every pending call fails, and their workers outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from queue import SimpleQueue
from typing import IO, Generic, TypeVar

Request = TypeVar("Request")
Answer = TypeVar("Answer")

_THREAD_COUNTS = ("ECOPDE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerState(Enum):
    READY = auto()
    DEAD = auto()


class WorkerProcess(Generic[Request, Answer]):
    """A process with one thread of computation that applies `function` to each request.

    `report` is called from a background thread, with this worker and, in turn: `READY`, the
    answer to each request, and `DEAD`. An exception in `function` ends the process, and its
    traceback is shown unless the worker is `quiet`.
    """

    def __init__(
        self,
        function: Callable[[Request], Answer],
        report: "Callable[[WorkerProcess[Request, Answer], Answer | WorkerState], object]",
        *,
        quiet: bool = False,
    ) -> None:
        pickled_function = pickle.dumps(function)
        self._report = report
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            env={
                **os.environ,
                **dict.fromkeys(_THREAD_COUNTS, "1"),
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            },
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests, self._answers = self._process.stdin, self._process.stdout
        threading.Thread(target=self._listen, args=(pickled_function,), daemon=True).start()

    def send(self, request: Request) -> None:
        """Hand over a request, once the worker has reported `READY`."""
        _write(self._requests, pickle.dumps(request))

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._requests.close()

    def _listen(self, pickled_function: bytes) -> None:
        try:
            with self._answers, suppress(EOFError, OSError, pickle.UnpicklingError):
                _write(self._requests, pickled_function)
                while True:
                    self._report(self, pickle.loads(_read(self._answers)))
        finally:
            self._report(self, WorkerState.DEAD)


def _write(pipe: IO[bytes], message: bytes) -> None:
    # If the other end has died, the thread that listens to it says so.
    with suppress(OSError, ValueError):
        # Wrapped as plain bytes, so that reading it off the pipe waits for no import.
        pickle.dump(message, pipe)
        pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    return pickle.load(pipe)


def serve() -> None:
    """The worker's side: a function comes in, then requests, and an answer goes out for each."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    inbox: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(_read(sys.stdin.buffer))
        os._exit(0)  # the parent has gone, so stop even in the middle of a call

    threading.Thread(target=listen, daemon=True).start()
    try:
        function = pickle.loads(inbox.get())
        _write(answers, pickle.dumps(WorkerState.READY))
        while True:
            _write(answers, pickle.dumps(function(pickle.loads(inbox.get()))))
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would abort on the lock that `listen` holds on stdin
