"""What symmetric operators do to a wave exp(i k·x), as formulas and as numbers."""

from collections.abc import Callable, Hashable
from functools import cache, lru_cache
from typing import Protocol

import numpy as np
import sympy as sp

from .evaluate import Program, Values

#: A Fourier symbol as a function of k·k, which is complex for a wave that decays in space.
Multiplier = Callable[[np.ndarray], np.ndarray]

# No name of the user's can hold a '#'.
_K_SQUARED, _PHASE = sp.symbols("#k_squared #phase")
#: Below this phase the formulas in `sphere_mean` cancel, and their series is exact to rounding.
_SERIES_BELOW, _SERIES_ORDER = 0.1, 8


class HasFourierSymbol(Hashable, Protocol):
    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr: ...


def multiplier_from_formula(node: HasFourierSymbol, values: Values, dimension: int) -> Multiplier:
    """The numbers of `node.fourier_symbol`."""
    program = _symbol_program(node, dimension)
    return lambda k_squared: program.run({**values, _K_SQUARED: k_squared})[0]


@lru_cache(maxsize=256)
def _symbol_program(node: HasFourierSymbol, dimension: int) -> Program:
    return Program([node.fourier_symbol(sp.sqrt(_K_SQUARED), dimension)])


def sphere_mean(phase: sp.Expr, dimension: int) -> sp.Expr:
    """The mean of a wave over a sphere of radius phase/k, in up to five dimensions.

    The mean over a solid ball equals that over a sphere in two more dimensions.
    """
    sine, cosine = sp.sin(phase), sp.cos(phase)
    return (
        cosine,
        sp.besselj(0, phase),
        sine / phase,
        2 * sp.besselj(1, phase) / phase,
        3 * (sine - phase * cosine) / phase**3,
    )[dimension - 1]


def sphere_mean_at(phase: np.ndarray, dimension: int) -> np.ndarray:
    """The numbers of `sphere_mean`, accurate at and near zero too."""
    mean = np.asarray(_sphere_program(dimension).run({_PHASE: phase})[0])
    if dimension > 2 and (small := np.abs(phase) < _SERIES_BELOW).any():
        square, series = phase[small] ** 2, 1.0
        for order in range(_SERIES_ORDER, 0, -2):
            series = 1 - series * square / (order * (order + dimension - 2))
        mean[small] = series
    return mean


@cache
def _sphere_program(dimension: int) -> Program:
    return Program([sphere_mean(_PHASE, dimension)])
