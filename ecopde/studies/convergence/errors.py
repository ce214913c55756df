"""How far a solution is from an exact one, or from one on a finer grid."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pde
import sympy as sp
from scipy.interpolate import CubicSpline, make_interp_spline

from ...errors import ModelError
from ...grids.geometry import Geometry, geometry_of
from ...grids.moving_mesh import MovingMesh
from ...language.evaluate import evaluate
from ...language.operators import COORDINATES, X
from ...trackers.measures.cells import total

#: Gauss-Legendre points in a cell. Its mean is then of eighth order, far above the scheme's.
_QUADRATURE_POINTS = 4


@dataclass(frozen=True)
class Solution(ABC):
    """The `fields` at the end of a run of so many `steps`."""

    fields: pde.FieldCollection
    steps: int

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.fields.grid)

    @property
    def fronts(self) -> Mapping[str, float]:
        return {}

    @abstractmethod
    def sampled(self, formula: sp.Expr, constants: Mapping[sp.Symbol, float]) -> np.ndarray:
        """What these cells would hold if `formula` were the solution."""

    @abstractmethod
    def restricted(self, fine: pde.ScalarField, order: int) -> np.ndarray:
        """What these cells would hold of a `fine` field, without spoiling the scheme's `order`."""


class PointValues(Solution):
    """A fixed grid holds values at the centres of its cells."""

    def sampled(self, formula: sp.Expr, constants: Mapping[sp.Symbol, float]) -> np.ndarray:
        geometry = self.geometry
        places = dict(zip(COORDINATES, geometry.coordinates, strict=False))
        return evaluate(formula, {**constants, **places}) * np.ones(geometry.shape)

    def restricted(self, fine: pde.ScalarField, order: int) -> np.ndarray:
        values, finer = fine.data, geometry_of(fine.grid)
        if finer.mask is not None and finer.pixel is None:
            values = _continued(np.where(finer.mask, values, np.nan))
        centres = zip(self.geometry.centres, finer.centres, strict=True)
        for axis, (here, there) in enumerate(centres):
            if len(here) == len(there):
                continue
            # A spline would reach across a habitat's edge; the mean of the two halves does not.
            if finer.mask is not None or len(there) <= order + 1:
                values = np.add.reduceat(values, np.arange(0, len(there), 2), axis) / 2
            else:
                values = make_interp_spline(there, values, order + 1, axis=axis)(here)
        return values


class CellMeans(Solution):
    """A moving mesh holds means over its cells, and the positions of its fronts."""

    @property
    def fronts(self) -> Mapping[str, float]:
        return self.fields.grid.fronts

    def sampled(self, formula: sp.Expr, constants: Mapping[sp.Symbol, float]) -> np.ndarray:
        geometry = self.geometry
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        points = geometry.centres[0] + np.outer(nodes, geometry.widths[0]) / 2
        weights = weights[:, None] * points ** (geometry.dimension - 1)
        values = evaluate(formula, {**constants, X: points}) * np.ones_like(points)
        return np.average(values, axis=0, weights=weights)

    def restricted(self, fine: pde.ScalarField, order: int) -> np.ndarray:
        edges, masses = fine.grid.edges, fine.data * geometry_of(fine.grid).volumes
        mass_below = CubicSpline(edges, np.append(0, np.cumsum(masses)))
        own_edges = self.fields.grid.edges.clip(edges[0], edges[-1])
        return np.diff(mass_below(own_edges)) / self.geometry.volumes


def _continued(values: np.ndarray) -> np.ndarray:
    """With NaN near a habitat filled in, since a coarse cell's parts may lie beyond its edge.

    Straight lines keep the second order. Where no line can be drawn, a neighbour's value serves.
    """
    for slope in (1, 1, 0, 0):
        for axis, way in product(range(values.ndim), (1, -1)):
            values = values.copy()
            line = np.moveaxis(values, axis, 0)[::way]
            guess = line[1:-1] + (line[1:-1] - line[:-2] if slope else 0)
            line[2:] = np.where(np.isnan(line[2:]), guess, line[2:])
    return values


def solution_of(fields: pde.FieldCollection, steps: int) -> Solution:
    return (CellMeans if isinstance(fields.grid, MovingMesh) else PointValues)(fields, steps)


def error_against_exact(
    solution: Solution, exact: Mapping[str, sp.Expr], constants: Mapping[sp.Symbol, float]
) -> dict[str, float]:
    """By name, the relative error of each species and the distance of each front from `exact`."""
    geometry, errors = solution.geometry, {}
    for name, formula in exact.items():
        if name not in solution.fields.labels:
            truth = float(evaluate(formula, constants))
            errors[name] = abs(solution.fronts.get(name, np.nan) - truth)
            continue
        expected = solution.sampled(formula, constants)
        if not np.isfinite(total(expected, geometry)):
            raise ModelError(f"exact.{name}: this is not finite in every cell at the run's end.")
        errors[name] = _relative(solution.fields[name].data, expected, geometry)
    return errors


def error_against_finer(coarse: Solution, fine: Solution, order: int) -> dict[str, float]:
    """The same with `fine` in place of an exact solution. `order` is that of the scheme."""
    errors = {}
    for field, finer in zip(coarse.fields, fine.fields, strict=True):
        errors[field.label] = _relative(
            field.data, coarse.restricted(finer, order), coarse.geometry
        )
    for name, position in coarse.fronts.items():
        errors[name] = abs(position - fine.fronts.get(name, np.nan))
    return errors


def _relative(values: np.ndarray, expected: np.ndarray, geometry: Geometry) -> float:
    """In the L2 norm; absolute if nothing is expected."""
    error, size = total((values - expected) ** 2, geometry), total(expected**2, geometry)
    return float(np.sqrt(error / (size or geometry.weights.sum())))
