"""Choose the state that a species invades."""

import numpy as np

from ...errors import ModelError
from ..dispersion.relation import DispersionRelation
from ..dispersion.verdicts import dispersion_at
from ..eigenvalues import ROUNDING
from ..uniform_state import StateSet, UniformState

#: Two densities of an invader, far below any in a model. Its rates have a limit at zero if they
#: agree at both to this share.
_TRACES, _SAME_LIMIT = (1e-30, 1e-40), 1e-6


def resident_state(
    found: StateSet, index: int | None
) -> tuple[UniformState, DispersionRelation, np.ndarray]:
    """The state invaded, its linearisation, and the species that invade together."""
    if index is None:
        state = found.main if found.is_named else _only_unstable(found)
        state.require_linearisation()
        return state, state.dispersion, np.arange(len(state.values))
    choices = []
    for state in found.states:
        if state.root.state[index] == 0 and not (dispersion := _when_rare(state, index)).singular:
            group = _stages(dispersion, state.root.state, index)
            growing = growing_others(dispersion, group)
            rank = (growing % 2, growing > 0, -np.count_nonzero(state.root.state))
            choices.append(((*rank, -state.root.state.sum()), state, dispersion, group))
    if not choices:
        name = found.model.system.names[index]
        raise ModelError(
            f"{name} has nothing to invade: {'in the named' if found.is_named else 'in every'} "
            "equilibrium it is present, or its growth when rare is undefined."
        )
    return min(choices, key=lambda choice: choice[0])[1:]


def growing_others(dispersion: DispersionRelation, group: np.ndarray) -> int:
    """The number of ways in which the species outside `group` leave the state."""
    others = np.setdiff1d(range(dispersion.state.shape[1]), group)
    rates = np.linalg.eigvals(dispersion.matrix(np.zeros((1, 1)))[0, 0][others[:, None], others])
    return int((rates.real > ROUNDING * dispersion.local_rate[0, 0]).sum())


def _only_unstable(found: StateSet) -> UniformState:
    unstable = [e for e in found.states if e.verdict not in ("stable", "singular")]
    if len(unstable) != 1:
        raise ModelError(
            f"The model has {len(unstable)} unstable states. Name the species that invades, or "
            "the state that is invaded with analyze(state=...)."
        )
    return unstable[0]


def _when_rare(state: UniformState, index: int) -> DispersionRelation:
    """At a singular state, such as that of ratio-dependent predation, the invader arrives first."""
    if not state.is_singular:
        return state.dispersion
    arrived = np.array([state.root.state] * 2)
    arrived[:, index] = _TRACES
    both = dispersion_at(state.model, state.model.values, arrived)
    rare, rarer = both.matrices[:, :, index, index]
    if not np.allclose(rare, rarer, rtol=_SAME_LIMIT, atol=0):
        return state.dispersion
    return dispersion_at(state.model, state.model.values, arrived[:1])


def _stages(dispersion: DispersionRelation, state: np.ndarray, index: int) -> np.ndarray:
    """The absent species that both come from the invader and turn into it, with the invader."""
    reaches = dispersion.matrices[0].any(axis=0) & np.outer(state == 0, state == 0)
    reaches |= np.eye(len(state), dtype=bool)
    for _ in range(len(state).bit_length()):
        reaches = reaches @ reaches
    return np.flatnonzero(reaches[index] & reaches[:, index])
