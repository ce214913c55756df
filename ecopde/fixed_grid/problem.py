"""A model's equations on one grid, checked against each other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..definition.definition import Definition
from ..errors import ModelError
from ..grids.faces import habitat, sides
from ..grids.geometry import Geometry
from ..grids.series import Series
from ..language.operators import AXES, COORDINATES, TIME
from ..language.system import System
from ..stepping.breakpoints import Breakpoints, Forcing
from .differences import ghost_cells
from .discretisation.boundary_table import boundary_table
from .discretisation.coefficients import spatial_values
from .discretisation.stencil import FiniteVolumeScheme
from .discretisation.tensor_diffusion import off_diagonals
from .orders import obstacle
from .runtime import abi
from .runtime.memory import Padding, shared_padding


@dataclass(frozen=True, eq=False)
class GridProblem:
    definition: Definition
    geometry: Geometry
    fields: Mapping[str, np.ndarray | Series]

    def __post_init__(self) -> None:
        axes = len(self.geometry.shape)
        if self.system.axes > axes and self.geometry.name == "cylindrical":
            raise ModelError(
                "The equations use the axis z, but in cylindrical geometry the radius is x and "
                "the axis is y. Write y and d_dy, and vectors as [radial, axial]."
            )
        if self.system.axes > axes:
            raise ModelError(
                f"The equations use the axis {AXES[self.system.axes - 1]}, but the grid has only "
                f"{', '.join(AXES[:axes])}. Add that axis to the domain or, if the name is "
                "meant as a parameter, give it a value."
            )
        self._check_boundary_conditions()
        self._check_order()
        if self.definition.barriers:
            self._check_barriers()

    @cached_property
    def system(self) -> System:
        # Mirrored ghost cells close the walls above order 2, and would spoil an odd velocity.
        conservative = self.definition.settings.order == 2
        return self.definition.system(radial=self.geometry.radial, conservative=conservative)

    @cached_property
    def series(self) -> dict[sp.Symbol, Series]:
        return {sp.Symbol(n): f for n, f in self.fields.items() if isinstance(f, Series)}

    @cached_property
    def steady_values(self) -> dict[sp.Symbol, Numbers]:
        """The value of every symbol that does not change with time."""
        arrays = {sp.Symbol(n): f for n, f in self.fields.items() if not isinstance(f, Series)}
        return {**self.definition.values, **spatial_values(self.geometry), **arrays}

    @cached_property
    def has_changing_boundary(self) -> bool:
        return any(
            condition.expr.has(TIME, *self.series)
            for condition in self.definition.boundary_conditions
        )

    @cached_property
    def padding(self) -> Padding:
        margin = ghost_cells(self.definition.settings.order)
        return shared_padding(self.geometry.shape, self.geometry.periodic, margin)

    @property
    def is_forced(self) -> bool:
        """Whether anything but the state changes with time."""
        return TIME in self.system.symbols or bool(self.series) or self.has_changing_boundary

    def scheme(self, operands: int) -> FiniteVolumeScheme:
        geometry, definition = self.geometry, self.definition
        return FiniteVolumeScheme(
            self.system,
            definition.boundary_conditions,
            len(geometry.shape),
            not geometry.uniform,
            definition.settings.order,
            tuple(self.series),
            operands,
            geometry.edge is not None,
            has_barriers=geometry.barriers is not None,
        )

    def breakpoints(self, start: float, end: float, *, pulses: bool) -> Breakpoints:
        """Switches, the frames of data and, if wanted, smooth `pulses`."""
        frames = (series.times for series in self.series.values())
        forcings = self._forcings() if self.is_forced else ()
        return Breakpoints(forcings, start, end, pulses=pulses, given=frames)

    def _forcings(self) -> Iterator[Forcing]:
        """The equations in the cells, and each condition that changes on its own walls."""
        geometry, constants = self.geometry, self.definition.values
        in_cells = {s: v for s, v in self.steady_values.items() if s not in constants}
        courses = {symbol: series.course for symbol, series in self.series.items() if series.course}
        expressions = [*self.system.expressions()]
        yield Forcing(expressions, constants, in_cells, habitat(geometry), courses=courses)
        if not self.has_changing_boundary:
            return
        conditions = self.definition.boundary_conditions
        padding = self.padding
        faces = boundary_table(conditions, geometry, padding)
        padded = np.unravel_index(faces[:, abi.CELL].astype(int), padding.padded)
        cells = tuple(index - padding.margin for index in padded)
        on_walls = {s: np.broadcast_to(v, geometry.shape)[cells] for s, v in in_cells.items()}
        on_walls |= dict(zip(COORDINATES, faces[:, abi.POSITION :].T, strict=False))
        for index, condition in enumerate(conditions):
            yield Forcing(
                [condition.expr],
                constants,
                on_walls,
                faces[:, abi.CONDITION + index] > 0,
                courses=courses,
            )

    def _check_boundary_conditions(self) -> None:
        """Refuse a condition that would silently do nothing, or not enough."""
        present = sides(self.geometry)
        equations = {equation.species: equation for equation in self.system.equations}
        for condition in self.definition.boundary_conditions:
            place = f"boundary.{condition.species}"
            if condition.side not in present and (condition.side or not present):
                raise ModelError(
                    f"{place}: this grid has no wall {condition.side or 'at all'}. Its walls are: "
                    f"{', '.join(present) or 'none'}. A periodic axis has none, and neither has "
                    "the centre of a disc, a ball or a cylinder. An edge needs a mask that leaves "
                    "out the centre of some cell: for a small hole, use more cells."
                )
            for axis in range(len(self.geometry.shape), 3):
                if condition.expr.has(COORDINATES[axis]):
                    raise ModelError(f"{place}: this grid has no axis {AXES[axis]}.")
            is_of_fourth_order = self.system.is_of_fourth_order(equations[condition.species])
            if is_of_fourth_order and condition.kind in ("value", "derivative"):
                raise ModelError(
                    f"{place}: an equation of fourth order needs a second condition beside a "
                    f"fixed {condition.kind}. Use closed or periodic walls, or a flux."
                )

    def _check_barriers(self) -> None:
        assert self.geometry.barriers is not None, "take the geometry from barred_geometry"
        if tensor := off_diagonals(self.scheme(operands=0)):
            raise ModelError(
                f"barriers: the diffusion of {next(iter(tensor.values())).species} has terms off "
                "the diagonal, which barriers cannot take. Use a strip of low diffusivity."
            )

    def _check_order(self) -> None:
        order = self.definition.settings.order
        if why := obstacle(self.definition, self.geometry, self.fields):
            raise ModelError(
                f"run.order: order {order} works on smooth problems in boxes with closed or "
                f"periodic walls, not with {why}. Use order = 2."
            )
