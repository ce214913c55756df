"""Polygons, lines and points: as outlines, as barriers, and as what a distance is measured from."""

from ...grids.crs import geo_library

geo_library("shapely", "Vector data, such as an outline or a road,")
