"""Call the functions of `datasets.py` in GDAL's process, which starts when first needed."""

import os
import sys
import threading
import warnings
from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar, cast

from ..worker_process import WorkerProcess, WorkerState
from .offline import go_offline

#: A call opens a file, or reads one block of it. One that takes longer is stuck.
_MOST_SECONDS = 120

_Answer = TypeVar("_Answer")


class GdalError(Exception):
    """What GDAL gave as the reason why it could not do a thing."""


class _Crash(GdalError):
    """GDAL's process has ended."""


class _Session:
    def __init__(self) -> None:
        self.answers: SimpleQueue[object] = SimpleQueue()
        self.worker = WorkerProcess(_answer, lambda _, said: self.answers.put(said), quiet=True)
        self._next()

    def ask(self, call: Callable[[], object]) -> object:
        self.worker.send(call)
        return self._next()

    def _next(self) -> object:
        try:
            answer = self.answers.get(timeout=_MOST_SECONDS)
        except Empty:
            raise GdalError(f"GDAL gave no answer in {_MOST_SECONDS} s") from None
        if answer is WorkerState.DEAD:
            raise _Crash("it made GDAL crash")
        return answer


# By process id: a forked child must not share its parent's pipes, nor inherit a held lock.
_sessions: dict[int, _Session] = {}
_locks: dict[int, threading.Lock] = {}


def ask_gdal(function: Callable[..., _Answer], *arguments: object) -> _Answer:
    try:
        return _ask(function, *arguments)
    except _Crash:  # perhaps killed while idle, or spoilt by an earlier file: not this one's fault
        return _ask(function, *arguments)


def _ask(function: Callable[..., _Answer], *arguments: object) -> _Answer:
    pid = os.getpid()
    with _locks.setdefault(pid, threading.Lock()):
        session = _sessions.pop(pid, None) or _Session()
        try:
            answer = session.ask(partial(function, *arguments))
        except BaseException:  # Ctrl-C too, or the next call would get this one's answer
            session.worker.kill()
            raise
        _sessions[pid] = session
    if isinstance(answer, GdalError):
        raise answer
    return cast(_Answer, answer)


def _answer(call: Callable[[], object]) -> object:
    if "rasterio" not in sys.modules:
        go_offline()
        warnings.simplefilter("ignore")
    try:
        return call()
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        return GdalError(str(cause).strip().rstrip(".") or type(cause).__name__)
