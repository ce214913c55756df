"""Formulas that jump from place to place.

Taken at the centres of the cells, a jump moves to the nearest face. That error is of first order
and erratic, and two grids that happen to move it alike would agree on a wrong answer.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product

import numpy as np
import sympy as sp

from ...grids.geometry import Geometry
from ...language.calculus import Magnitude
from ...language.evaluate import evaluate
from ...language.operators import COORDINATES

#: An axis is searched for jumps in so many stretches, each then halved down to rounding.
_STRETCHES, _HALVINGS = 2**14, 40
#: Jumps are put on faces if so many equal cells, or fewer, can do it.
_MOST_PARTS = 200
#: A jump this close to a face, as a share of the axis, is on it.
_ON_A_FACE = 1e-12
#: In a smooth formula a box's bend falls fourfold as it is halved, and at a kink twofold.
_SMOOTH_FALL = 3.0
#: Boxes are halved until there are so many: a curved edge then has its area to about 1e-8.
_MOST_BOXES = 2**17
_ROUNDING = 1e-13


def switches_in(formulas: Iterable[sp.Basic]) -> set[sp.Basic]:
    """The parts at whose change a formula jumps."""
    return {part for f in formulas for part in f.atoms(sp.Rel, sp.Heaviside, sp.floor)}


def is_rough(formula: sp.Basic) -> bool:
    """Whether it jumps or has a kink at some place."""
    parts = switches_in([formula]) | formula.atoms(sp.Min, sp.Max, Magnitude)
    return any(part.has(*COORDINATES) for part in parts)


def parts_between_jumps(
    switches: Iterable[sp.Basic],
    constants: Mapping[sp.Symbol, float],
    bounds: Sequence[tuple[float, float]],
) -> tuple[int, ...] | None:
    """For each axis, the fewest equal cells that have every jump on a face, if there are such."""
    parts = [1] * len(bounds)
    for switch in switches:
        variables = switch.free_symbols - constants.keys()
        if len(variables) != 1 or not variables <= {*COORDINATES[: len(bounds)]}:
            return None
        axis = COORDINATES.index(*variables)
        for share in _jump_places(switch, constants, COORDINATES[axis], bounds[axis]):
            fraction = Fraction(share).limit_denominator(_MOST_PARTS)
            parts[axis] = math.lcm(parts[axis], fraction.denominator)
            if abs(fraction - share) > _ON_A_FACE or parts[axis] > _MOST_PARTS:
                return None
    return tuple(parts)


def _jump_places(
    switch: sp.Basic,
    constants: Mapping[sp.Symbol, float],
    coordinate: sp.Symbol,
    ends: tuple[float, float],
) -> list[float]:
    """As shares of the way between the `ends`."""

    def at(shares: np.ndarray) -> np.ndarray:
        places = ends[0] + shares * (ends[1] - ends[0])
        return np.asarray(evaluate(switch, {**constants, coordinate: places}))

    shares = np.linspace(0, 1, _STRETCHES + 1)
    values = at(shares)
    changing = np.flatnonzero(values[1:] != values[:-1])
    lower, upper = shares[changing], shares[changing + 1]
    for _ in range(_HALVINGS):
        middle = (lower + upper) / 2
        is_before = at(middle) == values[changing]
        lower, upper = np.where(is_before, middle, lower), np.where(is_before, upper, middle)
    return upper.tolist()


def cell_means(
    formula: sp.Expr,
    constants: Mapping[sp.Symbol, float],
    geometry: Geometry,
    bounds: Sequence[tuple[float, float]],
) -> np.ndarray:
    """The mean of `formula` over each cell, by halving the boxes that hold a jump."""
    angles = geometry.dimension - len(geometry.shape)

    def at(points: np.ndarray) -> np.ndarray:
        places = dict(zip(COORDINATES, points, strict=False))
        return evaluate(formula, {**constants, **places}) * np.ones(points.shape[1])

    middles = np.array([np.broadcast_to(c, geometry.shape).ravel() for c in geometry.coordinates])
    halves = np.ptp(bounds, axis=1)[:, None] / np.array(geometry.shape)[:, None] / 2
    corners = np.array(list(product((-1, 1), repeat=len(middles))))[:, :, None]
    cells = np.arange(count := middles.shape[1])
    totals, volumes, bends_before = np.zeros(count), np.zeros(count), np.zeros(count)
    for halvings in range(_HALVINGS + 1):
        values, bends = _values_and_bends(at, middles, corners * halves)
        is_split = _SMOOTH_FALL * bends > np.maximum(bends_before, _ROUNDING * np.abs(values))
        if halvings == _HALVINGS or (halvings and len(corners) * is_split.sum() > _MOST_BOXES):
            is_split[:] = False
        weights = np.where(is_split, 0, middles[0] ** angles * halves.prod())
        totals += np.bincount(cells, weights * np.where(is_split, 0, values), count)
        volumes += np.bincount(cells, weights, count)
        if not is_split.any():
            break
        halves = halves / 2
        middles = np.hstack([middles[:, is_split] + corner * halves for corner in corners])
        cells, bends_before = (np.tile(a[is_split], len(corners)) for a in (cells, bends))
    return (totals / volumes).reshape(geometry.shape)


def _values_and_bends(
    at: Callable[[np.ndarray], np.ndarray], middles: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values in the middles of boxes, and how far the means of their corners are from them."""
    values = at(middles)
    corners = sum(at(middles + offset) for offset in offsets) / len(offsets)
    return values, np.nan_to_num(np.abs(corners - values), posinf=0.0)
