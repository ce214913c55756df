"""Newton's method for many equilibria at once, whatever the units of the model.

Each equation is written as log(gains/losses) = 0 and solved for the logarithms of the densities.
That problem is close to linear far from a root, and the same for densities of 1e-9 and of 1e9.
A species that starts at zero stays there, and none changes sign.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from ...language.calculus import derivative
from ...language.evaluate import Values
from ...language.limits.removable import finite_terms
from ...language.system import System
from ..batches import rows_of
from ..eigenvalues import TINY
from ..wide_program import WideProgram
from .kinetics import kinetics_of
from .switches import Switches

#: Enough to cross the range of the starts, and then to reach a double root, which is slow.
_ITERATIONS = 60
#: Rows solved together: enough to outweigh numpy's overhead, and few enough to stay in the cache.
_CHUNK = 8192
#: The longest step, in log density, is about a factor of 1000 at first. It shrinks at each
#: iteration, which breaks cycles.
_FIRST_STEP_LIMIT, _STEP_LIMIT_DECAY = 7, 0.93
#: A root has a residual at the level of rounding; or, where terms cancel and that cannot be
#: reached, a small residual and a negligible step.
_ROUNDING_RESIDUAL, _SMALL_RESIDUAL, _NEGLIGIBLE_STEP = 1e-14, 1e-9, 1e-11
#: The rounding of a density, and the steepest slope at which that may excuse a residual.
_LAST_DIGIT, _STEEPEST = 1e-15, 1e10
#: A species with less effect than this is on its way to zero or infinity, not at a root.
_LEAST_EFFECT = 1e-10
#: A residual that changes by less than this share has reached a minimum that is no root.
_STALLED = 1e-9
#: Levenberg's damping, just above rounding, so that a singular system has a solution too.
_DAMPING = 1e-14
#: The density at which a limit at zero is taken; its cube is still a float.
_NEARLY_ZERO = 1e-100
#: An iteration has diverged beyond this density, or below its inverse.
_LARGEST = 1e45
#: A column with a smaller norm is not scaled up, as its squares are close to underflow.
_LEAST_NORM = 1e-150


class NewtonSolver:
    """The equilibrium equations, followed by one for each conserved total."""

    def __init__(self, system: System) -> None:
        self.kinetics = kinetics = kinetics_of(system)
        self.switches = Switches(kinetics)
        species = kinetics.species
        self._totals = [(sp.Dummy("total"), sp.Dummy("known")) for _ in kinetics.conservation_laws]
        equations = [
            finite_terms(rate, frozenset(species)) or [sp.S.Zero] for rate in kinetics.rates
        ]
        for law, (total, known) in zip(kinetics.conservation_laws, self._totals, strict=True):
            parts = [known * float(w) * u for w, u in zip(law, species, strict=True) if w]
            equations.append([*parts, -total])
        flat = [(row, term) for row, parts in enumerate(equations) for term in parts]
        slopes = [
            (row, column, index, derivative(term, symbol))
            for column, symbol in enumerate(species)
            for index, (row, term) in enumerate(flat)
            if symbol in term.free_symbols
        ] or [(0, 0, 0, sp.S.Zero)]
        self.program = WideProgram([term for _, term in flat] + [slope[3] for slope in slopes])
        self._term_row = np.array([row for row, _ in flat])
        self._row, self._column, self._term = np.array([slope[:3] for slope in slopes]).T
        self._sum_terms = np.equal.outer(range(len(equations)), self._term_row) * 1.0
        self._sum_slopes = np.equal.outer(range(len(equations)), self._row) * 1.0
        entry = self._column * len(equations) + self._row
        self._entries, self._first_slopes = np.unique(entry, return_index=True)

    def conserving(self, values: Values, start: np.ndarray) -> Values:
        """`values`, and the conserved totals of `start` (..., species) where it is not NaN."""
        extended = dict(values)
        for law, (total, known) in zip(self.kinetics.conservation_laws, self._totals, strict=True):
            amount = start[..., law != 0] @ law[law != 0]
            extended[total], extended[known] = np.nan_to_num(amount), np.isfinite(amount) * 1.0
        return extended

    def linearise(self, values: Values, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual (rows, equations), and its slopes by the logarithm of each species."""
        parts, slopes = self._parts(values, state)
        with np.errstate(all="ignore"):
            gains = self._sum_terms @ np.maximum(parts, 0)
            losses = self._sum_terms @ np.maximum(-parts, 0)
            opposed = (gains > 0) & (losses > 0)
            # A lone term such as u*log(K/u) has no ratio: solve for its value per head instead.
            size = gains + losses + self._sum_slopes @ np.abs(slopes) + TINY
            lone = np.where(opposed, 0, (gains - losses) / size)
            residual = np.where(opposed, np.log(gains / losses), lone)
            gains, losses = np.where(opposed, gains, size), np.where(opposed, losses, size)
            slopes /= np.where(parts[self._term] >= 0, gains[self._row], losses[self._row])
        count, species = state.shape
        jacobian = np.zeros((species * len(gains), count))
        jacobian[self._entries] = np.add.reduceat(slopes, self._first_slopes)
        jacobian[:: len(gains) + 1][:species] -= lone[:species] * (state.T != 0)
        return residual.T, jacobian.reshape(species, -1, count).T

    def loses_a_term(self, values: Values, state: np.ndarray) -> bool:
        """Whether a term that is not zero at `state` is too small to show in its residual."""
        sizes = np.abs(self._parts(values, state[None])[0])
        totals = (self._sum_terms @ sizes)[self._term_row]
        return bool(((sizes > 0) & (sizes < _SMALL_RESIDUAL * totals)).any())

    def _parts(self, values: Values, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each term, and each term's slopes."""
        found = self.program(self.kinetics.with_state(values, state), (len(state),))
        parts, slopes = found[: len(self._term_row)], found[len(self._term_row) :]
        if np.isnan(parts).any() and not state.all():
            # N*P/(N + P) and u*log(u) have a limit at zero, though no value.
            near = self.kinetics.with_state(values, np.where(state == 0, _NEARLY_ZERO, state))
            limit = self.program(near, (len(state),))
            limit[np.abs(limit) < _NEARLY_ZERO**0.5] = 0
            np.copyto(found, limit, where=np.isnan(found))
        densities = state.T[self._column]
        with np.errstate(all="ignore"):
            return parts, np.where(densities == 0, 0, slopes * densities)

    def solve(
        self, values: Values, start: np.ndarray, held: np.ndarray | None = None
    ) -> np.ndarray:
        """The root reached from each row of `start`, or NaN. The species `held` do not move."""
        roots = np.full(start.shape, np.nan)
        free = np.ones(start.shape[1]) if held is None else ~held * 1.0
        usable = np.flatnonzero(np.isfinite(start).all(axis=1))
        for first in range(0, len(usable), _CHUNK):
            rows = usable[first : first + _CHUNK]
            with np.errstate(all="ignore"):
                roots[rows] = self._iterate(rows_of(values, rows), start[rows], free)
        return roots

    def _iterate(self, values: Values, state: np.ndarray, free: np.ndarray) -> np.ndarray:
        roots, rows = np.full(state.shape, np.nan), np.arange(len(state))
        previous = np.full(len(state), np.inf)
        for iteration in range(_ITERATIONS):
            residual, jacobian = self.linearise(rows_of(values, rows), state)
            jacobian = np.where(free, jacobian, 0)
            error = np.sqrt(np.einsum("me,me->m", residual, residual))
            influence = np.sqrt(np.einsum("mes,mes->ms", jacobian, jacobian))
            step = _least_squares(jacobian, influence, -residual)
            length = np.sqrt(np.einsum("ms,ms->m", step, step))
            done = error < _ROUNDING_RESIDUAL
            done |= (error < _SMALL_RESIDUAL) & (length < _NEGLIGIBLE_STEP)
            # In a steep switch, the last digit of a density leaves a residual.
            done |= error < _LAST_DIGIT * influence.max(axis=1).clip(max=_STEEPEST)
            found = done.copy()
            effect = np.abs(jacobian[done, : len(free)]).max(axis=1)
            found[done] = ~((effect > 0) & (effect < _LEAST_EFFECT)).any(axis=1)
            found[found] = ~self.switches.only_underflows(
                rows_of(values, rows), state, np.flatnonzero(found)
            )
            limit = _FIRST_STEP_LIMIT * _STEP_LIMIT_DECAY**iteration
            state = state * np.exp(step * np.minimum(1, limit / length)[:, None])
            roots[rows[found]] = state[found]
            stalled = np.abs(error - previous) < _STALLED * error
            size = np.abs(state)
            lost = ((size > _LARGEST) | ((size < 1 / _LARGEST) & (size > 0))).any(axis=1)
            going = ~(done | stalled | lost) & np.isfinite(error + length)
            rows, state, previous = rows[going], state[going], error[going]
            if not len(rows):
                break
        return roots


def _least_squares(matrix: np.ndarray, norms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The shortest best solution of each system, whose columns have the given `norms`."""
    norms = np.where(norms > _LEAST_NORM, norms, 1)
    matrix = matrix / norms[:, None, :]
    matrix[~np.isfinite(matrix)] = 0
    normal = matrix.mT @ matrix + _DAMPING * np.eye(matrix.shape[2])
    return np.linalg.solve(normal, matrix.mT @ target[..., None])[..., 0] / norms


newton_solver_of = lru_cache(maxsize=64)(NewtonSolver)
