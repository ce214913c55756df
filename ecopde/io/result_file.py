"""Results as NetCDF-4 files."""

import numbers
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ..aliases import FilePath
from ..errors import ModelError
from ..netcdf import load_netcdf, open_netcdf, store_netcdf, writable_folder
from ..version import __version__
from .safe_write import require_room, whole_file
from .stored_model import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray

#: Room for the library's own tables in a file, beyond the data.
OVERHEAD = 2**18
#: A result of up to this many bytes is read whole, so that its file is not held open.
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

    with whole_file(path, overwrite=overwrite) as scratch:
        current = dataset.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
        write_netcdf(as_stored(current), scratch)


def write_netcdf(data: "xarray.Dataset | xarray.DataArray", scratch: Path) -> None:
    """Write any xarray object as it is, to a path from `whole_file`."""
    import xarray

    if isinstance(data, xarray.DataArray):
        is_named = data.name is not None and data.name not in data.coords
        data = data.to_dataset(name=data.name if is_named else "values")
    with writable_folder(scratch.parent) as folder:
        written = folder / scratch.name
        require_room(written, data.nbytes + OVERHEAD)
        store_netcdf(data, written)
        if written != scratch:
            shutil.copyfile(written, scratch)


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
    if isinstance(found, numbers.Real) and found > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format {found}, and ecopde {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade ecopde."
        )
    if not isinstance(found, numbers.Real) or "model" not in dataset.attrs:
        raise ModelError(
            f"{path} is a NetCDF file, but not a result of ecopde. To use it as a raster, name "
            f"it in a model, or write --set NAME={path.name}."
        )
