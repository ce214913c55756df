"""Read a model from the catalogue, a model file or a stored result."""

from pathlib import Path

from ..aliases import FilePath
from ..definition.definition import Definition, define
from ..errors import ModelError
from .catalogue import locate
from .toml_text import read_toml


def read_model(model: FilePath) -> Definition:
    path = locate(model)
    try:
        if is_netcdf(path):
            from .result_file import open_dataset
            from .stored_model import stored_definition

            with open_dataset(path) as dataset:
                return stored_definition(dataset)
        tables = read_toml(path)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror or error}.") from None
    try:
        return define(tables, path.absolute().parent)
    except ModelError as error:
        raise ModelError(f"{path.name}: {error}") from None


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
