"""Write files so that none is silently replaced or left half-written."""

import errno
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..aliases import FilePath
from ..errors import ModelError
from ..netcdf import close_readers

#: Room in a NetCDF file for the library's own tables, beyond the data.
OVERHEAD = 2**18
#: Where space cannot be claimed, it is filled in blocks of this many bytes, to spare the memory.
_BLOCK = 2**20
#: Seconds between attempts to replace a file. Virus scanners and indexers hold one for a moment.
_PAUSES = (0.0, 0.02, 0.1, 0.4, 1.5)


class FileInUse(PermissionError):
    """Windows lets no one replace a file that is open."""


def output_path(path: FilePath, *, overwrite: bool) -> Path:
    """`path`, checked before any work is spent on what goes there."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the path of a file to write, not {path!r}.")
    path = Path(path).expanduser()
    if path.exists() and not path.is_file():
        raise ModelError(f"{path} is a folder or a device. Name a file to write.")
    if not path.parent.is_dir():
        raise ModelError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise ModelError(f"Cannot write {path}: its folder is read-only. Choose another.")
    if path.exists() and not overwrite:
        raise ModelError(
            f"{path} exists already. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    return path.resolve() if path.is_symlink() else path


@contextmanager
def whole_file(path: FilePath, *, overwrite: bool) -> Iterator[Path]:
    """A scratch path with the same suffix, which becomes `path` once it is fully written."""
    path = output_path(path, overwrite=overwrite)
    scratch = path.with_name(f".ecopde-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield scratch
        sync(scratch)
        replace_file(scratch, output_path(path, overwrite=overwrite))
    finally:
        scratch.unlink(missing_ok=True)


def replace_file(source: Path, target: Path, *, patient: bool = True) -> None:
    """Rename `source` over `target`. Results that read `target` let go of it only if they must."""
    for pause in _PAUSES if patient else _PAUSES[:1]:
        with suppress(PermissionError):
            source.replace(target)
            return
        close_readers(target)
        time.sleep(pause)
    try:
        source.replace(target)
    except PermissionError:
        cause = "Close this file wherever it is open, and see that it is not read-only"
        raise FileInUse(errno.EACCES, cause, str(target)) from None


def sync(path: Path) -> None:
    """Wait until the file is on the disk, so that a power cut cannot leave its name without it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def require_room(path: Path, extra: int) -> None:
    """Raise the system's own error unless `path` can grow by `extra` bytes.

    HDF5 cannot close a file once a write has failed, and then crashes when Python exits.
    """
    with path.open("ab") as file:
        size = file.tell()
        try:
            if not _allocate(file.fileno(), size, extra):
                for _ in range(0, extra, _BLOCK):
                    os.write(file.fileno(), bytes(_BLOCK))
        finally:
            file.truncate(size)


def _allocate(descriptor: int, offset: int, length: int) -> bool:
    """Claim space without writing to it, where the system can."""
    try:
        os.posix_fallocate(descriptor, offset, length)
    except AttributeError:
        return False
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise
        return False
    return True
