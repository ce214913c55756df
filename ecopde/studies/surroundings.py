"""Turn a grid, and the data on it, into the plain numbers that the analysis takes."""

from typing import TYPE_CHECKING

import numpy as np

from ..analysis.frozen_model import FrozenModel
from ..definition.definition import Definition
from ..definition.domain import Box
from ..definition.values import table
from ..errors import ModelError

if TYPE_CHECKING:
    from pde.grids.base import GridBase


def frozen_model_for(definition: Definition, grid: "GridBase | None", at: object) -> FrozenModel:
    """Without a grid, py-pde is imported only if the model's own data need one."""
    numbers = {k: definition.reader.number(v, f"at.{k}") for k, v in table(at or {}, "at").items()}
    domain = definition.domain
    is_plain = domain is None or (isinstance(domain, Box) and domain.mask is None)
    lacking = definition.fields.keys() - numbers.keys()
    if grid is None and (domain is None or definition.fronts or (is_plain and not lacking)):
        return FrozenModel(definition, at=numbers)

    from ..grids.geometry import geometry_of
    from ..landscape import fields_on, grid_for

    grid = grid_for(definition) if grid is None else grid
    geometry = geometry_of(grid)
    if (needed := definition.system().axes) > len(geometry.shape):
        raise ModelError(f"grid: the equations use {needed} axes, and this has fewer.")
    habitat = geometry.weights > 0
    if lacking:
        layers = fields_on(definition, grid, t=numbers.get("t", 0.0))
        numbers |= {name: float(np.median(np.asarray(layers[name])[habitat])) for name in lacking}
    bounds = tuple((float(lower), float(upper)) for lower, upper in grid.axes_bounds)
    mask = None if geometry.uniform or geometry.radial else habitat
    box = Box(bounds, geometry.shape, geometry.periodic, geometry.name, mask)
    return FrozenModel(
        definition, at=numbers, given_box=box, given_volume=float(geometry.weights.sum())
    )
