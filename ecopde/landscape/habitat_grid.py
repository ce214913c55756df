"""The public grid of a landscape: how it is built, drawn and stored."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pde
from numpy.typing import ArrayLike

from ..aliases import Numbers
from ..definition.definition import Definition, define
from ..definition.domain import Box, Domain
from ..definition.values import brief
from ..definition.vectors import VectorData
from ..errors import ModelError
from ..grids.edges.outlines import Formula
from ..grids.geometry import geometry_of, grid_of
from ..grids.habitat import MaskedGrid, outline_of, with_edge
from .masks import mask_on, outline_from_state, outline_in

if TYPE_CHECKING:
    from pde.tools.plotting import PlotReference


class HabitatGrid(MaskedGrid):
    """A py-pde grid on which only some cells can be lived in, and which may lie on the globe.

    Pass one to `Model.simulate`. py-pde's own differential operators know nothing of the mask,
    and refuse this grid.

    Parameters
    ----------
    mask : array_like of bool
        True in the habitat. It has one to three axes, and is indexed `[x, y]` with both
        coordinates rising.
    bounds : array_like, optional
        The two ends of each axis, as in `[[0, 100], [0, 50]]`. By default each axis starts at 0,
        and a cell is one unit wide.
    periodic : bool or sequence of bool, default False
        Whether the ends of every axis, or of each, are joined. Longitudes that go round the globe
        always are.
    crs : str, int or pyproj.CRS, optional
        The coordinate reference system of `bounds`: a code such as `"EPSG:4326"`, WKT, or the
        unit of plane coordinates, such as `"m"`. With it, lengths and areas are measured on the
        ground.
    unit : str, default "km"
        The unit of those lengths, and so of the model's. It matters only with a `crs`.

    Raises
    ------
    ModelError
        If no cell is habitat, or the mask, the bounds and the `crs` do not fit each other.

    Examples
    --------
    Two patches on a line:

    >>> import ecopde
    >>> grid = ecopde.HabitatGrid([1, 1, 0, 1], [[0, 8]])
    >>> grid.volume, grid.patches.tolist()
    (6.0, [1, 1, 0, 2])

    A square degree at the equator, in km²:

    >>> round(ecopde.HabitatGrid([[True]], [[0, 1], [0, 1]], crs="EPSG:4326").volume)
    12308
    """

    @classmethod
    def from_raster(cls, raster: object, **options: object) -> "HabitatGrid":
        """Build the grid of a map. By default every cell that holds data is habitat.

        Parameters
        ----------
        raster : str, path, xarray.DataArray, xarray.Dataset or numpy.ndarray
            A GeoTIFF, netCDF or ESRI ASCII file, or data in memory. A bare array needs `bounds`
            and `crs`.
        **options
            The other keys of a `[domain]` table with a raster, such as `mask="value > 0"`,
            `resolution="5 km"`, `crop`, `crs`, `reproject` and `unit`. The manual's page on
            landscapes lists them all.

        Returns
        -------
        HabitatGrid
            The grid, in the raster's own coordinates unless `reproject` names others.

        Raises
        ------
        ModelError
            If the raster cannot be read, has no CRS, or leaves no habitat.

        Examples
        --------
        >>> import ecopde, numpy as np
        >>> cover = np.array([[0.9, 0.1], [0.8, 0.7]])
        >>> grid = ecopde.HabitatGrid.from_raster(
        ...     cover, bounds=[[0, 2000], [0, 2000]], crs="m", mask="value > 0.5"
        ... )
        >>> grid.volume, grid.unit
        (3.0, 'km')
        """
        return _from_table({"raster": raster, **options})

    @classmethod
    def from_expression(cls, mask: str, grid: pde.CartesianGrid) -> "HabitatGrid":
        """Build the part of a box in which a condition holds.

        Parameters
        ----------
        mask : str
            A condition on `x`, `y` and `z`, which is tested at each cell's centre. The cells
            along the edge are then fitted to the true edge.
        grid : pde.CartesianGrid
            The box, which gives the bounds, the cells and the periodic axes.

        Returns
        -------
        HabitatGrid
            The same cells, with the condition as their mask.

        Examples
        --------
        >>> import ecopde, pde
        >>> box = pde.CartesianGrid([[-2, 2], [-2, 2]], 4)
        >>> ecopde.HabitatGrid.from_expression("x^2 + y^2 < 4", box)
        HabitatGrid(12 of 4 × 4 cells over [-2, 2], [-2, 2]; size 12.5652)
        """
        if not isinstance(grid, pde.CartesianGrid):
            raise ModelError(f"grid: expected a pde.CartesianGrid, not {brief(grid)}.")
        ends = dict(zip("xyz", grid.axes_bounds, strict=False))
        return _from_table({**ends, "cells": grid.shape, "periodic": grid.periodic, "mask": mask})

    def integrate(self, data: ArrayLike, axes: int | Sequence[int] | None = None) -> Numbers:
        """The integral over the habitat, such as the total population of a density.

        Parameters
        ----------
        data : array_like
            A number, or values whose last axes have the grid's shape. Those outside the habitat
            are ignored, and may be NaN.
        axes : int or sequence of int, optional
            If given, it must name every axis: an integral along only some is refused.

        Returns
        -------
        float or numpy.ndarray
            The sum of value times true area, for each entry of any leading axes.

        Examples
        --------
        >>> import ecopde
        >>> float(ecopde.HabitatGrid([1, 0, 1], [[0, 6]]).integrate([1, 99, 4]))
        10.0
        """
        if axes is not None and sorted(np.atleast_1d(axes)) != list(range(self.dim)):
            self._refuse("integrate along one axis")
        weighted = np.where(self._mask, data, 0) * self.cell_volumes
        return weighted.sum(axis=tuple(range(-self.dim, 0)))

    def get_boundary_conditions(self, bc: object = None, rank: int = 0) -> NoReturn:
        """Refuse, because py-pde's boundary conditions would miss the habitat's edge.

        Parameters
        ----------
        bc : object, optional
            The conditions, which are not read.
        rank : int, default 0
            The rank of the field, which is not read.

        Raises
        ------
        NotImplementedError
            Always. Give the conditions to an `ecopde.Model`.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.HabitatGrid([1, 0, 1]).get_boundary_conditions()
        Traceback (most recent call last):
        NotImplementedError: py-pde cannot apply its own operators or boundary conditions ...
        """
        self._refuse("apply its own operators or boundary conditions")

    def make_operator_no_bc(self, operator: object, **options: object) -> NoReturn:
        """Refuse, because py-pde's operators would ignore the mask and the true lengths.

        Parameters
        ----------
        operator : str
            The operator's name, which is not read.
        **options
            Its options, which are not read.

        Raises
        ------
        NotImplementedError
            Always. Write the equations as an `ecopde.Model`.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.HabitatGrid([1, 0, 1]).make_operator_no_bc("laplace")
        Traceback (most recent call last):
        NotImplementedError: py-pde cannot apply its own operators ...
        """
        self._refuse("apply its own operators")

    def get_image_data(self, data: np.ndarray) -> dict[str, object]:
        """What py-pde needs to draw a field as an image.

        Parameters
        ----------
        data : numpy.ndarray
            A value for each cell.

        Returns
        -------
        dict
            As for a `pde.CartesianGrid`, with NaN in `"data"` outside the habitat.

        Examples
        --------
        >>> import ecopde, numpy as np
        >>> ecopde.HabitatGrid([[1, 0], [1, 1]]).get_image_data(np.ones((2, 2)))["data"].tolist()
        [[1.0, nan], [1.0, 1.0]]
        """
        return dict(self._box.get_image_data(np.where(self._mask, data, np.nan)))

    def get_line_data(self, data: np.ndarray, extract: str = "auto") -> dict[str, object]:
        """What py-pde needs to draw a field along a line.

        Parameters
        ----------
        data : numpy.ndarray
            A value for each cell.
        extract : {"auto", "cut_x", "cut_y", "cut_z"}, default "auto"
            The axis of the line, which passes through the middle. Projections are refused.

        Returns
        -------
        dict
            As for a `pde.CartesianGrid`, with NaN in `"data_y"` outside the habitat.

        Examples
        --------
        >>> import ecopde, numpy as np
        >>> ecopde.HabitatGrid([1, 0, 1]).get_line_data(np.ones(3))["data_y"].tolist()
        [1.0, nan, 1.0]
        """
        if extract.startswith("project"):
            self._refuse("average along one axis")
        return dict(self._box.get_line_data(np.where(self._mask, data, np.nan), extract))

    def plot(self) -> "PlotReference":
        """Draw the habitat with matplotlib.

        Returns
        -------
        pde.tools.plotting.PlotReference
            py-pde's handle on the plot. Its attribute `ax` is the axes.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.HabitatGrid([[1, 0], [1, 1]]).plot().ax.get_title()
        'habitat'
        """
        return pde.ScalarField(self, 1.0).plot(title="habitat")

    @property
    def state(self) -> dict[str, object]:
        """All that defines the grid, with the mask packed as text. `from_state` reads it back."""
        packed = base64.b64encode(zlib.compress(np.packbits(self._mask).tobytes())).decode()
        outline = outline_of(self)
        return {
            "bounds": self.axes_bounds,
            "shape": self.shape,
            "periodic": self.periodic,
            "crs": self.crs,
            "unit": self._unit,
            "mask": packed,
            **({} if outline is None else outline.state),
            **({} if self._grain == 1 else {"grain": self._grain}),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "HabitatGrid":
        """Rebuild a grid from its `state`.

        Parameters
        ----------
        state : mapping
            The `state` of a `HabitatGrid`.

        Returns
        -------
        HabitatGrid
            A grid equal to that one.

        Examples
        --------
        >>> import ecopde
        >>> grid = ecopde.HabitatGrid([1, 0, 1])
        >>> ecopde.HabitatGrid.from_state(grid.state) == grid
        True
        """
        size = math.prod(state["shape"])
        packed = zlib.decompressobj().decompress(base64.b64decode(state["mask"]), size // 8 + 1)
        mask = np.unpackbits(np.frombuffer(packed, np.uint8))[:size].reshape(state["shape"])
        options = {key: state[key] for key in ("periodic", "crs", "unit")}
        outline = outline_from_state(state)
        grid = cls(mask, state["bounds"], **options)
        return with_edge(grid, outline, grain=state.get("grain", 1))


def habitat_grid(definition: Definition) -> HabitatGrid:
    """The grid of a model whose domain is a raster, or a box with a mask."""
    domain = definition.domain
    assert domain is not None
    if isinstance(domain.mask, VectorData):
        domain = _with_mask_as_it_is(domain, domain.mask, definition)
    if isinstance(domain.mask, VectorData):
        from .vectors.outlines import outlined_grid

        return outlined_grid(domain, domain.mask, definition, HabitatGrid)
    if isinstance(domain, Box):
        box = grid_of(domain)
        if outline := outline_in(domain.mask, definition, box.dim):
            return _outlined(outline, box)
        mask = mask_on(domain.mask, box, definition)
        return HabitatGrid(mask, domain.bounds, periodic=box.periodic)

    from .terrain import landscape_grid

    return landscape_grid(domain, definition, HabitatGrid)


def _with_mask_as_it_is(domain: Domain, mask: VectorData, definition: Definition) -> Domain:
    """The bare path of a GeoPackage is taken for shapes, but the file may hold a raster."""
    from .rasters.gdal_formats import is_raster_geopackage

    is_placed = isinstance(domain, Box) or domain.layer.raster is not None
    if is_placed and isinstance(mask.source, str) and mask.source.lower().endswith(".gpkg"):
        path = (definition.directory or Path()) / Path(mask.source).expanduser()
        if is_raster_geopackage(path):
            entry = {"raster": mask.source, "variable": mask.layer, "crs": mask.crs}
            return replace(domain, mask=entry)
    return domain


def refined_habitat(grid: HabitatGrid, factor: int) -> HabitatGrid:
    """The same habitat on finer cells: an outline is cut anew, and a raster keeps its coast."""
    if outline := outline_of(grid):
        box = pde.CartesianGrid(grid.axes_bounds, [count * factor for count in grid.shape])
        mask = outline.contains(box.coordinate_arrays)
    else:
        mask = np.kron(grid.mask, np.ones((factor,) * grid.dim, bool))
    finer = HabitatGrid(
        mask, grid.axes_bounds, periodic=grid.periodic, crs=grid.crs, unit=grid.unit or "km"
    )
    if outline:
        return with_edge(finer, outline)
    geometry = geometry_of(grid)
    return with_edge(finer, pixel=factor * (geometry.pixel or 1), grain=geometry.grain)


def _outlined(outline: Formula, box: pde.CartesianGrid) -> HabitatGrid:
    mask = mask_on(outline.formula, box, define({"equations": {"_": "0"}}))
    return with_edge(HabitatGrid(mask, box.axes_bounds, periodic=box.periodic), outline)


def _from_table(domain: Mapping[str, object]) -> HabitatGrid:
    """The grid of a [domain] table that belongs to no model."""
    return habitat_grid(define({"equations": {"_": "0"}, "domain": domain}))
