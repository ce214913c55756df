"""py-pde and scipy on a workload."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pde
from scipy import integrate, sparse

from ..timing import best_of
from ..workloads import Workload


def py_pde_stepper(workload: Workload, solver: str = "euler", **options: Any) -> Callable[..., Any]:
    """A compiled function from a duration to all species after it."""
    equation = pde.PDE(workload.peer_equations, bc="auto_periodic_neumann")
    made = pde.solvers.base.SolverBase.from_name(solver, equation, backend="numba", **options)
    stepper = made.make_stepper(workload.state(), workload.euler_dt)

    def run(duration: float) -> np.ndarray:
        stepper(state := workload.state(), 0.0, float(duration))
        return np.asarray(state.data)

    run(workload.euler_dt)
    return run


def fastest_py_pde(workload: Workload, *, compare: bool) -> tuple[str, Callable[..., Any]]:
    """The quickest setting over 300 steps. Its implicit solvers fail on stiff diffusion."""
    settings = {"Euler": ("never", "euler", {}), "Euler, threads": ("always", "euler", {})}
    if compare:
        settings["adaptive Euler"] = ("never", "euler", {"adaptive": True, "tolerance": 1e-3})
        settings["adaptive Runge-Kutta"] = ("never", "runge-kutta", {"adaptive": True})
    runs = {}
    for name, (threads, solver, options) in settings.items():
        pde.config["backend.numba.multithreading"] = threads
        pde.config["backend.numba.multithreading_threshold"] = 1
        runs[name] = py_pde_stepper(workload, solver, **options)
    seconds = {n: best_of(2, partial(run, 300 * workload.euler_dt))[0] for n, run in runs.items()}
    best = min(seconds, key=seconds.__getitem__)
    return best, runs[best]


def scipy_bdf(workload: Workload, rtol: float, budget: float) -> tuple[float, float, np.ndarray]:
    """Seconds, the time reached within `budget` seconds, and the first species there.

    It is given ecopde's compiled rates and their sparsity, so only the method is compared.
    """
    import ecopde

    model = ecopde.load(workload.model).with_parameters(**workload.parameters)
    rates = model.to_pde().make_pde_rhs(workload.state(), "numpy")
    shape = workload.start.shape
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=shape[1:])
    neighbours = sparse.kronsum(line, line)
    cross = neighbours if "gu" in workload.parameters else sparse.eye_array(neighbours.shape[0])
    start = perf_counter()
    solver = integrate.BDF(
        lambda t, y: rates(y.reshape(shape), t).ravel(),
        0,
        workload.start.ravel(),
        workload.t_end,
        rtol=rtol,
        atol=rtol / 100,
        jac_sparsity=sparse.block_array([[neighbours, cross], [cross, neighbours]]),
    )
    while solver.status == "running" and perf_counter() - start < budget:
        solver.step()
    return perf_counter() - start, solver.t, solver.y.reshape(shape)[0]
