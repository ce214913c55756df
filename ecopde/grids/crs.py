"""What a raster's coordinates mean on the ground.

Longitude and latitude on WGS 84, and plane coordinates, need no library; all else needs pyproj.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..definition.units import metres_in
from ..definition.values import brief
from ..errors import ModelError

if TYPE_CHECKING:
    import pyproj

#: The WGS 84 ellipsoid: its equatorial radius in metres, and its flattening.
_RADIUS, _FLATTENING = 6378137.0, 1 / 298.257223563
_ECCENTRICITY = np.sqrt(_FLATTENING * (2 - _FLATTENING))
#: Coordinates in degrees that differ by less than this, about 0.1 m, differ by rounding.
DEGREE_ROUNDING = 1e-6
_WGS84_WKT = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_WGS84 = re.compile(r'4326$|epsg:4326$|wgs ?84$|ogc:crs84$|geogcr?s\["(gcs_)?wgs[ _]?(19)?84"')
#: PROJ would fetch such a file if its network is on, as some installers set it. Other URLs only
#: name a CRS, its schema or its source.
_REMOTE_GRID = re.compile(
    r"""(\b(\w*grids|file|model|init)\s*=\s*["']*[^\s"]*|(PARAMETERFILE|EXTENSION)\s*[(\[][^\]]*"""
    r"""|"value"\s*:\s*"[^"]*)https?:""",
    re.IGNORECASE,
)


def geo_library(name: str, purpose: str) -> ModuleType:
    """Import a library of the `geo` extra, or say that `purpose` needs it."""
    try:
        return import_module(name)
    except ImportError:
        raise ModelError(
            f'{purpose} needs {name}: pip install ".[geo]" in a clone of ecopde.'
        ) from None


@dataclass(frozen=True)
class Crs:
    """`kind` is "degrees" (longitude and latitude), "projected", or "plane" (no place on Earth).

    `text` is what `read_crs` reads back: for a plane, the unit of its coordinates.
    """

    kind: str
    text: str

    @property
    def name(self) -> str:
        if self.kind == "plane":
            return f"plane coordinates in {self.text}"
        if self == LONLAT:
            return "longitude and latitude"
        crs = _proj(self.text)
        if crs.name in ("undefined", "unknown", "unnamed") and crs.coordinate_operation:
            return str(crs.coordinate_operation.method_name)
        return str(crs.name)

    @property
    def metres(self) -> float | None:
        """The nominal length of one unit of the coordinates, unless they are angles."""
        if self.kind == "plane":
            return metres_in(self.text)
        if self.kind == "degrees" or not _proj(self.text).is_projected:
            return None
        return float(_proj(self.text).axis_info[0].unit_conversion_factor)

    def same_as(self, other: "Crs") -> bool:
        is_rotated = isinstance(self, RotatedCrs) or isinstance(other, RotatedCrs)
        if self == other or self.kind != other.kind or is_rotated:
            return self == other
        if self.kind == "plane":
            return self.metres == other.metres
        return bool(_proj(self.text).equals(_proj(other.text), ignore_axis_order=True))

    def convert(self, x: ArrayLike, y: ArrayLike, target: "Crs") -> tuple[np.ndarray, np.ndarray]:
        """The same points in the coordinates of `target`; not finite where it has none."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self.same_as(target):
            return x, y
        if isinstance(self, RotatedCrs):
            return self.base.convert(*self.to_base(x, y), target)
        if isinstance(target, RotatedCrs):
            return target.from_base(*self.convert(x, y, target.base))
        if self.kind == target.kind == "plane":
            factor = (self.metres or 1) / (target.metres or 1)
            return x * factor, y * factor
        x, y = _transformer(self.text, target.text).transform(x.copy(), y.copy())
        return np.asarray(x), np.asarray(y)

    def in_space(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Positions in three dimensions, in metres, along a new last axis."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self.kind == "plane":
            return np.stack([x, y, np.zeros_like(x)], axis=-1) * (self.metres or 1)
        radians = np.pi / 180
        if self.kind == "projected":
            # To its own datum: a shift between datums may jump from one region to the next.
            base = _proj(self.text)
            while base.source_crs is not None:
                base = base.source_crs
            x, y = _transformer(self.text, base.to_wkt()).transform(x.copy(), y.copy())
            radians = base.axis_info[0].unit_conversion_factor
        with np.errstate(invalid="ignore"):
            lon, lat = np.multiply(x, radians), np.multiply(y, radians)
            ring = parallel_radius(lat)
            height = _normal_radius(lat) * (1 - _ECCENTRICITY**2) * np.sin(lat)
            return np.stack([ring * np.cos(lon), ring * np.sin(lon), height], axis=-1)

    def along_ground(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The distance in metres between positions that `in_space` gave."""
        chord = np.linalg.norm(a - b, axis=-1)
        if self.kind == "plane":
            return chord
        diameter = np.linalg.norm(a, axis=-1) + np.linalg.norm(b, axis=-1)
        return diameter * np.arcsin(np.minimum(chord / diameter, 1))

    def cf_attributes(self) -> dict[str, object]:
        """The attributes of a grid mapping variable, by the CF conventions."""
        if self != LONLAT:
            try:
                return dict(_proj(self.text).to_cf())
            except KeyError:  # pyproj misses a parameter that was left to its default
                return {"crs_wkt": _proj(self.text).to_wkt()}
        return {
            "grid_mapping_name": "latitude_longitude",
            "semi_major_axis": _RADIUS,
            "inverse_flattening": 1 / _FLATTENING,
            "crs_wkt": _WGS84_WKT,
        }


@dataclass(frozen=True)
class RotatedCrs(Crs):
    """A raster's columns and rows, which lie at `origin + matrix @ (column, row)` in `base`.

    No grid has one, so it is never stored.
    """

    base: Crs
    origin: tuple[float, float]
    matrix: tuple[tuple[float, float], tuple[float, float]]

    def to_base(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(x, float), np.asarray(y, float)
        (a, b), (c, d) = self.matrix
        return self.origin[0] + a * x + b * y, self.origin[1] + c * x + d * y

    def from_base(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (a, b), (c, d) = np.linalg.inv(self.matrix)
        east, north = x - self.origin[0], y - self.origin[1]
        with np.errstate(invalid="ignore"):
            if self.base.kind == "degrees":
                east = (east + 180) % 360 - 180
            return a * east + b * north, c * east + d * north

    def in_space(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return self.base.in_space(*self.to_base(x, y))


LONLAT = Crs("degrees", "EPSG:4326")


def read_crs(value: object, place: str) -> Crs:
    """From an EPSG code, WKT, a PROJ string, a CRS object, or the unit of plane coordinates."""
    if isinstance(value, Crs):
        return value
    text = (value.to_wkt() if hasattr(value, "to_wkt") else str(value)).strip()
    if metres_in(text):
        return Crs("plane", text)
    if _WGS84.match(text.lower()) and not re.search("DERIVING|EXTENSION", text):
        return LONLAT
    if _REMOTE_GRID.search(text):
        raise ModelError(
            f"{place}: its CRS needs a file on a server, and nothing is fetched from the network. "
            'Name the CRS by its code, as in crs = "EPSG:27700".'
        )
    pyproj = geo_library("pyproj", f"{place}: a CRS other than WGS 84")
    try:
        crs = _proj(text).to_2d()
    except pyproj.exceptions.CRSError:
        raise ModelError(
            f'{place}: {brief(text)} is not a CRS. Write a code such as "EPSG:4326", WKT, or '
            'the unit of plane coordinates, such as "m".'
        ) from None
    unit = crs.axis_info[0].unit_conversion_factor if crs.axis_info else 0
    if crs.is_engineering and unit:
        return Crs("plane", "m" if unit == 1 else f"{unit!r} m")
    if not (crs.is_projected or crs.is_geographic):
        raise ModelError(f"{place}: {crs.name} is not the CRS of a map.")
    if crs.equals("EPSG:4326", ignore_axis_order=True):
        return LONLAT
    own = crs.source_crs if crs.is_bound and crs.source_crs else crs
    turned = own.is_derived or (crs.prime_meridian and crs.prime_meridian.longitude)
    plain = crs.is_geographic and not turned and np.isclose(unit, np.pi / 180)
    return Crs("degrees" if plain else "projected", crs.to_wkt())


def parallel_radius(latitude: np.ndarray) -> np.ndarray:
    """The radius in metres of the circle at `latitude`, in radians, on the WGS 84 ellipsoid."""
    return _normal_radius(latitude) * np.cos(latitude)


def meridian_radius(latitude: np.ndarray) -> np.ndarray:
    """Metres northward for each radian of latitude, at `latitude` in radians."""
    return _normal_radius(latitude) ** 3 * (1 - _ECCENTRICITY**2) / _RADIUS**2


def zone_area(latitude: np.ndarray) -> np.ndarray:
    """The area between the equator and `latitude`, in radians, for each radian of longitude."""
    sine = _ECCENTRICITY * np.sin(latitude)
    scale = _RADIUS**2 * (1 - _ECCENTRICITY**2) / (2 * _ECCENTRICITY)
    return scale * (sine / (1 - sine**2) + np.arctanh(sine))


def _normal_radius(latitude: np.ndarray) -> np.ndarray:
    return _RADIUS / np.sqrt(1 - (_ECCENTRICITY * np.sin(latitude)) ** 2)


@lru_cache(maxsize=32)
def _proj(text: str) -> "pyproj.CRS":
    return geo_library("pyproj", "A CRS other than WGS 84").CRS.from_user_input(text)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    pyproj = geo_library("pyproj", "A CRS other than WGS 84")
    try:
        return pyproj.Transformer.from_crs(_proj(source), _proj(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        names = f"{_proj(source).name} to {_proj(target).name}"
        raise ModelError(f"No way is known to convert coordinates from {names}.") from None
