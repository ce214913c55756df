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
    # The symbols are stated for a positive wavenumber, which `k` need not be known to be.
    positive = sp.S.Zero if k == 0 else sp.Dummy(positive=True)
    for symbol, node in linear.nonlocal_operators.items():
        factors[symbol] = node.fourier_symbol(positive, model.dimension).xreplace({positive: k})
    pairs = zip(linear.products, parts, strict=True)
    return sum((product.xreplace(factors) * part for product, part in pairs), 0 * parts[0])
