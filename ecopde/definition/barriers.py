"""The [barriers] table: lines that a species crosses only with difficulty, or not at all."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..errors import ModelError
from ..language.system import Equation, System
from .values import Reader, brief, table
from .vectors import VECTOR_KEYS, VectorData, read_vector

_PLACES = ("vector", "line", "at")

Points = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Barrier:
    """The flux across it is the permeability times the jump in density.

    `course` is vector data, the corners of one line, or single points on one axis. There is one of
    `permeabilities` for each species: infinite, if the barrier is nothing to it.
    """

    place: str
    course: VectorData | Points
    permeabilities: tuple[float, ...]


def read_barriers(
    written: Mapping[str, object], reader: Reader, system: System
) -> tuple[Barrier, ...]:
    return tuple(
        _read(entry, f"barriers.{name}", reader, system) for name, entry in written.items()
    )


def _read(written: object, place: str, reader: Reader, system: System) -> Barrier:
    entry = table(written, place, (*VECTOR_KEYS, *_PLACES[1:], "permeability"))
    if len(entry.keys() & _PLACES) != 1 or "permeability" not in entry:
        raise ModelError(
            f'{place}: give its permeability and one course: vector = "roads.shp", '
            "line = [[0, 0], [10, 5]], or on one axis at = 5."
        )
    where = {key: value for key, value in entry.items() if key != "permeability"}
    course = read_vector(where, place) if "vector" in where else _points(where, place, reader)
    permeabilities = _permeabilities(entry["permeability"], f"{place}.permeability", reader, system)
    for equation, permeability in zip(system.equations, permeabilities, strict=True):
        if why := _obstacle(equation, permeability, reader, system):
            raise ModelError(f"{place}: {why}")
    if not any(equation.fluxes for equation in system.equations):
        raise ModelError(
            f"{place}: it would do nothing, since no species moves by diffusion or a flow. A "
            "kernel passes over barriers: to stop one, cut a strip out of the habitat."
        )
    return Barrier(place, course, permeabilities)


def _points(where: Mapping[str, object], place: str, reader: Reader) -> Points:
    key = "at" if "at" in where else "line"
    value, place = table(where, place, [key])[key], f"{place}.{key}"
    if key == "at":
        listed = value if isinstance(value, list) and value else [value]
        return tuple((reader.number(x, place),) for x in listed)
    corners = value if isinstance(value, list) else []
    if len(corners) < 2 or any(not isinstance(c, list) or len(c) != 2 for c in corners):
        raise ModelError(
            f"{place}: expected two corners or more, as in [[0, 0], [10, 5]], not {brief(value)}."
        )
    return tuple(tuple(reader.number(x, place) for x in corner) for corner in corners)


def _permeabilities(
    written: object, place: str, reader: Reader, system: System
) -> tuple[float, ...]:
    def read(value: object, place: str) -> float:
        if (number := reader.bound(value, place)) < 0:
            raise ModelError(f"{place}: must be 0 or more, not {number:g}.")
        return number

    if not isinstance(written, Mapping):
        return (read(written, place),) * len(system.names)
    table(written, place, system.names)
    return tuple(read(written.get(name, "inf"), f"{place}.{name}") for name in system.names)


def _obstacle(
    equation: Equation, permeability: float, reader: Reader, system: System
) -> str | None:
    """In words, why a barrier has no meaning for this equation."""
    name = equation.species
    if system.is_of_fourth_order(equation):
        return f"the equation of {name} is of fourth order, and would need a second condition."
    if permeability == math.inf:
        return None
    if equation.has_hidden_flow:
        return f"the flow of {name} is not written as a flux. Write it with div(...)."
    zeros = {symbol: sp.S.Zero for symbol, value in reader.values.items() if value == 0}
    moving = [
        f.term for f in equation.fluxes if (f.factor * f.term.coefficient).xreplace(zeros) != 0
    ]
    diffuses = any(term.potential is not None and term.potential.has(name) for term in moving)
    if permeability and moving and not diffuses:
        return (
            f"{name} flows but does not diffuse, so it would gather on the line without limit. "
            "Give it some diffusion, or a permeability of 0 or inf."
        )
    return None
