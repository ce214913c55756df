"""Read shapefiles and GeoPackages, through GDAL.

GDAL goes by a file's contents, and some of its formats fetch from elsewhere. It is therefore given
only local files that are known to be of these two.
"""

import re
import shutil
import sqlite3
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from ...definition.vectors import SHAPEFILE_PARTS
from ...errors import ModelError, unknown, warn
from ...grids.crs import Crs, geo_library, read_crs
from .features import Features, of_dimension, simple_parts

SHAPEFILE, GEOPACKAGE, ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK"
#: The most bytes of GeoJSON, of a shapefile, or unpacked from an archive.
MAX_BYTES = 200_000_000
#: SQL by which a database makes GDAL open something else. A spatial index (rtree) does not.
_REACHES_OUT = re.compile(r"\b(ogr_(geocode|datasource)|gdal_|load_extension)", re.IGNORECASE)
_INDEX = re.compile(r"""CREATE VIRTUAL TABLE ("[^"]*"|'[^']*'|\w+) USING rtree\(""", re.IGNORECASE)
#: Where a shapefile's header has its length, in pairs of bytes.
_LENGTH = slice(24, 28)


def read_shapefile(path: Path, label: str, layer: str | None, crs: Crs | None) -> Features:
    with path.open("rb") as file:
        header = file.read(_LENGTH.stop)
    if not header.startswith(SHAPEFILE):
        raise ModelError(f"{label}: this is not a shapefile.")
    if 2 * int.from_bytes(header[_LENGTH]) > path.stat().st_size:
        raise ModelError(f"{label}: the file is cut short. Copy it again.")
    if not any(path.with_suffix(suffix).is_file() for suffix in (".shx", ".SHX")):
        raise ModelError(f"{label}: {path.stem}.shx is missing. Keep a shapefile's parts together.")
    _chosen(layer, [path.stem], label)
    features = _read(path, label, None, crs)
    _check_holes(features)
    return features


def read_geopackage(path: Path, label: str, layer: str | None, crs: Crs | None) -> Features:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            schema = database.execute("SELECT name, type, rootpage, sql FROM sqlite_master")
            for name, kind, page, sql in schema.fetchall():
                is_virtual = kind == "table" and not page and not _INDEX.match(str(sql))
                if is_virtual or (kind != "table" and _REACHES_OUT.search(str(sql))):
                    raise ModelError(
                        f"{label}: its {kind} {name} draws on data outside the file, which are "
                        "never read. Export the layer to a file of its own."
                    )
            rows = database.execute("SELECT table_name FROM gpkg_geometry_columns").fetchall()
    except sqlite3.Error as error:
        raise ModelError(f"{label}: this is no GeoPackage of shapes ({error}).") from None
    return _read(path, label, _chosen(layer, [name for (name,) in rows], label), crs)


def read_zipped(path: Path, label: str, layer: str | None, crs: Crs | None) -> Features:
    """A shapefile in an archive, as they are downloaded. Each one in it is a layer."""
    try:
        with zipfile.ZipFile(path) as archive, TemporaryDirectory() as folder:
            members = {PurePosixPath(entry.filename): entry for entry in archive.infolist()}
            # macOS adds a hidden twin of each file.
            mains = [m for m in members if m.suffix.lower() == ".shp" and m.name[0] != "."]
            if not mains:
                raise ModelError(f"{label}: it holds no shapefile. Unpack it, and name the file.")
            stems = Counter(m.stem for m in mains)
            found = {m.stem if stems[m.stem] == 1 else str(m.with_suffix("")): m for m in mains}
            main = found[_chosen(layer, found, label)]
            parts = [p for p in (main, *map(main.with_suffix, SHAPEFILE_PARTS)) if p in members]
            if sum(members[part].file_size for part in parts) > MAX_BYTES:
                raise ModelError(f"{label}: it unpacks to over {MAX_BYTES // 10**6} MB. Clip it.")
            for part in parts:
                Path(folder, f"shapes{part.suffix.lower()}").write_bytes(
                    archive.read(members[part])
                )
            return read_shapefile(Path(folder, "shapes.shp"), label, None, crs)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ModelError(f"{label}: the archive cannot be unpacked ({error}).") from None


def _chosen(layer: str | None, names: Iterable[str], label: str) -> str:
    names = list(names)
    if not names:
        raise ModelError(f"{label}: it holds no layer of shapes.")
    if layer is None and len(names) > 1:
        raise ModelError(
            f"{label}: it has the layers {', '.join(names)}. Choose one, as in "
            f'{{ vector = ..., layer = "{names[0]}" }}.'
        )
    if layer is not None and layer not in names:
        raise unknown("layer", layer, names, label)
    return layer or names[0]


def _read(path: Path, label: str, layer: str | None, crs: Crs | None) -> Features:
    if "!" in str(path):  # pyogrio would take what follows for the path within an archive
        with TemporaryDirectory() as folder:
            copy = Path(folder, path.name.replace("!", "_"))
            for suffix in (path.suffix, *SHAPEFILE_PARTS):
                if path.with_suffix(suffix).is_file():
                    shutil.copyfile(path.with_suffix(suffix), copy.with_suffix(suffix))
            return _read(copy, label, layer, crs)
    pyogrio = geo_library("pyogrio", f"{label}: a shapefile or GeoPackage")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of heights and rings, which are seen to here
            read = partial(pyogrio.raw.read, path, layer=layer, force_2d=True)
            try:
                about, _, wkb, columns = read()
            except UnicodeDecodeError:  # a .cpg file that names the wrong encoding
                about, _, wkb, columns = read(encoding="ISO-8859-1")
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise ModelError(f"{label}: the file is damaged ({error}).") from None
    if crs is None and about["crs"] and "Undefined" not in about["crs"]:
        crs = read_crs(about["crs"], label)
    pairs = zip(about["fields"], columns, strict=True)
    attributes = {str(_as_meant(name)): [*map(_as_meant, c.tolist())] for name, c in pairs}
    return Features(label, shapes, attributes, crs)


def _as_meant(value: object) -> object:
    """Without a .cpg file GDAL takes text for Latin-1, though most is UTF-8."""
    if isinstance(value, str):
        with suppress(UnicodeError):
            return value.encode("latin-1").decode()
    return value


def _check_holes(features: Features) -> None:
    """A shapefile marks a hole only by the direction of its ring, which programs get wrong."""
    for row in np.flatnonzero(shapely.get_num_geometries(features.shapes) > 1):
        parts = of_dimension(simple_parts(features.shapes[row]), 2)
        with suppress(shapely.errors.ShapelyError):  # polygons too twisted to compare
            if shapely.STRtree(parts).query(parts, "contains_properly").size:
                warn(
                    f"{features.label}: in feature {row + 1} one polygon lies within another, and "
                    "counts as part of it. If it is a hole, its ring runs the wrong way: repair "
                    "the file in a GIS."
                )
                return
