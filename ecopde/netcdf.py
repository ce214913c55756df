"""The one way to the netCDF4 library.

That library is not thread-safe, even on different files. It cannot use some disks that have no
locks. On Windows it cannot reach a folder whose name is not ASCII, and a file that it holds open
cannot be replaced.
"""

import mmap
import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from .errors import ModelError

if TYPE_CHECKING:
    import netCDF4
    import xarray
    from xarray.backends import CachingFileManager

#: Folders on Windows whose names, unlike that of the temporary folder, do not hold the user's.
_SHARED_FOLDERS = ("PUBLIC", "PROGRAMDATA")
#: More than an empty file takes. HDF5 must not be the one to find that a disk is full.
_TRIAL_BYTES = 2**14


class _LibraryLock:
    """Reentrant, and holds xarray's lock too, under which a user's own lazy arrays are read.

    So whoever holds it must not open, read or write a file with plain xarray: that would hang.
    """

    def __init__(self) -> None:
        self._owner, self._depth = threading.RLock(), 0

    def acquire(self, blocking: bool = True) -> bool:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

        if not self._owner.acquire(blocking):
            return False
        is_held = False
        try:
            is_held = self._depth > 0 or NETCDF4_PYTHON_LOCK.acquire(blocking)
        finally:
            if is_held:
                self._depth += 1
            else:
                self._owner.release()
        return is_held

    def release(self) -> None:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

        self._depth -= 1
        if self._depth == 0:
            NETCDF4_PYTHON_LOCK.release()
        self._owner.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "NETCDF_LOCK"


#: Typed loosely, since xarray's name for the type of a lock varies with its version.
NETCDF_LOCK: Any = _LibraryLock()
#: Where in its encoding a dataset keeps the one of `_READERS` that it reads through.
_READER = "reader"
_READERS: "WeakKeyDictionary[CachingFileManager, Path]" = WeakKeyDictionary()


@contextmanager
def netcdf_file(path: Path, mode: str = "r") -> Iterator["netCDF4.Dataset"]:
    """The file as netCDF4 gives it, with the lock held. To write, see `writable_folder`."""
    with NETCDF_LOCK, _open(path, mode) as file:
        yield file


def open_netcdf(path: Path, *, group: str | None = None, **decoding: Any) -> "xarray.Dataset":
    """As `xarray.open_dataset`, uncached. Once closed, it opens its file again as it is read."""
    import xarray
    from xarray.backends import CachingFileManager, NetCDF4DataStore

    path = path.resolve()
    opener: Any = _SameFile(path)  # xarray's type for a file does not fit netCDF4's own
    reader = CachingFileManager(opener, mode="r", lock=NETCDF_LOCK)
    with NETCDF_LOCK:
        _READERS[reader] = path
        try:
            store = NetCDF4DataStore(reader, group=group, mode="r", lock=NETCDF_LOCK)
            dataset = xarray.open_dataset(store, cache=False, **decoding)
        except BaseException:
            reader.close()
            raise
    dataset.encoding.update({"source": str(path), _READER: reader})
    return dataset


def close_netcdf(dataset: "xarray.Dataset") -> None:
    """Let go of the file of `dataset`. Its own `close` works only once, and not on a selection."""
    dataset.close()
    if reader := dataset.encoding.get(_READER):
        reader.close()


def load_netcdf(dataset: "xarray.Dataset") -> None:
    """Read all of `dataset`, and part it from its file for good."""
    close_netcdf(dataset.load())
    dataset.encoding.pop(_READER, None)


def store_netcdf(
    dataset: "xarray.Dataset",
    path: Path,
    mode: str = "w",
    *,
    unlimited_dims: tuple[str, ...] | None = None,
) -> None:
    """As `Dataset.to_netcdf`, for a `path` in a `writable_folder`."""
    from xarray.backends import DummyFileManager, NetCDF4DataStore

    dataset = dataset.compute()  # it may read a file under xarray's lock
    with netcdf_file(path, mode) as file:
        store = NetCDF4DataStore(DummyFileManager(file), mode=mode, lock=NETCDF_LOCK)
        dataset.dump_to_store(store, unlimited_dims=unlimited_dims)


def close_readers(path: Path) -> None:
    """Let go of `path`, wherever `open_netcdf` holds it open in this process."""
    path = path.resolve()
    if _READERS:
        with NETCDF_LOCK:
            for reader in [reader for reader, held in _READERS.items() if held == path]:
                reader.close()


@contextmanager
def writable_folder(folder: Path) -> Iterator[Path]:
    """`folder` if netCDF4 can write there, and otherwise a temporary one where it can."""
    if _is_ordinary(folder) or _can_write_in(folder):
        yield folder
        return
    shared = (os.environ[name] for name in _SHARED_FOLDERS if name in os.environ)
    for place in map(str, (tempfile.gettempdir(), *shared, *folder.absolute().parents)):
        if place.isascii() and _can_write_in(Path(place)):
            with tempfile.TemporaryDirectory(prefix="ecopde-", dir=place) as temporary:
                yield Path(temporary)
            return
    raise ModelError(
        f"The NetCDF library cannot write in {folder}. Choose a folder on a local disk whose path "
        "has only English letters, or set the environment variable TMPDIR to one."
    )


def has_locks(path: Path) -> bool:
    """Whether the disk that holds this file or folder has locks. A cluster's often has none."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=path) if path.is_dir() else path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return True


def _is_ordinary(path: Path) -> bool:
    return str(path.absolute()).isascii() and has_locks(path)


def _can_write_in(folder: Path) -> bool:
    trial = folder / f".ecopde-{secrets.token_hex(4)}.nc"
    try:
        trial.write_bytes(bytes(_TRIAL_BYTES))
        with netcdf_file(trial, "w"):
            return True
    except (OSError, UnicodeError):
        return False
    finally:
        with suppress(OSError):
            trial.unlink()


class _SameFile:
    """Opens a file again and again, but never another that has taken its name."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp: tuple[int, int, int] | None = None

    def __call__(self, mode: str) -> "netCDF4.Dataset":
        file = _open(self._path, mode)
        status = self._path.stat()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns
        self._stamp = self._stamp or stamp
        if stamp != self._stamp:
            file.close()
            raise ModelError(
                f"{self._path} has been replaced or changed since it was opened. Open it again."
            )
        return file


def _open(path: Path, mode: str) -> "netCDF4.Dataset":
    import netCDF4

    try:
        return netCDF4.Dataset(str(path.absolute()), mode)  # type: ignore[arg-type]
    except (OSError, UnicodeError):
        if mode != "r" or _is_ordinary(path):
            raise
    # Python can open what the library cannot. A mapped file is still read only as it is used.
    with path.open("rb") as file:
        contents = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped.nc", memory=contents)
