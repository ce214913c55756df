"""A problem with fronts, whose cells move with them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pde
import sympy as sp

from ...definition.definition import Definition
from ...definition.domain import Box
from ...engine import Engine, Variables
from ...errors import warn
from ...grids.faces import sides
from ...grids.geometry import geometry_of
from ...landscape.profiles import line_data
from ..memory import FLOAT_BYTES, require_memory
from ..resolution.narrow import narrow_source
from ..resolution.observation import Observation
from .base import CellValues, Problem

if TYPE_CHECKING:
    import xarray

    from ...moving_mesh.engine import MovingEngine

#: For each species, the copies of the state in the banded Jacobian and its factors.
_JACOBIAN_COPIES = 40
#: Beside the species, a frame holds each cell's position, width and volume.
_MESH_ARRAYS = 3
#: A brief source is looked at so many times while it acts.
_BUSY_TIMES = 4


@dataclass(frozen=True, eq=False)
class MovingMeshProblem(Problem):
    """The engine lays out the mesh and the start."""

    cells: int

    takes_fixed_steps = False
    _reserved_names = ("cell_width", "cell_volume", "mesh_number", "event")
    _reserved_prefixes = ("event_",)

    @classmethod
    def prepare(cls, definition: Definition, frames_in_memory: int = 0) -> "MovingMeshProblem":
        assert isinstance(definition.domain, Box)
        species, cells = len(definition.system().names), definition.domain.cells[0]
        frame = FLOAT_BYTES * (species + _MESH_ARRAYS) * cells
        require_memory(_JACOBIAN_COPIES * species * frame, frames_in_memory * frame)
        return cls(definition, fields={}, data={}, cells=cells)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.cells,)

    @property
    def cell_dimensions(self) -> tuple[str, ...]:
        return ("cell",)

    @property
    def has_habitat(self) -> bool:
        return False

    def _make_engine(self) -> Engine:
        from ...moving_mesh.engine import MovingEngine

        return MovingEngine(self.definition)

    def start_fields(self) -> pde.FieldCollection:
        return self.engine.fields()

    def varied(self, *, refinement: int = 1, **settings: float) -> "MovingMeshProblem":
        cells = {"cells": self.cells * refinement}
        return self.prepare(self.definition.overridden(domain=cells, run=settings))

    def predicted_state(self) -> None:
        """With a front, no state is uniform."""

    def warn_of_poor_grid(self) -> float:
        """The mesh adapts to the solution, but not to the formulas."""
        geometry = self.observe().geometry
        geometry = replace(geometry, mask=self._in_any_range(geometry.centres[0]))
        # Cells follow the mass that a passing source adds, so its errors do not cancel over time.
        busy_times = cast("MovingEngine", self.engine).busy_times(_BUSY_TIMES)
        if source := narrow_source(self.definition, geometry, busy_times):
            warn(source.words)
        return source.refinement if source else 0.0

    def observe(self) -> Observation:
        assert isinstance(self.definition.domain, Box)
        fields = self.engine.fields()
        mesh, state, geometry = fields.grid, np.asarray(fields.data), geometry_of(fields.grid)
        ends = dict(zip(("x-", "x+"), self.definition.domain.bounds[0], strict=True))
        walls = tuple(side for side in sides(geometry) if ends[side] in mesh.edges[[0, -1]])
        fronts = {sp.Symbol(name): place for name, place in mesh.fronts.items()}
        fronts |= cast("MovingEngine", self.engine).series_values()
        # Outside its range a species is exactly zero.
        return Observation(self.engine.t, geometry, state, state != 0, walls, lambda: fronts)

    def georeference(self, dataset: "xarray.Dataset") -> "xarray.Dataset":
        return dataset

    def identity(self) -> tuple[dict[str, object], Variables]:
        return Problem.record(self)

    def record(self) -> tuple[dict[str, object], Variables]:
        # A start that is data is stored with its positions, so that it needs no grid or file.
        starts = {
            name: line_data(start, self.definition, f"initial.{name}").labelled()
            for name, start in self.definition.initial.items()
            if not isinstance(start, sp.Expr)
        }
        definition = self.definition.overridden(initial=starts) if starts else self.definition
        return Problem.record(replace(self, definition=definition))

    def _in_any_range(self, x: np.ndarray) -> np.ndarray:
        """Whether some species lives at `x` at the start. The few cells of a gap are all wide."""
        fronts = self.definition.fronts
        assert fronts is not None
        if len(fronts.ranges) < len(self.definition.system().names):
            return np.ones(len(x), bool)
        patches = (patch for own in fronts.ranges.values() for patch in own)
        return np.any([(fronts.start(a) < x) & (x < fronts.start(b)) for a, b in patches], axis=0)

    def _start_by_cell(self) -> tuple[np.ndarray, CellValues]:
        return np.asarray(self.start_fields().data), {}
