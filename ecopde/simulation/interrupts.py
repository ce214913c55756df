"""End a run in good order on Ctrl-C, and on the SIGTERM with which a scheduler ends a job."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class Interrupt(threading.Event):
    """Set once the run has been asked to stop, by `cause`."""

    cause = "Ctrl-C"


#: Those of the main thread's runs that are under way; a tracker may start one within another.
_WAITING: list[Interrupt] = []


@contextmanager
def deferred_interrupt() -> Iterator[Interrupt]:
    """Let the first Ctrl-C wait for the end of the step. A second one takes effect at once."""
    asked = Interrupt()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def defer(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    if ours := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, defer)
    _WAITING.append(asked)
    try:
        yield asked
    finally:
        _WAITING.pop()
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def orderly_termination() -> Iterator[None]:
    """Within this, SIGTERM acts as one Ctrl-C. On the way out it ends the process after all."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    was_sent = False

    def interrupt(*_: object) -> None:
        nonlocal was_sent
        if was_sent:  # to the process, and again to its group
            return
        was_sent = True
        if not _WAITING:
            raise KeyboardInterrupt
        for asked in _WAITING:
            asked.cause = "SIGTERM"
            asked.set()

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if was_sent:
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
            signal.raise_signal(signal.SIGTERM)
