"""A grid on which only some cells can be lived in, and which may lie on the globe."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NoReturn, TypeVar

import numpy as np
import pde
from numpy.typing import ArrayLike
from pde.grids.base import GridBase

from ..aliases import Numbers
from ..definition.labelled import is_pandas
from ..definition.units import read_length
from ..definition.values import brief
from ..errors import ModelError
from .crs import DEGREE_ROUNDING, LONLAT, Crs, read_crs
from .edges.outlines import Outline
from .faces import patches
from .geometry import Geometry, geometry_of
from .ground import CellSizes, box_sizes, map_sizes


class MaskedGrid(GridBase):
    """The abstract base of `ecopde.HabitatGrid`: its mask, its place on the globe and its sizes.

    The code that reads rasters onto a grid knows only this class. That lets `HabitatGrid`, which
    documents the arguments, be built from a raster without a cycle of imports.
    """

    cell_volume_data = None
    _outline: Outline | None = None
    _pixel = 1
    _grain = 1

    def __init__(
        self,
        mask: ArrayLike,
        bounds: ArrayLike | None = None,
        *,
        periodic: bool | Sequence[bool] = False,
        crs: object = None,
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

    @property
    def mask(self) -> np.ndarray:
        """A read-only array, indexed `[x, y]`, that is true in the cells of the habitat."""
        return self._mask

    @property
    def crs(self) -> str | None:
        """The coordinate reference system, as an EPSG code or WKT, or the unit of a plane.

        It is None for a grid that is no map.
        """
        return None if self._crs is None else self._crs.text

    @property
    def unit(self) -> str | None:
        """The unit of lengths on the ground, or None for a grid that is no map."""
        return None if self._crs is None else self._unit

    @property
    def cell_volumes(self) -> np.ndarray:
        """Each cell's true area, and zero outside the habitat."""
        return np.where(self._mask, self._geometry.volumes, 0.0)

    @property
    def volume(self) -> float:
        """The habitat's true area."""
        return float(self.cell_volumes.sum())

    @property
    def patches(self) -> np.ndarray:
        """The pieces of habitat that share no side, numbered from 1, and 0 outside."""
        return patches(geometry_of(self))

    def distance(self, p1: ArrayLike, p2: ArrayLike, *, coords: str = "grid") -> Numbers:
        """The distance as the crow flies, whatever lies between the two points.

        Parameters
        ----------
        p1, p2 : array_like
            Two points, or arrays of them with the coordinates along the last axis.
        coords : {"grid", "cartesian", "cell"}, default "grid"
            How the points are given: in the coordinates of `bounds` (the first two), or in cells.

        Returns
        -------
        float or numpy.ndarray
            On a map, the distance along the ground, in `unit`.

        Examples
        --------
        >>> import ecopde
        >>> grid = ecopde.HabitatGrid([[1, 1], [1, 0]], [[0, 2], [0, 2]], crs="EPSG:4326")
        >>> round(float(grid.distance([0, 0], [1, 0])))  # a degree of the equator, in km
        111
        """
        points = [np.asarray(self.transform(p, coords, "grid"), float) for p in (p1, p2)]
        if self._crs is None:
            return self._box.distance(*points)
        a, b = (self._crs.in_space(p[..., 0], p[..., 1]) for p in points)
        return self._crs.along_ground(a, b) / self._metres

    def difference_vector(
        self, p1: ArrayLike, p2: ArrayLike, *, coords: str = "grid"
    ) -> np.ndarray:
        """The shortest vector from one point to another, on a grid that is no map.

        Parameters
        ----------
        p1, p2 : array_like
            The start and the end.
        coords : {"grid", "cartesian", "cell"}, default "grid"
            How the points are given, as for `distance`.

        Returns
        -------
        numpy.ndarray
            `p2 - p1`, or the way across a periodic boundary if that is shorter.

        Raises
        ------
        NotImplementedError
            If the grid has a `crs`. Use `distance` there.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.HabitatGrid([1, 1, 0, 1]).difference_vector([0.5], [3.5])
        array([3.])
        """
        if self._crs is not None:
            self._refuse("subtract points")
        return self._box.difference_vector(p1, p2, coords=coords)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, MaskedGrid)
            and self._identity() == other._identity()
            and np.array_equal(self._mask, other._mask)
        )

    def compatible_with(self, other: object) -> bool:
        """Whether fields on this grid and on another can be combined.

        Parameters
        ----------
        other : pde.grids.base.GridBase
            Any grid.

        Returns
        -------
        bool
            True if the cells, the mask, the periodic axes, `crs` and `unit` are all the same.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.HabitatGrid([1, 1, 0]).compatible_with(ecopde.HabitatGrid([0, 1, 1]))
        False
        """
        return self == other

    def __repr__(self) -> str:
        ends = ", ".join(f"[{low:g}, {high:g}]" for low, high in self.axes_bounds)
        where = "" if self._crs is None else f" {area_unit(self)} in {self._crs.name}"
        cells = f"{self._mask.sum()} of {' × '.join(map(str, self.shape))} cells"
        return f"HabitatGrid({cells} over {ends}; size {self.volume:.6g}{where})"

    def _cache_hash(self) -> int:
        edge = self._outline, self._pixel, self._grain
        return hash((self._identity(), self._mask.tobytes(), edge))

    def _identity(self) -> tuple[object, ...]:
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
            if (
                np.abs(self.axes_coords[1]).max() > 90 + DEGREE_ROUNDING
                or span > 360 + DEGREE_ROUNDING
            ):
                raise ModelError(f"bounds: {self.axes_bounds} are not longitudes and latitudes.")
            self._periodic[0] |= bool(span > 360 - DEGREE_ROUNDING)

    # Not before it is needed: a fine raster may be only a step towards a coarser grid.
    @cached_property
    def _sizes(self) -> CellSizes:
        if self._crs is None:
            return box_sizes(self.discretization)
        x, y = edges_of(self)
        sizes = map_sizes(self._crs, x, y, self._metres)
        if lost := np.sum(self._mask & ~np.greater(sizes.volumes, 0)):
            raise ModelError(
                f"{lost} cells of habitat lie off the globe in {self._crs.name}. Check that this "
                "is the CRS of these coordinates, or crop the map."
            )
        sizes = sizes.finite()
        for axis in np.flatnonzero(self.periodic):
            if not np.allclose(*np.atleast_2d(sizes.areas[axis]).swapaxes(0, axis)[[0, -1]]):
                raise ModelError(f"periodic: the map's two ends in {'xy'[axis]} differ in length.")
        return sizes

    @cached_property
    def _geometry(self) -> Geometry:
        widths, areas, volumes, _ = self._sizes
        box = Geometry(self.axes_coords, tuple(self.periodic), widths, areas, volumes, self.dim)
        staircase = box if self._mask.all() else replace(box, mask=self._mask)
        if self._outline is None:
            return replace(staircase, pixel=self._pixel, grain=self._grain)
        from .edges.cut_cells import cut_geometry

        return cut_geometry(box, self._mask, self._contains, self.discretization) or staircase

    def _contains(self, points: np.ndarray) -> np.ndarray:
        assert self._outline is not None
        places = [
            centres[0] + points[..., axis] * self.discretization[axis]
            for axis, centres in enumerate(self.axes_coords)
        ]
        return self._outline.contains(places)


_Grid = TypeVar("_Grid", bound=MaskedGrid)


def with_edge(grid: _Grid, outline: Outline | None = None, pixel: int = 1, grain: int = 1) -> _Grid:
    """Tell a new grid its `outline`, or the `pixel` and `grain` of its raster, as in `Geometry`."""
    grid._outline, grid._pixel, grid._grain = outline, pixel, grain
    return grid


def outline_of(grid: GridBase) -> Outline | None:
    """The formula or the polygons that a grid's mask came from, if it did."""
    return grid._outline if isinstance(grid, MaskedGrid) else None


def crs_of(grid: GridBase) -> Crs | None:
    """What the grid's coordinates mean on the ground, or None if it is no map."""
    return grid._crs if isinstance(grid, MaskedGrid) else None


def lonlat_of(grid: MaskedGrid) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and the latitude of each cell's centre."""
    assert grid._crs is not None
    x, y = grid.coordinate_arrays
    return grid._crs.convert(x, y, LONLAT)


def edges_of(grid: GridBase) -> tuple[np.ndarray, ...]:
    """The edges of a grid's equal cells, along each axis."""
    pairs = zip(grid.axes_bounds, grid.shape, strict=True)
    return tuple(np.linspace(low, high, count + 1) for (low, high), count in pairs)


def mask_of(grid: GridBase) -> np.ndarray:
    """True in the habitat, which is every cell of a grid without a mask."""
    return grid.mask if isinstance(grid, MaskedGrid) else np.ones(grid.shape, bool)


def metres_in_unit(grid: GridBase) -> float:
    """The length of a map's `unit`, or 1 for a grid that is no map."""
    return grid._metres if isinstance(grid, MaskedGrid) and grid._crs else 1.0


def area_unit(grid: MaskedGrid) -> str:
    return f"{grid._unit}^2" if grid._unit.isalpha() else f"({grid._unit})^2"


def worst_skew(grid: MaskedGrid) -> float:
    """How far from a right angle the grid's axes meet on the ground, in degrees."""
    return float(np.broadcast_to(grid._sizes.skew, grid.shape)[grid.mask].max())


@geometry_of.register(MaskedGrid)
def _habitat(grid: MaskedGrid) -> Geometry:
    return grid._geometry


def _checked_mask(mask: ArrayLike) -> np.ndarray:
    if hasattr(mask, "dims"):
        raise ModelError("mask: for an xarray object, use HabitatGrid.from_raster.")
    if is_pandas(mask):
        raise ModelError(
            "mask: the labels of a pandas object would be lost. Give it as the mask of a model's "
            "domain, which places it by them, or give .to_numpy(), indexed [x, y]."
        )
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


def _checked_box(
    bounds: ArrayLike | None, shape: tuple[int, ...], periodic: bool | Sequence[bool]
) -> pde.CartesianGrid:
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
