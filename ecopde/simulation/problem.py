"""A model set on its grid, with its start: all that an engine needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pde
import sympy as sp

from .. import landscape
from ..definition.definition import Definition, define
from ..definition.domain import Box
from ..engine import Engine
from ..errors import ModelError
from ..grids.geometry import Geometry, geometry_of
from ..grids.series import Series
from ..landscape.habitat_grid import HabitatGrid
from ..language.operators import AXES
from .memory import require_memory
from .start import local_values, start_on

#: For each species, the copies of the state in a moving mesh's banded Jacobian and its factors.
_MOVING_COPIES = 40


@dataclass(frozen=True, eq=False)
class Problem:
    """`definition` has `grid` as its domain. A moving mesh has no grid and no fields.

    `data` holds, by table and name, the array that each entry given as data came to.
    """

    definition: Definition
    grid: Any
    fields: Mapping[str, np.ndarray | Series]
    data: Mapping[tuple[str, str], np.ndarray]

    @property
    def dimension(self) -> int:
        assert self.definition.domain is not None
        return self.definition.domain.dimension

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.grid)

    @cached_property
    def local(self) -> dict[sp.Symbol, np.ndarray]:
        """Coordinates and data parameters at t = 0."""
        return local_values(self.geometry, self.fields)

    @cached_property
    def start(self) -> np.ndarray:
        if self.grid is None:
            return np.asarray(self.engine.fields().data)
        given = {name: array for (key, name), array in self.data.items() if key == "initial"}
        return start_on(self.definition, self.geometry, self.local, given)

    @cached_property
    def engine(self) -> Engine:
        if self.grid is None:
            from ..moving_mesh.engine import MovingEngine

            return MovingEngine(self.definition)
        from ..fixed_grid.engine import GridEngine

        return GridEngine(self.definition, self.grid, self.start, self.fields)

    def start_fields(self) -> Any:
        if self.grid is None:
            return self.engine.fields()
        pairs = zip(self.definition.system().names, self.start, strict=True)
        return pde.FieldCollection([pde.ScalarField(self.grid, v, label=n) for n, v in pairs])


def prepare(definition: Definition, grid: Any = None, *, frames_in_memory: int = 0) -> Problem:
    """Put the model on `grid`, or on its own domain, if that fits in memory."""
    species = len(definition.system().names)
    domain = definition.domain
    if definition.fronts is not None:
        if grid is not None:
            raise ModelError(
                "grid: a model with fronts makes its own moving mesh. Leave out the grid, and "
                'set its size as in with_tables(domain={"cells": 200}).'
            )
        assert isinstance(domain, Box)
        state = 8 * (species + 3) * domain.cells[0]
        require_memory(_MOVING_COPIES * species * state, frames_in_memory * state)
        return Problem(definition, None, {}, {})
    if grid is not None:
        definition = with_grid(definition, grid)
    else:
        if isinstance(domain, Box):
            # Even the coordinates of an absurd grid would fill the memory.
            require_memory(3 * 8 * species * math.prod(domain.cells))
        grid = landscape.grid_for(definition)
    from ..fixed_grid.engine import working_memory

    frame = 8 * species * (math.prod(grid.shape) + 2)
    require_memory(working_memory(definition, grid) + 2 * frame, frames_in_memory * frame)
    fields = landscape.fields_on(definition, grid)
    data = {("parameters", n): v for n, v in fields.items() if isinstance(v, np.ndarray)}
    for name, value in definition.initial.items():
        if not isinstance(value, sp.Expr):
            array = landscape.on_grid(value, grid, definition, f"initial.{name}")
            data["initial", name] = np.asarray(array)
    return Problem(definition, grid, fields, data)


def with_grid(definition: Definition, grid: Any) -> Definition:
    """The definition with a [domain] table that rebuilds `grid` without any file."""
    geometry = geometry_of(grid)
    if isinstance(grid, HabitatGrid):
        domain = landscape.domain_table(grid)
    else:
        domain = {
            **dict(zip(AXES, grid.axes_bounds, strict=False)),
            "cells": geometry.shape,
            "periodic": geometry.periodic,
        }
        if geometry.radial:
            domain["geometry"] = "polar" if geometry.dimension == 2 else "spherical"
    return define({**definition.tables, "domain": domain}, definition.directory)
