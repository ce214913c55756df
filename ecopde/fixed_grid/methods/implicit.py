"""Backward Euler with reactions implicit too, extrapolated to second order.

It suits a sink such as u/(K + u) with a small K, which is stiff in some cells and not in others.
Unlike a stage of any method of higher order, a backward Euler step never takes more from a cell
than it holds, so its equations have a solution without negative densities.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...aliases import Numbers
from ...grids.faces import habitat
from ...language.calculus import derivative
from ...language.evaluate import Program
from ..linear.diffusion import SparseDiffusion
from .imex import ImexMethod
from .method import ROUNDING_GAIN, Stiffness
from .workspace import NEW, NEW_RATE, STATE, A, B, LinearCombination

if TYPE_CHECKING:
    from scipy.sparse import csc_array

#: Newton's iteration needs several rounds to fill each empty cell, from below a sink's threshold.
_MAX_ITERATIONS = 30
#: It ends when no residual is above this share of the step's largest change, times rtol.
_NEWTON_TOLERANCE = 0.1
#: Slopes in an empty cell are taken at this density, since that of a root is infinite at zero.
_TRACE = 1e-100
#: The step times the rate at which the solution changes, over the cube root of rtol.
_STEP_BY_RATE = 2
_EPSILON = float(np.finfo(float).eps)


class Implicit(ImexMethod):
    """Newton's matrix holds L and the slopes of the sources. Other terms converge by iteration."""

    name = "implicit"
    order = 2
    estimate_power = 2
    # The estimate is scaled for a step of `_STEP_BY_RATE`, and this keeps to such a step.
    departure_share = 0.5

    def propose(self, h: float, stiffness: Stiffness) -> float:
        return h

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        work = self.work
        start = work[STATE].copy()
        half = self._backward_euler(t + h / 2, h / 2, start, start)
        halves = self._backward_euler(t + h, h / 2, half, half)
        whole = self._backward_euler(t + h, h, start, halves)
        result = 2 * halves - whole
        # Where a cell has just emptied there is nothing smooth to extrapolate.
        work[NEW] = np.where((result < 0) & (halves >= 0) & (whole >= 0), halves, result)
        work.evaluate(t + h, NEW, NEW_RATE)
        work[A] = halves - whole
        # That is the error before extrapolation. The rest is smaller by the step times the rate.
        return {A: min(_STEP_BY_RATE * self._problem.definition.settings.rtol ** (1 / 3), 1.0)}

    def reaction_radius(self, t: float) -> float:
        """About the spectral radius of the sources alone."""
        self.work.evaluate(t, STATE, B)
        return float(np.abs(np.trace(self._slopes(t, self.work[STATE]))).max())

    def _usable(self, value: Numbers, field: np.ndarray) -> Numbers:
        return super()._usable(value, field) * self._inside

    def _freeze(self, coefficients: list[list[Numbers]]) -> None:
        super()._freeze(coefficients)
        if not self._operators:
            self.__dict__.pop("_pattern", None)

    @cached_property
    def _inside(self) -> np.ndarray:
        return habitat(self._problem.geometry)

    @cached_property
    def _jacobian(self) -> Program:
        system = self._problem.system
        slopes = (derivative(e.source, s) for e in system.equations for s in system.species)
        return Program(slopes, system.species)

    def _slopes(self, t: float, state: np.ndarray) -> np.ndarray:
        """Of each source by each species, over (source, species, cell), after an evaluation."""
        values = self._values(t, np.where(state == 0, _TRACE, state))
        slopes = self._jacobian(values, self._inside.shape)[:, self._inside]
        return np.where(np.isfinite(slopes), slopes, 0.0).reshape(len(state), len(state), -1)

    @cached_property
    def _pattern(self) -> tuple["csc_array", np.ndarray, np.ndarray]:
        """A matrix to fill in, the entries of L in it, and where the sources' slopes belong."""
        from scipy import sparse

        species, cells = len(self._coefficients), int(self._inside.sum())
        blocks = [
            part.matrix if isinstance(part, SparseDiffusion) else sparse.csr_array((cells, cells))
            for part in self._linear_parts()
        ]
        # An imaginary part numbers the slopes, and survives the sorting of the entries.
        first, second, cell = np.indices((species, species, cells)).reshape(3, -1)
        labels = 1j * (1 + np.arange(len(cell)))
        slopes = sparse.coo_array((labels, (first * cells + cell, second * cells + cell)))
        both = sparse.csc_array(sparse.block_diag(blocks) + slopes)
        both.sort_indices()
        places = np.argsort(both.data.imag)[-len(cell) :].reshape(species, species, cells)
        return both.real.copy(), both.data.real.copy(), places

    def _backward_euler(
        self, t: float, h: float, start: np.ndarray, guess: np.ndarray
    ) -> np.ndarray:
        """The solution of y = `start` + h F(`t`, y), or NaN if it is not found."""
        from scipy.sparse.linalg import splu

        work, inside, (matrix, diffusion, places) = self.work, self._inside, self._pattern
        state, origin = guess.copy(), start[:, inside]
        share = _NEWTON_TOLERANCE * self._problem.definition.settings.rtol
        noise = ROUNDING_GAIN * _EPSILON * (1 + h * np.abs(diffusion).max())
        blur = np.zeros(len(state))
        for iteration in range(_MAX_ITERATIONS):
            work[A] = state
            work.evaluate(t, A, B)
            now = state[:, inside]
            residual = now - origin - h * work[B][:, inside]
            if not np.isfinite(residual).all():
                break
            allowed = share * np.abs(now - origin).max(axis=1) + blur
            if iteration and (np.abs(residual).max(axis=1) <= allowed).all():
                return state
            slopes = h * self._slopes(t, state)
            blur = noise * (np.abs(now) + np.abs(slopes * now).sum(axis=1)).max(axis=1)
            matrix.data[:] = -h * diffusion
            matrix.data[places] += np.eye(len(state))[:, :, None] - slopes
            try:
                new = now - splu(matrix).solve(residual.ravel()).reshape(now.shape)
            except RuntimeError:  # the matrix is singular
                break
            # A sink bends sharply at zero. So stop there, and go on only if the rate says so.
            stops = (new < 0) & ((now > 0) | ((now == 0) & (residual <= 0)))
            state[:, inside] = np.where(stops, 0.0, new)
        return np.full(start.shape, np.nan)
