"""Call sympy in another process, because nothing else can stop it in time on every thread."""

import time
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import TypeVar, cast

from ...worker_process import WorkerProcess, WorkerState

_Value = TypeVar("_Value")


class Unfinished(Exception):
    """The call ran out of time, or sympy gave up."""


class Worker:
    """Runs the package's own functions until `seconds` have passed. Use it in a `with` block."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._process: WorkerProcess[Callable[[], object], object] | None = None
        self._answers: SimpleQueue[object] = SimpleQueue()

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def call(self, share: float, function: Callable[..., _Value], *arguments: object) -> _Value:
        """The result, if it comes within this `share` of the time that is left."""
        now = time.monotonic()
        if (seconds := share * (self._deadline - now)) <= 0:
            raise Unfinished
        try:
            if self._process is None:
                # A queue of its own, so that nothing is heard from a process killed earlier.
                answers = self._answers = SimpleQueue()
                self._process = WorkerProcess(_attempt, lambda _, a: answers.put(a), quiet=True)
                self._next_answer(now + seconds)  # that it is ready
            self._process.send(partial(function, *arguments))
            answer = self._next_answer(now + seconds)
        except BaseException as error:  # Ctrl-C too
            self._stop()
            if isinstance(error, Exception):
                raise Unfinished from error
            raise
        if answer is Unfinished:
            raise Unfinished
        return cast(_Value, answer)

    def _next_answer(self, deadline: float) -> object:
        answer = self._answers.get(timeout=max(0.0, deadline - time.monotonic()))
        if answer is WorkerState.DEAD:
            raise ChildProcessError
        return answer

    def _stop(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            process.kill()


def _attempt(call: Callable[[], object]) -> object:
    try:
        return call()
    except Exception:
        return Unfinished
