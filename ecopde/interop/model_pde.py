"""A model as one of py-pde's equations."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pde
from pde.fields.base import FieldBase

from ..compiler.floors import floor_of, has_roots
from ..definition.definition import Definition
from ..errors import ModelError
from ..fixed_grid.discretisation.coefficients import in_habitat
from ..fixed_grid.operator import DiscreteOperator
from ..fixed_grid.orders import warn_of_ripples
from ..fixed_grid.problem import GridProblem
from ..landscape import fields_on
from ..landscape.barriers import barred_geometry, warn_of_barriers
from .mpi import Rates, shared_rates, whole_grid

if TYPE_CHECKING:
    from pde.backends.base import BackendBase

#: The size assumed of a species that has been empty so far, lest rounding count as a sign.
_LEAST_PEAK = 1e-6


class ModelPDE(pde.PDEBase):
    """A model's equations in the form that py-pde's solvers take. `Model.to_pde` makes one.

    Its state is a `pde.FieldCollection` with one scalar field for each species, in order.

    Parameters
    ----------
    definition : Definition
        The checked model.

    Raises
    ------
    ModelError
        If the model has fronts.

    Examples
    --------
    >>> import ecopde, pde
    >>> equation = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}).to_pde()
    >>> state = pde.ScalarField(pde.UnitGrid([4]), 0.5)
    >>> equation.evolution_rate(state).data.tolist()
    [0.25, 0.25, 0.25, 0.25]
    """

    def __init__(self, definition: Definition) -> None:
        super().__init__()
        if definition.fronts is not None:
            raise ModelError(
                "to_pde: py-pde's solvers keep the mesh fixed, so a model with fronts runs only "
                "through simulate(), which takes py-pde's trackers too."
            )
        self.definition = definition

    def problem(self, state: FieldBase) -> GridProblem:
        """The equations on the whole grid of `state`, which must hold each species in order."""
        names = self.definition.system().names
        fields = list(state) if isinstance(state, pde.FieldCollection) else [state]
        labels = tuple(field.label for field in fields)
        is_shuffled = labels != names and set(labels) == set(names)
        if state.data.size != len(names) * state.grid.num_cells or is_shuffled:
            raise ModelError(
                f"The state must hold one scalar field for each of {', '.join(names)}, in that "
                "order. Model.initial_state(grid) makes one."
            )
        grid = whole_grid(state.grid) or state.grid
        warn_of_barriers(self.definition, grid)
        geometry = barred_geometry(self.definition, grid)
        problem = GridProblem(self.definition, geometry, fields_on(self.definition, grid))
        warn_of_ripples(self.definition, geometry, problem.fields)
        return problem

    def evolution_rate(self, state: FieldBase, t: float = 0) -> FieldBase:
        """The rate of change of each species.

        Parameters
        ----------
        state : pde.FieldCollection or pde.ScalarField
            One field for each species.
        t : float, default 0
            The time.

        Returns
        -------
        pde.FieldCollection or pde.ScalarField
            The rates, in the form of `state`.
        """
        result = state.copy()
        result.data[...] = self._rates(state)(state.data, t)
        return result

    def make_evolution_rate(self, state: FieldBase, backend: "BackendBase") -> Rates:
        """The right-hand side as a function of arrays, which py-pde's solvers ask for.

        Parameters
        ----------
        state : pde.FieldCollection or pde.ScalarField
            An example of the state, which gives the grid.
        backend : pde.backends.base.BackendBase
            py-pde's numpy or numba backend.

        Returns
        -------
        callable
            ``rates(data, t)``, an array of the shape of ``state.data``.
        """
        rates = self._rates(state)
        if backend.name == "numpy":
            return rates
        if not backend.name.startswith("numba"):
            raise NotImplementedError(f"ecopde's compiled code cannot run on {backend.name}.")
        import numba

        array = numba.types.Array(numba.float64, state.data.ndim, "C")

        # The operator is compiled already; this only lets py-pde's compiled loop call it.
        def compiled_rates(data: np.ndarray, t: float = 0.0) -> np.ndarray:
            with numba.objmode(result=array):
                result = rates(data, t)
            return result  # noqa: RET504 (numba cannot return from inside the block)

        return compiled_rates

    def _rates(self, state: FieldBase) -> Rates:
        key = (state.grid, state.data.shape)
        if self._cache.get("key") != key:
            problem = self.problem(state)
            is_share = whole_grid(state.grid) is not None
            made = shared_rates(problem, state.grid, rates_of) if is_share else rates_of(problem)
            self._cache.update(rates=made, key=key)
        rates: Rates = self._cache["rates"]
        return rates


def rates_of(problem: GridProblem) -> Rates:
    # py-pde asks for the whole grid's rates even on a rank that will never call them.
    built = cache(lambda: DiscreteOperator(problem, operands=0))
    shape, system = (-1, *problem.geometry.shape), problem.system
    rooted = [i for i, name in enumerate(system.species) if has_roots(system.expressions(), [name])]
    peaks = dict.fromkeys(rooted, _LEAST_PEAK)

    def rates(data: np.ndarray, t: float) -> np.ndarray:
        operator = built()
        operator.load_series(t)
        operator.write(0, in_habitat(problem.geometry, data.reshape(shape)))
        for index in rooted:
            field = operator.view(0)[index]
            peaks[index] = max(peaks[index], field.max())
            operator.floors[index] = floor_of(field, peaks[index])
        operator.evaluate(t, 0, 1)
        return operator.view(1).reshape(data.shape).copy()

    return rates
