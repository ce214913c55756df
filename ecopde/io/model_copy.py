"""Write a model as a new model file that runs where it is put."""

import filecmp
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import tomli_w

from ..definition.definition import Definition
from ..definition.rasters import raster_files
from ..definition.tabulated.entries import TABLE_KEYS
from ..definition.vectors import SHAPEFILE_PARTS, is_vector_path
from ..errors import ModelError
from .model_file import is_netcdf
from .result_file import write_netcdf
from .safe_write import output_path, whole_file
from .toml_text import MAX_BYTES, read_text

if TYPE_CHECKING:
    import xarray

_XarrayData: TypeAlias = "xarray.Dataset | xarray.DataArray"
#: Files that say where a raster of the same name lies on the globe, or are its other half.
_COMPANIONS = (
    *(".prj", ".PRJ", ".tfw", ".pgw", ".wld", ".tif.aux.xml", ".asc.aux.xml"),
    *(".hdr", ".bil", ".flt", ".grd", ".gri", ".sdat", ".sgrd", ".rst", ".rdc", ".ref", ".ige"),
)


def copy_model(
    definition: Definition, original: Path | None, path: Path, *, overwrite: bool
) -> list[Path]:
    """Write `path` and its data files, and list them. The text of `original` keeps its comments."""
    path = output_path(path, overwrite=overwrite)
    directory = definition.directory or Path.cwd()
    relative = [file for file in _rasters(definition.tables, directory) if not file.is_absolute()]
    data: dict[Path, _XarrayData] = {}
    if original is None or is_netcdf(original) or any(".." in file.parts for file in relative):
        tables = {k: _written(v, directory, path, data, k) for k, v in definition.tables.items()}
        text = tomli_w.dumps(tables, multiline_strings=True)
    else:
        text = read_text(original)
    if len(text.encode()) > MAX_BYTES:
        raise ModelError(
            "This model's arrays are too large for a model file. Run the result itself."
        )
    copies = {
        path.parent / file: directory / file
        for raster in relative
        if ".." not in raster.parts
        for file in (raster, *map(raster.with_suffix, (*_COMPANIONS, *SHAPEFILE_PARTS)))
        if (directory / file).is_file() and not _same(directory / file, path.parent / file)
    }
    for target in (*copies, *data):
        target.parent.mkdir(parents=True, exist_ok=True)
        output_path(target, overwrite=overwrite)
    for target, source in copies.items():
        with whole_file(target, overwrite=overwrite) as scratch:
            shutil.copyfile(source, scratch)
    for target, raster in data.items():
        with whole_file(target, overwrite=overwrite) as scratch:
            write_netcdf(raster, scratch)
    with whole_file(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return [path, *copies, *data]


def _rasters(value: object, directory: Path) -> Iterator[Path]:
    if isinstance(value, dict):
        for key, entry in value.items():
            if isinstance(entry, str) and _is_file(key, entry):
                yield Path(entry).expanduser()
            if key == "raster" and raster_files(entry):
                from ..landscape.rasters.stacks import stack_files

                yield from map(Path, stack_files(entry, directory))
            yield from _rasters(entry, directory)


def _is_file(key: str, text: str) -> bool:
    return key in ("raster", *TABLE_KEYS) or (key == "vector" and is_vector_path(text))


def _written(
    value: object, directory: Path, path: Path, data: dict[Path, _XarrayData], key: str = ""
) -> object:
    """`value` as TOML can hold it. An xarray object is entered in `data`, to become a file."""
    if key == "raster" and isinstance(value, dict):
        return {k: _written(v, directory, path, data, key) for k, v in value.items()}
    if key == "raster" and isinstance(value, list) and raster_files(value):
        return [_written(item, directory, path, data, key) for item in value]
    if isinstance(value, dict):
        return {k: _written(v, directory, path, data, k) for k, v in value.items()}
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(value, xarray.Dataset | xarray.DataArray):
        file = path.with_name(f"{path.stem}-data{len(data) + 1}.nc")
        data[file] = value
        return file.name if key == "raster" else {"raster": file.name}
    if isinstance(value, str) and _is_file(key, value) and ".." in Path(value).parts:
        return str((directory / value).resolve())
    return value.tolist() if isinstance(value, np.ndarray) else value


def _same(source: Path, target: Path) -> bool:
    return target.is_file() and filecmp.cmp(source, target, shallow=False)
