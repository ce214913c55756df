"""Which orders of accuracy in space a problem admits.

Above the second, walls are nothing but mirrored ghost cells, so all that is differenced must be
even about them.
"""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ..definition.definition import Definition
from ..definition.run_settings import ORDERS
from ..grids.geometry import Geometry
from ..grids.series import Series
from ..language.evaluate import Values, evaluate
from ..language.operators import COORDINATES, TIME, Partial
from ..language.system import System
from .differences import midpoint_weights
from .discretisation.coefficients import spatial_values

#: A density or a time at which no flow is likely to vanish by chance.
_GENERIC = 0.377
#: A flow below this share of the strongest carries nothing to speak of through a wall.
_NEGLIGIBLE_FLOW = 1e-6
#: Where a smooth diffusivity touches zero, it overshoots by less than this share of its largest.
_OVERSHOOT = 1e-3

_Fields = Mapping[str, np.ndarray | Series]


def admitted_orders(definition: Definition, geometry: Geometry, fields: _Fields) -> tuple[int, ...]:
    """The orders that would run, lowest first, whichever the definition asks for.

    An order pays only where the solution is smooth, which this cannot tell.
    """
    return tuple(order for order in ORDERS if not obstacle(order, definition, geometry, fields))


def obstacle(order: int, definition: Definition, geometry: Geometry, fields: _Fields) -> str | None:
    """In words, what rules `order` out."""
    if order == 2:
        return None
    if definition.barriers:
        return "barriers"
    if not geometry.uniform:
        return "radial symmetry or a habitat"
    if any(c.is_dirichlet or c.expr != 0 for c in definition.boundary_conditions):
        return "a value, a derivative or a flux at a wall"
    system = definition.system(conservative=False)
    if _overshoots_zero(order, system, geometry, _typical(system, definition, geometry, fields)):
        return "a diffusivity that jumps from one cell to the next"
    if all(geometry.periodic):
        return None
    terms = (term for equation in system.equations for term in equation.transport)
    zeros = {symbol: sp.S.Zero for symbol, value in definition.values.items() if value == 0}
    drifts = [t for t in terms if t.potential is None and t.coefficient.xreplace(zeros) != 0]
    walled = [axis for axis, periodic in enumerate(geometry.periodic) if not periodic]
    if any((t.axis or 0) in walled for t in drifts) or _meets_a_wall(definition, geometry, fields):
        return "advection against a wall"
    if _differences_a_slope(system):
        return "a derivative inside a flux or another operator, between walls"
    return None


def _typical(system: System, definition: Definition, geometry: Geometry, fields: _Fields) -> Values:
    """The landscape as it starts, with a level state."""
    unknown = (*system.species, *(auxiliary.symbol for auxiliary in system.auxiliaries), TIME)
    return {
        **definition.values,
        **spatial_values(geometry),
        **{sp.Symbol(n): f.at(0.0) if isinstance(f, Series) else f for n, f in fields.items()},
        **dict.fromkeys(unknown, _GENERIC),
    }


def _overshoots_zero(order: int, system: System, geometry: Geometry, values: Values) -> bool:
    """Whether a diffusivity that is nowhere negative would be so, interpolated onto the faces."""
    spatial = {*COORDINATES, *system.fields}
    for term in (term for equation in system.equations for term in equation.transport):
        if term.potential is None or not term.coefficient.free_symbols & spatial:
            continue
        cells = np.broadcast_to(evaluate(term.coefficient, values), geometry.shape)
        if not term.potential.has(*system.species) or not cells.min() >= 0:
            continue
        for axis in filter(term.acts_along, range(cells.ndim)):
            if _on_faces(cells, axis, order, geometry).min() < -_OVERSHOOT * cells.max():
                return True
    return False


def _on_faces(cells: np.ndarray, axis: int, order: int, geometry: Geometry) -> np.ndarray:
    weights, count = midpoint_weights(order), cells.shape[axis]
    line = np.pad(
        np.arange(count), len(weights), "wrap" if geometry.periodic[axis] else "symmetric"
    )
    taps = enumerate((*weights[::-1], *weights))
    return np.asarray(sum(weight * cells.take(line[n:][:count], axis) for n, weight in taps))


def _meets_a_wall(definition: Definition, geometry: Geometry, fields: _Fields) -> bool:
    """Whether a flow that is not written as a flux, such as w*d_dx(u), reaches a wall."""
    system = definition.system(conservative=True)
    values = {**_typical(system, definition, geometry, fields)}
    # A current that starts still may yet flow.
    values |= {sp.Symbol(n): _GENERIC for n, f in fields.items() if isinstance(f, Series)}
    for flux in (flux for equation in system.equations for flux in equation.fluxes):
        axis = flux.term.axis or 0
        if flux.term.potential is not None or axis >= len(geometry.shape):
            continue
        if not geometry.periodic[axis] and geometry.shape[axis] > 1:
            flow = evaluate(flux.factor * flux.term.coefficient, values)
            flow = np.moveaxis(np.broadcast_to(flow, geometry.shape), axis, 0)
            # A flow that falls to zero at the wall is a third as strong as in the next cell.
            size = np.abs(flow)
            if (size[[0, -1]] > size[[1, -2]] / 2 + _NEGLIGIBLE_FLOW * size.max()).any():
                return True
    return False


def _differences_a_slope(system: System) -> bool:
    """A slope is odd about a wall, and ghost cells mirror every field evenly."""
    auxiliaries = system.auxiliaries
    slopes = [a.symbol for a in auxiliaries if isinstance(a.operator, Partial)]
    terms = [term for equation in system.equations for term in equation.transport]
    readers = [*(e for t in terms for e in t.expressions), *(a.operator for a in auxiliaries)]
    return any(expr.has(*slopes) for expr in readers)
