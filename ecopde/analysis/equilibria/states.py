"""Choose the state to analyse: the one that the user names, or where the species coexist."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from ...definition.values import table
from ...errors import ModelError, warn
from ...language.evaluate import Values
from ..eigenvalues import ROUNDING, eigenvalues_of
from ..frozen_model import FrozenModel
from .kinetics import kinetics_of
from .newton import NewtonSolver, newton_solver_of
from .search import Root, distinct, find_roots, root_at, wide_starts

#: The values of `instability`, in the order in which states are preferred.
SINK, EVEN_UNSTABLE, SADDLE = range(3)
#: Starts for the species that a named state leaves out.
_STARTS = 16
#: A named state is refused if it misses every equilibrium by more than the first share. It is
#: taken without a warning if it misses by less than the second, as rounded values do.
_FARTHEST_MISS, _ROUNDED_MISS = 0.5, 0.01
#: Misses that differ by less than this are equal.
_TIE = 1e-9
#: An error lists no more equilibria than these.
_MOST_LISTED = 12


def roots_of(model: FrozenModel) -> list[Root]:
    """The non-negative equilibria. They are remembered, since a run asks more than once."""
    newton = newton_solver_of(model.system)
    used = tuple((s, float(model.values[s])) for s in newton.program.inputs if s in model.values)
    roots = _remembered_roots(newton, used, None)
    if any(root.is_family for root in roots):
        roots = _remembered_roots(newton, used, model.start.tobytes())
    return list(roots)


@lru_cache(maxsize=256)
def _remembered_roots(
    newton: NewtonSolver, values: tuple[tuple[sp.Symbol, float], ...], start: bytes | None
) -> list[Root]:
    unknown = np.full(len(newton.kinetics.species), np.nan)
    return find_roots(newton, dict(values), unknown if start is None else np.frombuffer(start))


def instability(model: FrozenModel, values: Values, state: np.ndarray) -> np.ndarray:
    """For each row, without space: SINK, SADDLE or EVEN_UNSTABLE.

    A saddle here has an odd number of growing directions. It separates two other states. With an
    even number, as at an unstable focus, a state may still lie inside a cycle.
    """
    eigenvalues = eigenvalues_of(kinetics_of(model.system).jacobian_at(values, state))
    noise = ROUNDING * np.abs(eigenvalues).max(axis=1, keepdims=True)
    growing = (eigenvalues.real > noise).sum(axis=1)
    return np.where(growing % 2, SADDLE, np.where(growing, EVEN_UNSTABLE, SINK))


def preferred(model: FrozenModel, roots: list[Root]) -> Root | None:
    """The least unstable without space, and among those the one with most of the first species."""
    if len(roots) < 2:
        return roots[0] if roots else None
    states = np.array([root.state for root in roots])
    return roots[np.lexsort((-states[:, 0], instability(model, model.values, states)))[0]]


def coexistence(model: FrozenModel, roots: list[Root]) -> Root | None:
    return preferred(model, [root for root in roots if (root.state > 0).all()])


def named_root(model: FrozenModel, state: object) -> Root:
    """The equilibrium at, or next to, the values of `state`; it may leave species out."""
    names, reader = model.system.names, model.definition.reader
    written = getattr(state, "values", state) if not isinstance(state, Mapping) else state
    given = {k: reader.number(v, f"state.{k}") for k, v in table(written, "state", names).items()}
    wanted = np.array([given.get(name, np.nan) for name in names])
    named = np.isfinite(wanted)
    newton = newton_solver_of(model.system)
    # The state that is named overrules the totals of the start.
    values = newton.conserving(model.values, wanted * np.nan)
    guesses = [root.state for root in roots_of(model)] if not named.all() else []
    guesses = [*guesses, *wide_starts(1 if named.all() else _STARTS, len(names))]
    starts = np.where(named, wanted, guesses)
    found = distinct(newton.solve(values, starts, named))
    if not len(found):
        found = distinct(newton.solve(values, starts))
    scale = np.where(wanted[named] == 0, 1, np.abs(wanted[named]))
    misses = (np.abs(found - wanted)[:, named] / scale).max(axis=1, initial=0)
    label = ", ".join(f"{name} = {value:g}" for name, value in given.items())
    if not len(found) or misses.min() > _FARTHEST_MISS:
        known = "; ".join(_written(names, root.state) for root in roots_of(model)[:_MOST_LISTED])
        raise ModelError(
            f"state: there is no equilibrium at or near {label}. "
            f"The non-negative ones are: {known or 'none'}."
        )
    nearest = found[misses <= misses.min() + _TIE]
    fullest = nearest[(counts := np.count_nonzero(nearest, axis=1)) == counts.max()]
    chosen = fullest[instability(model, values, fullest).argmin()]
    if misses.min() > _ROUNDED_MISS:
        warn(f"{label} is not an equilibrium; the nearest is analysed: {_written(names, chosen)}.")
    return Root(chosen, root_at(newton, values, chosen, chosen).held, is_named=True)


def _written(names: tuple[str, ...], state: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, state, strict=True))
