"""How far apart two trials are, as `accuracy` measures errors."""

import math

import numpy as np
import pde

from ...errors import collecting_warnings
from ...trackers.measures.cells import average
from ..convergence.errors import PointValues, Solution, solution_of
from .refinements import Refinements
from .trial import Trial
from .unseen import wall_leaps

#: Solvers follow no pattern fainter than this share of the mean, nor any error below the second.
_FAINTEST_PATTERN, _LEAST_ERROR = 1e-8, 1e-12
#: A species that has fallen to this share of its start has died out, and its shape is moot.
_EXTINCT = 1e-9
#: Second differences of this share of a field's spread are those of waves under 6 cells long.
_WIGGLY = 1.0


class Comparer:
    def __init__(self, refinements: Refinements, accuracy: float) -> None:
        self._refinements, self._accuracy = refinements, accuracy
        with collecting_warnings():
            start = solution_of(refinements.own.start_fields(), 0, refinements.own)
        self._extinct = [_EXTINCT * _size(field.data, start) for field in start.fields]

    def difference(self, coarse: Trial, fine: Trial) -> float:
        """The most by which a species or a front differs."""
        here, there, differences = coarse.solution, fine.solution, []
        for field, finer, extinct in zip(here.fields, there.fields, self._extinct, strict=True):
            gap = _size(self._gaps(coarse, field, finer), here)
            scale = max(_scale(finer.data, there, self._accuracy), extinct)
            differences.append(gap / scale if scale else float(gap > 0))
        for before, after in fronts_in_either(here, there).values():
            shift = abs(after - before) / np.sum(there.geometry.widths[0])
            differences.append(1.0 if math.isnan(shift) else float(shift))
        return max(differences)

    def unseen_at_walls(self, trial: Trial) -> float:
        """The most that a layer inside the cells at a wall can add to the error."""
        solution, errors = trial.solution, [0.0]
        if isinstance(solution, PointValues):
            for field, extinct in zip(solution.fields, self._extinct, strict=True):
                leap = _size(wall_leaps(self._refinements.own.definition, field), solution)
                scale = max(_scale(field.data, solution, self._accuracy), extinct)
                errors.append(leap / scale if scale else float(leap > 0))
        return max(errors)

    def _gaps(self, coarse: Trial, field: pde.ScalarField, finer: pde.ScalarField) -> np.ndarray:
        # Data has kinks between its cells, across which only straight lines are safe.
        order = 0 if self._refinements.has_maps else coarse.setting.order
        gaps = np.abs(field.data - coarse.solution.restricted(finer, order))
        if field.label in self._refinements.keeping_jumps:
            assert isinstance(coarse.solution, PointValues)
            # Beside a jump, only the finer cells on a centre's own side can speak for it.
            for values in coarse.solution.from_each_side(finer):
                gaps = np.fmin(gaps, np.abs(field.data - values))
        return gaps


def has_wiggles(solution: Solution) -> bool:
    """Whether some field varies from cell to cell, as a wide stencil makes it behind a shock."""
    return any(
        np.diff(field.data, 2, axis).std() > _WIGGLY * _scale(field.data, solution, 1.0)
        for field in solution.fields
        for axis, count in enumerate(field.data.shape)
        if count > 2
    )


def fronts_in_either(coarse: Solution, fine: Solution) -> dict[str, tuple[float, float]]:
    """The two places of each front, with NaN where it has gone."""
    pairs = {
        name: (coarse.fronts.get(name, math.nan), fine.fronts.get(name, math.nan))
        for name in {**coarse.fronts, **fine.fronts}
    }
    return {name: pair for name, pair in pairs.items() if not np.isnan(pair).all()}


def _size(values: np.ndarray, solution: Solution) -> float:
    return math.sqrt(average(values**2, solution.geometry))


def _scale(values: np.ndarray, solution: Solution, accuracy: float) -> float:
    """The spread of a field about its mean or, if it is uniform, its size."""
    size = _size(values, solution)
    spread = _size(values - average(values, solution.geometry), solution)
    return spread if spread > size * max(_FAINTEST_PATTERN, _LEAST_ERROR / accuracy) else size
