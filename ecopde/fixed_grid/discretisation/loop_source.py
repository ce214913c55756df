"""Wrap the lines that stencils have written into loops, and those into a function to compile."""

from collections.abc import Mapping, Sequence

from ...compiler.printer import IMPORTS, Value
from ...compiler.signature import def_line
from ..runtime import abi
from .boundary_values import BoundaryValues
from .stencil import Stencil

#: The need for the limiter is judged on so many cells at a time: a few rows, so that a front costs
#: little. Steep faces come in crowds, so this many stretches in a row then get it untried.
_STRETCH, _WARY = 512, 6

#: For each kind of face in the boundary table, what it adds to which place.
Gains = dict[BoundaryValues, dict[Value, Value]]


def loop_over_cells(stencil: Stencil, stores: Mapping[Value, Value]) -> str:
    return function_of(over_cells(stencil, stores))


def over_cells(stencil: Stencil, stores: Mapping[Value, Value], *more: str) -> list[str]:
    writes = [f"store_output(memory, {at.text} + i, {value.text})" for at, value in stores.items()]
    body = [*stencil.block.body, *writes, *more]
    return [*stencil.block.prologue, "for i in range(start, stop):", *indented(body)]


def limited_where_steep(quick: Sequence[str], limited: Sequence[str]) -> list[str]:
    """Take the cells in stretches, and redo those in which `quick` counts any face as `steep`."""
    stretch = [
        f"stop = min(start + {_STRETCH}, end)",
        "if not wary:",
        *indented(["steep = 0", *quick, f"wary = {_WARY} if steep else 0"]),
        "if wary:",
        *indented([*limited, "wary -= 1"]),
    ]
    return [
        "wary, end = 0, stop",
        f"for start in range(start, end, {_STRETCH}):",
        *indented(stretch),
    ]


def boundary_loop(gains: Gains) -> str | None:
    """A loop that adds the gains of each kind of face to their places. The walls come first."""
    if not any(gains.values()):
        return None
    wall = next(iter(gains))
    body = wall.header()
    for face, own in gains.items():
        lines = [] if face is wall else face.header()
        lines += face.block.body
        lines += [f"memory[{at.text} + i] += {value.text}" for at, value in own.items()]
        if not wall.stencil.scheme.extra_columns:
            body += lines
        elif own:
            body += [f"if {face.test_of_kind()}:", *indented(lines)]
    prologue = [line for face in gains for line in face.block.prologue]
    return function_of([*prologue, "for face in range(start, stop):", *indented(body)])


def indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def function_of(lines: Sequence[str]) -> str:
    return "\n".join([IMPORTS, def_line(abi.LOOP_NAME, abi.LoopArguments), *indented(lines), ""])
