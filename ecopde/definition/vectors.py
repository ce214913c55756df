"""Entries that bring in vector data: polygons, lines and points."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath

import numpy as np

from ..errors import ModelError
from .values import brief, table

VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".zip")
VECTOR_KEYS = ("vector", "layer", "select", "crs")
#: The files that belong to a shapefile, in either case.
SHAPEFILE_PARTS = tuple(
    case(suffix) for suffix in (".shx", ".dbf", ".prj", ".cpg") for case in (str.lower, str.upper)
)
GEOJSON_TYPES = (
    *("Feature", "FeatureCollection", "GeometryCollection"),
    *(prefix + kind for kind in ("Point", "LineString", "Polygon") for prefix in ("", "Multi")),
)
#: Under these keys a bare path stands for vector data.
_TAKE_A_PATH = ("mask", "distance_from")

Attribute = str | float


@dataclass(frozen=True, eq=False)
class VectorData:
    """Some features of `source`: a path, GeoJSON text, or the well-known binary of a result.

    `select` has, for some attributes, the values of which a feature must have one.
    """

    place: str
    source: str | bytes
    layer: str | None = None
    select: Mapping[str, tuple[Attribute, ...]] = field(default_factory=dict)
    crs: object = None


def is_geojson_text(source: object) -> bool:
    return isinstance(source, str) and source.lstrip().startswith("{")


def is_vector_path(text: object) -> bool:
    return isinstance(text, str) and text.strip().lower().endswith(VECTOR_SUFFIXES)


def is_vector_table(value: object) -> bool:
    return isinstance(value, dict) and "vector" in value


def plain_vector(value: object, place: str) -> str | dict[str, str] | None:
    """The entry that vector data come to in a model's tables, or None for any other `value`.

    Shapes in memory become GeoJSON text, which cannot change and which a model file can hold.
    """
    key = place.rpartition(".")[2]
    if key in _TAKE_A_PATH and is_vector_path(value):
        return {"vector": str(value)}
    shape = getattr(value, "__geo_interface__", value)
    if not isinstance(shape, Mapping) or str(shape.get("type")) not in GEOJSON_TYPES:
        return None
    if crs := getattr(value, "crs", None):  # which GeoPandas leaves out of its GeoJSON
        name = crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs)
        shape = {**shape, "crs": {"type": "name", "properties": {"name": name}}}
    try:
        text = json.dumps(shape, default=_for_json, skipkeys=True)
    except (ValueError, RecursionError):
        raise ModelError(f"{place}: this GeoJSON is nested without end.") from None
    return text if key == "vector" else {"vector": text}


def read_vector(written: Mapping[str, object], place: str) -> VectorData:
    table(written, place, VECTOR_KEYS)
    layer, select = written.get("layer"), table(written.get("select", {}), f"{place}.select")
    if not isinstance(layer, str | None):
        raise ModelError(f"{place}.layer: expected a name in quotes, not {brief(layer)}.")
    wanted = {name: _attributes(value, f"{place}.select.{name}") for name, value in select.items()}
    return VectorData(
        place, _source(written.get("vector"), place), layer, wanted, written.get("crs")
    )


def given_vector(given: Mapping[str, object], place: str) -> VectorData:
    """As `read_vector`, for a table that is in no model, and may hold objects in memory."""
    source = given["vector"]
    source = fspath(source) if isinstance(source, PathLike) else source
    return read_vector(
        {**given, "vector": plain_vector(source, f"{place}.vector") or source}, place
    )


def _source(value: object, place: str) -> str | bytes:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray) and value.dtype == np.uint8:
        return value.tobytes()
    if isinstance(value, list) and value and all(type(n) is int and 0 <= n < 256 for n in value):
        return bytes(value)
    raise ModelError(
        f'{place}.vector: expected a file such as "reserve.geojson", GeoJSON, or an object with '
        f"__geo_interface__, not {brief(value)}."
    )


def _attributes(value: object, place: str) -> tuple[Attribute, ...]:
    values = tuple(value) if isinstance(value, list) else (value,)
    if not values or not all(isinstance(entry, str | int | float) for entry in values):
        raise ModelError(f"{place}: expected a text, a number or a list, not {brief(value)}.")
    return values


def _for_json(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return getattr(value, "__geo_interface__", None) or str(value)
