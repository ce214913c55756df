"""The equilibrium and the verdict in each cell of a grid."""

import math
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray
from pde.grids.base import GridBase

from .. import landscape
from ..aliases import FilePath, Numbers
from ..analysis import VERDICTS, local_verdicts
from ..definition.definition import Definition
from ..engine import Variable
from ..errors import ModelError, unknown
from ..grids.geometry import geometry_of
from ..grids.habitat import area_unit, crs_of, mask_of
from ..language.operators import AXES, TIME
from ..simulation.problem.fixed_grid import with_grid
from ..simulation.problem.start import local_values, varying_in_habitat

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LocalAnalysis:
    """For each cell, what the model would do if the whole world were like that cell.

    It comes from `Model.local_analysis`. Print it for the area that has each verdict.

    Attributes
    ----------
    dataset : xarray.Dataset
        Each species' density at coexistence, the `verdict` on that state ("none" where there is no
        such state, and "" outside the habitat), the `k_max`, `growth_rate` and `frequency` of the
        fastest pattern, and each parameter that was given as data.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.load("bazykin").with_tables(domain={"cells": 10})
    >>> local = model.with_parameters(Dv="x/5").local_analysis()
    >>> local.areas
    {'stable': 5000.0, 'turing': 5000.0}
    >>> local.dataset["verdict"].sel(x=95, y=5).item()
    'turing'
    """

    def __init__(self, dataset: xarray.Dataset) -> None:
        self.dataset = dataset
        self._grid = landscape.load_grid(dataset.attrs["grid"])

    @property
    def areas(self) -> dict[str, float]:
        """The area that has each verdict."""
        weights, verdicts = geometry_of(self._grid).weights, self.dataset["verdict"].values
        found = {word: float(weights[verdicts == word].sum()) for word in VERDICTS}
        return {word: area for word, area in found.items() if area}

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """Draw maps of the analysis.

        Parameters
        ----------
        variables : str or list of str, optional
            Which variables of `dataset` to draw. By default the verdict and the densities.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable. The figure is not shown.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin").with_tables(domain={"cells": 10})
        >>> local = model.with_parameters(Dv="x/5").local_analysis()
        >>> local.plot(["verdict", "growth_rate"]).savefig("local.png")
        """
        from ..plotting.maps import plot_local

        default = ["verdict", *self.dataset.attrs["species"].split()]
        names = [variables] if isinstance(variables, str) else list(variables or default)
        for name in names:
            if name not in self.dataset.data_vars:
                raise unknown("variable", name, map(str, self.dataset.data_vars))
        return plot_local(self.dataset, names)

    def to_geotiff(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the analysis of a map as a GeoTIFF, with a band for each variable.

        Verdicts are written as numbers, which the file's tag `verdicts` explains.

        Parameters
        ----------
        path : str or path
            The file to write, usually ending in .tif.
        overwrite : bool, default False
            Replace the file if it exists. Otherwise an existing file is refused.

        Examples
        --------
        >>> import ecopde, xarray
        >>> degrees = {"lon": [9.0, 9.1, 9.2], "lat": [59.0, 59.1]}
        >>> land = xarray.DataArray(1.0, degrees, dims=["lon", "lat"])
        >>> model = ecopde.Model({"u": "u*(1 - u)"}, domain={"raster": land})
        >>> model.local_analysis().to_geotiff("local.tif")
        """
        from ..io.geotiff import write_bands

        verdict = self.dataset["verdict"]
        codes = np.select([verdict.values == word for word in VERDICTS], range(len(VERDICTS)))
        tags = {"verdicts": ", ".join(f"{code} {word}" for code, word in enumerate(VERDICTS))}
        maps = self.dataset.assign(verdict=verdict.copy(data=codes))
        write_bands(maps, path, tags, overwrite=overwrite)

    def __repr__(self) -> str:
        areas = self.areas
        unit = "" if crs_of(self._grid) is None else f" {area_unit(self._grid)}"
        lines = [
            f"  {'no coexistence' if word == 'none' else word:<15}"
            f"{area / sum(areas.values()):7.1%}  {area:.6g}{unit}"
            for word, area in areas.items()
        ]
        return "\n".join(["Local verdicts, by area:", *lines])


def local_analysis(
    definition: Definition, grid: GridBase | None = None, *, t: float = 0.0
) -> LocalAnalysis:
    if not isinstance(t, numbers.Real) or not math.isfinite(t):
        raise ModelError(f"t: expected a model time, not {t!r}.")
    if grid is None:
        grid = landscape.grid_for(definition)
    else:
        definition = with_grid(definition, grid)
    geometry, habitat = geometry_of(grid), mask_of(grid)
    fields = landscape.fields_on(definition, grid, t)
    varying: dict[str, Numbers] = dict(
        varying_in_habitat(definition, geometry, local_values(geometry, fields))
    )
    if TIME in definition.system().symbols:
        varying["t"] = t
    found = local_verdicts(
        definition, varying, dimension=geometry.dimension, volume=float(geometry.weights.sum())
    )
    dims = AXES[: len(grid.shape)]

    def mapped(values: np.ndarray, title: str, outside: float | str = np.nan) -> Variable:
        whole = np.full(grid.shape, outside, values.dtype)
        whole[habitat] = values
        return dims, whole, {"long_name": title}

    names = definition.system().names
    figures = {
        "verdict": mapped(np.array(VERDICTS)[found.verdict], "verdict", ""),
        "k_max": mapped(found.k_max, "fastest wavenumber"),
        "growth_rate": mapped(found.growth_rate, "growth rate"),
        "frequency": mapped(found.frequency, "frequency"),
    }
    for name in figures.keys() & names:
        raise ModelError(f"equations.{name}: the analysis needs this name. Choose another.")
    variables = {
        **{name: mapped(np.asarray(field)[habitat], name) for name, field in fields.items()},
        **{n: mapped(v, f"{n} at coexistence") for n, v in zip(names, found.state.T, strict=True)},
        **figures,
    }
    attributes = {
        "species": " ".join(names),
        "t": t,
        "grid": landscape.store_grid(grid),
        "geometry": geometry.name,
    }
    coordinates = dict(zip(dims, geometry.centres, strict=True))
    return LocalAnalysis(
        landscape.georeference(xarray.Dataset(variables, coordinates, attributes), grid)
    )
