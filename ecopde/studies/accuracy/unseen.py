"""What is thinner than the cells, so that every trial would get it wrong in the same way."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pde
import sympy as sp

from ...definition.boundary_conditions import entry_at
from ...definition.definition import Definition
from ...grids.faces import sides
from ...grids.geometry import Geometry, geometry_of
from ...language.evaluate import evaluate
from ...language.operators import AXES, COORDINATES, TIME
from ...language.system import Equation

#: A term is steep if it crosses this share of its range within one of so many parts of a cell.
#: tanh(x/w) does so on cells wider than 2w, from where their centres begin to misplace it.
_STEEP, _PARTS = 0.25, 4
#: A wall has a layer inside its cell if the field leaps to it by so many times its last change.
_LEAP = 2.0


def terms_in(formula: sp.Basic, known: set[sp.Symbol]) -> Iterator[sp.Basic]:
    """Each term that depends on the place alone: a faint one is lost beside the others."""
    if not formula.has(*COORDINATES):
        return
    is_term = isinstance(formula, sp.Expr) and formula.free_symbols <= known
    if is_term and not (formula.is_Add or (formula.is_Mul and any(f.is_Add for f in formula.args))):
        yield formula
    elif isinstance(formula, sp.exp):  # a pulse in place and time is a product of the two
        addends = sp.Add.make_args(sp.expand_mul(formula.exp, deep=False))
        yield from terms_in(sp.exp(sp.Add(*(a for a in addends if a.free_symbols <= known))), known)
        yield from terms_in(formula.exp, known)
    else:
        for part in formula.args:
            yield from terms_in(part, known)


def is_steep(
    term: sp.Basic,
    constants: Mapping[sp.Symbol, float],
    shape: Sequence[int],
    bounds: Sequence[tuple[float, float]],
) -> bool:
    """Whether a smooth `term` is as good as a jump to so many equal cells."""
    used = [axis for axis in range(len(shape)) if term.has(COORDINATES[axis])]
    for along, axis in enumerate(used):
        counts = [shape[a] * (_PARTS if a == axis else 1) for a in used]
        lines = (
            np.linspace(*bounds[a], 2 * n + 1)[1::2] for a, n in zip(used, counts, strict=True)
        )
        places = np.meshgrid(*lines, indexing="ij", sparse=True)
        at = {COORDINATES[a]: place for a, place in zip(used, places, strict=True)}
        with np.errstate(all="ignore"):
            values = np.real(evaluate(term, {**constants, **at})) * np.ones(counts)
            if shape[axis] > 1 and np.abs(np.diff(values, axis=along)).max() > _STEEP * np.ptp(
                values
            ):
                return True
    return False


def wall_leaps(definition: Definition, field: pde.ScalarField) -> np.ndarray:
    """In each cell at a wall, how far the last frame's `field` is from the value held there.

    It is 0 where the cells lead up to that value, and so show the layer between.
    """
    geometry, leaps = geometry_of(field.grid), np.zeros(field.data.shape)
    equation = next(e for e in definition.system().equations if e.species.name == field.label)
    for side in sides(geometry) if geometry.mask is None and diffusivities(equation) else ():
        condition = entry_at(definition.boundary_conditions, equation.species, side)
        axis, end = AXES.index(side[0]), -(side[1] == "+")
        if not (condition and condition.is_dirichlet and geometry.shape[axis] > 1):
            continue
        known = {**definition.values, **_on_wall(geometry, axis, field.grid.axes_bounds[axis][end])}
        known[TIME] = definition.settings.t_end or 0.0
        if not condition.expr.free_symbols <= known.keys():
            continue
        held = evaluate(condition.expr, known) * np.ones(geometry.shape)
        way = 1 if end == 0 else -1
        cells, held, found = (np.moveaxis(a, axis, 0)[::way] for a in (field.data, held, leaps))
        change = cells[0] - cells[1]
        leap = np.abs(held[0] - cells[0] - change / 2)
        found[0] = np.maximum(found[0], np.where(leap > _LEAP * np.abs(change), leap, 0.0))
    return leaps


def diffusivities(equation: Equation) -> list[sp.Expr]:
    """Those with which a species moves down its own gradient."""
    return [
        term.coefficient * term.potential.diff(equation.species)
        for term in equation.transport
        if term.potential is not None and term.potential.has(equation.species)
    ]


def _on_wall(geometry: Geometry, axis: int, place: float) -> dict[sp.Symbol, np.ndarray | float]:
    return {**dict(zip(COORDINATES, geometry.coordinates, strict=False)), COORDINATES[axis]: place}
