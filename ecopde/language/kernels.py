"""The dispersal kernels, each with its profile and its Fourier transform."""

from functools import lru_cache
from typing import ClassVar

import numpy as np
import sympy as sp

from ..errors import ModelError
from .evaluate import Values, evaluate
from .operators import DISTANCE
from .quadrature import RadialQuadrature, TabulatedTransforms
from .waves import Multiplier, multiplier_from_formula, sphere_mean, sphere_mean_at

#: What a kernel does at the domain's edge or a gap in the habitat. The first is the default.
EDGES = ("closed", "open", "across")

#: A tail is cut where it has fallen to exp(-40), which is lost in rounding.
_GAUSSIAN_REACH, _EXPONENTIAL_REACH = 9, 40
#: A mass that is this small a share of its positive and negative parts is taken for zero.
_NO_MASS = 1e-9


class Kernel(sp.Function):
    """A radial kernel, scaled to unit mass wherever it is used. `size` is its length."""

    #: Its name in the language.
    name: ClassVar[str]
    #: Whether it ends at a finite radius, which makes its transform change sign again and again.
    has_cutoff: ClassVar[bool] = False
    #: Whether it is a product of one factor for each axis.
    is_separable: ClassVar[bool] = False

    @property
    def size(self) -> sp.Expr:
        return self.args[0]

    @property
    def profile(self) -> sp.Expr:
        """The unscaled weight at `DISTANCE`, which holds out to `reach`."""
        raise NotImplementedError

    @property
    def reach(self) -> sp.Expr:
        """The distance beyond which the weight is zero, or lost in rounding."""
        return self.size

    @property
    def tail_length(self) -> sp.Expr:
        """The L of a tail that falls like exp(-distance/L); zero for any thinner one."""
        return sp.S.Zero

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        """The Fourier transform at a wavenumber above zero."""
        shell, extent = self.profile * DISTANCE ** (dimension - 1), (DISTANCE, 0, self.reach)
        wave = sphere_mean(k * DISTANCE, dimension)
        return sp.Integral(shell * wave, extent) / sp.Integral(shell, extent)

    def multiplier(self, values: Values, dimension: int) -> Multiplier:
        """The numbers of `fourier_symbol`."""
        return multiplier_from_formula(self, values, dimension)

    def quadrature(self, values: Values, dimension: int) -> RadialQuadrature:
        """The profile's integrals, for one number for each parameter."""
        used = self.free_symbols - {DISTANCE}
        return _quadrature(self, frozenset((s, float(values[s])) for s in used), dimension)


class Gaussian(Kernel):
    """`Gaussian(standard deviation)`."""

    name, is_separable = "gaussian", True
    profile = property(lambda self: sp.exp(-((DISTANCE / self.size) ** 2) / 2))
    reach = property(lambda self: _GAUSSIAN_REACH * self.size)

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        return sp.exp(-((k * self.size) ** 2) / 2)


class Exponential(Kernel):
    """`Exponential(length)`."""

    name = "exponential"
    profile = property(lambda self: sp.exp(-DISTANCE / self.size))
    reach = property(lambda self: _EXPONENTIAL_REACH * self.size)
    tail_length = property(lambda self: self.size)

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        return (1 + (k * self.size) ** 2) ** sp.Rational(-dimension - 1, 2)


class TopHat(Kernel):
    """`TopHat(radius)`."""

    name, has_cutoff = "tophat", True
    profile = property(lambda self: sp.S.One)

    def fourier_symbol(self, k: sp.Expr, dimension: int) -> sp.Expr:
        return sphere_mean(k * self.size, dimension + 2)

    def multiplier(self, values: Values, dimension: int) -> Multiplier:
        radius = evaluate(self.size, values)
        return lambda k_squared: sphere_mean_at(np.sqrt(k_squared) * radius, dimension + 2)


class UserKernel(Kernel):
    """`UserKernel(radius, profile)`."""

    name, has_cutoff = "kernel", True
    profile = property(lambda self: self.args[1])

    def multiplier(self, values: Values, dimension: int) -> Multiplier:
        """The integrals in `fourier_symbol`, worked out once for each set of parameters."""
        used = list(self.free_symbols - {DISTANCE})
        radius, *columns = np.broadcast_arrays(*(evaluate(e, values) for e in (self.size, *used)))
        sets = np.stack([radius, *columns], axis=-1).reshape(radius.size, -1)
        distinct, which = np.unique(sets, axis=0, return_inverse=True)
        profiles = [
            self.quadrature(dict(zip(used, row[1:], strict=True)), dimension) for row in distinct
        ]
        if not all(abs(profile.net_share) > _NO_MASS for profile in profiles):
            raise ModelError(
                f"kernel({self.profile}, {self.size}): its mass is zero or not finite, so it "
                "cannot be scaled to 1. Change the profile, or subtract one conv from another."
            )
        transforms = TabulatedTransforms(profiles, which.reshape(radius.shape), dimension)
        return lambda k_squared: transforms(np.sqrt(k_squared))


@lru_cache(maxsize=512)
def _quadrature(
    kernel: Kernel, parameters: frozenset[tuple[sp.Symbol, float]], dimension: int
) -> RadialQuadrature:
    values = dict(parameters)
    return RadialQuadrature(
        lambda distance: evaluate(kernel.profile, {**values, DISTANCE: distance}),
        evaluate(kernel.reach, values),
        dimension,
    )
