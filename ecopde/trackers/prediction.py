"""What the linear analysis expects of a run."""

from typing import TYPE_CHECKING

import numpy as np

from ..definition.definition import Definition
from ..errors import ModelError
from ..grids.geometry import Geometry
from ..language.operators import COORDINATES, TIME
from .measures.cells import average, inhabited

if TYPE_CHECKING:
    from ..analysis.equilibrium import Equilibrium

#: Mean densities within this share of an equilibrium's are a disturbance of it.
NEAR = 0.05


def uniform_state(definition: Definition, geometry: Geometry, start: np.ndarray) -> "Equilibrium":
    """The equilibrium that `start` is a disturbance of, or else the one of coexistence.

    Raises `ModelError` with the reason if there is none.
    """
    from ..analysis import analyze

    system = definition.system()
    if definition.fronts is not None:
        raise ModelError("the linear analysis is for a fixed domain, not for moving fronts")
    if system.symbols & {*COORDINATES, TIME, *system.fields}:
        raise ModelError("the coefficients vary in space or time")
    means, cells = average(start, geometry), inhabited(start, geometry)
    analysis = analyze(
        definition,
        dimension=geometry.dimension,
        start=dict(zip(system.names, means.tolist(), strict=True)),
        volume=float(geometry.weights.sum()),
    )
    # Noise of both signs is a disturbance of zero; a few individuals somewhere are an invasion.
    scatter = np.where(cells.min(axis=1) < 0, cells.std(axis=1), 0)
    for state in filter(None, (analysis.coexistence, *analysis.equilibria)):
        values = np.array(list(state.values.values()))
        if np.all(np.abs(means - values) <= NEAR * values + scatter / 2):
            return state
    if analysis.coexistence is None:
        raise ModelError(
            "the run starts at no equilibrium, and the species coexist at no single one"
        )
    return analysis.coexistence
