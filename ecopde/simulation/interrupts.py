"""End a run in good order on Ctrl-C, and on the SIGTERM with which a scheduler ends a job."""

import os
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
#: Set while SIGTERM is ours to handle.
_HANDLES_SIGTERM = threading.Event()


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

    _HANDLES_SIGTERM.set()
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _HANDLES_SIGTERM.clear()
        if was_sent:
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
            signal.raise_signal(signal.SIGTERM)


class _Fork(threading.local):
    """Gives a forked child the usual SIGTERM, by which a tracker's pool ends its workers.

    The signal is held back meanwhile, since Python forgets one that a newborn child catches.
    """

    def __init__(self) -> None:
        self._mask: set[int] | None = None

    def before(self) -> None:
        if _HANDLES_SIGTERM.is_set():
            self._mask = set(signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM}))

    def after(self) -> None:
        mask, self._mask = self._mask, None
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def in_child(self) -> None:
        if self._mask is not None:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            _HANDLES_SIGTERM.clear()
        self.after()


if sys.platform != "win32":
    _FORK = _Fork()
    os.register_at_fork(
        before=_FORK.before, after_in_parent=_FORK.after, after_in_child=_FORK.in_child
    )
