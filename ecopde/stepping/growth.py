"""Which small things may grow large, and so must be followed however small they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
    the populations around it do.
    """

    recovers: bool
    amplifies: bool
    is_blurred: bool


def prospects_of(
    system: System,
    conditions: Sequence[BoundaryCondition],
    values: Mapping[sp.Symbol, Numbers],
    densities: Sequence[bool],
) -> list[Prospects]:
    """`values` holds the symbols that never change, and `densities` marks non-negative species."""
    bounds = {symbol: Interval(np.nanmin(v), np.nanmax(v)) for symbol, v in values.items()}
    pairs = zip(system.species, densities, strict=True)
    bounds |= {species: NON_NEGATIVE for species, is_density in pairs if is_density}
    found = []
    for equation in system.equations:
        species, source = equation.species, equation.source
        slope, feed = derivative(source, species), substituted(source, {species: sp.S.Zero})
        others = {*system.species, *(a.symbol for a in system.auxiliaries)} - {species}
        walls = [c.expr for c in conditions if c.species == species]
        is_bred = any(expr.has(*system.species) for expr in (feed, *walls)) or feed.has(*others)
        when_rare = enclose(slope, {**bounds, species: Interval(0.0, 0.0)})
        recovers = is_bred or bool(when_rare.high > 0)
        is_coupled = source.has(*others) or any(
            e.has(*others) for term in equation.transport for e in term.expressions
        )
        amplifies = recovers or is_coupled or bool(enclose(slope, bounds).high > 0)
        found.append(Prospects(recovers, amplifies, _is_blurred(system, equation, feed)))
    return found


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
        for shift in (-1, 1):
            is_top &= field >= np.roll(field, shift, axis)
    return float(field.min(where=is_top, initial=np.inf))
