"""The coefficients of the amplitude equations, derived from the model."""

import math

import numpy as np

from ...errors import ModelError
from ..dispersion.relation import ALONG_X, DispersionRelation
from ..frozen_model import FrozenModel
from .multilinear import Couplings, Wave

#: The coefficients are found at two angles, in radians, that no symmetry of a grid relates. They
#: must agree to this share, or the equations prefer a direction.
_ANGLES, _SAME_COEFFICIENT = (0.0, 1.0), 1e-6
#: Below this share of its natural size, a coefficient or a difference of matrices is rounding.
_NOISE = 1e-9
#: An eigenvalue below this share of the fastest rate is neutral; rounding splits a double one.
_NEUTRAL = 1e-8
#: A conserved total is not forced if less than this share of the forcing lies along it.
_UNFORCED = 1e-6


def landau_coefficients(
    model: FrozenModel, dispersion: DispersionRelation, k: float
) -> tuple[np.ndarray, list[float]]:
    """The critical mode, and the cubic, quadratic and cross coefficients."""
    reduction = _Reduction(model, dispersion, k)
    angles = _ANGLES[:1] if model.axes == 1 else _ANGLES
    found = np.array([reduction.coefficients(angle, model.axes > 1) for angle in angles])
    if not np.isfinite(found).all():
        raise ModelError("The equations are not smooth enough at this state to be expanded.")
    # The quadratic coefficient has the units of the square root of a rate times the cubic one.
    cubic = np.abs(found[0, ::2]).max()
    noise = np.array([cubic, math.sqrt(cubic * reduction.rate), cubic])[: found.shape[1]]
    if (
        np.abs(found - found[0].real) > _SAME_COEFFICIENT * noise
    ).any() or not reduction.is_isotropic:
        raise ModelError(
            "The equations prefer a direction, so a pattern drifts or lines up with it, and these "
            "amplitude equations do not apply. Simulate instead."
        )
    kept = np.where(np.abs(found[0]) > _NOISE * noise, found[0].real, 0)
    return reduction.mode.real, [float(value) for value in kept]


class _Reduction:
    """The centre-manifold reduction at wavenumber `k`.

    Away from onset every growth rate is first lowered by the fastest, which makes that neutral.
    """

    def __init__(self, model: FrozenModel, dispersion: DispersionRelation, k: float) -> None:
        self.dispersion, self.k, self.couple = dispersion, k, Couplings(model, dispersion)
        matrix = self._matrix(k * ALONG_X)
        eigenvalues = np.linalg.eigvals(matrix)
        self.shift = eigenvalues.real.max()
        self.rate = max(dispersion.local_rate[0, 0], np.abs(eigenvalues).max())
        right, left = _eigenvectors(matrix, self.shift, 1)
        first = right[np.flatnonzero(right)[0], 0]
        self.mode, self.adjoint = right[:, 0] / first, left[0] * first
        others = [self._matrix(k * way) for way in np.eye(3)[: model.axes]]
        self.is_isotropic = np.allclose(others, matrix.real, rtol=_NOISE, atol=0)

    def _matrix(self, vector: np.ndarray) -> np.ndarray:
        length = np.linalg.norm(vector)
        return self.dispersion.matrix(np.array([[length]]), vector / (length or 1))[0, 0]

    def _forced(self, first: Wave, second: Wave) -> Wave:
        """The wave that two others keep up, less any part of it that is neutral.

        That part is the third wave of a hexagon, or a change in a conserved total.
        """
        vector, force = first[1] + second[1], self.couple(first, second)
        matrix = self._matrix(vector) - self.shift * np.eye(len(force))
        if neutral := int((np.abs(np.linalg.eigvals(matrix)) < _NEUTRAL * self.rate).sum()):
            projection = np.matmul(*_eigenvectors(matrix, 0, neutral))
            is_forced = np.abs(projection @ force).max() > _UNFORCED * np.abs(force).max()
            if is_forced and not vector.any():
                raise ModelError(
                    "A pattern would push this state along its family of equilibria, so it has no "
                    "steady amplitude. Simulate instead."
                )
            matrix, force = matrix - self.rate * projection, force - projection @ force
        return -np.linalg.solve(matrix, force), vector

    def coefficients(self, angle: float, has_hexagons: bool) -> list[complex]:
        turns = angle + 2 * np.pi / 3 * np.arange(3)
        vectors = self.k * np.stack([np.cos(turns), np.sin(turns), 0 * turns], axis=1)
        one, two, _ = ((self.mode, vector) for vector in vectors)
        anti_one, anti_two, anti_three = ((self.mode, -vector) for vector in vectors)
        cubic = self._third_order(one, one, anti_one) / 2
        if not has_hexagons:
            return [cubic]
        quadratic = self.adjoint @ self.couple(anti_two, anti_three)
        return [cubic, quadratic, self._third_order(one, two, anti_two)]

    def _third_order(self, a: Wave, b: Wave, c: Wave) -> complex:
        indirect = (
            self.couple(p, self._forced(q, r)) for p, q, r in ((a, b, c), (b, a, c), (c, a, b))
        )
        return -self.adjoint @ (self.couple(a, b, c) + sum(indirect))


def _eigenvectors(matrix: np.ndarray, near: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Right and left ones, whose product is 1, for the `count` eigenvalues nearest to `near`."""
    right, left = (
        vectors[:, np.argsort(np.abs(eigenvalues - near))[:count]]
        for eigenvalues, vectors in map(np.linalg.eig, (matrix, matrix.T))
    )
    return right, np.linalg.pinv(left.T @ right) @ left.T
