"""M(k) as a formula."""

from collections.abc import Sequence

import sympy as sp

from ...definition.definition import Definition
from ...language import operators as op
from ..dispersion.linearisation import LAPLACE, SLOPES, linearisation_of
from ..frozen_model import FrozenModel


def wavenumber_symbol(definition: Definition) -> sp.Symbol:
    """k, unless the model has a k of its own."""
    free = (name for name in ("k", "q", "kappa") if name not in definition.scope.declared)
    return sp.Symbol(next(free, "k'"), positive=True)


def matrix_formula(
    model: FrozenModel, parts: Sequence[sp.Matrix], k: sp.Expr
) -> sp.ImmutableMatrix:
    """`parts` are the linearisation's matrices. Where directions differ, k is (k_x, k_y)."""
    linear = linearisation_of(model.system)
    vector = [k]
    if model.axes > 1 and k != 0:
        vector = [sp.Symbol(f"{k}_{axis}", real=True) for axis in op.AXES[: model.axes]]
    factors = dict(
        zip(SLOPES, [*(sp.I * part for part in vector), sp.S.Zero, sp.S.Zero], strict=False)
    )
    if linear.anisotropic_axes and len(vector) > 1:
        k = sp.sqrt(sp.Add(*(part**2 for part in vector)))
    factors[LAPLACE] = -(k**2)
    factors |= {s: _transform(node, k, model.dimension) for s, node in linear.filters.items()}
    pairs = zip(linear.products, parts, strict=True)
    return sum((product.xreplace(factors) * part for product, part in pairs), 0 * parts[0])


def _transform(node: op.Operator, k: sp.Expr, dimension: int) -> sp.Expr:
    if k == 0 or isinstance(node, op.Integral):
        return sp.Integer(int(k == 0))
    if isinstance(node, op.Smooth):
        return 1 / (1 + node.eps * k**2)
    kernel = node.args[1]
    x = k * kernel.size
    if isinstance(kernel, op.Gaussian):
        return sp.exp(-(x**2) / 2)
    if isinstance(kernel, op.Exponential):
        return (1 + x**2) ** sp.Rational(-dimension - 1, 2)
    if isinstance(kernel, op.TopHat):
        balls = (sp.sin(x) / x, 2 * sp.besselj(1, x) / x, 3 * (sp.sin(x) - x * sp.cos(x)) / x**3)
        return balls[dimension - 1]
    x = k * op.DISTANCE
    shell = (sp.cos(x), sp.besselj(0, x), sp.sin(x) / x)[dimension - 1]
    mass, extent = kernel.profile * op.DISTANCE ** (dimension - 1), (op.DISTANCE, 0, kernel.size)
    return sp.Integral(mass * shell, extent) / sp.Integral(mass, extent)
