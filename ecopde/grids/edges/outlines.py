"""A habitat whose edge is known everywhere: from a formula, or from polygons."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ...language.evaluate import evaluate
from ...language.operators import COORDINATES
from ..crs import geo_library

if TYPE_CHECKING:
    import shapely

#: Stored shapes unpack to this many bytes at most, which is 16 million corners.
_MOST_BYTES = 2**28


@dataclass(frozen=True)
class Formula:
    """A formula in the coordinates alone that is 1 in the habitat, and the text that gives it."""

    text: str
    formula: sp.Basic

    def contains(self, places: Sequence[np.ndarray]) -> np.ndarray:
        """`places` has an array of coordinates for each axis, all of one shape."""
        values = evaluate(self.formula, dict(zip(COORDINATES, places, strict=False)))
        return np.broadcast_to(values == 1, places[0].shape)

    @property
    def state(self) -> dict[str, str]:
        return {"outline": self.text}

    def entry(self, crs: str | None) -> object:
        """The `mask` of a [domain] table."""
        return self.text


@dataclass(frozen=True)
class Polygons:
    """Polygons in a grid's own coordinates, as well-known binary. It is used like a `Formula`."""

    wkb: bytes = field(repr=False)

    @cached_property
    def shape(self) -> "shapely.Geometry":
        return _shapely().from_wkb(self.wkb)

    def contains(self, places: Sequence[np.ndarray]) -> np.ndarray:
        _shapely().prepare(self.shape)
        return np.asarray(_shapely().contains_xy(self.shape, *places))

    def holds_segments(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether each straight way lies wholly inside. Points are over (way, axis)."""
        _shapely().prepare(self.shape)
        ways = _shapely().linestrings(np.stack([starts, ends], axis=1))
        return np.asarray(_shapely().covers(self.shape, ways))

    def rings(self) -> list[np.ndarray]:
        """The corners of each outer ring and each hole."""
        rings = _shapely().get_rings(_shapely().get_parts(self.shape))
        return [_shapely().get_coordinates(ring) for ring in rings]

    def parts_nearby(self, start: np.ndarray, end: np.ndarray, reach: np.ndarray) -> bool:
        """Whether no way inside joins two points without going beyond `reach` of the first."""
        window = _shapely().clip_by_rect(self.shape, *(start - reach), *(start + reach))
        pieces = _shapely().get_parts(window)
        holds = [_shapely().contains_xy(pieces, *point) for point in (start, end)]
        return not np.any(holds[0] & holds[1])

    @cached_property
    def state(self) -> dict[str, str]:
        return {"polygons": packed(self.wkb)}

    def entry(self, crs: str | None) -> object:
        return vector_entry(self.wkb, crs)


Outline = Formula | Polygons


def vector_entry(wkb: bytes, crs: str | None) -> dict[str, object]:
    """An entry of a model's tables that holds these shapes, and needs no file."""
    return {"vector": np.frombuffer(wkb, np.uint8), **({} if crs is None else {"crs": crs})}


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()


def unpacked(text: str) -> bytes:
    return zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES)


def _shapely() -> ModuleType:
    return geo_library("shapely", "A habitat with an outline")
