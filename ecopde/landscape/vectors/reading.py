"""Open vector data of any kind, and choose among their features."""

import codecs
from pathlib import Path

import numpy as np
import shapely

from ...definition.vectors import VectorData, is_geojson_text
from ...errors import ModelError, nearest
from ...grids.crs import Crs, read_crs
from . import gis_files
from .features import MAX_CORNERS, Features
from .geojson import read_geojson

#: Bytes that are read to tell a file's format.
_HEAD = 4096
#: What may come before the brace that opens JSON, in any of its encodings.
_BLANK = b" \t\r\n\0" + codecs.BOM_UTF8 + codecs.BOM_UTF16


def read_features(vector: VectorData, directory: Path | None) -> Features:
    """The features that `vector` selects, of which at least one has a shape."""
    crs = None if vector.crs is None else read_crs(vector.crs, f"{vector.place}.crs")
    if isinstance(vector.source, bytes):
        features = _from_wkb(vector.source, vector.place, crs)
    elif is_geojson_text(vector.source):
        features = read_geojson(vector.source, vector.place, crs)
    else:
        path = ((directory or Path()) / Path(vector.source).expanduser()).absolute()
        try:
            features = _from_file(path, vector, crs)
        except OSError as error:
            raise ModelError(f"{vector.place}: cannot read {path}: {error.strerror}.") from None
    if vector.layer is not None and features.implies_lonlat:
        raise features.error("GeoJSON has no layers. Choose features with select = { ... }.")
    for name, wanted in vector.select.items():
        features = features.having(name, wanted)
    corners = shapely.get_num_coordinates(features.shapes).sum()
    if not corners:
        raise features.error("it holds no shapes.")
    if corners > MAX_CORNERS:
        raise features.error(
            f"its {corners:,} corners are more than {MAX_CORNERS:,}. Select, clip or simplify it."
        )
    if not np.isfinite(shapely.get_coordinates(features.shapes)).all():
        raise features.error("some of its coordinates are not finite numbers.")
    return features


def _from_wkb(wkb: bytes, place: str, crs: Crs | None) -> Features:
    try:
        return Features(place, shapely.from_wkb([wkb]), {}, crs, implies_lonlat=True)
    except shapely.errors.ShapelyError as error:
        raise ModelError(f"{place}: the stored shapes are damaged ({error}).") from None


def _from_file(path: Path, vector: VectorData, crs: Crs | None) -> Features:
    label = f"{vector.place} ({path.name})"
    if not path.is_file():
        beside = {other.name for other in path.parent.iterdir()} if path.parent.is_dir() else ()
        guess = nearest(path.name, set(beside) - {path.name})
        hint = f" Did you mean '{guess}'?" if guess else ""
        raise ModelError(f"{vector.place}: there is no file {path}.{hint}")
    with path.open("rb") as file:
        start = file.read(_HEAD)
    if start.startswith(gis_files.GEOPACKAGE):
        return gis_files.read_geopackage(path, label, vector.layer, crs)
    if start.startswith(gis_files.ZIP):
        return gis_files.read_zipped(path, label, vector.layer, crs)
    if path.stat().st_size > gis_files.MAX_BYTES:
        raise ModelError(f"{label}: it is over {gis_files.MAX_BYTES // 10**6} MB. Clip it.")
    if start.startswith(gis_files.SHAPEFILE):
        return gis_files.read_shapefile(path, label, vector.layer, crs)
    if start.lstrip(_BLANK).startswith(b"{"):
        return read_geojson(path.read_bytes(), label, crs)
    cause = "this is not a shapefile, a GeoPackage or GeoJSON" if start else "the file is empty"
    raise ModelError(f"{label}: {cause}.")
