"""What the loops read and never change: coefficients and measures."""

from collections.abc import Hashable, Mapping

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...grids.faces import habitat, links, paces
from ...grids.geometry import Geometry
from ...language.evaluate import evaluate
from ...language.operators import COORDINATES, CURVATURE
from ..runtime.memory import Memory


def spatial_values(geometry: Geometry) -> dict[sp.Symbol, Numbers]:
    values: dict[sp.Symbol, Numbers] = dict(zip(COORDINATES, geometry.coordinates, strict=False))
    values[CURVATURE] = geometry.curvature
    return values


def in_habitat(geometry: Geometry, values: Numbers) -> np.ndarray:
    """`values`, with zeros outside the habitat."""
    return np.asarray(values) if geometry.mask is None else np.where(geometry.mask, values, 0.0)


def write_inputs(
    memory: Memory,
    slots: Mapping[Hashable, int],
    geometry: Geometry,
    values: Mapping[sp.Symbol, Numbers],
) -> None:
    for key, slot in slots.items():
        match key:
            case ("static", expr):
                memory.write(slot, in_habitat(geometry, evaluate(expr, values)))
            case ("in_series", (expr, int(axis))):
                memory.write(slot, in_habitat(geometry, evaluate(expr, values)))
                _put_in_series(memory, slot, axis)
            case ("inverse_volume", _):
                memory.write(
                    slot, habitat(geometry) / np.where(habitat(geometry), geometry.volumes, 1)
                )
            case ("pace", _):
                memory.write(slot, paces(geometry))
            case ("area", int(axis)):
                memory.write_faces(slot, links(geometry, axis)[0])
            case ("conductance", int(axis)):
                memory.write_faces(slot, np.multiply(*links(geometry, axis)))
            case ("inverse_distance", int(axis)):
                _write_inverse_distance(memory, slot, geometry, axis)


def _put_in_series(memory: Memory, slot: int, axis: int) -> None:
    """Turn a coefficient in cells into that of their lower faces, as `Face.coefficient` does."""
    padding = memory.padding
    cells, stride = memory.flat[slot * padding.size :][: padding.length], padding.strides[axis]
    with np.errstate(all="ignore"):
        product, total = cells[:-stride] * cells[stride:], cells[:-stride] + cells[stride:]
        cells[stride:] = np.select([product > 0, product < 0], [product * 2 / total, total / 2])


def _write_inverse_distance(memory: Memory, slot: int, geometry: Geometry, axis: int) -> None:
    inverse = links(geometry, axis)[1]
    if geometry.periodic[axis]:  # the limiter looks one face beyond the seam
        memory.write(slot, np.delete(inverse, -1, axis))
    memory.write_faces(slot, inverse)
