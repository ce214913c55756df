"""The [domain] table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import ModelError
from ..language.operators import AXES
from .rasters import LANDSCAPE_KEYS, Landscape, read_landscape, read_mask
from .run_settings import SETTINGS
from .values import Reader, brief, choice, flag, table
from .vectors import is_vector_table

#: For each geometry with a radius: the dimension of its space, and how many axes describe it.
DIMENSIONS = {"polar": 2, "spherical": 3, "cylindrical": 3}
RADIAL_AXES = {"polar": 1, "spherical": 1, "cylindrical": 2}
GEOMETRIES = ("cartesian", *DIMENSIONS)
_BOX_KEYS = (*AXES, "cells", "periodic", "geometry", "mask")
#: The keys of a domain that is an outline alone.
_OUTLINE_KEYS = ("mask", "crs", "unit", "crop", "resolution", "cells", "reproject")
#: The keys that say what a domain is. The others of a raster only say how to read its file.
DOMAIN_KEYS = (*_BOX_KEYS, "raster", "crop", "resolution", "reproject")
#: Cells along each axis, by the number of axes: enough for a first look, in seconds.
_DEFAULT_CELLS = {1: 256, 2: 128, 3: 48}


@dataclass(frozen=True)
class Box:
    """An interval, rectangle or cuboid; or, in radial symmetry, a disc, ball or cylinder.

    `mask` is an expression or data that marks the habitat inside it.
    """

    bounds: tuple[tuple[float, float], ...]
    cells: tuple[int, ...]
    periodic: tuple[bool, ...]
    geometry: str = "cartesian"
    mask: object = field(default=None, compare=False)

    @property
    def dimension(self) -> int:
        return DIMENSIONS.get(self.geometry, len(self.bounds))

    @property
    def radial_dimension(self) -> int:
        """The dimension of the space that x spans: 2 in a disc or a cylinder, 3 in a ball."""
        return self.dimension - len(self.bounds) + 1

    @property
    def volume(self) -> float:
        """The length, area or volume, with no regard to a mask."""
        (inner, outer), *others = self.bounds
        power = self.radial_dimension
        section = {1: 1, 2: math.pi, 3: 4 * math.pi / 3}[power] * (outer**power - inner**power)
        return section * math.prod(upper - lower for lower, upper in others)

    def is_radius(self, axis: int) -> bool:
        return axis == 0 and self.geometry != "cartesian"


Domain = Box | Landscape


def merged_domain(old: Mapping[str, object], new: Mapping[str, object]) -> dict[str, object]:
    """`old` with the entries of `new`. A raster replaces a box, and a box a raster.

    With `raster` set to None, `new` is the whole table.
    """
    if "raster" in new and new["raster"] is None:
        return {key: value for key, value in new.items() if key != "raster"}
    is_map = "raster" in old or ("mask" in old and "x" not in old)
    if ("raster" in new and "x" in old) or (is_map and "x" in new):
        old = {}
    elif is_map and new.keys() & {"cells", "resolution"}:
        old = {key: value for key, value in old.items() if key not in ("cells", "resolution")}
    return {**old, **new}


def read_domain(written: Mapping[str, object], reader: Reader) -> Domain:
    reader.check_made_with(written, "domain")
    written = {key: value for key, value in written.items() if key != "made_with"}
    for key in written.keys() & set(SETTINGS):
        raise ModelError(f"domain: {key} belongs under [run]. Move it there.")
    table(written, "domain", dict.fromkeys((*_BOX_KEYS, *LANDSCAPE_KEYS)))
    if "raster" in written:
        for key in written.keys() - LANDSCAPE_KEYS:
            raise ModelError(
                f"domain: {key} does not go with a raster, which gives the extent itself. To use "
                "a part of it, write crop = { x = [..., ...], y = [..., ...] }."
            )
        return read_landscape(written, reader)
    alone = None if "x" in written else written.get("mask")
    if is_vector_table(alone):
        table(written, "domain", _OUTLINE_KEYS)
        return read_landscape(written, reader)
    if isinstance(alone, dict) and "raster" in alone:
        return read_domain({**alone, **written, "mask": "value > 0"}, reader)
    for key in written.keys() - _BOX_KEYS:
        raise ModelError(f'domain: {key} needs a raster, as in raster = "habitat.tif".')
    return _read_box(written, reader)


def _read_box(written: Mapping[str, object], reader: Reader) -> Box:
    axes = AXES[: max(1, sum(axis in written for axis in AXES))]
    for axis in axes:
        if axis not in written:
            raise ModelError(f"domain: {axis} is missing. Give its ends, as in {axis} = [0, 100].")
    bounds = tuple(_interval(written[axis], f"domain.{axis}", reader) for axis in axes)
    cells = _per_axis(written.get("cells", _DEFAULT_CELLS[len(axes)]), "domain.cells", len(axes))
    periodic = _per_axis(written.get("periodic", False), "domain.periodic", len(axes))
    box = Box(
        bounds,
        tuple(reader.count(count, "domain.cells") for count in cells),
        tuple(flag(value, "domain.periodic") for value in periodic),
        choice(written.get("geometry", "cartesian"), "domain.geometry", GEOMETRIES),
        read_mask(written.get("mask"), reader, {}),
    )
    if box.geometry != "cartesian":
        _check_radial(box)
    return box


def _check_radial(box: Box) -> None:
    if box.mask is not None:
        raise ModelError(f"domain: a mask needs cartesian geometry, not {box.geometry}.")
    has_radius = box.bounds[0][0] >= 0 and not box.periodic[0]
    if has_radius and len(box.bounds) == RADIAL_AXES[box.geometry]:
        return
    if box.geometry == "cylindrical":
        raise ModelError(
            "domain: cylindrical geometry has the radius x, from 0 or above, and the axis y. "
            "Write x = [0, R] and y = [0, L], and leave out z. Only the axis can be periodic: "
            "periodic = [false, true]."
        )
    raise ModelError(
        f"domain: {box.geometry} geometry has the radius x alone, from 0 or above, and is "
        "not periodic. Write x = [0, R] and leave out y, z and periodic. For a radius and an "
        'axis, write geometry = "cylindrical".'
    )


def _interval(value: object, place: str, reader: Reader) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ModelError(f"{place}: expected two ends, as in [0, 100], not {brief(value)}.")
    lower, upper = (reader.bound(end, place) for end in value)
    if lower >= upper:
        raise ModelError(f"{place}: the first end must be below the second, not {value}.")
    return lower, upper


def _per_axis(value: object, place: str, axes: int) -> list[object]:
    if not isinstance(value, list):
        return [value] * axes
    if len(value) != axes:
        raise ModelError(f"{place}: give one value, or one for each of the {axes} axes.")
    return value
