"""Lay the records of a sweep's runs out as one dataset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...definition.definition import Definition, define
from ...engine import Variable
from ...errors import ModelError
from ...io.stored_model import model_record
from ...landscape.domain import with_stored_outline
from ...simulation.problem import Problem
from .plan import SweepPlan
from .task import GRID, Record

if TYPE_CHECKING:
    import xarray

#: One variable's dimensions and values, by the index of each run that has it.
_Column: TypeAlias = Mapping[int, tuple[tuple[str, ...], np.ndarray]]

#: What a run has in place of a figure that it did not reach.
_OF_THE_RUN: dict[str, float | str] = {
    "status": "pending",
    "message": "",
    "verdict": "none",
    "predicted_wavelength": np.nan,
    "predicted_growth_rate": np.nan,
    "change": np.nan,
}
_OF_A_SPECIES: dict[str, float | str] = {
    "pattern": "",
    "count": np.nan,
    "wavelength": np.nan,
    "mass": np.nan,
}


def require_free_sweep_names(plan: SweepPlan, problem: Problem) -> None:
    """Species and swept parameters are stored under their own names."""
    own = {dimension for dimension in plan.sizes if dimension not in plan.jobs[0].parameters}
    taken = {*_blanks(plan), *problem.axes, *problem.cell_dimensions, *own}
    for name in (*plan.definition.system().names, *plan.jobs[0].parameters):
        if name in taken:
            raise ModelError(f"A sweep's dataset needs the name '{name}' for itself. Rename it.")


def assemble(plan: SweepPlan, problem: Problem, records: Mapping[int, Record]) -> "xarray.Dataset":
    """`problem` is that of any one run."""
    import xarray

    blanks = _blanks(plan)
    names = dict.fromkeys(name for index in sorted(records) for name in records[index])
    names = dict.fromkeys([*(name for name in names if name not in blanks), *blanks])
    columns = {name: {i: r[name] for i, r in records.items() if name in r} for name in names}
    grids = {name.removeprefix(GRID): columns.pop(name) for name in names if name.startswith(GRID)}
    # A swept parameter may set the domain; each run then has coordinates of its own.
    shared = all(map(_all_equal, grids.values()))
    renamed = {} if shared else {name: f"cell_{name}" for name in grids}
    variables = {}
    for name, column in (columns if shared else {**columns, **grids}).items():
        axes, values = _stacked(column, len(plan.jobs), blanks.get(name, np.nan))
        dimensions = (*plan.sizes, *(renamed.get(axis, axis) for axis in axes))
        variables[name] = dimensions, values.reshape(*plan.sizes.values(), *values.shape[1:])
    coordinates: dict[str, Variable] = dict(plan.coordinates)
    if shared:
        coordinates.update({name: next(iter(column.values())) for name, column in grids.items()})
    dataset = xarray.Dataset(variables, coordinates)
    dataset = dataset.set_coords([name for name in problem.axes if name in dataset])
    if shared and grids:
        dataset = problem.georeference(dataset)
    attributes, inputs = model_record(_on_its_grid(plan, problem), problem.data if shared else None)
    about = {"kind": "sweep", "swept": " ".join(plan.jobs[0].parameters)}
    return dataset.assign(inputs).assign_attrs({**attributes, **about})


def _on_its_grid(plan: SweepPlan, problem: Problem) -> Definition:
    """The model before any swept value is set, with the domain that the runs used."""
    tables = {**plan.definition.tables, "domain": with_stored_outline(problem.definition)}
    tables["barriers"] = problem.definition.tables.get("barriers")
    return define(tables, plan.definition.directory)


def _blanks(plan: SweepPlan) -> dict[str, float | str]:
    species = plan.definition.system().names
    own = {f"{key}_{name}": blank for name in species for key, blank in _OF_A_SPECIES.items()}
    return {**own, **_OF_THE_RUN}


def _all_equal(column: _Column) -> bool:
    first, *others = (values for _, values in column.values())
    return all(np.array_equal(first, other) for other in others)


def _stacked(column: _Column, runs: int, blank: float | str) -> tuple[tuple[str, ...], np.ndarray]:
    """One array over the runs, filled out with `blank` where a run has less or nothing."""
    axes = next((axes for axes, _ in column.values()), ())
    shape = [max(values.shape[a] for _, values in column.values()) for a in range(len(axes))]
    stack = np.full((runs, *shape), blank, object if isinstance(blank, str) else float)
    for index, (_, values) in column.items():
        place: tuple[int | slice, ...] = (index, *map(slice, values.shape))
        stack[place] = values if axes else values.item()
    return axes, stack.astype(str) if isinstance(blank, str) else stack
