"""The reproduction number of a rare species."""

import math

import numpy as np

from ...language.calculus import derivative, terms
from ...language.evaluate import Program
from ..equilibria.kinetics import kinetics_of
from ..frozen_model import FrozenModel

#: A slope this far below the largest comes from the trace of an invader at a singular state.
_NEGLIGIBLE = 1e-20


def reproduction_number(
    model: FrozenModel, state: np.ndarray, group: np.ndarray, index: int
) -> float | None:
    """How many new members of species `index` one member leaves, by way of the others in `group`.

    Every positive term of its equation counts as births, and every negative one as deaths.
    None if that leaves no deaths.
    """
    kinetics = kinetics_of(model.system)
    rate, values = kinetics.rates[index], kinetics.with_state(model.values, state)
    jacobian = kinetics.jacobian_at(model.values, state[None])[0][group[:, None], group]
    own = int(np.flatnonzero(group == index)[0])
    # A bracket of parameters, such as 1 - efficacy, is one rate, unless it is births less deaths.
    for opened in (kinetics.species, rate.free_symbols):
        parts = terms(rate, frozenset(opened))
        slopes = Program(derivative(part, kinetics.species[j]) for part in parts for j in group)
        table = slopes(values, ()).reshape(len(parts), len(group))
        table[np.abs(table) < _NEGLIGIBLE * np.abs(table).max(initial=0)] = 0
        births = np.maximum(table, 0).sum(axis=0)
        if (table[:, own] < 0).any() and (births.any() or opened is not kinetics.species):
            break
    else:
        return None
    jacobian[own] -= births
    if np.linalg.eigvals(jacobian).real.max() >= 0:
        # The other stages persist without this one.
        return math.inf
    return float(births @ np.linalg.inv(-jacobian)[:, own])
