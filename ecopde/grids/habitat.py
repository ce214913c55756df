"""A grid on which only some cells can be lived in, and which may lie on the globe."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pde
from pde.grids.base import GridBase

from ..definition.units import read_length
from ..definition.values import brief
from ..errors import ModelError
from .crs import LONLAT, Crs, read_crs
from .faces import patches
from .geometry import Geometry, geometry_of
from .ground import Measures, box_measures, map_measures


class HabitatGrid(GridBase):
    """A py-pde grid with a habitat mask and true lengths.

    `mask` is true in the habitat, and is indexed `[x, y]` with both coordinates rising.
    `bounds` gives the two ends of each axis; by default a cell is one unit wide.
    With a `crs`, the bounds are in its coordinates, and every length and area is measured on
    the ground in `unit`. Longitudes that go round the globe are periodic.

    py-pde's own differential operators know nothing of the mask, and refuse this grid.
    """

    cell_volume_data = None

    def __init__(
        self,
        mask: Any,
        bounds: Any = None,
        *,
        periodic: bool | Sequence[bool] = False,
        crs: Any = None,
        unit: str = "km",
    ) -> None:
        self._mask = _checked_mask(mask)
        self._box = _checked_box(bounds, self._mask.shape, periodic)
        self.c, self.boundary_names = self._box.c, self._box.boundary_names
        self._shape, self._periodic = self._box.shape, list(map(bool, self._box.periodic))
        self._axes_bounds = tuple((float(a), float(b)) for a, b in self._box.axes_bounds)
        self._axes_coords, self._discretization = self._box.axes_coords, self._box.discretization
        super().__init__()
        self._crs: Crs | None = None if crs is None else read_crs(crs, "crs")
        self._unit, self._metres = unit, read_length(unit, "unit")
        if self._crs is not None:
            self._place_on_map(self._crs)

    @classmethod
    def from_raster(cls, raster: Any, **options: Any) -> "HabitatGrid":
        """The grid of a file or an xarray object. `options` are the other keys of [domain]."""
        from ..landscape.domain import grid_of_table

        return grid_of_table({"raster": raster, **options})

    @classmethod
    def from_expression(cls, mask: str, grid: Any) -> "HabitatGrid":
        """The part of a `pde.CartesianGrid` in which a condition on x, y and z holds."""
        from ..landscape.domain import grid_of_table

        if not isinstance(grid, pde.CartesianGrid):
            raise ModelError(f"grid: expected a pde.CartesianGrid, not {brief(grid)}.")
        ends = dict(zip("xyz", grid.axes_bounds, strict=False))
        return grid_of_table({**ends, "cells": grid.shape, "periodic": grid.periodic, "mask": mask})

    @property
    def mask(self) -> np.ndarray:
        """True in the habitat."""
        return self._mask

    @property
    def crs(self) -> str | None:
        """The coordinate reference system, as an EPSG code or WKT, or the unit of a plane."""
        return None if self._crs is None else self._crs.text

    @property
    def unit(self) -> str | None:
        """The unit of lengths on the ground."""
        return None if self._crs is None else self._unit

    @property
    def cell_volumes(self) -> np.ndarray:
        """Each cell's true area, and zero outside the habitat."""
        return np.where(self._mask, self._measures.volumes, 0.0)

    @property
    def volume(self) -> float:
        """The habitat's true area."""
        return float(self.cell_volumes.sum())

    @property
    def patches(self) -> np.ndarray:
        """The pieces of habitat that share no side, numbered from 1, and 0 outside."""
        return patches(geometry_of(self))

    def integrate(self, data: Any, axes: int | Sequence[int] | None = None) -> Any:
        """The integral over the habitat, whatever the cells outside it hold."""
        if axes is not None and sorted(np.atleast_1d(axes)) != list(range(self.dim)):
            self._refuse("integrate along one axis")
        weighted = np.where(self._mask, data, 0) * self.cell_volumes
        return weighted.sum(axis=tuple(range(-self.dim, 0)))

    def distance(self, p1: Any, p2: Any, *, coords: Any = "grid") -> Any:
        """The distance as the crow flies, in `unit`."""
        points = [np.asarray(self.transform(p, coords, "grid"), float) for p in (p1, p2)]
        if self._crs is None:
            return self._box.distance(*points)
        a, b = (self._crs.in_space(p[..., 0], p[..., 1]) for p in points)
        return self._crs.along_ground(a, b) / self._metres

    def difference_vector(self, p1: Any, p2: Any, *, coords: Any = "grid") -> Any:
        if self._crs is not None:
            self._refuse("subtract points")
        return self._box.difference_vector(p1, p2, coords=coords)

    def get_boundary_conditions(self, bc: Any = None, rank: int = 0) -> NoReturn:
        self._refuse("apply its own operators or boundary conditions")

    def make_operator_no_bc(self, operator: Any, **options: Any) -> NoReturn:
        self._refuse("apply its own operators")

    def get_image_data(self, data: np.ndarray) -> dict[str, Any]:
        return dict(self._box.get_image_data(np.where(self._mask, data, np.nan)))

    def get_line_data(self, data: np.ndarray, extract: str = "auto") -> dict[str, Any]:
        if extract.startswith("project"):
            self._refuse("average along one axis")
        return dict(self._box.get_line_data(np.where(self._mask, data, np.nan), extract))

    def plot(self) -> Any:
        """Draw the habitat."""
        return pde.ScalarField(self, 1.0).plot(title="habitat")

    @property
    def state(self) -> dict[str, Any]:
        packed = base64.b64encode(zlib.compress(np.packbits(self._mask).tobytes())).decode()
        return {
            "bounds": self.axes_bounds,
            "shape": self.shape,
            "periodic": self.periodic,
            "crs": self.crs,
            "unit": self._unit,
            "mask": packed,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "HabitatGrid":
        size = math.prod(state["shape"])
        packed = zlib.decompressobj().decompress(base64.b64decode(state["mask"]), size // 8 + 1)
        mask = np.unpackbits(np.frombuffer(packed, np.uint8))[:size].reshape(state["shape"])
        options = {key: state[key] for key in ("periodic", "crs", "unit")}
        return cls(mask, state["bounds"], **options)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, HabitatGrid)
            and self._identity() == other._identity()
            and np.array_equal(self._mask, other._mask)
        )

    def compatible_with(self, other: Any) -> bool:
        return self == other

    def __repr__(self) -> str:
        ends = ", ".join(f"[{low:g}, {high:g}]" for low, high in self.axes_bounds)
        where = "" if self._crs is None else f" {area_unit(self)} in {self._crs.name}"
        cells = f"{self._mask.sum()} of {' × '.join(map(str, self.shape))} cells"
        return f"HabitatGrid({cells} over {ends}; size {self.volume:.6g}{where})"

    def _cache_hash(self) -> int:
        return hash((self._identity(), self._mask.tobytes()))

    def _identity(self) -> tuple[Any, ...]:
        return self.shape, self.axes_bounds, tuple(self.periodic), self.crs, self.unit

    def _refuse(self, action: str) -> NoReturn:
        raise NotImplementedError(
            f"py-pde cannot {action} on a HabitatGrid: it would ignore the habitat's edge and the "
            "true lengths. Write the equations as an ecopde.Model, and use simulate() or to_pde()."
        )

    def _place_on_map(self, crs: Crs) -> None:
        if self.dim != 2:
            raise ModelError(f"crs: a map has two axes, but the mask has {self.dim}.")
        if crs.kind == "degrees":
            span = np.ptp(self.axes_bounds[0])
            if np.abs(self.axes_coords[1]).max() > 90 + 1e-6 or span > 360 + 1e-6:
                raise ModelError(f"bounds: {self.axes_bounds} are not longitudes and latitudes.")
            self._periodic[0] |= bool(span > 360 - 1e-6)

    # Not before it is needed: a fine raster may be only a step towards a coarser grid.
    @cached_property
    def _measures(self) -> Measures:
        if self._crs is None:
            return box_measures(self.discretization)
        x, y = edges_of(self)
        measures = map_measures(self._crs, x, y, self._metres)
        if lost := np.sum(self._mask & ~np.greater(measures.volumes, 0)):
            raise ModelError(
                f"{lost} cells of habitat lie off the globe in {self._crs.name}. Check that this "
                "is the CRS of these coordinates, or crop the map."
            )
        measures = measures.finite()
        for axis in np.flatnonzero(self.periodic):
            if not np.allclose(*np.atleast_2d(measures.areas[axis]).swapaxes(0, axis)[[0, -1]]):
                raise ModelError(f"periodic: the map's two ends in {'xy'[axis]} differ in length.")
        return measures


def crs_of(grid: Any) -> Crs | None:
    return grid._crs if isinstance(grid, HabitatGrid) else None


def lonlat_of(grid: HabitatGrid) -> tuple[np.ndarray, np.ndarray]:
    assert grid._crs is not None
    x, y = grid.coordinate_arrays
    return grid._crs.convert(x, y, LONLAT)


def edges_of(grid: Any) -> tuple[np.ndarray, ...]:
    pairs = zip(grid.axes_bounds, grid.shape, strict=True)
    return tuple(np.linspace(low, high, count + 1) for (low, high), count in pairs)


def mask_of(grid: Any) -> np.ndarray:
    return grid.mask if isinstance(grid, HabitatGrid) else np.ones(grid.shape, bool)


def area_unit(grid: HabitatGrid) -> str:
    return f"{grid._unit}^2" if grid._unit.isalpha() else f"({grid._unit})^2"


def worst_skew(grid: HabitatGrid) -> float:
    """How far from a right angle the grid's axes meet on the ground, in degrees."""
    return float(np.broadcast_to(grid._measures.skew, grid.shape)[grid.mask].max())


@geometry_of.register(HabitatGrid)
def _habitat(grid: HabitatGrid) -> Geometry:
    widths, areas, volumes, _ = grid._measures
    mask = None if grid.mask.all() else grid.mask
    return Geometry(grid.axes_coords, tuple(grid.periodic), widths, areas, volumes, grid.dim, mask)


def _checked_mask(mask: Any) -> np.ndarray:
    if hasattr(mask, "dims"):
        raise ModelError("mask: for an xarray object, use HabitatGrid.from_raster.")
    values = np.ma.filled(mask, 0)
    if values.dtype.kind not in "biuf" or not 1 <= values.ndim <= 3:
        raise ModelError(
            f"mask: expected an array of true and false with 1 to 3 axes, not {brief(mask)}. "
            "See also HabitatGrid.from_raster and HabitatGrid.from_expression."
        )
    if not ((values == 0) | (values == 1)).all():
        raise ModelError("mask: only true and false may occur. Compare, as in cover > 0.5.")
    if not values.any():
        raise ModelError("mask: no cell is habitat.")
    checked = np.array(values, bool, order="C")
    checked.flags.writeable = False
    return checked


def _checked_box(bounds: Any, shape: tuple[int, ...], periodic: Any) -> Any:
    try:
        ends = np.array([(0, count) for count in shape] if bounds is None else bounds, float)
        if ends.shape == (len(shape), 2) and np.isfinite(ends).all() and (np.diff(ends) > 0).all():
            return pde.CartesianGrid(ends, shape, periodic)
    except (TypeError, ValueError):
        pass
    raise ModelError(
        f"bounds: give rising ends for each of the mask's {len(shape)} axes, as in "
        f"[[0, 100], [0, 50]], not {brief(bounds)}; and one value of periodic, or one for each."
    )
