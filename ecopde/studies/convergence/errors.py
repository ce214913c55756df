"""How far a solution is from an exact one, or from one on a finer grid."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pde
import sympy as sp
from scipy.interpolate import CubicSpline, make_interp_spline

from ...engine import MANY_STEPS
from ...errors import ModelError
from ...grids.faces import habitat, near_barriers
from ...grids.geometry import BarredFaces, Geometry, geometry_of
from ...language.evaluate import evaluate
from ...language.operators import COORDINATES, X
from ...simulation.problem import Problem
from ...simulation.problem.fixed_grid import FixedGridProblem
from ...trackers.measures.cells import total

#: Gauss-Legendre points in a cell. Its mean is then of eighth order, far above the scheme's.
_QUADRATURE_POINTS = 4
#: A spline has forgotten its ends within so many cells for each degree.
_SPLINE_REACH = 4


@dataclass(frozen=True)
class Solution(ABC):
    """The `fields` at the end of a run of so many `steps`, which may jump at `barriers`."""

    fields: pde.FieldCollection
    steps: int
    barriers: BarredFaces | None = None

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
        """What these cells would hold of a `fine` field, without spoiling the scheme's `order`.

        At order 0, neighbouring cells are joined by straight lines.
        """


class PointValues(Solution):
    """A fixed grid holds values at the centres of its cells."""

    def sampled(self, formula: sp.Expr, constants: Mapping[sp.Symbol, float]) -> np.ndarray:
        geometry = self.geometry
        places = dict(zip(COORDINATES, geometry.coordinates, strict=False))
        return evaluate(formula, {**constants, **places}) * np.ones(geometry.shape)

    def restricted(self, fine: pde.ScalarField, order: int) -> np.ndarray:
        values, finer = fine.data, geometry_of(fine.grid)
        if finer.mask is None and self.barriers is None:
            return self._by_splines(values, finer, order)
        # A spline would reach across a habitat's edge. A line between two centres does not.
        inside = np.where(habitat(finer), values, np.nan)
        lines = self._by_polynomials(values if finer.pixel else _continued(inside), finer, 2)
        if self.barriers is not None:
            # Nothing can be read off across a jump, so the cells beside one are not compared.
            return np.where(
                near_barriers(self.barriers.closed), self.fields[fine.label].data, lines
            )
        cubics = self._by_polynomials(inside, finer, 4) if order else lines
        return np.where(np.isnan(cubics), lines, cubics)

    def from_each_side(self, fine: pde.ScalarField) -> Iterator[np.ndarray]:
        """As `restricted`, but from the fine cells before each centre, after it, or around it."""
        finer = geometry_of(fine.grid)
        for sides in product((-1, 0, 1), repeat=len(finer.shape)):
            yield self._by_polynomials(fine.data, finer, 4, sides)

    def _by_splines(self, values: np.ndarray, finer: Geometry, order: int) -> np.ndarray:
        for axis, here, there in self._differing_axes(finer):
            # Above second order, a field is its own mirror image at a wall.
            if finer.periodic[axis] or order > 2:
                reach = _SPLINE_REACH * (order + 1)
                margins = [(reach, reach) if a == axis else (0, 0) for a in range(values.ndim)]
                values = np.pad(values, margins, "wrap" if finer.periodic[axis] else "symmetric")
                there = there[0] + (there[1] - there[0]) * np.arange(-reach, len(there) + reach)
            degree = order + 1 if len(there) > order + 1 else 1
            values = make_interp_spline(there, values, degree, axis=axis)(here)
        return values

    def _by_polynomials(
        self, values: np.ndarray, finer: Geometry, points: int, sides: tuple[int, ...] = (0, 0, 0)
    ) -> np.ndarray:
        """Through the nearest `points` along each axis, so that a NaN spoils no others."""
        for axis, here, there in self._differing_axes(finer):
            places, count = (here - there[0]) / (there[1] - there[0]), min(points, len(there))
            first = np.floor(places).astype(int) + 1 + (sides[axis] - 1) * (count // 2)
            first = first.clip(0, len(there) - count)
            weights = make_interp_spline(np.arange(count), np.eye(count), count - 1)(places - first)
            near = np.moveaxis(values, axis, -1)[..., first[:, None] + np.arange(count)]
            values = np.moveaxis((near * weights).sum(axis=-1), -1, axis)
        return values

    def _differing_axes(self, finer: Geometry) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """Each with the centres here and in `finer`."""
        pairs = enumerate(zip(self.geometry.centres, finer.centres, strict=True))
        return [(axis, here, there) for axis, (here, there) in pairs if len(here) != len(there)]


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
        below, own_edges = np.append(0, np.cumsum(masses)), self.fields.grid.edges
        # A density may jump or bend at a front, so each stretch has a spline of its own.
        fronts = [np.abs(edges - x).argmin() for x in fine.grid.fronts.values() if np.isfinite(x)]
        own_masses = np.zeros(len(own_edges) - 1)
        for first, last in pairwise(sorted({0, *fronts, len(masses)})):
            mass_below = CubicSpline(edges[first : last + 1], below[first : last + 1])
            own_masses += np.diff(mass_below(own_edges.clip(edges[first], edges[last])))
        return own_masses / self.geometry.volumes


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


def solution_of(fields: pde.FieldCollection, steps: int, problem: Problem) -> Solution:
    if isinstance(problem, FixedGridProblem):
        return PointValues(fields, steps, problem.geometry.barriers)
    return CellMeans(fields, steps)


def final_solution(problem: Problem) -> Solution:
    """Run straight to the end, without frames."""
    engine, t_end = problem.engine, problem.definition.settings.t_end or 0.0
    while engine.t < t_end:
        engine.step(t_end, MANY_STEPS)
    return solution_of(engine.fields(), int(engine.statistics()["steps"] or 0), problem)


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
