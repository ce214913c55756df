"""Choose the state that a species invades."""

from typing import TYPE_CHECKING

import numpy as np

from ...errors import ModelError
from ..dispersion.relation import DispersionRelation
from ..dispersion.verdicts import dispersion_at
from ..eigenvalues import ROUNDING
from ..equilibrium import Equilibrium

if TYPE_CHECKING:
    from ..overview import Analysis


def resident_state(
    analysis: "Analysis", index: int | None
) -> tuple[Equilibrium, DispersionRelation, np.ndarray]:
    """The state invaded, its linearisation, and the species that invade together."""
    if index is None:
        state = analysis._main if analysis._is_named else _only_unstable(analysis)
        state._require_linearisation()
        return state, state._dispersion, np.arange(len(state.values))
    choices = []
    for state in analysis.equilibria:
        if state._root.state[index] == 0 and not (dispersion := _when_rare(state, index)).singular:
            group = _stages(dispersion, state._root.state, index)
            growing = growing_others(dispersion, group)
            rank = (growing % 2, growing > 0, -np.count_nonzero(state._root.state))
            choices.append(((*rank, -state._root.state.sum()), state, dispersion, group))
    if not choices:
        name = analysis._model.system.names[index]
        raise ModelError(
            f"{name} has nothing to invade: {'in the named' if analysis._is_named else 'in every'} "
            "equilibrium it is present, or its growth when rare is undefined."
        )
    return min(choices, key=lambda choice: choice[0])[1:]


def growing_others(dispersion: DispersionRelation, group: np.ndarray) -> int:
    """The number of ways in which the species outside `group` leave the state."""
    others = np.setdiff1d(range(dispersion.state.shape[1]), group)
    rates = np.linalg.eigvals(dispersion.matrix(np.zeros((1, 1)))[0, 0][others[:, None], others])
    return int((rates.real > ROUNDING * dispersion.local_rate[0, 0]).sum())


def _only_unstable(analysis: "Analysis") -> Equilibrium:
    unstable = [e for e in analysis.equilibria if e.verdict not in ("stable", "singular")]
    if len(unstable) != 1:
        raise ModelError(
            f"The model has {len(unstable)} unstable states. Name the species that invades, or "
            "the state that is invaded with analyze(state=...)."
        )
    return unstable[0]


def _when_rare(state: Equilibrium, index: int) -> DispersionRelation:
    """At a singular state, such as that of ratio-dependent predation, the invader arrives first."""
    if not state._dispersion.singular[0]:
        return state._dispersion
    arrived = np.array([state._root.state] * 2)
    arrived[:, index] = 1e-30, 1e-40
    both = dispersion_at(state._model, state._model.values, arrived)
    rare, rarer = both.matrices[:, :, index, index]
    if not np.allclose(rare, rarer, rtol=1e-6, atol=0):
        return state._dispersion
    return dispersion_at(state._model, state._model.values, arrived[:1])


def _stages(dispersion: DispersionRelation, state: np.ndarray, index: int) -> np.ndarray:
    """The absent species that both come from the invader and turn into it, with the invader."""
    reaches = dispersion.matrices[0].any(axis=0) & np.outer(state == 0, state == 0)
    reaches |= np.eye(len(state), dtype=bool)
    for _ in range(len(state).bit_length()):
        reaches = reaches @ reaches
    return np.flatnonzero(reaches[index] & reaches[:, index])
