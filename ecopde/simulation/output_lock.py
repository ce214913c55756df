"""Keep two runs or sweeps from writing one output, on any file system."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from ..errors import ModelError
from ..io.growing_file import SPARE
from ..netcdf import has_locks
from .interrupts import orderly_termination


def work_folder(output: Path) -> Path:
    return output.with_name(f"{output.name}.partial")


@contextmanager
def output_lock(output: Path) -> Iterator[None]:
    """Keep other runs off `output`, and afterwards leave nothing but a checkpoint behind."""
    folder = work_folder(output)
    with orderly_termination(), ExitStack() as stack:
        try:
            folder.mkdir(exist_ok=True)
            stack.callback(_remove_if_empty, folder)
            stack.enter_context((_system_lock if has_locks(folder) else _owner_file)(output))
        except OSError as error:
            raise ModelError(f"Cannot write beside {output}: {error.strerror}.") from None
        stack.callback(_remove_scratch, folder)
        yield


@contextmanager
def _system_lock(output: Path) -> Iterator[None]:
    """The system lets go of this lock however the process ends."""
    path = work_folder(output) / "lock"
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ModelError(
            f"Another run is writing {output}: it has locked {path}. Wait, or choose another name."
        ) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


@contextmanager
def _owner_file(output: Path) -> Iterator[None]:
    """A file that names the writer. Only on its own host can one tell that it has died."""
    path = work_folder(output) / "owner.lock"
    owner = _owner_in(path)
    if owner and owner[0] == socket.gethostname() and not psutil.pid_exists(owner[1]):
        path.unlink(missing_ok=True)
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        who = f" (process {owner[1]} on {owner[0]})" if owner else ""
        raise ModelError(
            f"Another run is writing {output}{who}, or was killed while it did; this disk has no "
            f"locks that would tell. If that run has ended, delete {path} and try again."
        ) from None
    try:
        with file:
            json.dump({"host": socket.gethostname(), "process": os.getpid()}, file)
        yield
    finally:
        path.unlink(missing_ok=True)
        (work_folder(output) / "lock").unlink(missing_ok=True)


def _owner_in(path: Path) -> tuple[str, int] | None:
    try:
        owner = json.loads(path.read_text("utf-8"))
        return str(owner["host"]), int(owner["process"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _remove_scratch(folder: Path) -> None:
    # A run that was begun in format 1 may have left retired.nc.
    for scratch in (*folder.glob(".ecopde-*"), folder / SPARE, folder / "retired.nc"):
        with suppress(OSError):
            scratch.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
