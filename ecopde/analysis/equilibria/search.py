"""Find the non-negative equilibria, from many starts for each set of species present."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, product

import numpy as np

from ...language.evaluate import Values
from .newton import NewtonSolver

#: With more species than this, not every set of them is tried.
EXHAUSTIVE_UP_TO = 8
MOST_EQUILIBRIA = 300
_SINGULAR = 1e-8


@dataclass(frozen=True, eq=False)
class Root:
    """An equilibrium. It is one of a family if there are `held` species, which can be chosen."""

    state: np.ndarray
    held: np.ndarray
    is_named: bool = False

    @cached_property
    def is_family(self) -> bool:
        return bool(self.held.any())


def find_roots(newton: NewtonSolver, values: Values, start: np.ndarray) -> list[Root]:
    """Every root found. A family is represented by the member that agrees most with `start`."""
    faces = _faces(len(start))
    share = max(6, 96 // len(faces))
    starts = [face * wide_starts(share, len(start)) for face in faces[1:-1]]
    starts += [faces[:1] * 1.0, wide_starts(64, len(start))]
    roots: list[Root] = []
    known = np.empty((0, len(start)))
    for _ in range(4):
        found = newton.solve(values, np.concatenate(starts))
        fresh = []
        for state in distinct(np.concatenate([known, found]))[len(known) :]:
            states = np.array([root.state for root in roots]).reshape(-1, len(start))
            close = same(states, state, 1e-3)
            suspects = (r for r, c in zip(roots, close, strict=True) if c or r.is_family)
            if not any(_belongs(state, root, newton, values) for root in suspects):
                root = classify(newton, values, state, start)
                if root.is_family:
                    roots = [r for r in roots if not _belongs(r.state, root, newton, values)]
                roots.append(root)
                fresh += [] if root.is_family or not state.any() else [state]
        known = distinct(np.concatenate([known, found]))
        if not fresh or len(roots) > MOST_EQUILIBRIA:
            break
        # Roots come in clusters, such as the three of a bistable model.
        starts = [state * nearby_factors(len(start)) for state in fresh[-40:]]
        # They also tell the units of the species in them.
        largest, scattered = known.max(axis=0), _spread(2 * share, len(start))
        scaled = np.where(largest > 0, largest * 10 ** (scattered - 0.7), 10 ** (12 * scattered))
        starts += [face * scaled for face in faces[1:]]
    return sorted(roots, key=lambda root: (np.count_nonzero(root.state), *root.state[::-1]))


def _faces(species: int) -> np.ndarray:
    """Which species are present, from none to all."""
    if species <= EXHAUSTIVE_UP_TO:
        return np.array(list(product([False, True], repeat=species)))
    alone = np.eye(species, dtype=bool)
    return np.array([alone[0] & False, *alone, *~alone, alone[0] | True])


@lru_cache
def _spread(count: int, species: int) -> np.ndarray:
    """Points that fill the cube from -1 to 1 evenly, the first of them its centre."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (species + 1))
    steps = ratio ** -np.arange(1.0, species + 1)
    return 2 * ((0.5 + np.outer(np.arange(count), steps)) % 1) - 1


def wide_starts(count: int, species: int) -> np.ndarray:
    """Densities from 1e-12 to 1e12, half of them of a common size and half near 1."""
    points = _spread(count, species + 1)
    index = np.arange(count)[:, None]
    decades = np.choose(index % 4, [1, 3, 2, 9]) * points[:, 1:]
    return 10 ** (decades + np.choose(index % 4, [0, 0, 10, 3]) * points[:, :1])


def nearby_factors(species: int) -> np.ndarray:
    """Factors by which to move away from one root, in search of others."""
    reach = np.resize([0.01, 0.1, 0.4, 1, 2, 4, 8], 21)[:, None]
    steps = reach * _spread(22, species)[1:]
    return np.exp(np.concatenate([steps, -steps]))


def distinct(states: np.ndarray) -> np.ndarray:
    """The finite rows of `states`, without repeats."""
    states = states[np.isfinite(states).all(axis=1)]
    kept = []
    while len(states):
        kept.append(states[0])
        states = states[~same(states, states[0])]
    return np.array(kept).reshape(-1, states.shape[1])


def same(first: np.ndarray, second: np.ndarray, tolerance: float = 1e-6) -> np.ndarray:
    return (np.abs(first - second) <= tolerance * np.abs(second)).all(axis=-1)


def classify(newton: NewtonSolver, values: Values, state: np.ndarray, start: np.ndarray) -> Root:
    """The root at `state`; or, if that is one of a family, the member that agrees with `start`."""
    present = np.flatnonzero(state)
    none = np.zeros(len(state), bool)
    slopes = newton.linearise(values, state[None])[1][0]
    freedom = len(present) - _rank(slopes[:, present])
    if not freedom:
        return Root(state, none)
    wanted = np.where(np.isfinite(start), start, 1.0)
    choices = (np.isin(range(len(state)), chosen) for chosen in combinations(present, freedom))
    for _, held in zip(range(50), choices, strict=False):
        if _rank(slopes[:, (state != 0) & ~held]) == len(present) - freedom:
            # Unlike a multiple root, a family has members to one side or the other.
            trials = np.where(held, [wanted, state * 1.01, state / 1.01], state)
            members = newton.solve(values, trials, held)
            if not np.isfinite(members[1:]).any():
                break
            # The wanted member may lie on the family's edge, or outside it.
            edge = newton.solve(values, np.where(state != 0, wanted, 0.0)[None], held)[0]
            member = next(m for m in (members[0], edge, state) if np.isfinite(m).all())
            return Root(member if member.any() else _heir(newton, values, start, held), held)
    return Root(state, none)


def _heir(newton: NewtonSolver, values: Values, start: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The member that the start flows into, if all that can be chosen start at zero."""
    empty = np.zeros((1, len(start)))
    jacobian = np.nan_to_num(newton.kinetics.jacobian_at(values, empty)[0])
    long_step = np.eye(len(start)) - 1e9 * jacobian / (np.abs(jacobian).max() or 1)
    settled = np.linalg.solve(long_step, np.nan_to_num(start)).astype(np.float32)
    member = newton.solve(values, np.where(held, np.maximum(settled, 0), empty), held)[0]
    return np.nan_to_num(member)


def _rank(slopes: np.ndarray) -> int:
    if not slopes.size:
        return 0
    return int((np.linalg.svd(np.nan_to_num(slopes), compute_uv=False) > _SINGULAR).sum())


def _belongs(state: np.ndarray, root: Root, newton: NewtonSolver, values: Values) -> bool:
    """Whether `state` is `root` again, or lies in its family or on that family's edge."""
    if not root.is_family:
        # A multiple root is found less precisely, and then the point between is a root too.
        between = newton.linearise(values, (state + root.state)[None] / 2)[0]
        return bool(np.abs(between).max() < 1e-13)
    inside = (root.state != 0) | root.held
    if state[~inside].any():
        return False
    if state[inside].all():
        slopes = newton.linearise(values, state[None])[1][0]
        return _rank(slopes[:, inside]) < inside.sum()
    scale = np.where(root.state != 0, root.state, 1.0)
    near = np.where(inside & (state == 0), 1e-7 * scale, state)
    reached = newton.solve(values, near[None])[0]
    return bool((np.abs(reached - state) <= 1e-3 * np.maximum(scale, state)).all())
