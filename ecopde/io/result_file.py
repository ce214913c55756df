"""Results as NetCDF-4 files."""

import numbers
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..aliases import FilePath
from ..errors import ModelError
from ..netcdf import load_netcdf, open_netcdf, store_netcdf, writable_folder
from ..version import __version__
from .safe_write import OVERHEAD, require_room, whole_file
from .stored_model import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray

#: A result of up to this many bytes is written whole, and read so, not to hold its file open.
_READ_AT_ONCE = 2**24


def open_dataset(path: FilePath) -> "xarray.Dataset":
    """A file that ecopde wrote. A large one stays on disk, and is read as it is used."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise ModelError(f"There is no file {path}.")
    try:
        stored = open_netcdf(path, decode_times=False, decode_timedelta=False)
        try:
            _check_format(stored, path)
            dataset = _decoded(stored)
            if dataset.nbytes <= _READ_AT_ONCE:
                load_netcdf(dataset)
        except BaseException:
            stored.close()
            raise
    except ModelError:
        raise
    except PermissionError:
        raise ModelError(f"Cannot read {path}: permission denied.") from None
    except (OSError, ValueError, RuntimeError):
        raise ModelError(
            f"{path} is not a NetCDF file, or is damaged. A result comes from `ecopde run`."
        ) from None
    return dataset


def write_dataset(dataset: "xarray.Dataset", path: FilePath, *, overwrite: bool) -> None:
    from .cf_layout import as_stored
    from .frame_blocks import begin_file, has_plain_frames, room_for_frames, write_frames

    dataset = dataset.assign_attrs(format_version=FORMAT_VERSION)
    for variable in dataset.variables.values():
        variable.encoding = {}  # `drop_encoding` of xarray 2024 would read the whole file
    with whole_file(path, overwrite=overwrite) as scratch:
        if dataset.nbytes <= _READ_AT_ONCE or not has_plain_frames(dataset):
            write_netcdf(as_stored(dataset), scratch)
            return
        t_end = float(dataset["time"].max())
        with _within_reach(scratch) as written:
            begin_file(dataset, written, t_end)
            require_room(written, room_for_frames(dataset))
            write_frames(dataset, written, 0, t_end)


def write_netcdf(data: "xarray.Dataset | xarray.DataArray", scratch: Path) -> None:
    """Write any xarray object as it is, to a path from `whole_file`."""
    import xarray

    if isinstance(data, xarray.DataArray):
        is_named = data.name is not None and data.name not in data.coords
        data = data.to_dataset(name=data.name if is_named else "values")
    with _within_reach(scratch) as written:
        require_room(written, data.nbytes + OVERHEAD)
        store_netcdf(data, written)


@contextmanager
def _within_reach(scratch: Path) -> Iterator[Path]:
    """A path that netCDF4 can write, whose contents end up in `scratch`."""
    with writable_folder(scratch.parent) as folder:
        yield folder / scratch.name
        if folder != scratch.parent:
            shutil.copyfile(folder / scratch.name, scratch)


def _decoded(stored: "xarray.Dataset") -> "xarray.Dataset":
    import xarray

    from .cf_layout import from_stored

    dataset = from_stored(stored).copy()
    # The dates of a model's own data.
    for name, variable in list(dataset.variables.items()):
        if " since " in str(variable.attrs.get("units")):
            alone = xarray.decode_cf(xarray.Dataset({name: variable}), decode_timedelta=False)
            dataset[name] = alone.variables[name]
    dataset.set_close(stored.close)
    return dataset


def _check_format(dataset: "xarray.Dataset", path: Path) -> None:
    found = dataset.attrs.get("format_version")
    if isinstance(found, numbers.Real) and float(found) > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format {found}, and ecopde {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade ecopde."
        )
    if not isinstance(found, numbers.Real) or "model" not in dataset.attrs:
        raise ModelError(
            f"{path} is a NetCDF file, but not a result of ecopde. To use it as a raster, name "
            f"it in a model, or write --set NAME={path.name}."
        )
