"""Foresee, from the start, an invasion front that the grid cannot resolve.

A species that spreads with diffusivity D and growth rate r has a front of width sqrt(D/r).
On wider cells a pulled front runs too fast, and one with an Allee effect may stop altogether.
"""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from pde.grids.base import GridBase

from ..aliases import Numbers
from ..definition.definition import Definition
from ..definition.units import METRES, quantity
from ..grids.geometry import Geometry, geometry_of
from ..grids.habitat import MaskedGrid, mask_of
from ..grids.series import Series
from ..language.evaluate import evaluate
from ..language.operators import COORDINATES, CURVATURE, TIME, VOLUME
from ..language.system import Equation, System

#: A species is absent where it starts below this share of its greatest density.
_ABSENT = 1e-3
#: There is a front if it is absent from this share of the habitat.
_LEAST_ROOM = 0.02
#: The densities at which its rates are tried, as shares of the greatest.
_LEVELS = np.array([1e-9, 1e-6, 0.25, 0.5, 0.75, 1.0])[:, None]
#: Rows of `_LEVELS`: the two at which it is rare, one that stands for the crowd behind the front.
_RAREST, _RARE, _CROWDED = 0, 1, 3
#: A sample of this many cells is enough to find a quartile.
_MOST_CELLS = 2000
#: The step of a finite difference, as a share of the greatest density.
_STEP = 1e-6
#: The rate when rare has a limit if it agrees to this share at the two least densities.
_HAS_LIMIT = 0.01
#: Diffusion vanishes with the density if it is below this share of the crowd's when rare.
_DEGENERATE = 1e-4
#: A cell this share wider than the front is as wide as it, within the estimate's own error.
_SLACK = 1e-3

_Values = dict[sp.Symbol, Numbers]


def thinnest_front(
    definition: Definition,
    grid: GridBase,
    start: np.ndarray,
    fields: Mapping[str, np.ndarray | Series],
) -> tuple[str, float] | None:
    """Words for the front that is thinnest beside its cells, and the refinement that it needs."""
    found = []
    geometry, habitat = geometry_of(grid), mask_of(grid)
    system = definition.system(radial=geometry.radial)
    inside = start[:, habitat]
    peaks, lows = inside.max(axis=1), inside.min(axis=1)
    fed = {wall.species for wall in definition.boundary_conditions if wall.expr != 0}
    for equation, own, peak, low in zip(system.equations, start, peaks, lows, strict=True):
        if not 0 <= low <= _ABSENT * peak or not (peak or equation.species in fed):
            continue
        cells = np.flatnonzero(habitat & (own <= _ABSENT * peak))
        if cells.size < _LEAST_ROOM * habitat.sum() or max(grid.shape) == 1:
            continue
        cells = cells[:: 1 + cells.size // _MOST_CELLS]
        values = _surroundings(definition, geometry, fields, cells)
        # It may meet the others as they start in each cell, or arrive together with them.
        company = (start.reshape(len(start), -1)[:, cells], peaks)
        lengths = [
            _front_width(
                system,
                equation,
                values | dict(zip(system.species, others, strict=True)),
                (peak or 1.0) * _LEVELS * np.ones(cells.size),
                float(geometry.weights.sum()),
            )
            for others in company[: len(start)]
        ]
        widths = [w for w, count in zip(geometry.widths, grid.shape, strict=True) if count > 1]
        sizes = np.max([_at(width, geometry, cells) for width in widths], axis=0)
        found.append(_too_thin(equation.species.name, np.fmin.reduce(lengths), sizes, grid))
    return max(filter(None, found), key=lambda front: front[1], default=None)


def _at(values: Numbers, geometry: Geometry, cells: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values, geometry.shape).flat[cells]


def _surroundings(
    definition: Definition,
    geometry: Geometry,
    fields: Mapping[str, np.ndarray | Series],
    cells: np.ndarray,
) -> _Values:
    varying = dict(zip(COORDINATES, geometry.coordinates, strict=False))
    for name, field in fields.items():
        varying[sp.Symbol(name)] = field.at(0.0) if isinstance(field, Series) else field
    local = {symbol: _at(values, geometry, cells) for symbol, values in varying.items()}
    return {**dict.fromkeys((*COORDINATES, TIME, CURVATURE), 0.0), **definition.values, **local}


def _front_width(
    system: System, equation: Equation, values: _Values, levels: np.ndarray, volume: float
) -> np.ndarray:
    """In each cell, or NaN where the species does not both move and grow."""

    def at(expr: sp.Expr, density: np.ndarray) -> np.ndarray:
        state = {**values, VOLUME: volume, equation.species: density}
        for auxiliary in system.auxiliaries:
            state[auxiliary.symbol] = evaluate(auxiliary.operator.on_uniform_state(), state)
        return np.broadcast_to(evaluate(expr, state), levels.shape)

    step = _STEP * levels[-1]
    with np.errstate(all="ignore"):
        supply = np.nan_to_num(at(equation.source, 0 * levels))
        rates = (at(equation.source, levels) - supply) / levels
        # With an Allee effect the decline when rare sets the tail, unless that rate has no limit.
        has_limit = np.isclose(rates[_RAREST], rates[_RARE], rtol=_HAS_LIMIT)
        decline = np.where(has_limit, -rates[_RAREST], 0)
        rate = np.where(rates.max(axis=0) > 0, np.maximum(rates.max(axis=0), decline), np.nan)
        spread = np.zeros(levels.shape)
        for term in equation.transport:
            if term.potential is not None and term.acts_along(0):
                slope = (at(term.potential, levels + step) - at(term.potential, levels)) / step
                spread += at(term.coefficient, levels) * slope
        # Where diffusion vanishes with the density, the crowd behind the front sets its width.
        rare, crowded = spread[_RAREST], spread[_CROWDED]
        diffusivity = np.where(rare > _DEGENERATE * crowded, rare, crowded)
        return np.sqrt(np.where(diffusivity > 0, diffusivity / rate, np.nan))


def _too_thin(
    name: str, widths: np.ndarray, sizes: np.ndarray, grid: GridBase
) -> tuple[str, float] | None:
    spreads = np.flatnonzero(widths > 0)
    if not spreads.size:
        return None
    # The cell at the upper quartile: a few odd ones do not set the speed.
    cell = spreads[np.argsort(sizes[spreads] / widths[spreads])[3 * spreads.size // 4]]
    if sizes[cell] <= widths[cell] * (1 + _SLACK):
        return None
    unit = quantity(grid.unit, METRES) if isinstance(grid, MaskedGrid) else None

    def text(length: float) -> str:
        rounded = float(f"{length * (unit[0] if unit else 1):.2g}")
        return f"{rounded:g} {unit[1]}" if unit else f"{rounded:g}"

    half = text(widths[cell] / 2)
    remedy = f'domain.resolution = "{half}"' if unit else f"cells of {half}"
    words = (
        f"The front of {name} is thinner than a cell: about {text(widths[cell])} wide, on cells of "
        f"{text(sizes[cell])}. Its speed, and so any time of arrival, will be wrong. "
        f"It needs {remedy}."
    )
    return words, float(2 * sizes[cell] / widths[cell])
