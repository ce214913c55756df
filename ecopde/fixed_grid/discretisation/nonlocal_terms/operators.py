"""`conv`, `smooth` and `integral` as functions of a field. A new one registers itself here."""

from collections.abc import Mapping
from functools import singledispatch

import numpy as np
import sympy as sp

from ....grids.geometry import Geometry
from ....language.evaluate import evaluate
from ....language.operators import Convolution, Integral, Operator, Smooth
from ...linear.diffusion import FieldMap, SparseDiffusion, SpectralDiffusion

_Values = Mapping[sp.Symbol, float]


@singledispatch
def nonlocal_function(node: Operator, geometry: Geometry, values: _Values, order: int) -> FieldMap:
    """`node` as a function of its operand, which is zero outside the habitat."""
    raise NotImplementedError(type(node).__name__)


@nonlocal_function.register
def _integral(node: Integral, geometry: Geometry, values: _Values, order: int) -> FieldMap:
    return lambda field: np.broadcast_to(np.sum(field * geometry.weights), field.shape)


@nonlocal_function.register
def _smooth(node: Smooth, geometry: Geometry, values: _Values, order: int) -> FieldMap:
    from ...linear.transforms import without_noise

    ones, eps = [1.0] * len(geometry.shape), float(evaluate(node.eps, values))
    # On a line, a factorisation is the faster.
    if not geometry.uniform or (len(ones) == 1 and order == 2):
        return SparseDiffusion(geometry, ones).resolvent(eps)
    solve = SpectralDiffusion(geometry, ones, (), order).resolvent(eps)
    return lambda field: without_noise(solve(field))


@nonlocal_function.register
def _convolution(node: Convolution, geometry: Geometry, values: _Values, order: int) -> FieldMap:
    from .convolution import convolution

    return convolution(node.kernel, node.edge, geometry, values)
