"""What the linear analysis expects of a run."""

from typing import Any

import numpy as np

from ..definition.definition import Definition
from ..errors import ModelError
from ..grids.geometry import Geometry
from ..language.operators import COORDINATES, TIME
from .measures.cells import average


def uniform_state(definition: Definition, geometry: Geometry, start: np.ndarray) -> Any:
    """The coexistence equilibrium that a run from `start` is to be compared with.

    Raises `ModelError` with the reason if there is none.
    """
    from ..analysis import analyze

    system = definition.system()
    if definition.fronts is not None:
        raise ModelError("the linear analysis is for a fixed domain, not for moving fronts")
    if system.symbols & {*COORDINATES, TIME, *system.fields}:
        raise ModelError("the coefficients vary in space or time, so no one state is predicted")
    means = dict(zip(system.names, map(float, average(start, geometry)), strict=True))
    volume = float(geometry.weights.sum())
    state = analyze(definition, dimension=geometry.dimension, start=means, volume=volume)
    if state.coexistence is None:
        raise ModelError("there is no single equilibrium at which all the species coexist")
    return state.coexistence
