"""One run of a search, which warns of nothing and writes nothing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...errors import collecting_warnings
from ...result import Result
from ...simulation.problem import Problem
from ...simulation.run import run
from ..convergence.errors import Solution, final_solution, solution_of
from .refinements import Setting, grid_of


@dataclass(frozen=True)
class Trial:
    """A trial that kept its frames has a `result`, and the `warnings` that it would have given."""

    setting: Setting
    solution: Solution
    evaluations: int
    result: Result | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def cells(self) -> int:
        return math.prod(self.setting.shape)

    @property
    def work(self) -> int:
        return self.cells * self.evaluations


def bare_trial(problem: Problem, setting: Setting) -> Trial:
    """Straight to the end, without frames."""
    with collecting_warnings():
        solution = final_solution(problem)
    return Trial(setting, solution, evaluations_in(problem.engine.statistics()))


def whole_trial(problem: Problem, setting: Setting, progress: bool | None) -> Trial:
    """A run that can stand as the result."""
    with collecting_warnings() as messages:
        result = run(problem.definition, grid_of(problem), progress=progress)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    statistics = result.dataset.attrs
    solution = solution_of(result.fields(), int(statistics["steps"]), problem)
    return Trial(setting, solution, evaluations_in(statistics), result, messages)


def evaluations_in(statistics: Mapping[str, Any]) -> int:
    """On a moving mesh, each of Newton's iterations evaluates the equations once."""
    return int(statistics.get("evaluations") or statistics.get("iterations") or 1)
