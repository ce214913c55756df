"""What walls that are not closed make of a threshold, which is found for an endless domain."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import ModelError
from ..dispersion import peaks
from ..dispersion.modes import any_mode_grows
from ..dispersion.walls import open_sides
from ..equilibria.branches import Branches
from ..equilibria.search import Root
from ..frozen_model import FrozenModel
from ..uniform_state import UniformState
from .stability_boundaries import VerdictGrid

#: Each value needs modes of its own, so only about this many of a range's samples are tried.
_SAMPLES = 24
#: If nothing changes there, the range is widened by these multiples of itself.
_WIDER = 4.0 ** np.arange(7)
#: A change is located to this share of itself, which is more than the digits shown.
_PRECISION, _MOST_BISECTIONS = 1e-5, 50


def walls_left_out(model: FrozenModel, varied: Collection[str]) -> str:
    """A sentence on the walls that the verdicts ignore; empty if all are closed or periodic."""
    if not (sides := open_sides(model, varied)):
        return ""
    return (
        "The verdicts are for an endless domain, and leave out the walls that are not closed "
        f"({', '.join(sides)})."
    )


def change_on_domain(branches: Branches, parameter: str, samples: np.ndarray) -> str:
    """A sentence on where the domain's own modes start or cease to grow, or why it has none."""
    low, high = samples[0], samples[-1]
    inside = np.union1d(samples[:: 1 + len(samples) // _SAMPLES], high)
    reach = (high - low) * _WIDER
    below = low / (2 * _WIDER) if low >= 0 else low - reach
    above = high / (2 * _WIDER) if high < 0 else high + reach
    try:
        changes = _changes(branches, parameter, inside)
    except ModelError as reason:
        return f"The value on this domain is not known. {reason}"
    for beyond in (np.union1d(above, high), np.union1d(below, low)):
        try:
            changes = changes or _changes(branches, parameter, beyond)
        except ModelError:
            continue  # the model need not make sense outside the range that was asked for
    if not changes:
        return "On this domain the stability does not change in this range; see modes()."
    values = " and ".join(f"{value:.4g}" for value in changes)
    return f"On this domain the stability changes at {parameter} = {values}."


def _changes(branches: Branches, parameter: str, samples: np.ndarray) -> list[float]:
    def grows(value: float, state: np.ndarray) -> bool:
        definition = branches.model.definition.with_parameters({parameter: float(value)})
        model = replace(branches.model, definition=definition)
        return any_mode_grows(UniformState(model, Root(state, branches.held)))

    states = VerdictGrid(branches, {parameter: samples}, peaks.COARSE).verdicts.state
    exists = np.isfinite(states).all(axis=1)
    points = [(v, s, grows(v, s)) for v, s in zip(samples[exists], states[exists], strict=True)]
    changes = []
    for (low, state, before), (high, _, after) in pairwise(points):
        if before == after:
            continue
        for _ in range(_MOST_BISECTIONS):
            middle = (low + high) / 2
            if high - low < _PRECISION * abs(middle):
                break
            values, chosen = branches.cells({parameter: np.array([middle])})
            found = branches.solve(values, chosen, state[None, None])[0, 0]
            if np.isfinite(found).all() and grows(middle, found) == before:
                low, state = middle, found
            else:
                high = middle
        changes.append(float(middle))
    return changes
