"""What a fixed grid offers the nonlocal operators. Each import waits until it is needed."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ....errors import ModelError
from ....grids.geometry import Geometry
from ....language.evaluate import Values, evaluate
from ....language.kernels import Kernel
from ....language.nonlocal_operators.base import FieldMap, NonlocalOperator
from ....language.operators import VOLUME
from ...linear.diffusion import SparseDiffusion, SpectralDiffusion

#: Bundles take three times the memory of a plain factorisation: some 200 MB for so many cells.
_MOST_BUNDLED = 200_000


@dataclass(frozen=True)
class FixedGridPrimitives:
    """The language's `GridPrimitives` on `geometry`, at an `order` of accuracy in space."""

    geometry: Geometry
    values: Values
    order: int

    def convolution(self, kernel: Kernel, edge: str) -> FieldMap:
        from .convolution import convolution

        return convolution(kernel, edge, self.geometry, self.values, self.order)

    def helmholtz_solver(self, eps: sp.Expr) -> FieldMap:
        from ...linear.transforms import without_roundoff

        ones, factor = [1.0] * len(self.geometry.shape), float(evaluate(eps, self.values))
        # On a line, a factorisation is the faster.
        if not self.geometry.uniform or (len(ones) == 1 and self.order == 2):
            return self._sparse_solver(factor)
        solve = SpectralDiffusion(self.geometry, ones, (), self.order).resolvent(factor)
        return lambda field: without_roundoff(solve(field))

    def _sparse_solver(self, factor: float) -> FieldMap:
        from .compiled.products import solver

        diffusion = SparseDiffusion(self.geometry, [1.0] * len(self.geometry.shape))
        inside = diffusion.inside
        if not diffusion.can_be_factorised or inside.sum() > _MOST_BUNDLED:
            return diffusion.resolvent(factor)
        return solver(inside, diffusion.system(factor), self.geometry.weights[inside])

    def integration(self) -> FieldMap:
        volumes = self.geometry.weights
        return lambda field: np.broadcast_to(np.sum(field * volumes), field.shape)

    def fourier_multiplier(self, operator: NonlocalOperator) -> FieldMap:
        from ...linear.transforms import Transform, without_roundoff

        geometry = self.geometry
        if not geometry.uniform:
            raise ModelError(
                f"{operator.name}(...) acts on Fourier modes, so it needs a full box of equal "
                "cells. Use a cartesian domain without a mask."
            )
        transform = Transform(geometry)
        prefactor = evaluate(operator.prefactor, {VOLUME: geometry.weights.sum()})
        symbol = operator.multiplier(self.values, geometry.dimension)
        factors = prefactor * symbol(transform.k_squared)
        return lambda field: without_roundoff(transform.multiply(field, factors))
