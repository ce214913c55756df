"""Call sympy in another process, because nothing else can stop it in time on every thread."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

_SERVER = f"from {__name__} import serve; serve()"


class Unfinished(Exception):
    """The call ran out of time, or sympy gave up."""


class Worker:
    """Runs the package's own functions until `seconds` have passed. Use it in a `with` block."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._process: Any = None

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def call(self, share: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """The result, if it comes within this `share` of the time that is left."""
        seconds = share * (self._deadline - time.monotonic())
        if seconds <= 0:
            raise Unfinished
        if self._process is None:
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
        with ThreadPoolExecutor(1) as waiter:
            try:
                request = (function, arguments, seconds)
                result = waiter.submit(_exchange, self._process, request).result(seconds)
            except BaseException as error:
                # This also frees the waiting thread, and covers Ctrl-C.
                self._stop()
                if isinstance(error, Exception):
                    raise Unfinished from error
                raise
        if result is Unfinished:
            raise Unfinished
        return result

    def _stop(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            process.kill()
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()


def _exchange(process: Any, request: Any) -> Any:
    process.stdin.write(pickle.dumps(request))
    process.stdin.flush()
    return pickle.load(process.stdout)


def serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    # The EOFError of a closed pipe ends this process.
    while True:
        function, arguments, seconds = pickle.load(sys.stdin.buffer)
        # Should the caller itself be killed, this process still ends.
        watchdog = threading.Timer(seconds + 1, os._exit, [1])
        watchdog.start()
        try:
            result = function(*arguments)
        except Exception:
            result = Unfinished
        watchdog.cancel()
        replies.write(pickle.dumps(result))
        replies.flush()
