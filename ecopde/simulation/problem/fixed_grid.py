"""A problem on a py-pde grid, whose cells stay where they are."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
import pde
import sympy as sp
from pde.grids.base import GridBase

from ... import landscape
from ...aliases import Numbers
from ...definition.definition import Definition, define
from ...definition.domain import Box
from ...definition.initial_conditions import NOISE
from ...engine import Engine, Variables
from ...errors import ModelError, warn
from ...grids.faces import sides
from ...grids.geometry import Geometry, geometry_of
from ...grids.habitat import mask_of, outline_of
from ...grids.series import Series
from ...landscape.barriers import (
    barred_geometry,
    barrier_attributes,
    warn_of_barriers,
    with_stored_barriers,
)
from ...landscape.habitat_grid import HabitatGrid, refined_habitat
from ...language.operators import AXES
from ..memory import FLOAT_BYTES, require_memory
from ..resolution.edges import first_order_edges
from ..resolution.gaps import missed_barrier
from ..resolution.narrow import narrow_source
from ..resolution.observation import Observation
from ..resolution.remedy import Advice, more_cells
from .advice import pattern_advice
from .base import CellValues, Problem
from .start import local_values, start_on, varying_in_habitat

if TYPE_CHECKING:
    import xarray

    from ...analysis.equilibrium import Equilibrium
    from ...fixed_grid.engine import GridEngine

#: No solver holds fewer copies of the state than this.
_FEWEST_COPIES = 3
#: Beside the solver's arrays, a run holds the start and the frame that it is handing over.
_LOOSE_FRAMES = 2
#: Beside its cells, a frame holds a species' mass and the time.
_SCALARS_IN_A_FRAME = 2


@dataclass(frozen=True, eq=False)
class FixedGridProblem(Problem):
    """`definition` has `grid` as its domain."""

    grid: GridBase

    takes_fixed_steps = True

    @classmethod
    def prepare(
        cls, definition: Definition, grid: GridBase | None, frames_in_memory: int = 0
    ) -> "FixedGridProblem":
        cell_bytes = FLOAT_BYTES * len(definition.system().names)
        if grid is not None:
            definition = with_grid(definition, grid)
        else:
            if isinstance(definition.domain, Box):
                # Even the coordinates of an absurd grid would fill the memory.
                require_memory(_FEWEST_COPIES * cell_bytes * math.prod(definition.domain.cells))
            grid = landscape.grid_for(definition)
        from ...fixed_grid.engine import working_memory

        frame = cell_bytes * (math.prod(grid.shape) + _SCALARS_IN_A_FRAME)
        working = working_memory(definition, grid) + _LOOSE_FRAMES * frame
        require_memory(working, frames_in_memory * frame)
        definition = with_stored_barriers(definition, grid)
        fields = landscape.fields_on(definition, grid)
        data = {("parameters", n): v for n, v in fields.items() if isinstance(v, np.ndarray)}
        for name, value in definition.initial.items():
            if not isinstance(value, sp.Expr):
                array = landscape.on_grid(value, grid, definition, f"initial.{name}")
                data["initial", name] = np.asarray(array)
        return cls(definition, fields, data, grid)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.grid.shape)

    @property
    def cell_dimensions(self) -> tuple[str, ...]:
        return self.axes

    @property
    def has_habitat(self) -> bool:
        return isinstance(self.grid, HabitatGrid)

    @cached_property
    def geometry(self) -> Geometry:
        return barred_geometry(self.definition, self.grid)

    @cached_property
    def local(self) -> dict[sp.Symbol, np.ndarray]:
        """Coordinates and data parameters at t = 0."""
        return local_values(self.geometry, self.fields)

    @cached_property
    def start(self) -> np.ndarray:
        """The state at t = 0, over (species, *cells)."""
        return start_on(self.definition, self.geometry, self.local, self._data_of("initial"))

    def _data_of(self, table: str) -> dict[str, np.ndarray]:
        return {name: array for (key, name), array in self.data.items() if key == table}

    def _make_engine(self) -> Engine:
        from ...fixed_grid.engine import GridEngine

        return GridEngine(self.definition, self.grid, self.start, self.fields)

    def start_fields(self) -> pde.FieldCollection:
        pairs = zip(self.definition.system().names, self.start, strict=True)
        return pde.FieldCollection([pde.ScalarField(self.grid, v, label=n) for n, v in pairs])

    def varied(self, *, refinement: int = 1, **settings: float) -> "FixedGridProblem":
        """Rasters, arrays and noise keep their value over each coarse cell."""
        definition = self.definition.overridden(run=settings)
        if refinement == 1:
            return self.prepare(definition, self.grid)
        initial = {
            name: self._split(values, refinement)
            for name, values in zip(definition.system().names, self.start, strict=True)
            if not isinstance(start := definition.initial.get(name), sp.Expr) or start.has(NOISE)
        }
        data = {name: self._split(v, refinement) for name, v in self._data_of("parameters").items()}
        stored = {
            name: {
                **entry,
                "frames": np.array([self._split(f, refinement) for f in entry["frames"]]),
            }
            for name, entry in definition.fields.items()
            if isinstance(entry, dict) and "frames" in entry
        }
        definition = definition.overridden(initial=initial, parameters=data | stored)
        return self.prepare(definition, _refined_grid(self.grid, refinement))

    def _split(self, values: np.ndarray, factor: int) -> np.ndarray:
        if outline_of(self.grid):
            from scipy.ndimage import distance_transform_edt

            # Some of the finer cells inside the edge are parts of coarse ones outside it.
            nearest = distance_transform_edt(~mask_of(self.grid), None, False, True)
            values = values[*nearest]
        return np.kron(values, np.ones((factor,) * values.ndim, values.dtype))

    def predicted_state(self) -> "Equilibrium | None":
        from ...trackers.prediction import uniform_state

        try:
            return uniform_state(self.definition, self.geometry, self.start)
        except ModelError:
            return None

    def warn_of_poor_grid(self) -> float:
        from ...fixed_grid.orders import warn_of_ripples
        from ...landscape.thin_fronts import thinnest_front

        definition, geometry = self.definition, self.geometry
        warn_of_barriers(definition, self.grid)
        warn_of_ripples(definition, geometry, self.fields)
        advice = pattern_advice(definition, geometry, self.start, self.local)
        if front := thinnest_front(definition, self.grid, self.start, self.fields):
            words, refinement = front
            remedy = more_cells(geometry, [refinement if n > 1 else 1 for n in self.shape])
            advice.append(Advice(f"{words} {remedy}", refinement))
        if source := narrow_source(definition, geometry):
            advice.append(source)
        outline = outline_of(self.grid)
        if barrier := missed_barrier(outline, geometry) if outline else None:
            advice.append(barrier)
        if outline:
            advice += first_order_edges(definition, geometry)
        coarse = max(advice, key=lambda entry: entry.refinement, default=None)
        for entry in advice:
            if entry in (coarse, source, barrier) or not entry.refinement:
                warn(entry.words)
        return coarse.refinement if coarse else 0.0

    def observe(self) -> Observation:
        engine, geometry = cast("GridEngine", self.engine), self.geometry

        def surroundings() -> dict[sp.Symbol, Numbers]:
            return {**local_values(geometry, self.fields, engine.t), **engine.auxiliaries()}

        state = engine.state
        inside = None if geometry.mask is None else np.broadcast_to(geometry.mask, state.shape)
        return Observation(engine.t, geometry, state, inside, tuple(sides(geometry)), surroundings)

    def georeference(self, dataset: "xarray.Dataset") -> "xarray.Dataset":
        return landscape.georeference(dataset, self.grid)

    def record(self) -> tuple[dict[str, object], Variables]:
        # A habitat may have come from a file, without which the result must still rerun.
        definition = with_grid(self.definition, self.grid) if self.has_habitat else self.definition
        if self.has_habitat and (constants := self.definition.worked_into_domain()):
            definition = definition.overridden(domain={"made_with": constants})
        series = {n: f.as_entry() for n, f in self.fields.items() if isinstance(f, Series)}
        if entries := {name: entry for name, entry in series.items() if entry}:
            definition = definition.overridden(parameters=entries)
        attributes, inputs = Problem.record(replace(self, definition=definition))
        attributes |= barrier_attributes(definition, self.grid)
        return {**attributes, "grid": landscape.store_grid(self.grid)}, inputs

    def _start_by_cell(self) -> tuple[np.ndarray, CellValues]:
        geometry = self.geometry
        start = self.start if geometry.mask is None else self.start[:, geometry.mask]
        at = varying_in_habitat(self.definition, geometry, self.local)
        return start.reshape(len(start), -1), {"at": at, "volume": float(geometry.weights.sum())}


def with_grid(definition: Definition, grid: GridBase) -> Definition:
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
            domain["geometry"] = geometry.name
    return define({**definition.tables, "domain": domain}, definition.directory)


def _refined_grid(grid: GridBase, factor: int) -> GridBase:
    if isinstance(grid, HabitatGrid):
        return refined_habitat(grid, factor)
    cells = [count * factor for count in grid.shape]
    if isinstance(grid, pde.CartesianGrid):
        return pde.CartesianGrid(grid.axes_bounds, cells, grid.periodic)
    if isinstance(grid, pde.CylindricalSymGrid):
        return pde.CylindricalSymGrid(grid.radius, grid.axes_bounds[1], cells, grid.periodic[1])
    return type(grid)(grid.axes_bounds[0], cells)
