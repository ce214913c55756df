"""The engine for fixed grids."""

import math
from collections.abc import Mapping

import numpy as np
import pde
import sympy as sp
from pde.grids.base import GridBase

from ..aliases import Numbers
from ..definition.definition import Definition
from ..engine import Variables
from ..errors import ModelError
from ..grids.series import Series
from ..landscape.barriers import barred_geometry
from ..language.operators import AXES
from .control.step_size import Integrator
from .differences import ghost_cells
from .discretisation.coefficients import in_habitat
from .methods.registry import method_named
from .operator import REGISTERS
from .problem import GridProblem

#: Arrays beside the registers: a species' start, its frame and numpy's temporaries; an auxiliary's
#: or a data field's source, result and temporary; and the habitat's mask and weights.
_COPIES_PER_SPECIES, _COPIES_PER_INPUT, _MEASURES = 4, 3, 2


class GridEngine:
    def __init__(
        self,
        definition: Definition,
        grid: GridBase,
        start: np.ndarray,
        fields: Mapping[str, np.ndarray | Series],
    ) -> None:
        settings = definition.settings
        if settings.t_end is None:
            raise ModelError("run.t_end is missing: say how long to run, as in t_end = 100.")
        self._grid, self._geometry = grid, barred_geometry(definition, grid)
        problem = GridProblem(definition, self._geometry, fields)
        self._names = problem.system.names
        self._integrator = Integrator(
            problem,
            method_named(settings.solver),
            in_habitat(self._geometry, start),
            (0.0, settings.t_end),
            rtol=settings.rtol,
            atol=settings.atol,
            dt=settings.dt,
        )

    @property
    def t(self) -> float:
        return self._integrator.t

    @property
    def state(self) -> np.ndarray:
        """The engine's own array over (species, *cells), which the next step overwrites."""
        return self._integrator.state

    def auxiliaries(self) -> dict[sp.Symbol, Numbers]:
        """The auxiliary fields, as of the latest evaluation of the rates."""
        return self._integrator.work.operator.auxiliaries()

    def step(self, t_stop: float, most: int = 1) -> int:
        return self._integrator.step(t_stop, most)

    def fields(self) -> pde.FieldCollection:
        pairs = zip(self._names, self._integrator.state, strict=True)
        return pde.FieldCollection(
            [pde.ScalarField(self._grid, f, label=name) for name, f in pairs]
        )

    def frame(self) -> Variables:
        geometry, variables = self._geometry, {}
        for name, field in zip(self._names, self._integrator.state, strict=True):
            values = field.copy()
            mass = (
                values.sum() * geometry.volumes
                if geometry.uniform
                else np.sum(values * geometry.weights)
            )
            if geometry.mask is not None:
                values[~geometry.mask] = np.nan
            variables[name] = (AXES[: field.ndim], values)
            variables[f"mass_{name}"] = ((), mass)
        return variables

    def coordinates(self) -> Variables:
        pairs = zip(AXES, self._geometry.centres, strict=False)
        return {axis: ((axis,), centres) for axis, centres in pairs}

    def summary(self) -> Variables:
        return {}

    def statistics(self) -> dict[str, str | int]:
        integrator = self._integrator
        return {
            "solver": integrator.method.name,
            "steps": integrator.steps,
            "rejected_steps": integrator.rejections,
            "evaluations": int(integrator.work.operator.evaluations),
        }

    def snapshot(self) -> dict[str, np.ndarray]:
        return self._integrator.snapshot()

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._integrator.restore(snapshot)


def working_memory(definition: Definition, grid: GridBase) -> int:
    """About how many bytes an engine needs at its peak. This allocates nothing of that size."""
    system, axes = definition.system(), len(grid.shape)
    drifting = sum(any(t.potential != e.species for t in e.transport) for e in system.equations)
    fields = (REGISTERS + _COPIES_PER_SPECIES) * len(system.species) + (axes + 1) * drifting
    fields += _COPIES_PER_INPUT * (len(system.auxiliaries) + len(system.fields)) + _MEASURES
    margin = ghost_cells(definition.settings.order)
    return 8 * fields * math.prod(count + 2 * margin for count in grid.shape)
