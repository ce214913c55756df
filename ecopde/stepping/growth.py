"""Which small things may grow large, and so must be followed however small they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..definition.boundary_conditions import BoundaryCondition
from ..language import operators as op
from ..language.calculus import derivative, substituted
from ..language.system import Equation, System
from .intervals import NON_NEGATIVE, Interval, enclose

#: A population that has fallen to this share of its peak is followed no further.
EXTINCT = 1e-60


@dataclass(frozen=True)
class Prospects:
    """What the equations allow one species to do. Where they leave a doubt, they allow it.

    It `recovers` if it may multiply from next to nothing, and `amplifies` if a small departure from
    a steady state may grow. It `is_blurred` if it takes on rounding errors that do not shrink as
    the populations around it do, and `is_fed` if it has a source where it is absent.
    """

    recovers: bool
    amplifies: bool
    is_blurred: bool
    is_fed: bool


def prospects_of(
    system: System,
    conditions: Sequence[BoundaryCondition],
    values: Mapping[sp.Symbol, Numbers],
    densities: Sequence[bool],
) -> list[Prospects]:
    """`values` holds the symbols that never change, and `densities` marks non-negative species."""
    in_sources = _symbols_in_sources(system)
    ranges = tuple((s, *_ends(value)) for s, value in values.items() if s in in_sources)
    return list(_prospects(system, tuple(conditions), ranges, tuple(map(bool, densities))))


def _ends(value: Numbers) -> tuple[float, float]:
    return (value, value) if isinstance(value, float) else (np.nanmin(value), np.nanmax(value))


@lru_cache(maxsize=64)
def _symbols_in_sources(system: System) -> set[sp.Basic]:
    return set().union(*(equation.source.free_symbols for equation in system.equations))


@lru_cache(maxsize=64)
def _prospects(
    system: System,
    conditions: tuple[BoundaryCondition, ...],
    ranges: tuple[tuple[sp.Symbol, float, float], ...],
    densities: tuple[bool, ...],
) -> list[Prospects]:
    bounds = {symbol: Interval(low, high) for symbol, low, high in ranges}
    pairs = zip(system.species, densities, strict=True)
    bounds |= {species: NON_NEGATIVE for species, is_density in pairs if is_density}
    found = []
    for species, (slope, form) in zip(system.species, _forms(system, conditions), strict=True):
        when_rare = {**bounds, species: Interval(0.0, 0.0)}
        recovers = form.recovers or bool(enclose(slope, when_rare).high > 0)
        amplifies = recovers or form.amplifies or bool(enclose(slope, bounds).high > 0)
        found.append(replace(form, recovers=recovers, amplifies=amplifies))
    return found


@lru_cache(maxsize=64)
def _forms(
    system: System, conditions: tuple[BoundaryCondition, ...]
) -> list[tuple[sp.Expr, Prospects]]:
    """The slope of each species' source, and what it may do whatever the sign of that."""
    forms = []
    for equation in system.equations:
        species, source = equation.species, equation.source
        feed = substituted(source, {species: sp.S.Zero})
        others = {*system.species, *(a.symbol for a in system.auxiliaries)} - {species}
        walls = [c.expr for c in conditions if c.species == species]
        is_bred = any(expr.has(*system.species) for expr in (feed, *walls)) or feed.has(*others)
        is_coupled = source.has(*others) or any(
            e.has(*others) for term in equation.transport for e in term.expressions
        )
        form = Prospects(is_bred, is_coupled, _is_blurred(system, equation, feed), feed != 0)
        forms.append((derivative(source, species), form))
    return forms


def _is_blurred(system: System, equation: Equation, feed: sp.Expr) -> bool:
    """Sums such as 1 - v may cancel, and transforms spread their rounding over the domain."""
    local = (op.Partial, op.Divergence)
    spread = [a.symbol for a in system.auxiliaries if not isinstance(a.operator, local)]
    is_moved_by_others = any(
        system.species_in(term.potential) - {equation.species}
        for term in equation.transport
        if term.potential is not None and not term.coefficient.has(equation.species)
    )
    is_proportional = feed == 0 or all(
        any(factor.as_base_exp()[0] in system.species for factor in sp.Mul.make_args(term))
        for term in sp.Add.make_args(feed)
    )
    return is_moved_by_others or feed.has(*spread) or not is_proportional


def least_patch(field: np.ndarray) -> float:
    """The lowest density at the top of any patch, or infinity. A tail is not a patch."""
    is_top = field > 0
    for axis in range(field.ndim):
        line, tops = field.swapaxes(0, axis), is_top.swapaxes(0, axis)
        ring = np.concatenate([line[-1:], line, line[:1]])
        tops &= line >= np.maximum(ring[:-2], ring[2:])
    return float(field.min(where=is_top, initial=np.inf))
