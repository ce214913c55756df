"""What the residual works on, and the measures of the mesh."""

import math
from collections import namedtuple

from ...compiler.intrinsics import call, inline
from .codes import AREA, DEPTH, EDGE, HEAD, REACH, VARIANCE, VELOCITY, VOLUME, PointArguments

#: Region j holds the cells from first[j] up to first[j + 1]. `ends` and `exponents` are indexed
#: by region, side and species; `flows` by side, cell and flux.
Frame = namedtuple(
    "Frame",
    "point_function species first ends exponents diffuses measures profiles flows scratch "
    "inputs constants outputs",
)


@inline
def ask(frame: Frame, task: int) -> None:
    arguments = PointArguments(
        task=task, inputs=frame.inputs, constants=frame.constants, outputs=frame.outputs
    )
    call(frame.point_function, arguments)


@inline
def put(frame: Frame, row: int, species: int, value: float) -> None:
    frame.inputs[HEAD + row * frame.species + species] = value


@inline
def get(frame: Frame, row: int, species: int) -> float:
    return frame.inputs[HEAD + row * frame.species + species]


@inline
def section_of(dimension: int, middle: float, half: float) -> float:
    """The mean area of the shells within `half` of the radius `middle`."""
    if dimension == 1:
        return 1.0
    return 2 * math.pi * (middle if dimension == 2 else 2 * (middle * middle + half * half / 3))


@inline
def measure(
    frame: Frame,
    cell: int,
    dimension: int,
    start: float,
    length: float,
    lower: float,
    upper: float,
) -> None:
    """Measure the cell that spans the fractions `lower` to `upper` of its region.

    Distances come from the fractions, so that a region a millionth wide keeps all its digits.
    """
    half = length * (upper - lower) / 2
    edge = start + length * lower
    middle, spread = edge + half, half * half / 3
    area, offset, moment = 1.0, 0.0, spread
    if dimension == 2:
        area, offset = 2 * math.pi * edge, spread / middle
    elif dimension == 3:
        square = middle * middle + spread
        area = 4 * math.pi * edge * edge
        offset = 2 * middle * spread / square
        moment = spread * (middle * middle + 9 / 5 * spread) / square
    measures = frame.measures
    measures[EDGE, cell], measures[AREA, cell] = edge, area
    measures[VOLUME, cell] = 2 * half * section_of(dimension, middle, half)
    measures[VARIANCE, cell] = moment - offset * offset
    measures[REACH, cell], measures[REACH + 1, cell] = half + offset, half - offset
    measures[DEPTH, cell] = length * lower + half
    measures[DEPTH + 1, cell] = length * (1 - upper) + half


@inline
def measure_last_edge(frame: Frame, cells: int, dimension: int, edge: float, speed: float) -> None:
    area = 1.0 if dimension == 1 else 2 * math.pi * edge * (1.0 if dimension == 2 else 2 * edge)
    frame.measures[EDGE, cells], frame.measures[AREA, cells] = edge, area
    frame.measures[VELOCITY, cells] = speed
