"""Find the non-negative equilibria, from many starts for each set of species present."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, islice, product

import numpy as np

from ...language.evaluate import Values
from .newton import NewtonSolver
from .switches import AROUND

#: With more species than this, not every set of them is tried.
EXHAUSTIVE_UP_TO = 8
#: The search stops beyond this many, since periodic kinetics have no end of them.
MOST_EQUILIBRIA = 300
#: Newton's method gets these many starts: shared among the sets of species present, at least for
#: each set, and for coexistence, which matters most.
_SHARED_STARTS, _FEWEST_STARTS, _COEXISTENCE_STARTS = 96, 6, 64
#: Each round after the first searches around the newest roots, at most this many of them.
_ROUNDS, _MOST_NEW_ROOTS = 4, 40
#: In each round, this many states have their species moved into each switch.
_MOST_BASES = 16
#: Starts span these many decades to either side of 1, for a species of unknown units.
_DECADES = 12
#: Successive starts take these in turn: the decades by which the species differ from one another,
#: and those by which they move together. Each pair sums to `_DECADES` at most.
_SEPARATE_DECADES, _COMMON_DECADES = [1, 3, 2, 9], [0, 0, 10, 3]
#: Each species alone, and all together, also start at each of these densities.
_LADDER = np.logspace(-24, 24, 49)
#: Once the units are known, starts are centred this many decades below the largest density found.
_BELOW_LARGEST = 0.7
#: Distances in log density at which to look for a root's neighbours, from a fold's close pair to
#: another order of magnitude, each in this many directions.
_DISTANCES, _DIRECTIONS = [0.01, 0.1, 0.4, 1, 2, 4, 8], 3
#: Relative differences within which two simple roots are the same, and two multiple roots may be.
_SAME_ROOT, _SAME_MULTIPLE_ROOT = 1e-6, 1e-3
#: The residual between two copies of a multiple root is no more than rounding.
_FLAT_RESIDUAL = 1e-13
#: It is tried this far from one to the other: not midway, where a third root may well lie.
_BETWEEN = 0.382
#: The slopes are of order 1, so a singular value below half of their digits counts as zero.
_SINGULAR = 1e-8
#: The ways of choosing a family's free species grow combinatorially; only these many are tried.
_MOST_CHOICES = 50
#: Other members of a family are sought this factor away, and this share inside its edge.
_ALONG_FAMILY, _INSIDE_EDGE = 1.01, 1e-7
#: One backward Euler step of this many times the fastest time scale lets every transient die.
_LONG_STEP = 1e9
#: Enough fixed-point iterations to reach rounding.
_RATIO_ITERATIONS = 40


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
    supports = _supports(len(start))
    share = max(_FEWEST_STARTS, _SHARED_STARTS // len(supports))
    starts = [support * wide_starts(share, len(start)) for support in supports[1:-1]]
    starts += [supports[:1] * 1.0, wide_starts(_COEXISTENCE_STARTS, len(start))]
    starts.append(_roots_in_far_units(newton, values, supports))
    roots: list[Root] = []
    known = np.empty((0, len(start)))
    bases = supports[-_MOST_BASES:] * 1.0
    for _ in range(_ROUNDS):
        starts.append(newton.switches.starts(values, bases, AROUND).reshape(-1, len(start)))
        found = newton.solve(values, np.concatenate(starts))
        fresh = []
        for state in distinct(np.concatenate([known, found]))[len(known) :]:
            states = np.array([root.state for root in roots]).reshape(-1, len(start))
            close = same(states, state, _SAME_MULTIPLE_ROOT)
            suspects = (r for r, c in zip(roots, close, strict=True) if c or r.is_family)
            if not any(_belongs(state, root, newton, values) for root in suspects):
                root = root_at(newton, values, state, start)
                # 1 + u*v - u seems to vanish along v = 1, but only where u swamps the 1.
                is_stranded = root.is_family and np.array_equal(root.state, state)
                if is_stranded and newton.loses_a_term(values, state):
                    continue
                if root.is_family:
                    roots = [r for r in roots if not _belongs(r.state, root, newton, values)]
                roots.append(root)
                fresh += [] if root.is_family or not state.any() else [state]
        known = distinct(np.concatenate([known, found]))
        if not fresh or len(roots) > MOST_EQUILIBRIA:
            break
        # Roots come in clusters, such as the three of a bistable model.
        starts = [state * nearby_factors(len(start)) for state in fresh[-_MOST_NEW_ROOTS:]]
        bases = np.array(fresh[-_MOST_BASES:])
        # They also tell the units of the species in them.
        largest, scattered = known.max(axis=0), _low_discrepancy(2 * share, len(start))
        near_largest = largest * 10 ** (scattered - _BELOW_LARGEST)
        scaled = np.where(largest > 0, near_largest, 10 ** (_DECADES * scattered))
        starts += [support * scaled for support in supports[1:]]
    return sorted(roots, key=lambda root: (np.count_nonzero(root.state), *root.state[::-1]))


def _roots_in_far_units(newton: NewtonSolver, values: Values, supports: np.ndarray) -> np.ndarray:
    """Only simple roots, since so far out a small term is lost beside two that cancel."""
    chosen = supports[np.isin(supports.sum(axis=1), (1, supports.shape[1]))]
    found = distinct(newton.solve(values, np.kron(chosen, _LADDER[:, None])))
    ranks = [_rank(newton.linearise(values, state[None])[1][0]) for state in found]
    return found[np.count_nonzero(found, axis=1) == np.array(ranks)]


def _supports(species: int) -> np.ndarray:
    """Which species are present, from none to all."""
    if species <= EXHAUSTIVE_UP_TO:
        return np.array(list(product([False, True], repeat=species)))
    alone = np.eye(species, dtype=bool)
    return np.array([alone[0] & False, *alone, *~alone, alone[0] | True])


@lru_cache
def _low_discrepancy(count: int, species: int) -> np.ndarray:
    """Points that fill the cube from -1 to 1 evenly, the first of them its centre."""
    # A Kronecker sequence, whose steps are powers of the generalised golden ratio.
    ratio = 2.0
    for _ in range(_RATIO_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (species + 1))
    steps = ratio ** -np.arange(1.0, species + 1)
    return 2 * ((0.5 + np.outer(np.arange(count), steps)) % 1) - 1


def wide_starts(count: int, species: int) -> np.ndarray:
    """Densities from 1e-12 to 1e12, half of them of a common size and half near 1."""
    points = _low_discrepancy(count, species + 1)
    turn = np.arange(count)[:, None] % len(_COMMON_DECADES)
    decades = np.choose(turn, _SEPARATE_DECADES) * points[:, 1:]
    return 10 ** (decades + np.choose(turn, _COMMON_DECADES) * points[:, :1])


def nearby_factors(species: int) -> np.ndarray:
    """Factors by which to move away from one root, in search of others."""
    reach = np.tile(_DISTANCES, _DIRECTIONS)[:, None]
    steps = reach * _low_discrepancy(len(reach) + 1, species)[1:]
    return np.exp(np.concatenate([steps, -steps]))


def distinct(states: np.ndarray) -> np.ndarray:
    """The finite rows of `states`, without repeats."""
    states = states[np.isfinite(states).all(axis=1)]
    kept = []
    while len(states):
        kept.append(states[0])
        states = states[~same(states, states[0])]
    return np.array(kept).reshape(-1, states.shape[1])


def same(first: np.ndarray, second: np.ndarray, tolerance: float = _SAME_ROOT) -> np.ndarray:
    return (np.abs(first - second) <= tolerance * np.abs(second)).all(axis=-1)


def root_at(newton: NewtonSolver, values: Values, state: np.ndarray, start: np.ndarray) -> Root:
    """The root at `state`; or, if that is one of a family, the member that agrees with `start`."""
    present = np.flatnonzero(state)
    none = np.zeros(len(state), bool)
    slopes = newton.linearise(values, state[None])[1][0]
    freedom = len(present) - _rank(slopes[:, present])
    if not freedom:
        return Root(state, none)
    wanted = np.where(np.isfinite(start), start, 1.0)
    choices = (np.isin(range(len(state)), chosen) for chosen in combinations(present, freedom))
    for held in islice(choices, _MOST_CHOICES):
        if _rank(slopes[:, (state != 0) & ~held]) == len(present) - freedom:
            # Unlike a multiple root, a family has members to one side or the other.
            trials = np.where(held, [wanted, state * _ALONG_FAMILY, state / _ALONG_FAMILY], state)
            members = newton.solve(values, trials, held)
            if not np.isfinite(members[1:]).any():
                break
            # The wanted member may lie on the family's edge, or outside it.
            edge = newton.solve(values, np.where(state != 0, wanted, 0.0)[None], held)[0]
            member = next(m for m in (members[0], edge, state) if np.isfinite(m).all())
            if not member.any():
                member = _limit_of_start(newton, values, start, held)
            return Root(member, held)
    return Root(state, none)


def _limit_of_start(
    newton: NewtonSolver, values: Values, start: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """The member that the start flows into, if all that can be chosen start at zero."""
    empty = np.zeros((1, len(start)))
    jacobian = np.nan_to_num(newton.kinetics.jacobian_at(values, empty)[0])
    long_step = np.eye(len(start)) - _LONG_STEP * jacobian / (np.abs(jacobian).max() or 1)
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
        between = newton.linearise(values, (state + _BETWEEN * (root.state - state))[None])[0]
        return bool(np.abs(between).max() < _FLAT_RESIDUAL)
    inside = (root.state != 0) | root.held
    if state[~inside].any():
        return False
    if state[inside].all():
        slopes = newton.linearise(values, state[None])[1][0]
        return _rank(slopes[:, inside]) < inside.sum()
    scale = np.where(root.state != 0, root.state, 1.0)
    near = np.where(inside & (state == 0), _INSIDE_EDGE * scale, state)
    reached = newton.solve(values, near[None])[0]
    return bool((np.abs(reached - state) <= _SAME_MULTIPLE_ROOT * np.maximum(scale, state)).all())
