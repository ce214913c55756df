"""Which runs a sweep consists of."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import product
from typing import TypeGuard, TypeVar

import numpy as np

from ...definition.definition import Definition
from ...definition.values import brief, table
from ...errors import ModelError, unknown
from ...language.syntax.tokens import canonical_name
from ...simulation.problem.base import SEED_LIMIT

_Number = TypeVar("_Number", int, float)

#: The list of jobs is built in memory, and more than this is surely a slip.
MAX_RUNS = 1_000_000
_USAGE = 'Write {"Dv": [10, 15, 20]} for every combination, or a list such as [{"Dv": 10}, ...].'


@dataclass(frozen=True)
class Job:
    """One run of a sweep: its place in the order, and what sets it apart."""

    index: int
    parameters: dict[str, float]
    seed: int

    def applied_to(self, definition: Definition) -> Definition:
        return definition.overridden(parameters=self.parameters, run={"seed": self.seed})


@dataclass(frozen=True)
class SweepPlan:
    """`jobs` run through the `sizes` of the dimensions in C order."""

    definition: Definition
    sizes: dict[str, int]
    coordinates: dict[str, tuple[str, Sequence[float]]]
    jobs: list[Job]


def plan_sweep(definition: Definition, parameters: object, seeds: object) -> SweepPlan:
    coordinates: dict[str, tuple[str, Sequence[float]]]
    if parameters is None or isinstance(parameters, Mapping):
        entries = _named(definition, parameters or {}, "parameters")
        fixed = {name: value for name, value in entries.items() if not _is_list(value)}
        definition = definition.with_parameters(fixed)
        axes = {n: _values(definition, v, n) for n, v in entries.items() if _is_list(v)}
        sizes = {name: len(values) for name, values in axes.items()}
        coordinates = {name: (name, values) for name, values in axes.items()}
        settings: Iterable[tuple[float, ...]] = product(*axes.values())
    else:
        axes = _columns(definition, parameters)
        settings = list(zip(*axes.values(), strict=True))
        sizes = {"run": len(settings)}
        coordinates = {name: ("run", values) for name, values in axes.items()}
    chosen = [definition.settings.seed]
    if seeds is not None:
        if "seed" in coordinates:
            raise ModelError("parameters.seed: a sweep needs this name for its seeds. Rename it.")
        chosen = _seeds(definition, seeds)
        sizes["seed"], coordinates["seed"] = len(chosen), ("seed", chosen)
    if not sizes:
        raise ModelError(f"A sweep needs lists of parameter values, or seeds. {_USAGE}")
    _require_few(math.prod(sizes.values()))
    jobs = [
        Job(index, dict(zip(axes, values, strict=True)), seed)
        for index, (values, seed) in enumerate(product(settings, chosen))
    ]
    return SweepPlan(definition, sizes, coordinates, jobs)


def _is_list(value: object) -> TypeGuard[Iterable[object]]:
    is_scalar = isinstance(value, str | Mapping) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar


def _named(definition: Definition, written: object, place: str) -> dict[str, object]:
    known = definition.tables.get("parameters", {})
    entries = {canonical_name(str(name)): value for name, value in table(written, place).items()}
    for name in entries:
        if name not in known:
            raise unknown("parameter", name, known, place)
    return entries


def _listed(values: Iterable[object], place: str) -> list[object]:
    _require_few(len(values) if isinstance(values, Sized) else 0)
    if hasattr(values, "ndim"):
        values = np.asarray(values).tolist()
    if not (listed := sorted(values, key=str) if isinstance(values, set) else list(values)):
        raise ModelError(f"{place}: the list of values is empty.")
    return listed


def _values(definition: Definition, written: Iterable[object], name: str) -> list[float]:
    place = f"parameters.{name}"
    return _distinct([definition.reader.number(v, place) for v in _listed(written, place)], place)


def _columns(definition: Definition, written: object) -> dict[str, list[float]]:
    """A list of settings, by parameter. A setting that leaves one out keeps the model's value."""
    if not _is_list(written):
        raise ModelError(f"parameters: cannot sweep over {brief(written)}. {_USAGE}")
    if hasattr(written, "columns") and hasattr(written, "to_dict"):  # a pandas DataFrame
        listed = written.to_dict("records")
    else:
        listed = _listed(written, "parameters")
    rows = [_named(definition, row, f"parameters[{i}]") for i, row in enumerate(listed)]
    if not (names := dict.fromkeys(name for row in rows for name in row)):
        raise ModelError(f"parameters: the list names no parameter. {_USAGE}")
    columns: dict[str, list[float]] = {name: [] for name in names}
    for (i, row), name in product(enumerate(rows), names):
        if name not in row and name not in definition.constants:
            raise ModelError(
                f"parameters[{i}]: give {name}, which is no plain number in the model."
            )
        value = row.get(name, definition.constants.get(name))
        columns[name].append(definition.reader.number(value, f"parameters[{i}].{name}"))
    return columns


def _seeds(definition: Definition, seeds: object) -> list[int]:
    count = definition.reader.count
    if isinstance(seeds, numbers.Number):
        _require_few(number := count(seeds, "seeds"))
        return list(range(number))
    if not _is_list(seeds):
        raise ModelError(f"seeds: give their number, or a list of them, not {brief(seeds)}.")
    chosen = [count(seed, "seeds", least=0) for seed in _listed(seeds, "seeds")]
    if max(chosen) >= SEED_LIMIT:
        raise ModelError("seeds: a sweep takes seeds below 2^63.")
    return _distinct(chosen, "seeds")


def _distinct(values: list[_Number], place: str) -> list[_Number]:
    unique, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise ModelError(f"{place}: {unique[counts.argmax()]:g} is listed more than once.")
    return values


def _require_few(runs: int) -> None:
    if runs > MAX_RUNS:
        raise ModelError(f"A sweep may have {MAX_RUNS:,} runs at most, not {runs:,}.")
