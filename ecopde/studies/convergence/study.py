"""Refine a run in space or in time, and measure how its error falls."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from pde.grids.base import GridBase

from ...definition.definition import Definition
from ...definition.run_settings import LEAST_RTOL
from ...definition.values import choice, table
from ...errors import ModelError, SimulationError, warn
from ...language.operators import COORDINATES, TIME
from ...simulation.memory import FLOAT_BYTES, require_memory
from ...simulation.problem import Problem, prepare
from .errors import Solution, error_against_exact, error_against_finer, final_solution

if TYPE_CHECKING:
    import pandas

#: The last level then has 2,048 times the cells of the first along each axis.
MAX_LEVELS = 12
#: In space, rtol starts no looser than the first of these. It falls by the second at a time until
#: that changes little, or down to the third, where rounding starts to steer the steps.
_LOOSEST_RTOL, _RTOL_FALL, _TIGHTEST_RTOL = 1e-6, 10, 1e-10
#: Repeated division leaves rtol a hair off a power of ten, so comparisons allow this factor.
_RTOL_SLACK = 1.5
#: The error in time is kept this many times below that in space, so as not to blur its order.
_SPACE_OVER_TIME_ERROR = 10
#: A tolerance this many times smaller about halves the steps of a method of order 2 or 3.
_RTOL_PER_HALVED_STEP = 8.0
#: Below this, an error is rounding and has no order.
_ROUNDING = 1e-13
#: No scheme has an order below 1, so half of that means that the error has stalled ...
_STALLED_ORDER = 0.5
#: ... unless it is so small that the time steps' own error hides its fall.
_RESOLVED_ERROR = 100 * _TIGHTEST_RTOL
#: A run holds at least about this many copies of its state.
_STATE_COPIES = 8
#: If equal steps still fail after this many halvings, their length is not the cause.
_MAX_HALVINGS = 8
#: A step that divides the run but for rounding must not add one more.
_STEP_COUNT_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Level:
    """`step` is the size of what is being refined, and `about` the table's first columns."""

    solution: Solution
    step: float
    about: dict[str, float]


def convergence(
    definition: Definition,
    grid: GridBase | None = None,
    *,
    refine: str = "space",
    levels: int = 4,
    exact: Mapping[str, object] | None = None,
) -> "pandas.DataFrame":
    choice(refine, "refine", ("space", "time"))
    levels = definition.reader.count(levels, "levels", least=2 if exact else 3)
    if levels > MAX_LEVELS:
        raise ModelError(f"levels: at most {MAX_LEVELS}, since each halves the step.")
    if definition.settings.t_end is None:
        raise ModelError("run.t_end is missing. Say how long to run, as in t_end = 100.")
    problem = prepare(definition, grid)
    formulas = _read_exact(problem, exact) if exact else None
    problem.require_well_posed()
    found = _in_space(problem, levels, formulas) if refine == "space" else _in_time(problem, levels)
    return _tabulate(found, _errors(problem, [level.solution for level in found], formulas))


def _read_exact(problem: Problem, exact: object) -> dict[str, sp.Expr]:
    definition = problem.definition
    species = definition.system().names
    fronts = tuple(definition.tables.get("fronts", {}))
    axes = len(problem.axes)
    formulas = {}
    for name, text in table(exact, "exact", (*species, *fronts)).items():
        formulas[name] = definition.reader.local(text, f"exact.{name}")
        allowed = {*definition.values, TIME, *(COORDINATES[:axes] if name in species else ())}
        for symbol in sorted(map(str, formulas[name].free_symbols - allowed)):
            usable = ", ".join([*(problem.axes if name in species else ()), "t"])
            raise ModelError(f"exact.{name}: use only constants and {usable} here, not {symbol}.")
    return formulas


def _errors(
    problem: Problem, solutions: list[Solution], exact: Mapping[str, sp.Expr] | None
) -> list[dict[str, float]]:
    settings = problem.definition.settings
    if exact is None:
        return [
            error_against_finer(coarse, fine, settings.order)
            for coarse, fine in pairwise(solutions)
        ]
    values = {**problem.definition.values, TIME: settings.t_end or 0.0}
    return [error_against_exact(solution, exact, values) for solution in solutions]


def _solve(problem: Problem, factor: int = 1, **settings: float) -> Solution:
    return final_solution(problem.varied(refinement=factor, **settings))


def _in_space(problem: Problem, levels: int, exact: Mapping[str, sp.Expr] | None) -> list[_Level]:
    shape, species = problem.shape, len(problem.definition.system().names)
    finest_cells = math.prod(shape) * 2 ** ((levels - 1) * len(shape))
    require_memory(_STATE_COPIES * FLOAT_BYTES * species * finest_cells)
    factors = [2**level for level in range(levels)]
    if dt := problem.definition.settings.dt:
        # A fixed step falls with the square of the cell, as both stability and accuracy ask.
        solutions = [_solve(problem, factor, dt=dt / factor**2) for factor in factors]
    else:
        solutions = list(_converged_in_time(problem, factors, exact))
    pairs = zip(solutions, factors, strict=True)
    return [
        _Level(solution, 1 / factor, {"cells": shape[0] * factor}) for solution, factor in pairs
    ]


def _converged_in_time(
    problem: Problem, factors: list[int], exact: Mapping[str, sp.Expr] | None
) -> Iterator[Solution]:
    """On each grid, tighten rtol until that changes little beside the error expected in space."""
    order = problem.definition.settings.order
    rtol = min(problem.definition.settings.rtol, _LOOSEST_RTOL)
    solve = cache(lambda factor, rtol: _solve(problem, factor, rtol=rtol))
    coarsest = _errors(problem, [solve(f, rtol) for f in factors[: 1 if exact else 2]], exact)[0]
    for factor in factors:
        fall = _SPACE_OVER_TIME_ERROR * min(factor, factors[-1 if exact else -2]) ** order
        allowed = {name: max(error / fall, _ROUNDING) for name, error in coarsest.items()}
        while rtol / _RTOL_FALL > _RTOL_SLACK * _TIGHTEST_RTOL:
            change = error_against_finer(
                solve(factor, rtol), solve(factor, rtol / _RTOL_FALL), order
            )
            if not any(change[name] > allowed[name] for name in allowed):
                break
            rtol /= _RTOL_FALL
        yield solve(factor, max(rtol / _RTOL_FALL, LEAST_RTOL))


def _in_time(problem: Problem, levels: int) -> list[_Level]:
    settings = problem.definition.settings
    t_end = settings.t_end or 0.0
    if not problem.takes_fixed_steps:
        # The tolerance stands in for them.
        rtols = settings.rtol / _RTOL_PER_HALVED_STEP ** np.arange(levels)
        if rtols[-1] < LEAST_RTOL:
            raise ModelError("levels: too many for this rtol. Use fewer, or a larger run.rtol.")
        solutions = [_solve(problem, rtol=float(rtol)) for rtol in rtols]
        return [
            _Level(solution, t_end / solution.steps, {"rtol": rtol, "dt": t_end / solution.steps})
            for rtol, solution in zip(rtols, solutions, strict=True)
        ]
    if settings.dt:
        steps = math.ceil(t_end / settings.dt - _STEP_COUNT_ROUNDING)
    else:
        steps = _stable_steps(problem)
    sizes = [t_end / steps / 2**level for level in range(levels)]
    return [_Level(_solve(problem, dt=dt), dt, {"dt": dt}) for dt in sizes]


def _stable_steps(problem: Problem) -> int:
    """About as many steps as the solver takes by itself, and more if those fail when equal."""
    steps, t_end = _solve(problem).steps, problem.definition.settings.t_end or 0.0
    for _ in range(_MAX_HALVINGS):
        try:
            _solve(problem, dt=t_end / steps)
            break
        except (ModelError, SimulationError):
            steps *= 2
    return steps


def _tabulate(levels: list[_Level], errors: list[dict[str, float]]) -> "pandas.DataFrame":
    import pandas

    rows = [dict(level.about) for level in levels[: len(errors)]]
    steps = np.array([level.step for level in levels[: len(errors)]])
    stalled = []
    for name in errors[0]:
        series = np.array([row[name] for row in errors])
        with np.errstate(all="ignore"):
            slopes = np.diff(np.log(np.where(series > _ROUNDING, series, np.nan)))
            orders = np.append(np.nan, slopes / np.diff(np.log(steps)))
        for row, error, order in zip(rows, series, orders, strict=True):
            row[f"error_{name}"], row[f"order_{name}"] = error, order
        if orders[-1] < _STALLED_ORDER and series[-1] > _RESOLVED_ERROR:
            stalled.append(name)
    if stalled:
        warn(
            f"The error of {' and '.join(stalled)} hardly falls. The steps may still be too "
            "coarse, the run too long for a pattern that is sensitive to small changes, or the "
            "error may come from what is not being refined, or from a wrong exact solution."
        )
    return pandas.DataFrame(rows).set_index(next(iter(rows[0])))
