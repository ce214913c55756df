"""A run at one moment, on either kind of mesh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...grids.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Observation:
    """`state` is over (species, *cells), and `inside` marks each species' cells, if it lacks some.

    `surroundings()` gives the data, the fronts and whichever auxiliary fields the engine has.
    `walls` are the sides at which the cells end in a wall.
    """

    t: float
    geometry: Geometry
    state: np.ndarray
    inside: np.ndarray | None
    walls: tuple[str, ...]
    surroundings: Callable[[], Mapping[sp.Symbol, Numbers]]
