"""A model made ready to run, on a fixed grid or on a moving mesh."""

from pde.grids.base import GridBase

from ...definition.definition import Definition
from ...errors import ModelError
from .base import Problem
from .fixed_grid import FixedGridProblem
from .moving_mesh import MovingMeshProblem

__all__ = ["Problem", "prepare"]


def prepare(
    definition: Definition, grid: GridBase | None = None, *, frames_in_memory: int = 0
) -> Problem:
    """Put the model on `grid`, or on its own domain, if that fits in memory."""
    if definition.fronts is None:
        return FixedGridProblem.prepare(definition, grid, frames_in_memory)
    if grid is not None:
        raise ModelError(
            "grid: a model with fronts makes its own moving mesh. Leave out the grid, and "
            'set its size as in with_tables(domain={"cells": 200}).'
        )
    return MovingMeshProblem.prepare(definition, frames_in_memory)
