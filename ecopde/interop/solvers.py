"""Each time-stepping method as the py-pde solver "ecopde-<name>"."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pde.fields.base import FieldBase
from pde.solvers.base import SolverBase

from ..engine import MANY_STEPS
from ..errors import ModelError
from ..fixed_grid.control.step_size import Integrator
from ..fixed_grid.methods.method import Method
from ..fixed_grid.methods.registry import METHODS
from .model_pde import ModelPDE

if TYPE_CHECKING:
    from pde.backends.base import BackendBase


class EcopdeSolverBase(SolverBase):
    """One of ecopde's methods as a py-pde solver. It is adaptive unless `solve` is given a `dt`.

    Parameters
    ----------
    pde : ModelPDE
        An equation from `Model.to_pde`.
    backend : str, default "auto"
        Accepted as py-pde's solvers accept it. The steps run on ecopde's own compiled code.
    rtol, atol : float, optional
        The tolerances, by default the model's own.

    Examples
    --------
    >>> import ecopde, pde
    >>> equation = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}).to_pde()
    >>> start = pde.ScalarField(pde.UnitGrid([4]), 0.5)
    >>> end = equation.solve(start, t_range=1, solver="ecopde-rkc", tracker=None)
    >>> round(float(end.average), 2)
    0.73
    """

    method: ClassVar[type[Method]]

    def __init__(
        self,
        pde: ModelPDE,
        *,
        backend: "str | BackendBase" = "auto",
        rtol: float | None = None,
        atol: float | None = None,
    ) -> None:
        if not isinstance(pde, ModelPDE):
            raise ModelError(f"The solver {self.name} needs an equation from Model.to_pde().")
        super().__init__(pde, backend=backend)
        given = {key: value for key, value in (("rtol", rtol), ("atol", atol)) if value is not None}
        self._settings = pde.definition.overridden(run=given).settings

    def make_stepper(
        self, state: FieldBase, dt: float | None = None
    ) -> Callable[[FieldBase, float, float], float]:
        """`stepper(state, t_start, t_end)`, which advances a state like this one in place."""
        problem, settings = self.pde.problem(state), self._settings
        # py-pde fires trackers up to info["dt"]/2 early, so an adaptive step must not show there.
        self.info.update(dt=None, dt_adaptive=dt is None, steps=0, stochastic=False)
        integrator: Integrator | None = None

        def stepper(state: FieldBase, t_start: float, t_end: float) -> float:
            nonlocal integrator
            data = state.data.reshape(-1, *state.grid.shape)
            inside = problem.geometry.weights > 0
            data = np.where(inside, data, 0.0)
            # A tracker may have changed the state since the last call.
            if integrator and integrator.t == t_start and np.array_equal(integrator.state, data):
                integrator.aim_at(t_end)
            else:
                integrator = Integrator(
                    problem,
                    self.method,
                    data,
                    (t_start, t_end),
                    rtol=settings.rtol,
                    atol=settings.atol,
                    dt=dt,
                )
            before = integrator.steps
            while integrator.t < t_end:
                integrator.step(t_end, MANY_STEPS)
            self.info["steps"] += integrator.steps - before
            state.data[...] = integrator.state.reshape(state.data.shape)
            return t_end

        return stepper


for _name, _method in METHODS.items():
    type(
        f"Ecopde{_method.__name__}Solver",
        (EcopdeSolverBase,),
        {"name": f"ecopde-{_name}", "method": _method, "order": _method.order},
    )
