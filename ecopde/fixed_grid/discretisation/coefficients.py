"""What the loops read and never change: coefficients, measures, the boundary table."""

from collections.abc import Hashable, Mapping

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...definition.boundary_conditions import BoundaryCondition, entry_at
from ...grids.faces import habitat, links, sides, wall_faces
from ...grids.geometry import Geometry
from ...language.evaluate import evaluate
from ...language.operators import COORDINATES, CURVATURE
from ..runtime import abi
from ..runtime.memory import Memory, Padding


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
            case ("inverse_volume", _):
                memory.write(
                    slot, habitat(geometry) / np.where(habitat(geometry), geometry.volumes, 1)
                )
            case ("area", int(axis)):
                memory.write_faces(slot, links(geometry, axis)[0])
            case ("conductance", int(axis)):
                memory.write_faces(slot, np.multiply(*links(geometry, axis)))
            case ("inverse_distance", int(axis)):
                _write_inverse_distance(memory, slot, geometry, axis)


def _write_inverse_distance(memory: Memory, slot: int, geometry: Geometry, axis: int) -> None:
    inverse = links(geometry, axis)[1]
    if geometry.periodic[axis]:  # the limiter looks one face beyond the seam
        memory.write(slot, np.delete(inverse, -1, axis))
    memory.write_faces(slot, inverse)


def boundary_table(
    conditions: tuple[BoundaryCondition, ...], geometry: Geometry, padding: Padding
) -> np.ndarray:
    """A row for each wall face, in the order of memory."""
    blocks = [np.zeros((0, abi.CONDITION + len(conditions)))]
    volumes = np.broadcast_to(geometry.volumes, geometry.shape)
    for faces in wall_faces(geometry):
        if faces.side not in sides(geometry):  # the centre of a disc, ball or cylinder
            continue
        rows = np.zeros((len(faces.area), abi.CONDITION + len(conditions)))
        rows[:, abi.CELL] = padding.flat_index(faces.cells)
        rows[:, abi.INNER] = padding.flat_index(faces.inner)
        rows[:, abi.FURTHER] = padding.flat_index(faces.further)
        rows[:, abi.AREA_PER_VOLUME] = faces.area / volumes[faces.cells]
        rows[:, abi.INVERSE_DISTANCE] = 2 / faces.width
        rows[:, abi.NORMAL + faces.axis] = faces.direction
        for axis, centres in enumerate(geometry.centres):
            rows[:, abi.POSITION + axis] = centres[faces.cells[axis]]
        centres = geometry.centres[faces.axis]
        spacing = centres[1] - centres[0] if len(centres) > 1 else faces.width
        rows[:, abi.POSITION + faces.axis] += faces.direction * spacing / 2
        for index, condition in enumerate(conditions):
            in_force = entry_at(conditions, condition.species, faces.side)
            rows[:, abi.CONDITION + index] = in_force is condition
        blocks.append(rows)
    table = np.concatenate(blocks)
    return table[np.argsort(table[:, abi.CELL], kind="stable")]
