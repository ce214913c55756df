"""Keep a whole model inside a dataset, and get it back.

The attribute `model` is the text of a model file. Where the model holds an array, the text has
`{ stored = "input_0" }` and the dataset has that variable.
"""

import json
import sys
import tomllib
from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from ..definition.definition import Definition, define
from ..definition.rasters import raster_files
from ..definition.tabulated.curves import with_tables_written_out
from ..definition.tabulated.entries import table_files
from ..definition.vectors import is_vector_path
from ..errors import ModelError
from ..version import __version__

if TYPE_CHECKING:
    import xarray

#: Of results and sweeps. Format 1 stored maps as they lie in memory; see `cf_layout`.
FORMAT_VERSION = 2
#: Variables and dimensions that hold a model's data have names that start with this.
INPUT = "input_"

_Variables = dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, str]]]


def model_record(
    definition: Definition, used: Mapping[tuple[str, str], np.ndarray] | None = None
) -> tuple[dict[str, object], _Variables]:
    """The attributes and variables that hold the model.

    `used` gives, by table and name, the array that an entry came to on the grid. It is stored in
    the entry's place, so that the result needs no other file.
    """
    variables: _Variables = {}
    tables = with_tables_written_out(definition)
    origins, made_with = {}, {}
    for (key, name), array in (used or {}).items():
        written, tables[key][name] = tables[key][name], array
        if constants := definition.worked_into(written):
            made_with[key, name] = constants
        if isinstance(written, dict) and isinstance(written.get("raster"), str):
            origins[key, name] = json.dumps(written, default=str, ensure_ascii=False)
    packed = _pack(tables, "", variables)
    for (key, name), origin in origins.items():
        packed[key][name]["origin"] = origin
    for (key, name), constants in made_with.items():
        packed[key][name]["made_with"] = constants
    attributes: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "versions": _versions(),
        "title": tables.get("title", ""),
        "species": " ".join(definition.system().names),
        "model": tomli_w.dumps(packed, multiline_strings=True),
    }
    if _names_a_file(packed):
        attributes["model_directory"] = str(definition.directory or Path.cwd())
    return attributes, variables


def stored_tables(attributes: Mapping[str, str]) -> dict[str, Any]:
    """The model's tables, with its arrays as references."""
    return tomllib.loads(attributes["model"])


def stored_definition(dataset: "xarray.Dataset") -> Definition:
    try:
        tables = _unpack(stored_tables(dataset.attrs), dataset)
    except (KeyError, TypeError, tomllib.TOMLDecodeError):
        raise ModelError(
            "This dataset has lost part of its model. Keep its attributes, and the variables "
            f"whose names start with {INPUT}, when you copy it."
        ) from None
    directory = dataset.attrs.get("model_directory")
    return define(tables, None if directory is None else Path(directory))


@cache
def _versions() -> str:
    libraries = (f"{name} {version(name)}" for name in ("py-pde", "numpy", "numba", "sympy"))
    return ", ".join([f"ecopde {__version__}", *libraries, f"python {python_version()}"])


def _pack(value: object, place: str, variables: _Variables) -> Any:
    if isinstance(value, str | int | float | date):
        return value
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(value, xarray.DataArray | xarray.Dataset):
        parts = _pack(value.to_dict(data="array"), place, variables)
        return {"xarray": type(value).__name__, "parts": parts}
    if isinstance(value, Mapping):
        entries = ((str(k), v) for k, v in value.items() if v is not None)
        return {k: _pack(v, f"{place}.{k}".lstrip("."), variables) for k, v in entries}
    if isinstance(value, list | tuple):
        return [_pack(item, place, variables) for item in value]
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    array = np.asarray(value.data if hasattr(value, "grid") and hasattr(value, "data") else value)
    if array.ndim == 0 and array.dtype.kind == "O":
        return str(value)
    name = f"{INPUT}{len(variables)}"
    dimensions = tuple(f"{name}_axis{axis}" for axis in range(array.ndim))
    variables[name] = (dimensions, array, {"long_name": place})
    return {"stored": name}


def _unpack(value: object, dataset: "xarray.Dataset") -> Any:
    import xarray

    if isinstance(value, list):
        return [_unpack(item, dataset) for item in value]
    if not isinstance(value, dict):
        return value
    if str(value.get("stored")).startswith(INPUT):
        array = dataset[value["stored"]].values
        return {"array": array, "made_with": value["made_with"]} if "made_with" in value else array
    if value.keys() == {"xarray", "parts"}:
        kind = xarray.Dataset if value["xarray"] == "Dataset" else xarray.DataArray
        return kind.from_dict(_unpack(value["parts"], dataset))
    return {key: _unpack(entry, dataset) for key, entry in value.items()}


def _names_a_file(value: object) -> bool:
    if not isinstance(value, dict):
        return False
    is_file = bool(raster_files(value.get("raster")) or table_files(value))
    is_file |= is_vector_path(value.get("vector"))
    return is_file or any(map(_names_a_file, value.values()))
