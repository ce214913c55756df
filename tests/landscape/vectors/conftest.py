import json

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely


@pytest.fixture
def save(tmp_path):
    """Write shapes in the format that the name says, with a list of values for each attribute."""

    def write(name, shapes, crs="EPSG:4326", /, layer=None, **attributes):
        path, shapes = tmp_path / name, np.atleast_1d(shapes)
        columns = [
            np.array(v, object if isinstance(v[0], str) else None) for v in attributes.values()
        ]
        pyogrio.raw.write(
            path,
            shapely.to_wkb(shapes),
            columns,
            list(attributes),
            layer=layer,
            geometry_type="Unknown",
            crs=crs,
        )
        return path

    return write


@pytest.fixture
def reserve():
    """Two parts in Spain, of which one has a lake, in longitude and latitude."""
    park = shapely.Point(-3, 40).buffer(0.5, 64) - shapely.Point(-3.1, 40.1).buffer(0.15, 32)
    return park | shapely.Point(-2.2, 40.3).buffer(0.17, 32)


@pytest.fixture
def measures():
    """A shape's area in km² and its perimeter in km, by pyproj's geodesics."""

    def measure(shape):
        globe, area, length = pyproj.Geod(ellps="WGS84"), 0.0, 0.0
        for polygon in shapely.get_parts(shapely.segmentize(shape, 0.01)):
            for number, ring in enumerate(shapely.get_rings(polygon)):
                inside, around = globe.polygon_area_perimeter(*ring.xy)
                area, length = area + abs(inside) * (-1 if number else 1), length + around
        return area / 1e6, length / 1e3

    return measure


@pytest.fixture
def project():
    def move(shape, crs):
        way = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        return shapely.transform(shape, lambda points: np.transpose(way.transform(*points.T)))

    return move


@pytest.fixture
def geojson():
    return lambda shape: json.loads(shapely.to_geojson(shape))
