"""A py-pde grid of unequal cells along one axis: a moving mesh at one moment."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pde
from numpy.typing import ArrayLike
from pde.grids.base import DomainError, GridBase
from pde.grids.coordinates import CartesianCoordinates, PolarCoordinates, SphericalCoordinates

from ..definition.domain import DIMENSIONS, RADIAL_AXES
from ..definition.read_only import ReadOnly
from ..definition.values import choice
from ..errors import ModelError
from .geometry import MeshGeometry, geometry_of

if TYPE_CHECKING:
    import xarray

_GEOMETRIES = ("cartesian", *(name for name, axes in RADIAL_AXES.items() if axes == 1))
#: By dimension, the area of a face at radius 1.
_UNIT_SPHERE = {1: 1.0, 2: 2 * math.pi, 3: 4 * math.pi}
#: A point this share of its coordinate beyond an end is on that end, but for rounding.
_ROUNDING = 1e-12
#: Pixels along the radius of a disc's image: about what a figure's panel shows.
_PIXELS = 200


def volumes_between(edges: np.ndarray, dimension: int) -> np.ndarray:
    """The lengths, ring areas or shell volumes between neighbours along the last axis."""
    a, b = edges[..., :-1], edges[..., 1:]
    if dimension == 1:
        return b - a
    section = (a + b) / 2 if dimension == 2 else (a * a + a * b + b * b) / 3
    return _UNIT_SPHERE[dimension] * section * (b - a)


class MovingMesh(GridBase):
    """A py-pde grid of unequal cells along one axis: the mesh of a model with fronts at one time.

    The fields of a run with moving fronts live on such meshes. A mesh is immutable, so each frame
    has its own. py-pde's differential operators assume equal cells, and refuse it.

    Parameters
    ----------
    edges : array_like
        The edges of the cells, ascending. In radial symmetry they are radii, from 0 or above.
    geometry : {"cartesian", "polar", "spherical"}, default "cartesian"
        Whether the cells are intervals of a line, rings of a disc or shells of a ball.
    fronts : mapping of str to float, optional
        The position of each front, by name.

    Raises
    ------
    ModelError
        If there are fewer than two edges, or they do not ascend.

    Examples
    --------
    >>> import ecopde
    >>> mesh = ecopde.MovingMesh([0, 2, 3, 3.5], fronts={"h": 3.5})
    >>> mesh
    MovingMesh(3 cartesian cells on [0, 3.5])
    >>> mesh.cell_volumes.tolist(), mesh.fronts["h"]
    ([2.0, 1.0, 0.5], 3.5)
    """

    def __init__(
        self,
        edges: ArrayLike,
        *,
        geometry: str = "cartesian",
        fronts: Mapping[str, float] | None = None,
    ) -> None:
        self._geometry = choice(geometry, "geometry", _GEOMETRIES)
        dimension = DIMENSIONS.get(geometry, 1)
        edges = np.array(edges, float)
        is_line = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all()
        if not is_line or (np.diff(edges) <= 0).any() or (dimension > 1 and edges[0] < 0):
            raise ModelError(
                "edges: expected two or more ascending numbers, and no radius below 0."
            )
        radial = {2: PolarCoordinates, 3: SphericalCoordinates}.get(dimension)
        self.c = radial() if radial else CartesianCoordinates(1)
        self._axes_symmetric = tuple(range(1, dimension))
        super().__init__()
        centres, volumes = (edges[:-1] + edges[1:]) / 2, volumes_between(edges, dimension)
        for array in (edges, centres, volumes):
            array.flags.writeable = False
        self._edges, self._fronts = edges, {k: float(x) for k, x in (fronts or {}).items()}
        self._shape, self._periodic = (len(centres),), [False]
        self._axes_coords = (centres,)
        self._axes_bounds = ((float(edges[0]), float(edges[-1])),)
        self.cell_volume_data = (volumes,)

    @property
    def edges(self) -> np.ndarray:
        """The edges of the cells, ascending, as a read-only array."""
        return self._edges

    @property
    def geometry(self) -> str:
        """One of "cartesian", "polar" and "spherical"."""
        return self._geometry

    @property
    def fronts(self) -> Mapping[str, float]:
        """The position of each front, or NaN if it has gone."""
        return ReadOnly(self._fronts)

    @property
    def discretization(self) -> np.ndarray:
        """Refuses, so that py-pde's methods for equal cells cannot give a wrong answer."""
        raise NotImplementedError(
            "This needs equal cells, and those of a MovingMesh differ. Use "
            "mesh.interpolate(field.data, x), or a result's field.interpolate_to_grid(...)."
        )

    @property
    def typical_discretization(self) -> float:
        """The mean width of a cell."""
        return float(np.diff(self._edges).mean())

    @property
    def state(self) -> dict[str, object]:
        """All that defines the mesh, as plain data. `from_state` reads it back."""
        return {
            "edges": self._edges.tolist(),
            "geometry": self._geometry,
            "fronts": {**self._fronts},
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "MovingMesh":
        """Rebuild a mesh from its `state`.

        Parameters
        ----------
        state : mapping
            The `state` of a `MovingMesh`.

        Returns
        -------
        MovingMesh
            A mesh with the same edges, geometry and fronts.

        Examples
        --------
        >>> import ecopde
        >>> mesh = ecopde.MovingMesh([0, 2, 3])
        >>> ecopde.MovingMesh.from_state(mesh.state) == mesh
        True
        """
        return cls(**state)

    def __repr__(self) -> str:
        lower, upper = self.axes_bounds[0]
        return f"MovingMesh({self.shape[0]} {self._geometry} cells on [{lower:g}, {upper:g}])"

    def __eq__(self, other: object) -> bool:
        return self.compatible_with(other)

    def __hash__(self) -> int:
        return hash((self._geometry, (self._edges + 0.0).tobytes()))

    _cache_hash = __hash__

    def compatible_with(self, other: object) -> bool:
        """Whether fields on this mesh and on another grid can be combined.

        Parameters
        ----------
        other : pde.grids.base.GridBase
            Any grid.

        Returns
        -------
        bool
            True for a `MovingMesh` with the same geometry and edges.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.MovingMesh([0, 2, 3]).compatible_with(ecopde.MovingMesh([0, 1, 3]))
        False
        """
        return (
            isinstance(other, MovingMesh)
            and self._geometry == other._geometry
            and np.array_equal(self._edges, other._edges)
        )

    def transform(self, coordinates: ArrayLike, source: str, target: str) -> np.ndarray:
        """Convert points from one of py-pde's kinds of coordinates to another.

        Parameters
        ----------
        coordinates : array_like
            The points, with their coordinates along the last axis.
        source, target : {"grid", "cartesian", "cell"}
            How they are given, and how they are wanted. `"grid"` is the position or radius.
            `"cell"` counts cells, so that edge number i lies at i.

        Returns
        -------
        numpy.ndarray
            The converted points.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.MovingMesh([0, 2, 3]).transform([1.5], "cell", "grid")
        array([2.5])
        """
        if source == "cell" != target:
            return super().transform(
                _extend(coordinates, self._indices, self._edges), "grid", target
            )
        if target == "cell" != source:
            return _extend(
                super().transform(coordinates, source, "grid"), self._edges, self._indices
            )
        return super().transform(coordinates, source, target)

    @property
    def _indices(self) -> np.ndarray:
        return np.arange(len(self._edges), dtype=float)

    def interpolate(self, data: ArrayLike, x: ArrayLike, *, fill: float | None = 0.0) -> np.ndarray:
        """Interpolate the cells' values linearly, and never across a front.

        Parameters
        ----------
        data : array_like
            A value for each cell.
        x : array_like
            The positions, or radii, at which values are wanted.
        fill : float or None, default 0
            The value outside the mesh. With None, a position there is an error.

        Returns
        -------
        numpy.ndarray
            The values, in the shape of `x`, accurate to second order.

        Raises
        ------
        pde.grids.base.DomainError
            If `fill` is None and a position lies outside the mesh.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.MovingMesh([0, 2, 3]).interpolate([4, 1], [1, 1.75, 9]).tolist()
        [4.0, 2.5, 0.0]
        """
        data, x, centres = np.asarray(data), np.asarray(x, float), self.axes_coords[0]
        lower, upper = self.axes_bounds[0]
        rounding = _ROUNDING * max(abs(lower), abs(upper))
        is_inside = (x >= lower - rounding) & (x <= upper + rounding)
        if fill is None and not is_inside.all():
            raise DomainError(f"A point lies outside {self}. Pass fill=0 to allow that.")
        fronts = np.searchsorted(centres, [p for p in self._fronts.values() if math.isfinite(p)])
        breaks = np.unique([0, *fronts, len(centres)]).astype(int)
        region = np.searchsorted(self._edges[breaks[1:-1]], x)
        first, last = breaks[region], breaks[region + 1] - 1
        below = np.clip(np.searchsorted(centres, x) - 1, first, np.maximum(last - 1, first))
        above = np.minimum(below + 1, last)
        share = (x - centres[below]) / np.where(above > below, centres[above] - centres[below], 1)
        values = data[below] + share * (data[above] - data[below])
        # Carrying a line on to the end of a region must not make a density negative.
        values = np.where((data[below] >= 0) & (data[above] >= 0), np.maximum(values, 0), values)
        return np.where(is_inside, values, fill or 0.0)

    def get_line_data(self, data: np.ndarray, extract: str = "auto") -> dict[str, object]:
        """What py-pde needs to draw a field against the position or radius.

        Parameters
        ----------
        data : numpy.ndarray
            A value for each cell.
        extract : str, default "auto"
            Not read, since there is only one axis.

        Returns
        -------
        dict
            The centres `"data_x"`, the values `"data_y"`, `"extent_x"` and `"label_x"`.

        Examples
        --------
        >>> import ecopde, numpy as np
        >>> ecopde.MovingMesh([0, 2, 3]).get_line_data(np.ones(2))["data_x"].tolist()
        [1.0, 2.5]
        """
        x, extent = self.axes_coords[0], self.axes_bounds[0]
        return {"data_x": x, "data_y": data, "extent_x": extent, "label_x": "x"}

    def get_image_data(self, data: np.ndarray) -> dict[str, object]:
        """What py-pde needs to draw a radially symmetric field as a disc.

        Parameters
        ----------
        data : numpy.ndarray
            A value for each cell.

        Returns
        -------
        dict
            The image `"data"`, masked outside the mesh, with its coordinates, extent and labels.

        Raises
        ------
        NotImplementedError
            If the geometry is cartesian.

        Examples
        --------
        >>> import ecopde, numpy as np
        >>> ecopde.MovingMesh([0, 2, 3], geometry="polar").get_image_data(np.ones(2))["extent"]
        (-3.0, 3.0, -3.0, 3.0)
        """
        if self.dim == 1:
            raise NotImplementedError("Only a polar or spherical mesh has an image.")
        radius = self.axes_bounds[0][1]
        x = radius * (np.arange(-_PIXELS, _PIXELS) + 0.5) / _PIXELS
        xs, ys = np.meshgrid(x, x, indexing="ij")
        image = np.ma.masked_invalid(self.interpolate(data, np.hypot(xs, ys), fill=math.nan))
        extent = (-radius, radius, -radius, radius)
        labels = {"label_x": "x", "label_y": "y"}
        return {"data": image, "x": x, "y": x, "xs": xs, "ys": ys, "extent": extent, **labels}


class MeshField(pde.ScalarField):
    """A scalar field that interpolates between unequal cells, which py-pde's own cannot."""

    def make_interpolator(
        self, *, fill: float | None = None, **_: object
    ) -> Callable[..., np.ndarray]:
        """A function from points to values, by `MovingMesh.interpolate`."""
        if not isinstance(self.grid, MovingMesh):
            return pde.ScalarField(self.grid, self.data).make_interpolator(fill=fill, **_)

        def interpolator(point: ArrayLike, data: np.ndarray | None = None) -> np.ndarray:
            point = np.atleast_1d(point)
            if point.shape[-1] != 1:
                raise ValueError("Each point needs one coordinate, as in [[0.1], [0.2]].")
            return self.grid.interpolate(
                self.data if data is None else data, point[..., 0], fill=fill
            )

        return interpolator

    def interpolate_to_grid(
        self,
        grid: GridBase,
        *,
        fill: float | None = None,
        label: str | None = None,
        **options: object,
    ) -> pde.ScalarField:
        """The field on another grid, with `fill` where the mesh does not reach."""
        if grid.num_axes > 1 or grid.dim != self.grid.dim:
            return super().interpolate_to_grid(grid, fill=fill, label=label, **options)
        kind = MeshField if isinstance(grid, MovingMesh) else pde.ScalarField
        return kind(grid, self.interpolate(grid.cell_coords, fill=fill, **options), label=label)


def collection(
    mesh: MovingMesh, values: Iterable[np.ndarray], names: Sequence[str]
) -> pde.FieldCollection:
    fields = [MeshField(mesh, own, label=name) for name, own in zip(names, values, strict=True)]
    return pde.FieldCollection(fields)


def front_names(dataset: "xarray.Dataset") -> list[str]:
    return [str(name) for name, v in dataset.data_vars.items() if v.attrs.get("role") == "front"]


def mesh_of(frame: "xarray.Dataset") -> MovingMesh:
    """The mesh of one frame of a result's dataset."""
    x, half = frame["x"].values, frame["cell_width"].values / 2
    geometry = frame.attrs["geometry"]
    edges = np.append(x - half, x[-1] + half[-1])
    fronts = {name: float(frame[name]) for name in front_names(frame)}
    edges = edges if geometry == "cartesian" else np.maximum(edges, 0)
    return MovingMesh(edges, geometry=geometry, fronts=fronts)


def fields_of(frame: "xarray.Dataset", names: Sequence[str]) -> pde.FieldCollection:
    """The named variables of one frame of a result's dataset, as a `pde.FieldCollection`."""
    return collection(mesh_of(frame), [frame[name].values for name in names], names)


def _extend(x: ArrayLike, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation that carries on beyond the ends."""
    x = np.atleast_1d(x)
    i = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    return values[i] + (x - knots[i]) * (values[i + 1] - values[i]) / (knots[i + 1] - knots[i])


@geometry_of.register(MovingMesh)
def _geometry(mesh: MovingMesh) -> MeshGeometry:
    areas = _UNIT_SPHERE[mesh.dim] * mesh.edges ** (mesh.dim - 1)
    widths = np.diff(mesh.edges)
    return MeshGeometry(
        mesh.axes_coords, (False,), (widths,), (areas,), mesh.cell_volumes, mesh.dim
    )
