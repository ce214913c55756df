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
from ..language.evaluate import evaluate
from ..language.operators import TIME, Partial
from ..language.system import System
from .discretisation.coefficients import spatial_values

#: A density or a time at which no flow is likely to vanish by chance.
_GENERIC = 0.377
#: A flow below this share of the strongest carries nothing to speak of through a wall.
_NEGLIGIBLE_FLOW = 1e-6

_Fields = Mapping[str, np.ndarray | Series]


def admitted_orders(definition: Definition, geometry: Geometry, fields: _Fields) -> tuple[int, ...]:
    """The orders that would run, lowest first, whichever the definition asks for.

    An order pays only where the solution is smooth, which this cannot tell.
    """
    return ORDERS[:1] if obstacle_to_high_order(definition, geometry, fields) else ORDERS


def obstacle_to_high_order(
    definition: Definition, geometry: Geometry, fields: _Fields
) -> str | None:
    """In words, what rules out the orders above 2."""
    if not geometry.uniform:
        return "radial symmetry or a habitat"
    if any(c.is_dirichlet or c.expr != 0 for c in definition.boundary_conditions):
        return "a value, a derivative or a flux at a wall"
    if all(geometry.periodic):
        return None
    system = definition.system(conservative=False)
    drifts = [t for e in system.equations for t in e.transport if t.potential is None]
    walled = [axis for axis, periodic in enumerate(geometry.periodic) if not periodic]
    if any((t.axis or 0) in walled for t in drifts) or _meets_a_wall(definition, geometry, fields):
        return "advection against a wall"
    if _differences_a_slope(system):
        return "a derivative inside a flux or another operator, between walls"
    return None


def _meets_a_wall(definition: Definition, geometry: Geometry, fields: _Fields) -> bool:
    """Whether a flow that is not written as a flux, such as w*d_dx(u), reaches a wall."""
    system = definition.system(conservative=True)
    unknown = (*system.species, *(auxiliary.symbol for auxiliary in system.auxiliaries), TIME)
    values = {
        **definition.values,
        **spatial_values(geometry),
        **{sp.Symbol(n): _GENERIC if isinstance(f, Series) else f for n, f in fields.items()},
        **dict.fromkeys(unknown, _GENERIC),
    }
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
