"""How far a solution is from an exact one, or from one on a finer grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy.interpolate import CubicSpline, make_interp_spline

from ...errors import ModelError
from ...grids.geometry import Geometry, geometry_of
from ...language.evaluate import evaluate
from ...language.operators import COORDINATES, X
from ...trackers.measures.cells import total


@dataclass(frozen=True)
class Solution:
    """The `fields` at the end of a run of so many `steps`."""

    fields: Any
    steps: int

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.fields.grid)

    @property
    def moves(self) -> bool:
        return hasattr(self.fields.grid, "fronts")

    @property
    def fronts(self) -> Mapping[str, float]:
        return self.fields.grid.fronts if self.moves else {}


def error_against(
    solution: Solution, exact: Mapping[str, sp.Expr], constants: Mapping[sp.Symbol, float]
) -> dict[str, float]:
    """A fixed grid holds values at cell centres, and a moving mesh holds means over cells."""
    geometry, errors = solution.geometry, {}
    for name, formula in exact.items():
        if name not in solution.fields.labels:
            truth = float(evaluate(formula, constants))
            errors[name] = abs(solution.fronts.get(name, np.nan) - truth)
            continue
        if solution.moves:
            nodes, weights = np.polynomial.legendre.leggauss(4)
            points = geometry.centres[0] + np.outer(nodes, geometry.widths[0]) / 2
            weights = weights[:, None] * points ** (geometry.dimension - 1)
            values = evaluate(formula, {**constants, X: points}) * np.ones_like(points)
            expected = np.average(values, axis=0, weights=weights)
        else:
            places = dict(zip(COORDINATES, geometry.coordinates, strict=False))
            expected = evaluate(formula, {**constants, **places}) * np.ones(geometry.shape)
        if not np.isfinite(total(expected, geometry)):
            raise ModelError(f"exact.{name}: this is not finite in every cell at the run's end.")
        errors[name] = _relative(solution.fields[name].data, expected, geometry)
    return errors


def difference(coarse: Solution, fine: Solution, order: int) -> dict[str, float]:
    """`order` is that of the scheme, which the change of grid must not spoil."""
    errors = {}
    for field, finer in zip(coarse.fields, fine.fields, strict=True):
        if coarse.moves:
            expected = _means_on(coarse, fine, finer.data)
        else:
            expected = _values_on(coarse.geometry, fine.geometry, finer.data, order)
        errors[field.label] = _relative(field.data, expected, coarse.geometry)
    for name, position in coarse.fronts.items():
        errors[name] = abs(position - fine.fronts.get(name, np.nan))
    return errors


def _relative(values: np.ndarray, expected: np.ndarray, geometry: Geometry) -> float:
    """In the L2 norm; absolute if nothing is expected."""
    error, size = total((values - expected) ** 2, geometry), total(expected**2, geometry)
    return float(np.sqrt(error / (size or geometry.weights.sum())))


def _values_on(coarse: Geometry, fine: Geometry, values: np.ndarray, order: int) -> np.ndarray:
    for axis, (here, there) in enumerate(zip(coarse.centres, fine.centres, strict=True)):
        if len(here) == len(there):
            continue
        # A spline would reach across a habitat's edge; the mean of the two halves does not.
        if fine.mask is not None or len(there) <= order + 1:
            values = np.add.reduceat(values, np.arange(0, len(there), 2), axis) / 2
        else:
            values = make_interp_spline(there, values, order + 1, axis=axis)(here)
    return values


def _means_on(coarse: Solution, fine: Solution, values: np.ndarray) -> np.ndarray:
    """The means over the coarse mesh's cells, from the mass below each edge."""
    edges = fine.fields.grid.edges
    below = CubicSpline(edges, np.append(0, np.cumsum(values * fine.geometry.volumes)))
    return np.diff(below(coarse.fields.grid.edges.clip(*edges[[0, -1]]))) / coarse.geometry.volumes
