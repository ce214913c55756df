"""Tell a density that dips below zero within a step from a field that is really negative.

Compiled code is given a floor for each species. Where the argument of a root or logarithm is
negative, it is worked out again with the species held at their floors. So a floor of zero forgives
a dip, a floor of minus infinity lets the NaN show, and neither changes a value that is defined.
"""

import math
from collections.abc import Iterable

import numpy as np
import sympy as sp

#: A depth below zero, over the species' size, that is no error of the time steps or of the mesh.
_CLEARLY_NEGATIVE = 1e-3


def has_roots(expressions: Iterable[sp.Basic], species: Iterable[sp.Symbol]) -> bool:
    """Whether floors matter: whether any of `species` is under a root or a logarithm."""
    nodes = (node for expr in expressions for node in expr.atoms(sp.Pow, sp.log))
    arguments = [node.args[0] for node in nodes if not (node.is_Pow and node.exp.is_Integer)]
    return any(argument.has(symbol) for symbol in species for argument in arguments)


def floor_of(field: np.ndarray, peak: float) -> float:
    """For the values that a species has after a step. `peak` is its largest size so far."""
    return -math.inf if field.min() < -_CLEARLY_NEGATIVE * max(field.max(), peak) else 0.0
