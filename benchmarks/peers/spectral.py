"""exponax, a Fourier spectral solver on JAX, on W6."""

from collections.abc import Callable

import exponax
import jax
import jax.numpy as jnp
import numpy as np

from ..workloads import W6_SIDE, W6_T_END

jax.config.update("jax_enable_x64", True)

_DIFFUSIVITIES = (1.0, 15.0)


class _Reactions(exponax.nonlin_fun.BaseNonlinearFun):
    """Not dealiased, which is the more accurate on a given grid."""

    def __call__(self, spectra: jax.Array) -> jax.Array:
        u, v = self.ifft(spectra)
        eaten = 5 * u * v / (1 + u)
        return self.fft(jnp.stack([2.8 * u * (1 - 3 * u / 28) - eaten, eaten - v * (1 + 1.5 * v)]))


class _Bazykin(exponax.BaseStepper):
    def _build_linear_operator(self, derivative: jax.Array) -> jax.Array:
        laplacian = exponax.spectral.build_laplace_operator(derivative)
        return jnp.concatenate([diffusivity * laplacian for diffusivity in _DIFFUSIVITIES])

    def _build_nonlinear_fun(self, derivative: jax.Array) -> _Reactions:
        return _Reactions(self.num_spatial_dims, self.num_points)


def stepper(points: int, steps: int) -> Callable[[np.ndarray], np.ndarray]:
    """From a start to the end by ETDRK4, compiled as one loop that stays in Fourier space."""
    one = _Bazykin(2, W6_SIDE, points, W6_T_END / steps, num_channels=2, order=4)
    shape = jax.ShapeDtypeStruct((2, points, points), np.float64)
    whole = exponax.RepeatedStepper(one, steps)
    compiled = jax.jit(lambda start: whole(start)).lower(shape).compile()
    return lambda start: np.asarray(compiled(start))
