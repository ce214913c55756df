"""Constant diffusion at orders 6 and 8, which needs no fluxes."""

from collections.abc import Sequence
from functools import partial

import sympy as sp

from ...compiler.printer import Value
from ...language.operators import Term
from ...language.system import System
from ..differences import curvature_weights
from .fluxes import is_diffusive, is_uniform
from .stencil import Stencil


def is_compact(
    system: System, order: int, terms: Sequence[Term], species: sp.Symbol | None
) -> bool:
    """Whether `terms` take one wide second difference, in place of two staggered ones in turn.

    That reads half the cells, in one pass. Order 4 gains too little to give up its smaller error.
    Terms that compete in one flux must share a stencil, or the shortest waves might grow.
    """
    return order > 4 and is_diffusive(terms, species) and all(is_uniform(system, t) for t in terms)


def compact_gain(stencil: Stencil, terms: Sequence[Term]) -> Value:
    """The divergence of uniform diffusive terms, by one wide second difference along each axis."""
    gains = []
    for term in terms:
        assert term.potential is not None
        for axis in filter(term.acts_along, range(stencil.scheme.axes)):
            at, width = partial(stencil.at, term.potential, axis), stencil.inverse_width(axis)
            # Each pair less the centre, so that rounded weights make no mass out of a level field.
            bend = stencil.block.total(
                (at(n) + at(-n) - at(0) * 2) * weight
                for n, weight in enumerate(curvature_weights(stencil.scheme.order), start=1)
            )
            gains.append(bend * (stencil.at(term.coefficient) * width * width))
    return stencil.block.total(gains)
