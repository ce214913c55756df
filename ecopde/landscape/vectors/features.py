"""Shapes with their attributes, whatever they were read from."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...definition.vectors import Attribute
from ...errors import ModelError, unknown
from ...grids.crs import Crs

#: The most corners in the shapes of one entry.
MAX_CORNERS = 5_000_000
#: A message lists this many of an attribute's values.
_SHOWN = 8
#: shapely's number for the first of the kinds that have parts.
_MULTIPLE = shapely.GeometryType.MULTIPOINT


@dataclass(frozen=True, eq=False)
class Features:
    """`shapes` has a shapely geometry or None for each feature. `label` starts a message.

    Without a `crs`, GeoJSON `implies_lonlat`, and anything else is unknown.
    """

    label: str
    shapes: np.ndarray
    attributes: Mapping[str, Sequence[object]]
    crs: Crs | None
    implies_lonlat: bool = False

    def error(self, message: str) -> ModelError:
        return ModelError(f"{self.label}: {message}")

    def column(self, name: str) -> Sequence[object]:
        if name not in self.attributes:
            raise unknown("attribute", name, self.attributes, self.label)
        return self.attributes[name]

    def having(self, name: str, wanted: Sequence[Attribute]) -> "Features":
        """Those whose attribute has one of the `wanted` values, each of which must occur."""
        words = np.array([word_for(value) for value in self.column(name)], object)
        present = set(words)
        for word in map(word_for, wanted):
            if word not in present:
                some = ", ".join(map(repr, sorted(present)[:_SHOWN]))
                more = ", ..." * (len(present) > _SHOWN)
                raise self.error(f"no feature has {name} = {word!r}. There are {some}{more}.")
        return self.part(np.flatnonzero(np.isin(words, [*map(word_for, wanted)])))

    def part(self, rows: Sequence[int] | np.ndarray) -> "Features":
        attributes = {key: [column[n] for n in rows] for key, column in self.attributes.items()}
        return replace(self, shapes=self.shapes[rows], attributes=attributes)


def word_for(value: object) -> str:
    """An attribute as text, so that 11, 11.0 and "11" are one value, as they are to a reader."""
    is_whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if is_whole else unicodedata.normalize("NFC", str(value).strip())


def simple_parts(shapes: "np.ndarray | shapely.Geometry") -> np.ndarray:
    """The single points, lines and polygons in `shapes`, but for empty ones."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) >= _MULTIPLE).any():
        parts = shapely.get_parts(parts)
    return np.asarray(parts[~shapely.is_empty(parts)])


def of_dimension(parts: np.ndarray, dimension: int) -> np.ndarray:
    """The points (0), the lines (1) or the polygons (2) among simple `parts`."""
    return np.asarray(parts[shapely.get_dimensions(parts) == dimension])


def lines_in(parts: np.ndarray) -> np.ndarray:
    """The lines among simple `parts`, and the rings of their polygons."""
    rings = simple_parts(shapely.boundary(of_dimension(parts, 2)))
    return np.concatenate([of_dimension(parts, 1), rings])


def segments_of(lines: np.ndarray) -> np.ndarray:
    """The straight pieces of simple `lines`, over (piece, end, axis)."""
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    return np.stack([corners[:-1], corners[1:]], axis=1)[owners[:-1] == owners[1:]]
