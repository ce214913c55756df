"""Results as NetCDF-4 files."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING

from ..aliases import FilePath
from ..errors import ModelError
from ..version import __version__
from .safe_write import require_room, whole_file

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
#: Room for the library's own tables in a file, beyond the data.
OVERHEAD = 2**18
#: A result of up to this many bytes is read whole, so that its file is not held open.
_READ_AT_ONCE = 2**24


@cache
def version_attributes() -> dict[str, int | str]:
    libraries = (f"{name} {version(name)}" for name in ("py-pde", "numpy", "numba", "sympy"))
    versions = ", ".join([f"ecopde {__version__}", *libraries, f"python {python_version()}"])
    return {"format_version": FORMAT_VERSION, "versions": versions}


def open_dataset(path: FilePath) -> "xarray.Dataset":
    """A file that ecopde wrote. A large one stays on disk, and is read as it is used."""
    import xarray

    path = Path(path).expanduser()
    if not path.is_file():
        raise ModelError(f"There is no file {path}.")
    try:
        dataset = xarray.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except PermissionError:
        raise ModelError(f"Cannot read {path}: permission denied.") from None
    except (OSError, ValueError, RuntimeError):
        raise ModelError(
            f"{path} is not a NetCDF file, or is damaged. A result comes from `ecopde run`."
        ) from None
    try:
        _check_format(dataset, path)
    except ModelError:
        dataset.close()
        raise
    if dataset.nbytes <= _READ_AT_ONCE:
        dataset.load().close()
    return dataset


def write_dataset(dataset: "xarray.Dataset", path: FilePath, *, overwrite: bool) -> None:
    with whole_file(path, overwrite=overwrite) as scratch:
        require_room(scratch, dataset.nbytes + OVERHEAD)
        dataset.drop_encoding().to_netcdf(scratch, engine="netcdf4", format="NETCDF4")


def _check_format(dataset: "xarray.Dataset", path: Path) -> None:
    found = dataset.attrs.get("format_version")
    if found is None or "model" not in dataset.attrs:
        raise ModelError(
            f"{path} is a NetCDF file, but not a result of ecopde. To use it as a raster, name "
            f"it in a model, or write --set NAME={path.name}."
        )
    if found != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format {found}, and ecopde {__version__} reads format "
            f"{FORMAT_VERSION}. Upgrade ecopde."
        )
