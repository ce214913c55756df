"""The measures of a grid's cells and faces."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, singledispatch

import numpy as np
import pde
from pde.grids.base import GridBase

from ..aliases import Numbers
from ..definition.domain import DIMENSIONS, RADIAL_AXES, Box
from ..errors import ModelError


@dataclass(frozen=True, eq=False)
class Facets:
    """Flat pieces of a curved edge, one in each row. Cells are given by their flat index.

    `areas` times the outward `normals` close each cell. `true_areas` are larger where a piece
    bends. `centroids` are seen from the cell's centre, and `distances` are along the normal.
    Along each axis, the difference over one of `pairs` of cells times `inverse_spans` is the slope.
    `scales` turn lengths into coordinates, which differ on a map.
    """

    cells: np.ndarray
    areas: np.ndarray
    true_areas: np.ndarray
    normals: np.ndarray
    centroids: np.ndarray
    distances: np.ndarray
    pairs: np.ndarray
    inverse_spans: np.ndarray
    scales: np.ndarray


@dataclass(frozen=True, eq=False)
class Diagonals:
    """Faces from `cells` to `others` that share only a corner with them, with vector `areas`.

    A path of single steps leads round the corner. `pairs` has the lower and the upper cell of its
    step along each axis, or the same cell twice. `widths` are those of a whole cell there.
    """

    cells: np.ndarray
    others: np.ndarray
    areas: np.ndarray
    pairs: np.ndarray
    widths: np.ndarray


@dataclass(frozen=True, eq=False)
class CutEdge:
    """The faces that cells gain when they are fitted to a habitat's true edge."""

    facets: Facets
    diagonals: Diagonals
    whole_volumes: Numbers


@dataclass(frozen=True, eq=False)
class BarredFaces:
    """Along each axis, which faces a barrier has `closed`, and what these let pass.

    `permeabilities[axis]` is over (closed face, species), and infinite for a species that is not
    held back. `unbarred` is the geometry without them.
    """

    closed: tuple[np.ndarray, ...]
    permeabilities: tuple[np.ndarray, ...]
    unbarred: "Geometry"


@dataclass(frozen=True, eq=False)
class Geometry:
    """A rectangular array of cells with true lengths.

    `centres[a]` holds the value of the coordinate x, y or z along axis `a`, ascending.
    `widths[a]` and `volumes` broadcast to `shape`. `areas[a]` broadcasts to `shape` with one
    more entry along `a`. A measure that is the same everywhere is a plain float.
    `mask` marks the habitat, or is None if every cell belongs to it.
    With an `edge`, `volumes` and `areas` are those of cells fitted to it. A mask that is a raster
    has a `pixel` instead, which is the number of cells across each of the raster's own.
    If that raster was resampled from a coarser one, a step of its coast spans up to `grain` pixels.
    `dimension` exceeds the number of axes in radial symmetry, where x is the radius.
    """

    centres: tuple[np.ndarray, ...]
    periodic: tuple[bool, ...]
    widths: tuple[Numbers, ...]
    areas: tuple[Numbers, ...]
    volumes: Numbers
    dimension: int
    mask: np.ndarray | None = None
    edge: CutEdge | None = None
    pixel: int | None = None
    grain: int = 1
    barriers: BarredFaces | None = None

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.centres))

    @property
    def radial(self) -> bool:
        return self.dimension > len(self.centres)

    @property
    def name(self) -> str:
        """The `geometry` of a [domain] table."""
        names = {(DIMENSIONS[name], axes): name for name, axes in RADIAL_AXES.items()}
        return names.get((self.dimension, len(self.centres)), "cartesian")

    @property
    def curvature(self) -> Numbers:
        """The divergence of the unit vector along x."""
        angles = self.dimension - len(self.centres)
        return angles / self.coordinates[0] if angles else 0.0

    @cached_property
    def uniform(self) -> bool:
        """Whether this is a full box of equal cells, with nothing between them."""
        return self.mask is None and self.barriers is None and np.ndim(self.volumes) == 0

    @property
    def unbarred(self) -> "Geometry":
        return self if self.barriers is None else self.barriers.unbarred

    @property
    def spacings(self) -> tuple[float, ...]:
        """The mean width of the cells along each axis."""
        return tuple(float(np.mean(width)) for width in self.widths)

    @cached_property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The centres, shaped to broadcast against each other."""
        return tuple(np.meshgrid(*self.centres, indexing="ij", sparse=True, copy=False))

    @property
    def whole_volumes(self) -> Numbers:
        """The cells' volumes before they were fitted to an edge."""
        return self.volumes if self.edge is None else self.edge.whole_volumes

    @cached_property
    def weights(self) -> np.ndarray:
        """Each cell's volume, and zero outside the habitat."""
        volumes = np.broadcast_to(self.volumes, self.shape)
        return volumes if self.mask is None else np.where(self.mask, volumes, 0.0)


class MeshGeometry(Geometry):
    """A moving mesh at one moment: one axis of unequal cells, which will differ at the next."""


@singledispatch
def geometry_of(grid: GridBase) -> Geometry:
    """The geometry of a py-pde grid. A new kind of grid registers itself here."""
    if isinstance(grid, int | float):
        raise ModelError(
            f"grid: expected a grid, not the number {grid}. For the end of a run write "
            f't_end={grid}, and for the cells, with_tables(domain={{"cells": {grid}}}).'
        )
    raise ModelError(
        f"grid: cannot simulate on {type(grid).__name__}. Use pde.CartesianGrid, pde.UnitGrid, "
        "pde.PolarSymGrid, pde.SphericalSymGrid, pde.CylindricalSymGrid or ecopde.HabitatGrid."
    )


@geometry_of.register(pde.CartesianGrid)
def _cartesian(grid: pde.CartesianGrid) -> Geometry:
    if grid.dim > 3:
        raise ModelError(f"grid: ecopde works in 1 to 3 dimensions, not {grid.dim}.")
    widths = tuple(map(float, grid.discretization))
    centres = tuple(axis.tobytes() for axis in grid.axes_coords)
    return _box_geometry(centres, tuple(map(bool, grid.periodic)), widths)


# Equal boxes share one geometry, and so whatever else is cached for it.
@lru_cache(maxsize=8)
def _box_geometry(
    centres: tuple[bytes, ...], periodic: tuple[bool, ...], widths: tuple[float, ...]
) -> Geometry:
    volume = math.prod(widths)
    areas = tuple(volume / width for width in widths)
    axes = tuple(np.frombuffer(axis) for axis in centres)
    return Geometry(axes, periodic, widths, areas, volume, len(axes))


@geometry_of.register(pde.PolarSymGrid)
@geometry_of.register(pde.SphericalSymGrid)
def _radial(grid: pde.PolarSymGrid | pde.SphericalSymGrid) -> Geometry:
    inner, outer = grid.axes_bounds[0]
    radii = np.linspace(inner, outer, grid.shape[0] + 1)
    areas = 2 * np.pi * radii if grid.dim == 2 else 4 * np.pi * radii**2
    widths = (float(grid.discretization[0]),)
    return Geometry(
        tuple(grid.axes_coords), (False,), widths, (areas,), grid.cell_volumes, grid.dim
    )


@geometry_of.register(pde.CylindricalSymGrid)
def _cylindrical(grid: pde.CylindricalSymGrid) -> Geometry:
    inner, outer = grid.axes_bounds[0]
    radii = np.linspace(inner, outer, grid.shape[0] + 1)[:, None]
    widths = tuple(map(float, grid.discretization))
    rings = np.pi * (radii[1:] + radii[:-1]) * widths[0]
    areas = (2 * np.pi * radii * widths[1], rings)
    periodic = tuple(map(bool, grid.periodic))
    return Geometry(tuple(grid.axes_coords), periodic, widths, areas, rings * widths[1], grid.dim)


def grid_of(box: Box) -> GridBase:
    """The py-pde grid for a [domain] table."""
    if not np.isfinite(box.bounds).all():
        raise ModelError("domain: only a model with fronts can have an end at infinity.")
    if box.geometry == "cartesian":
        return pde.CartesianGrid(box.bounds, box.cells, periodic=list(box.periodic))
    if box.geometry == "cylindrical":
        radii, ends = box.bounds
        return pde.CylindricalSymGrid(radii, ends, box.cells, periodic_z=box.periodic[1])
    kind = pde.PolarSymGrid if box.geometry == "polar" else pde.SphericalSymGrid
    return kind(box.bounds[0], box.cells[0])
