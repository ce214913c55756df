"""The same problem on smaller cells."""

from typing import Any

import numpy as np
import pde
import sympy as sp

from ...definition.definition import Definition
from ...definition.domain import Box
from ...definition.initial_conditions import NOISE
from ...landscape.habitat_grid import HabitatGrid
from ...simulation.problem import Problem


def refined(problem: Problem, factor: int) -> tuple[Definition, Any]:
    """The model and the grid with each cell split into `factor` along each axis.

    Masks, arrays and noise keep their value over each coarse cell, so the problem stays the same.
    """
    definition, grid = problem.definition, problem.grid
    if factor == 1:
        return definition, grid
    if grid is None:
        assert isinstance(definition.domain, Box)
        return definition.overridden(domain={"cells": definition.domain.cells[0] * factor}), None

    def split(values: np.ndarray) -> np.ndarray:
        return np.kron(values, np.ones((factor,) * values.ndim, values.dtype))

    initial = {
        name: split(values)
        for name, values in zip(definition.system().names, problem.start, strict=True)
        if not isinstance(start := definition.initial.get(name), sp.Expr) or start.has(NOISE)
    }
    data = {name: split(v) for (key, name), v in problem.data.items() if key == "parameters"}
    cells = [count * factor for count in grid.shape]
    if isinstance(grid, HabitatGrid):
        options: dict[str, Any] = {"crs": grid.crs, "unit": grid.unit} if grid.crs else {}
        fine = HabitatGrid(split(grid.mask), grid.axes_bounds, periodic=grid.periodic, **options)
    elif isinstance(grid, pde.CartesianGrid):
        fine = pde.CartesianGrid(grid.axes_bounds, cells, grid.periodic)
    else:
        fine = type(grid)(grid.axes_bounds[0], cells)
    return definition.overridden(initial=initial, parameters=data), fine
