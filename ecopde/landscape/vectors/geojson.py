"""Read GeoJSON. It is not left to GDAL, which would follow a link to a CRS over the network."""

import json
from collections.abc import Mapping

import numpy as np
import shapely

from ...definition.values import brief
from ...definition.vectors import GEOJSON_TYPES
from ...errors import ModelError
from ...grids.crs import Crs, read_crs
from .features import Features

_Json = Mapping[str, object]
#: What shapely raises for coordinates that are missing, ragged or no numbers.
_MALFORMED = (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError)


def read_geojson(text: str | bytes, label: str, crs: Crs | None) -> Features:
    """`crs` takes the place of any that the text names."""
    document = _parsed(text, label)
    kind = document.get("type") if isinstance(document, dict) else None
    if not isinstance(document, dict) or kind not in GEOJSON_TYPES:
        found = "TopoJSON" if kind == "Topology" else "JSON"
        raise ModelError(f"{label}: this is {found}, but not GeoJSON. Export it as GeoJSON.")
    if kind == "FeatureCollection":
        features = document.get("features")
    else:
        features = [document if kind == "Feature" else {"geometry": document}]
    if not isinstance(features, list) or not all(isinstance(entry, dict) for entry in features):
        raise ModelError(f'{label}: "features" must be a list of features.')
    shapes = np.empty(len(features), object)
    shapes[:] = [_shape(feature, f"{label}: feature {n}") for n, feature in enumerate(features, 1)]
    rows = [row if isinstance(row := f.get("properties"), dict) else {} for f in features]
    names = dict.fromkeys(name for row in rows for name in row)
    attributes = {name: [row.get(name) for row in rows] for name in names}
    return Features(label, shapes, attributes, crs or _named_crs(document, label), True)


def _parsed(text: str | bytes, label: str) -> object:
    try:
        try:
            return json.loads(text)
        except UnicodeDecodeError:  # as older Windows programs write names
            assert isinstance(text, bytes)
            return json.loads(text.decode("cp1252", "replace"))
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at').lower()} in line {error.lineno}"
    except (RecursionError, ValueError):
        cause = "it is nested too deeply, or a number is too long"
    raise ModelError(f"{label}: this is not valid GeoJSON: {cause}.")


def _shape(feature: _Json, label: str) -> "shapely.Geometry | None":
    geometry = feature if "coordinates" in feature else feature.get("geometry")
    if geometry is None:
        return None
    try:
        with np.errstate(invalid="ignore"):
            return shapely.geometry.shape(_flat(geometry))
    except (*_MALFORMED, RecursionError, OverflowError) as error:
        raise ModelError(f"{label} is no valid shape ({brief(str(error))}).") from None


def _flat(node: object) -> object:
    """A geometry without the heights, times or measures that any of its positions may have."""
    if isinstance(node, dict):
        return {key: _flat(value) for key, value in node.items()}
    if not isinstance(node, list) or not node:
        return node
    return [*map(_flat, node)] if isinstance(node[0], list | dict) else node[:2]


def _named_crs(document: _Json, label: str) -> Crs | None:
    match document.get("crs"):
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return read_crs("EPSG:4326" if name.upper().endswith("CRS84") else name, label)
        case {"properties": {"code": code}}:
            return read_crs(f"EPSG:{code}", label)
    raise ModelError(
        f'{label}: its "crs" is no name of one, and a link is never followed. Give it with '
        'crs = ..., as in crs = "EPSG:25830".'
    )
