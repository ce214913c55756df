"""Follow an equilibrium through many sets of parameter values at once."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ...errors import ModelError, unknown, warn
from ...language.evaluate import Values, evaluate
from ...language.operators import VOLUME
from ..batches import distinct_rows, rows_of
from ..frozen_model import PLACES, FrozenModel
from .newton import newton_solver_of
from .search import Root, distinct, nearby_factors, same, wide_starts
from .states import SADDLE, SINK, coexistence, instability, named_root, preferred, roots_of
from .switches import AROUND, CENTRE

#: The number of sample cells, which are searched from scratch; the others start from their roots.
_SAMPLE_CELLS = 96
#: Starts for each sample cell: scattered widely, and taken from the roots of the others.
_WIDE_STARTS, _SHARED_STARTS = 16, 8
#: To save time, only a sample cell's first two roots are searched around, with every third start.
_ROOTS_SEARCHED, _THINNING = 2, 3
#: A cell keeps no more roots than these, which bounds the size of a map's arrays.
_MOST_BRANCHES = 6
#: Starts for a third root, in log density along the line from one root (0) to another (1).
_BESIDE_A_PAIR = np.array([-1, -0.3, 0.2, 0.5, 0.8, 1.3, 2])
#: Roots pass to the cells within this share of the map, for so many rounds of so many cells.
_NEIGHBOURHOOD, _MOST_ROUNDS, _CELLS_PER_ROUND = 0.05, 20, 1000
#: A change in a parameter that moves a bound which depends on it, and does nothing else.
_NUDGE = 1e-12
#: The rank of the padding among a cell's candidates, which comes after every `instability`.
_NO_ROOT = SADDLE + 1


class Branches:
    """The equilibria that have the same species present as `root`; all of them, if it is None.

    `varying` maps the names of parameters, coordinates or the time to one value for each cell.
    """

    def __init__(self, model: FrozenModel, root: Root | None) -> None:
        self.model, self.root = model, root
        self.is_named = root is not None and root.is_named
        self.newton = newton_solver_of(model.system)
        count = len(model.system.species)
        self.held = np.zeros(count, bool) if root is None else root.held
        self.signs = np.ones(count) if root is None else np.sign(root.state)

    def cells(self, varying: Mapping[str, np.ndarray]) -> tuple[Values, np.ndarray]:
        """The values in each cell, and there the densities of any species that can be chosen."""
        model = self.model
        declared = {*model.definition.constants, *model.definition.fields}
        symbols = {n: sp.Symbol(n) if n in declared else PLACES[n] for n in varying}
        values = {**model.values, **{symbols[name]: v for name, v in varying.items()}}
        count = len(next(iter(varying.values())))
        start = np.tile(model.start, (count, 1))
        if indirect := [symbols[name] for name in varying if name in self._indirect]:
            rows, which = distinct_rows(values, indirect, count)
            changes = ({s.name: float(rows_of(values, row)[s]) for s in indirect} for row in rows)
            each = [replace(model, definition=model.definition.with_parameters(c)) for c in changes]
            start = np.array([other.start for other in each])[which]
            for symbol in model.values.keys() - {*model.definition.values, *symbols.values()}:
                values[symbol] = np.array([other.values[symbol] for other in each])[which]
        chosen = np.ones(len(self.held)) if self.root is None else self.root.state
        if self.is_named:
            values = dict(self.newton.conserving(values, chosen))
            return values, np.tile(chosen, (count, 1))
        return values, np.where(np.isfinite(start), start, chosen)

    @cached_property
    def _indirect(self) -> set[str]:
        """The parameters that act through the start or through the size of the domain."""
        definition, names = self.model.definition, set()
        if self.held.any() or len(self.newton.kinetics.conservation_laws):
            starts = [e for e in definition.initial.values() if isinstance(e, sp.Expr)]
            names |= {symbol.name for start in starts for symbol in start.free_symbols}
        if any(VOLUME in e.free_symbols for e in self.newton.kinetics.uniform.values()):
            for name, value in definition.constants.items():
                # A count of cells cannot be nudged, and does not change the size.
                with suppress(ModelError):
                    moved = definition.with_parameters({name: value * (1 + _NUDGE) or _NUDGE})
                    names |= (
                        {name} if FrozenModel(moved).box != FrozenModel(definition).box else set()
                    )
        return names & definition.constants.keys()

    def solve(self, values: Values, chosen: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The roots reached from `starts`, which is (cells, starts, species)."""
        rows = np.repeat(np.arange(len(starts)), starts.shape[1])
        flat = starts.reshape(len(rows), -1)
        flat = np.where(self.held & np.isfinite(flat), chosen[rows], flat)
        return self.newton.solve(rows_of(values, rows), flat, self.held).reshape(starts.shape)

    def candidates(self, values: Values, chosen: np.ndarray) -> np.ndarray:
        """Every root in each cell, as (cells, branches, species), padded with NaN."""
        pinned = {sp.Dummy(): column for column in chosen.T[self.held]}
        inputs = [*self.newton.program.inputs, *pinned]
        rows, which = distinct_rows({**values, **pinned}, inputs, len(chosen))
        values, chosen = rows_of(values, rows), chosen[rows]
        columns = [values[s] for s in self.newton.program.inputs if np.ndim(values.get(s, 0))]
        ranks = [np.unique(c, return_inverse=True)[1] for c in (*columns, *chosen.T[self.held])]
        place = np.array([rank / (1 + rank.max()) for rank in ranks]).reshape(-1, len(rows)).T
        samples, distances = _farthest_points(place)
        found = self._search(rows_of(values, samples), chosen[samples])
        if len(samples) == len(rows):
            return found[np.argsort(samples)][which]
        counts = np.isfinite(found[..., 0]).sum(axis=1)
        generic = self.signs * np.ones((len(rows), 1, 1))
        starts = [generic] if not counts.any() else []
        # From the nearest sample with one root or more, the nearest with two or more, and so on.
        for count in np.unique(counts[counts > 0]):
            able = np.flatnonzero(counts >= count)
            starts.append(found[able[distances[able].argmin(axis=0)], :count])
        if self.newton.switches.move_with(values):
            starts.append(self._in_switches(values, starts[0][:, 0], CENTRE))
        roots = _without_repeats(self.solve(values, chosen, np.concatenate(starts, axis=1)))
        return (roots if roots.shape[1] == 1 else self._propagate(values, chosen, place, roots))[
            which
        ]

    def _propagate(
        self, values: Values, chosen: np.ndarray, place: np.ndarray, roots: np.ndarray
    ) -> np.ndarray:
        """Hand branches on to neighbouring cells: near a fold they are hard to find from afar."""
        from scipy.spatial import KDTree

        def add(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
            if len(rows):
                found = self.solve(rows_of(values, rows), chosen[rows], starts)
                merged = _without_repeats(np.concatenate([roots[rows], found], axis=1))
                roots[rows, : merged.shape[1]] = merged[:, : roots.shape[1]]
            return np.isfinite(roots[..., 0]).sum(axis=1)

        # Two of three roots have the last one between them or beside them.
        pairs = np.flatnonzero((np.isfinite(roots[..., 0]).sum(axis=1) == 2) & (roots.shape[1] > 2))
        weights = _BESIDE_A_PAIR[:, None]
        one, other = np.abs(roots[pairs, :1]), np.abs(roots[pairs, 1:2])
        with np.errstate(all="ignore"):
            counts = add(pairs, self.signs * np.nan_to_num(one * (other / one) ** weights))
        for level in np.unique(counts[counts > 1])[::-1]:
            for _ in range(_MOST_ROUNDS):
                rich, poor = np.flatnonzero(counts >= level), np.flatnonzero(counts < level)
                gaps, nearest = KDTree(place[rich]).query(
                    place[poor], distance_upper_bound=_NEIGHBOURHOOD
                )
                close = np.argsort(gaps)[: min(_CELLS_PER_ROUND, np.isfinite(gaps).sum())]
                counts = add(poor[close], roots[rich[nearest[close]]])
                if (counts[poor] < level).all():
                    break
        return roots

    def _search(self, values: Values, chosen: np.ndarray) -> np.ndarray:
        count, species = chosen.shape
        starts = self.signs * wide_starts(_WIDE_STARTS, species)
        starts = starts if self.root is None else np.vstack([self.root.state, starts])
        found = _without_repeats(self.solve(values, chosen, np.tile(starts, (count, 1, 1))))
        factors = nearby_factors(species)[::_THINNING]
        nearby = (found[:, :_ROOTS_SEARCHED, None] * factors).reshape(count, -1, species)
        # A branch that one sample stumbled on may well exist for the others.
        shared = distinct(found.reshape(-1, species))
        shared = np.tile(shared[:: 1 + len(shared) // _SHARED_STARTS], (count, 1, 1))
        steep = self._in_switches(values, found[:, 0], AROUND)
        more = self.solve(values, chosen, np.concatenate([nearby, shared, steep], axis=1))
        return _without_repeats(np.concatenate([found, more], axis=1))

    def _in_switches(self, values: Values, states: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Starts near each cell's switches, with the same species present as on this branch."""
        bases = np.where(np.isfinite(states), states, self.signs)
        return self.signs * np.abs(self.newton.switches.starts(values, bases, distances))

    def instabilities(self, values: Values, candidates: np.ndarray) -> np.ndarray:
        """Each candidate's `instability`, by which the lowest is chosen. Padding comes last."""
        found = np.full(candidates.shape[:2], _NO_ROOT)
        rows, branches = np.nonzero(np.isfinite(candidates[..., 0]))
        states = candidates[rows, branches]
        found[rows, branches] = instability(self.model, rows_of(values, rows), states)
        if self._follows_saddle:
            # The user has named a saddle, so saddles and the other states change places.
            return np.select([found == SADDLE, found < SADDLE], [SINK, SADDLE], _NO_ROOT)
        return found

    @cached_property
    def _follows_saddle(self) -> bool:
        if self.root is None or not self.is_named:
            return False
        return instability(self.model, self.model.values, self.root.state[None])[0] == SADDLE


def branches_for(model: FrozenModel, names: Collection[str], state: object) -> Branches:
    """Those of the named `state`, or of coexistence, with `names` as plain numbers to be varied."""
    definition = model.definition
    written = definition.tables.get("parameters", {})
    for name in names:
        if name not in written:
            raise unknown("parameter", name, written)
        if name not in definition.constants:
            definition = definition.with_parameters({name: _typical(model, name)})
    at = {name: value for name, value in model.at.items() if name not in definition.constants}
    model = replace(model, definition=definition, at=at)
    warn_of_frozen_data(model, names)
    if state is not None:
        return Branches(model, named_root(model, state))
    roots = roots_of(model)
    # An epidemic has no coexistence at any parameter values, but a family of healthy states.
    families = [root for root in roots if root.is_family]
    return Branches(model, coexistence(model, roots) or preferred(model, families))


def warn_of_frozen_data(model: FrozenModel, varied: Iterable[str]) -> None:
    """Data are frozen as one number, which no longer follows the parameters that scaled them."""
    for field, entry in model.definition.fields.items():
        for name in sorted(model.definition.worked_into(entry).keys() & {*varied}):
            if sp.Symbol(field) in model.frozen:
                warn(
                    f"{name} shapes the data of parameters.{field}, which stay frozen while "
                    f"{name} varies, so that effect is left out. Vary {field} itself, or write "
                    f"{name} in the equations, as in {name}*{field}."
                )


def _typical(model: FrozenModel, name: str) -> float:
    """The value, where the analysis is frozen, of a parameter that is a formula or data."""
    expr = model.definition.scope.lookup(name).value
    return float(evaluate(expr, model.values)) if expr.free_symbols <= model.values.keys() else 1.0


def _farthest_points(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells as far from each other as can be, and every cell's squared distance from each."""
    samples, distances = [0], []
    nearest = np.full(len(place), np.inf, np.float32)
    columns = place.T.astype(np.float32)
    for _ in range(min(len(place), _SAMPLE_CELLS)):
        distances.append(((columns - columns[:, samples[-1], None]) ** 2).sum(axis=0))
        nearest = np.minimum(nearest, distances[-1])
        nearest[samples[-1]] = -1
        samples.append(int(nearest.argmax()))
    return np.array(samples[:-1]), np.array(distances)


def _without_repeats(roots: np.ndarray) -> np.ndarray:
    """The different roots of each cell, moved to the front."""
    kept: list[np.ndarray] = []
    while not kept or (np.isfinite(roots).any() and len(kept) < _MOST_BRANCHES):
        kept.append(roots[np.arange(len(roots)), np.isfinite(roots[..., 0]).argmax(axis=1)])
        roots = np.where(same(roots, kept[-1][:, None])[..., None], np.nan, roots)
    return np.stack(kept, axis=1)
