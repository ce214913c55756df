"""Tell the births in an invader's equation from its losses.

Brackets are multiplied out first, so the answer does not depend on how the species are factored
out. A term that raises the invader's rate is then a birth and one that lowers it a loss, unless it
only scales down a term of the other sign, as the second does in b*u - b*p*u.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce
from operator import and_

import numpy as np
import sympy as sp

from ..eigenvalues import ROUNDING
from .written_terms import WrittenTerm

#: From an expression to its slope by each invader, while they are rare.
Slopes = Callable[[sp.Expr], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Process:
    """A term with its slopes, and those of its factors that not every term has."""

    term: WrittenTerm
    slopes: np.ndarray
    factors: Counter[sp.Expr]

    @property
    def is_gain(self) -> bool:
        return bool(self.slopes.sum() > 0)


def births_among(
    written: list[WrittenTerm],
    slopes_of: Slopes,
    invaders: Collection[sp.Symbol],
    species: Collection[sp.Symbol],
) -> list[WrittenTerm] | None:
    """The terms that count as births. None if no term is left to stand for losses."""
    active = [term for term in _uncancelled(written) if slopes_of(term.expr).any()]
    if not active:
        return None
    common = reduce(and_, (term.factors for term in active)) + Counter(invaders)
    processes = [
        _Process(term, slopes_of(term.expr), term.factors - common)
        for term in _merged(active, common, species)
    ]
    processes = _without_idle_rates(processes, species)
    gains, losses = [p for p in processes if p.is_gain], [p for p in processes if not p.is_gain]
    if not losses:
        return None
    fewer_births = _reductions(
        gains, losses, lambda a, b: _is_multiple(a, b) or _is_difference(a, b, species)
    )
    # What a resident adds is a birth, even if it is written as a multiple of a death rate.
    fewer_losses = _reductions(
        [p for p in losses if p not in fewer_births],
        gains,
        lambda a, b: (
            (_is_multiple(a, b) or _is_difference(a, b, species))
            and not any(f.has(*species) for f in b.factors - a.factors)
        ),
    )
    # If all of one kind were reductions, as in r*u*(1 - a*v), they are that kind after all.
    if len(fewer_births) == len(losses):
        fewer_births = []
    if len(fewer_losses) == len(gains):
        fewer_losses = []
    return [p.term for p in (*gains, *fewer_births) if p not in fewer_losses]


def _uncancelled(written: list[WrittenTerm]) -> list[WrittenTerm]:
    """Without like terms that sum to nothing, and pairs that are equal and opposite."""
    alike: dict[sp.Expr, list[WrittenTerm]] = defaultdict(list)
    for term in written:
        others = alike[term.rest]
        if opposite := next((other for other in others if other.expr == -term.expr), None):
            others.remove(opposite)
        else:
            others.append(term)
    return [t for like in alike.values() if sp.Add(*(t.expr for t in like)) != 0 for t in like]


def _merged(
    written: list[WrittenTerm], common: Counter[sp.Expr], species: Collection[sp.Symbol]
) -> list[WrittenTerm]:
    """Multiples of one parameter are one process. Bare numbers are each a rate of their own."""
    kept = []
    totals: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in written:
        if any(f.is_Symbol and f not in species for f in term.factors - common):
            totals[term.rest] += term.expr
        else:
            kept.append(term)
    return [*kept, *map(WrittenTerm.of, totals.values())]


def _without_idle_rates(
    processes: list[_Process], species: Collection[sp.Symbol]
) -> list[_Process]:
    """Without the terms of a parameter that cancel at this state, as c*u*(1 - S/K) at S = K."""
    names = {f for p in processes for f in p.factors if f.is_Symbol and f not in species}
    for name in sorted(names, key=str):
        slopes = np.array([p.slopes for p in processes if name in p.factors])
        others = [p for p in processes if name not in p.factors]
        cancels = np.abs(slopes.sum(axis=0)) <= ROUNDING * np.abs(slopes).sum(axis=0)
        if cancels.all() and {p.is_gain for p in others} == {True, False}:
            processes = others
    return processes


def _reductions(
    bases: list[_Process], others: list[_Process], scales: Callable[[_Process, _Process], bool]
) -> list[_Process]:
    """Those of `others` that scale down some of `bases`, unless they outweigh them."""
    pairs = [
        (base, other)
        for base in bases
        for other in others
        if ((base.slopes != 0) == (other.slopes != 0)).all() and scales(base, other)
    ]
    found = []
    for other in others:
        own = {base for base, each in pairs if each is other}
        rivals = {each for base, each in pairs if base in own}
        # A term such as b*p*q in b*(1 - p)*(1 - q) gives back what two reductions both took.
        whole = {base for base in bases if any(_is_multiple(first, base) for first in own)} | own
        size, taken = (np.abs(sum(p.slopes for p in part)) for part in (whole, rivals))
        if own and (taken <= size * (1 + np.finfo(float).eps * len(pairs))).all():
            found.append(other)
    return found


def _is_multiple(base: _Process, other: _Process) -> bool:
    return bool(base.factors) and base.factors <= other.factors


def _is_difference(base: _Process, other: _Process, species: Collection[sp.Symbol]) -> bool:
    """Whether they are one rate times two single things, as in b*N - b*V."""
    shared = base.factors & other.factors
    has_rate = any(f.is_Atom and f not in species for f in shared)
    return has_rate and all(
        sum(power for f, power in (p.factors - shared).items() if f.is_Atom) == 1
        for p in (base, other)
    )
