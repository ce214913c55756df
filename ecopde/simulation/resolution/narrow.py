"""Warn of a start, a source or an inlet that is too narrow for the cells to keep its total."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from ...definition.boundary_conditions import entry_at
from ...definition.definition import Definition
from ...definition.initial_conditions import EQUILIBRIUM, NOISE
from ...grids.faces import sides
from ...grids.geometry import Geometry, MeshGeometry
from ...language.evaluate import symbols_of
from ...language.operators import AXES, COORDINATES, TIME, Operator
from .remedy import Advice, more_cells
from .sampling import Feature, SampledFormula

#: A feature is narrow below so many cells. A wider patch only has its edge moved by under a cell.
_NARROW_START, _NARROW_SOURCE = 2.0, 3.0
#: The errors of one that moves or grows mostly cancel over time, unless it is narrower still.
_NARROW_IN_PASSING = 1.0
#: A steady source of any width is too narrow if its total is wrong by this share.
_GROSS = 0.1
#: The cells across a feature that keep its total to 4%, wherever they lie.
_ACROSS_SMOOTH, _ACROSS_JUMPS = 6, 28
#: The shares of the run at which a formula in the time is tried. No season divides them.
_MOMENTS = (0.0, 0.137, 0.419, 0.883)


def narrow_start(definition: Definition, geometry: Geometry, name: str) -> Advice | None:
    formula = definition.initial[name]
    used = tuple((s, v) for s, v in definition.values.items() if s in symbols_of(formula))
    # Only a box is light enough to be kept as a key.
    judge = _narrow_start if geometry.uniform else _narrow_start.__wrapped__
    return judge(name, formula, used, geometry)


# Cached, since a fit or a sweep starts in the same way again and again.
@lru_cache(maxsize=64)
def _narrow_start(
    name: str, formula: sp.Basic, values: tuple[tuple[sp.Symbol, float], ...], geometry: Geometry
) -> Advice | None:
    constants = {**dict(values), NOISE: 0.0, EQUILIBRIUM: 1.0}
    return _worst([*_judged(f"initial.{name}", formula, constants, [0.0], geometry, _NARROW_START)])


def is_narrow(formula: sp.Basic, definition: Definition, geometry: Geometry) -> bool:
    """Whether the centres of the cells miss or miscount a formula in the coordinates."""
    return any(_judged("", formula, definition.values, [0.0], geometry, _NARROW_START))


def narrow_source(
    definition: Definition, geometry: Geometry, busy_times: Sequence[float] = ()
) -> Advice | None:
    """The worst of all that the equations and the boundary conditions hold.

    Formulas in the time are tried at a few moments of the run, and at `busy_times`.
    """
    system, conditions = definition.system(radial=geometry.radial), definition.boundary_conditions
    formulas: list[tuple[str, sp.Expr, str | None]] = [
        (f"equations.{equation.species}", system.written_out(expr), None)
        for equation in system.equations
        for expr in (equation.source, *(e for t in equation.transport for e in t.expressions))
        if system.symbols & {*COORDINATES}
    ]
    formulas += [
        (f"boundary.{species}.{side}", condition.expr, side)
        for species in (system.species if conditions else ())
        for side in sides(geometry)
        if (condition := entry_at(conditions, species, side))
    ]
    moments = [share * (definition.settings.t_end or 0.0) for share in _MOMENTS]
    moments += busy_times
    found: list[Advice] = []
    for place, formula, side in formulas:
        found += _judged(place, formula, definition.values, moments, geometry, _NARROW_SOURCE, side)
    return _worst(found)


def _worst(found: list[Advice]) -> Advice | None:
    return max(found, key=lambda advice: advice.refinement, default=None)


def _judged(
    place: str,
    formula: sp.Basic,
    constants: Mapping[sp.Symbol, float],
    moments: Sequence[float],
    geometry: Geometry,
    narrow: float,
    side: str | None = None,
) -> Iterator[Advice]:
    """`side` is the wall on which the formula is used, if it is used on one."""
    if not formula.has(*COORDINATES):
        return
    edges, weights = dict(zip(COORDINATES, _edges(geometry), strict=False)), geometry.weights
    if side and side != "edge":
        axis, end = AXES.index(side[0]), -(side[1] == "+")
        constants = {**constants, COORDINATES[axis]: float(edges.pop(COORDINATES[axis])[end])}
        weights = weights.take([end], axis)
    for part in _spatial_parts(formula, frozenset({*constants, *edges, TIME})):
        axes = [COORDINATES.index(symbol) for symbol in edges if part.has(symbol)]
        if not axes:
            continue
        own_edges = {COORDINATES[axis]: edges[COORDINATES[axis]] for axis in axes}
        volumes = weights.sum(axis=tuple(a for a in range(weights.ndim) if a not in axes))
        angles = (geometry.dimension - weights.ndim) * (0 in axes)
        times = moments if part.has(TIME) else moments[:1]
        widest = narrow if len(times) == 1 else _NARROW_IN_PASSING
        is_steady_source = widest == _NARROW_SOURCE
        for t in times:
            cells = ({**constants, TIME: t}, own_edges, volumes, angles)
            sampled = SampledFormula(part, *cells)
            feature = sampled.lost_feature()
            if not feature and is_steady_source and sampled.changes_sign:
                # A patch where growth is positive counts, however small beside the losses around.
                feature = SampledFormula(sp.Max(part, 0, evaluate=False), *cells).lost_feature()
            if not (feature and feature.widths.min() > 0):
                continue
            is_gross = is_steady_source and abs((feature.share or 1) - 1) > _GROSS
            if is_gross or feature.widths.min() < widest:
                yield _advice(place, feature, axes, geometry)
                break


def _advice(place: str, feature: Feature, axes: list[int], geometry: Geometry) -> Advice:
    across = _ACROSS_JUMPS if feature.has_jump else _ACROSS_SMOOTH
    factors = np.ones(len(geometry.shape))
    factors[axes] = across / feature.widths.clip(feature.widths.min())
    if feature.has_jump:  # each axis, and each angle of a disc or a ball, adds its own error
        factors[axes] *= np.sqrt(len(axes)) + geometry.dimension - len(factors)
    point = ", ".join(f"{AXES[a]} = {x:.4g}" for a, x in zip(axes, feature.place, strict=True))
    effect = f"give {feature.share:.3g} times the true total" if feature.share else "miss it"
    return Advice(
        f"{place}: this has a feature near {point} that is only {feature.widths.min():.2g} cells "
        f"wide, so the centres of the cells {effect}. {more_cells(geometry, factors.tolist())} Or "
        "widen it, and keep its total.",
        float(factors.max()),
    )


def _edges(geometry: Geometry) -> Iterator[np.ndarray]:
    """In coordinates, which on a map are not lengths."""
    for centres, width in zip(geometry.centres, geometry.widths, strict=True):
        is_even = len(centres) > 1 and not isinstance(geometry, MeshGeometry)
        half = (centres[1] - centres[0] if is_even else np.ravel(width)[: len(centres)]) / 2
        edges = np.append(centres - half, (centres + half)[-1])
        yield np.where(np.abs(edges) < np.finfo(float).resolution * np.ptp(edges), 0.0, edges)


@lru_cache(maxsize=256)
def _spatial_parts(expr: sp.Basic, known: frozenset[sp.Symbol]) -> tuple[sp.Basic, ...]:
    """The largest parts of `expr` that vary in space and hold only `known` symbols.

    Switches in time are left on, since a pulse may fall between the moments that are tried.
    """
    if not expr.has(*COORDINATES):
        return ()
    is_whole = expr.free_symbols <= known and not expr.has(Operator)
    if is_whole and not isinstance(expr, sp.functions.elementary.piecewise.ExprCondPair):
        # A factor that is the same everywhere changes no share of the total.
        expr = expr.as_independent(*COORDINATES, as_Add=False)[1] if expr.is_Mul else expr
        return tuple(dict.fromkeys(_switched(expr, on=on) for on in (True, False)))
    parts = list(expr.args)
    if isinstance(expr, sp.Add | sp.Mul | sp.And | sp.Or):
        plain = [p for p in parts if p.free_symbols <= known and not p.has(Operator)]
        parts = [expr.func(*plain), *(part for part in parts if part not in plain)]
    return tuple(dict.fromkeys(found for part in parts for found in _spatial_parts(part, known)))


def _switched(expr: sp.Basic, *, on: bool) -> sp.Basic:
    """With every condition on the time alone true or false, and every such step at 1 or 0."""
    switches = {
        node: sp.Integer(on) if isinstance(node, sp.Heaviside) else sp.sympify(on)
        for node in expr.atoms(sp.Heaviside, sp.core.relational.Relational)
        if node.has(TIME) and not node.has(*COORDINATES)
    }
    return expr.xreplace(switches)
