"""Vector files as people have them, and as they go wrong."""

import json
import sqlite3
import sys
import threading
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import shapely

import ecopde
from ecopde import ModelError

SQUARE = shapely.box(0, 0, 1, 1)
#: Of that square degree, in km².
AREA = pytest.approx(12308.46, rel=1e-4)


def area_of(mask, **options):
    model = ecopde.Model({"u": "0"}, domain={"mask": mask, "cells": 8, **options}, initial={"u": 0})
    return model.initial_state().grid.volume


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_geojson_may_have_any_encoding(encoding, geojson, tmp_path):
    features = [
        {"type": "Feature", "geometry": geojson(SQUARE), "properties": {"name": "Doñana"}},
        {"type": "Feature", "geometry": geojson(shapely.box(3, 3, 4, 4)), "properties": None},
        {"type": "Feature", "geometry": None, "properties": {"name": "Doñana"}},
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    (path := tmp_path / "PARKS.GeoJSON").write_text("\r\n" + text, encoding)
    assert area_of({"vector": path, "select": {"name": "Doñana"}}) == AREA


def test_shapes_in_memory_are_read_like_files(geojson, project):
    class Frame:
        crs = "EPSG:3857"
        __geo_interface__ = geojson(project(SQUARE, crs))

    heights = {"type": "Polygon", "coordinates": [[(0, 0, 5), (1, 0, 5), (1, 1, 6), (0, 1, 5)]]}
    for mask in (SQUARE, geojson(SQUARE), Frame(), {"vector": Frame()}, heights):
        assert area_of(mask) == AREA


def test_overlapping_and_twisted_polygons_count_once():
    halves = shapely.MultiPolygon([shapely.box(0, 0, 0.7, 1), shapely.box(0.3, 0, 1, 1)])
    assert area_of(halves) == AREA
    bow = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert area_of(bow, crs="km", cells=21) == pytest.approx(2, rel=2e-3)


def test_layers_and_features_are_chosen_by_name(save):
    shapes = [shapely.box(0, 0, 0.5, 1), shapely.box(0.5, 0, 1, 1), shapely.box(5, 5, 6, 6)]
    save("all.gpkg", shapely.LineString([(0, 0), (1, 1)]), layer="roads")
    path = save("all.gpkg", shapes, layer="parks", code=[11, 12, 13], kind=["a", "a", "b"])
    for select in ({"code": [11, "12"]}, {"kind": "a"}):
        assert area_of({"vector": path, "layer": "parks", "select": select}) == AREA
    for options, words in [
        ({}, "has the layers"),
        ({"layer": "park"}, "Did you mean 'parks'"),
        ({"layer": "parks", "select": {"Code": 11}}, "Did you mean 'code'"),
        ({"layer": "parks", "select": {"kind": ["a", "c"]}}, "no feature has kind = 'c'"),
    ]:
        with pytest.raises(ModelError, match=words):
            area_of({"vector": path, **options})


def test_a_shapefile_may_be_zipped(save, tmp_path):
    parts = list(save("park.shp", SQUARE).parent.glob("park.*"))
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("__MACOSX/data/._park.shp", "")
        for part in parts:
            archive.write(part, f"data/{part.name}")
    assert area_of(tmp_path / "download.zip") == AREA


@pytest.mark.parametrize("name", ["park.shp", "park.gpkg"])
def test_a_folder_may_have_any_name(name, save, tmp_path):
    (tmp_path / "maps").mkdir()
    save(f"maps/{name}", SQUARE)
    assert area_of((tmp_path / "maps").rename(tmp_path / "Año 2! #1") / name) == AREA


def test_a_raster_alone_is_a_mask_too(lonlat, tmp_path):
    lonlat([[1, 0], [0, 0]], south=0).to_netcdf(tmp_path / "park.nc")
    assert area_of(tmp_path / "park.nc") == AREA


def test_a_shapefile_needs_its_parts(save):
    path = save("park.shp", SQUARE)
    path.with_suffix(".prj").unlink()
    with pytest.raises(ModelError, match="it has no CRS"):
        area_of(path)
    assert area_of(path, crs="EPSG:4326") == AREA
    path.with_suffix(".shx").unlink()
    with pytest.raises(ModelError, match=r"park\.shx is missing"):
        area_of(path)


@pytest.mark.parametrize("name", ["park.shp", "park.gpkg", "park.geojson"])
@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_a_file_that_is_cut_short_is_refused(name, share, save):
    path = save(name, shapely.Point(0, 0).buffer(1))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ModelError, match=name):
        area_of(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<html>Not found</html>", "not a shapefile, a GeoPackage or GeoJSON"),
        ('{"type": "Topology"}', "TopoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "holds no shapes"),
        ('{"type": "FeatureCollection", "features": [1]}', "list of features"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 1], [1, 0]]}', "no valid shape"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, NaN], [1, 0]]]}', "not finite"),
        ('{"type": "Feature", "geometry": {"type": "Circle"}}', "no valid shape"),
        ('{"a":' * 100_000, "nested too deeply"),
        ("PK\3\4 and no more", "cannot be unpacked"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_its_cause(text, words, tmp_path):
    (path := tmp_path / "park.geojson").write_text(text)
    with pytest.raises(ModelError, match=words):
        area_of(path)


def test_a_missing_file_or_library_is_named(save, monkeypatch):
    path = save("park.shp", SQUARE)
    with pytest.raises(ModelError, match=r"Did you mean 'park\.shp'"):
        area_of(path.with_name("parks.shp"))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(ModelError, match=r"needs pyogrio: pip install \"\.\[geo\]\""):
        area_of(path)


@pytest.fixture
def server():
    """The address of a server on this machine, and the requests that it has had."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}/park.geojson", asked
        listening.shutdown()


def test_nothing_is_fetched(server, save, geojson, tmp_path):
    address, asked = server
    link = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    virtual = (
        f'<OGRVRTDataSource><OGRVRTLayer name="park"><SrcDataSource>/vsicurl/{address}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    texts = {
        "linked.geojson": json.dumps({**geojson(SQUARE), "crs": link}),
        "named.geojson": json.dumps({**geojson(SQUARE), "crs": address}),
        "virtual.shp": virtual,
        "virtual.gpkg": virtual,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    with zipfile.ZipFile(tmp_path / "virtual.zip", "w") as archive:
        archive.writestr("park.shp", virtual)
    with closing(sqlite3.connect(package := save("park.gpkg", SQUARE))) as database, database:
        database.execute("PRAGMA writable_schema = 1")
        sql = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{address}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [sql])
    files = [package, *(tmp_path / name for name in (*texts, "virtual.zip"))]
    for mask in (*files, address, f"/vsicurl/{address}"):
        with pytest.raises(ModelError):
            area_of(mask)
    assert not asked
