"""Refine a run in space or in time, and measure how its error falls."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ...definition.definition import Definition
from ...definition.values import choice, table
from ...errors import ModelError, SimulationError, warn
from ...language.operators import AXES, COORDINATES, TIME
from ...simulation.checks import require_well_posed
from ...simulation.memory import require_memory
from ...simulation.problem import Problem, prepare
from .errors import Solution, difference, error_against
from .refinement import refined

if TYPE_CHECKING:
    import pandas

MAX_LEVELS = 12
_TIGHTEST_RTOL = 1e-10
#: Below this, an error is rounding and has no order.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class _Level:
    """`step` is the size of what is being refined, and `about` the table's first columns."""

    solution: Solution
    step: float
    about: dict[str, Any]


def convergence(
    definition: Definition,
    grid: Any = None,
    *,
    refine: str = "space",
    levels: int = 4,
    exact: Mapping[str, Any] | None = None,
) -> "pandas.DataFrame":
    choice(refine, "refine", ("space", "time"))
    levels = definition.reader.count(levels, "levels", least=2 if exact else 3)
    if levels > MAX_LEVELS:
        raise ModelError(f"levels: at most {MAX_LEVELS}, since each halves the step.")
    if definition.settings.t_end is None:
        raise ModelError("run.t_end is missing. Say how long to run, as in t_end = 100.")
    problem = prepare(definition, grid)
    formulas = _read_exact(problem, exact) if exact else None
    require_well_posed(problem)
    found = _in_space(problem, levels, formulas) if refine == "space" else _in_time(problem, levels)
    return _tabulate(found, _errors(problem, [level.solution for level in found], formulas))


def _read_exact(problem: Problem, exact: Any) -> dict[str, sp.Expr]:
    definition = problem.definition
    species = definition.system().names
    fronts = tuple(definition.tables.get("fronts", {}))
    axes = 1 if problem.grid is None else len(problem.grid.shape)
    formulas = {}
    for name, text in table(exact, "exact", (*species, *fronts)).items():
        formulas[name] = definition.reader.local(text, f"exact.{name}")
        allowed = {*definition.values, TIME, *(COORDINATES[:axes] if name in species else ())}
        for symbol in sorted(map(str, formulas[name].free_symbols - allowed)):
            usable = ", ".join([*(AXES[:axes] if name in species else ()), "t"])
            raise ModelError(f"exact.{name}: use only constants and {usable} here, not {symbol}.")
    return formulas


def _errors(
    problem: Problem, solutions: list[Solution], exact: Mapping[str, sp.Expr] | None
) -> list[dict[str, float]]:
    settings = problem.definition.settings
    if exact is None:
        return [difference(coarse, fine, settings.order) for coarse, fine in pairwise(solutions)]
    values = {**problem.definition.values, TIME: settings.t_end or 0.0}
    return [error_against(solution, exact, values) for solution in solutions]


def _solve(problem: Problem, factor: int = 1, **settings: float) -> Solution:
    definition, grid = refined(problem, factor)
    problem = prepare(definition.overridden(run=settings), grid)
    engine, t_end = problem.engine, definition.settings.t_end or 0.0
    while engine.t < t_end:
        engine.step(t_end)
    return Solution(engine.fields(), int(engine.statistics()["steps"]))


def _in_space(problem: Problem, levels: int, exact: Mapping[str, sp.Expr] | None) -> list[_Level]:
    shape = problem.start.shape
    require_memory(8 * 8 * math.prod(shape) * 2 ** ((levels - 1) * (len(shape) - 1)))
    factors = [2**level for level in range(levels)]
    if dt := problem.definition.settings.dt:
        # A fixed step falls with the square of the cell, as both stability and accuracy ask.
        solutions = [_solve(problem, factor, dt=dt / factor**2) for factor in factors]
    else:
        solutions = list(_converged_in_time(problem, factors, exact))
    pairs = zip(solutions, factors, strict=True)
    return [
        _Level(solution, 1 / factor, {"cells": shape[1] * factor}) for solution, factor in pairs
    ]


def _converged_in_time(
    problem: Problem, factors: list[int], exact: Mapping[str, sp.Expr] | None
) -> Iterator[Solution]:
    """On each grid, tighten rtol until that changes little beside the error expected in space."""
    order = problem.definition.settings.order
    rtol = min(problem.definition.settings.rtol, 1e-6)
    solve = cache(lambda factor, rtol: _solve(problem, factor, rtol=rtol))
    coarsest = _errors(problem, [solve(f, rtol) for f in factors[: 1 if exact else 2]], exact)[0]
    for factor in factors:
        fall = 10 * min(factor, factors[-1 if exact else -2]) ** order
        allowed = {name: max(error / fall, _ROUNDING) for name, error in coarsest.items()}
        while rtol / 10 > 1.5 * _TIGHTEST_RTOL:
            change = difference(solve(factor, rtol), solve(factor, rtol / 10), order)
            if not any(change[name] > allowed[name] for name in allowed):
                break
            rtol /= 10
        yield solve(factor, max(rtol / 10, 1e-12))


def _in_time(problem: Problem, levels: int) -> list[_Level]:
    settings = problem.definition.settings
    t_end = settings.t_end or 0.0
    if problem.grid is None:
        # A moving mesh takes no fixed steps, so its tolerance stands in for them.
        if (rtols := settings.rtol / 8.0 ** np.arange(levels))[-1] < 1e-12:
            raise ModelError("levels: too many for this rtol. Use fewer, or a larger run.rtol.")
        solutions = [_solve(problem, rtol=float(rtol)) for rtol in rtols]
        return [
            _Level(solution, t_end / solution.steps, {"rtol": rtol, "dt": t_end / solution.steps})
            for rtol, solution in zip(rtols, solutions, strict=True)
        ]
    steps = math.ceil(t_end / settings.dt - 1e-9) if settings.dt else _stable_steps(problem)
    sizes = [t_end / steps / 2**level for level in range(levels)]
    return [_Level(_solve(problem, dt=dt), dt, {"dt": dt}) for dt in sizes]


def _stable_steps(problem: Problem) -> int:
    """About as many steps as the solver takes by itself, and more if those fail when equal."""
    steps, t_end = _solve(problem).steps, problem.definition.settings.t_end or 0.0
    for _ in range(8):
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
        if orders[-1] < 0.5 and series[-1] > 100 * _TIGHTEST_RTOL:
            stalled.append(name)
    if stalled:
        warn(
            f"The error of {' and '.join(stalled)} hardly falls. The steps may still be too "
            "coarse, the run too long for a pattern that is sensitive to small changes, or the "
            "error may come from what is not being refined, or from a wrong exact solution."
        )
    return pandas.DataFrame(rows).set_index(next(iter(rows[0])))
