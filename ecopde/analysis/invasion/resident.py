"""Choose the state that a species invades."""

import numpy as np

from ...errors import ModelError
from ..dispersion.relation import DispersionRelation
from ..dispersion.verdicts import dispersion_at
from ..eigenvalues import ROUNDING
from ..frozen_model import FrozenModel
from ..uniform_state import StateSet, UniformState

#: Two densities of an invader, far below any in a model. Its rates have a limit at zero if they
#: agree at both to this share.
TRACES, SAME_LIMIT = (1e-30, 1e-40), 1e-6
#: A term that shrinks to this share from one trace to the other is zero in the limit.
_VANISHING = 0.1
#: Densities and parameters are known to about this share.
_LAST_DIGITS = 1e-14
#: Their effect is measured over this longer way and scaled back. A jump, such as that of u^(n - 1)
#: at u = 0 and n = 1, then counts for little.
_NUDGE = 1e-9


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
            absent = state.root.state == 0
            links = felt_matrices(state.model, dispersion).any(axis=(0, 1))
            group = linked_groups(links & np.outer(absent, absent))[index]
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
    arrived[:, index] = TRACES
    both = dispersion_at(state.model, state.model.values, arrived)
    rare, rarer = both.matrices[:, :, index, index]
    vanishes = np.abs(rarer) < _VANISHING * np.abs(rare)
    if not (np.isclose(rare, rarer, rtol=SAME_LIMIT, atol=0) | vanishes).all():
        return state.dispersion
    return dispersion_at(state.model, state.model.values, arrived[:1])


def felt_matrices(model: FrozenModel, dispersion: DispersionRelation) -> np.ndarray:
    """The matrices of one state, with exact zeros for the terms that vanish there.

    However faint a kernel's term is, its tail sets the speed of a front. So a coefficient counts as
    zero if the last digits of the densities and parameters decide it, or the invader's own trace.
    """
    state, linear = dispersion.state[0], dispersion.linear
    symbols = [symbol for symbol in model.values if symbol in model.system.symbols]
    ways = np.eye(len(state) + len(symbols))
    factors = 1 + _NUDGE * np.vstack([ways, -ways, 0 * ways[:1]])
    states = state * factors[:, : len(state)]
    states[-1] = np.where(state == TRACES[0], TRACES[1], state)
    nudged = {s: model.values[s] * f for s, f in zip(symbols, factors.T[len(state) :], strict=True)}
    changes = np.abs(linear.at({**model.values, **nudged}, states) - dispersion.matrices)
    changes[:-1] *= _LAST_DIGITS / _NUDGE
    doubt = 2 * np.nansum(changes, axis=0)
    return np.where(np.abs(dispersion.matrices) > doubt, dispersion.matrices, 0)


def linked_groups(links: np.ndarray) -> list[np.ndarray]:
    """For each species, itself and those that both come from it and turn into it."""
    reaches = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reaches = reaches @ reaches
    return [np.flatnonzero(row) for row in reaches & reaches.T]
