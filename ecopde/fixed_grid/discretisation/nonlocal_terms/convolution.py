"""Averages under a radial kernel, by whichever form suits the grid.

At a closed wall the kernel is mirrored, which keeps a uniform field uniform and keeps mass.
"""

import numpy as np

from ....errors import ModelError, warn
from ....grids.geometry import Geometry
from ....language.evaluate import Values
from ....language.kernels import Kernel
from ....language.nonlocal_operators.base import FieldMap
from .box import on_box, over_gaps
from .interpolating_kernel import InterpolatingKernel
from .pairs import by_pairs, by_shells
from .polynomial import by_polynomial
from .sampled_kernel import SampledKernel

#: Cells whose widths differ by less than this share one table of weights.
_EVEN = 0.01


def convolution(
    kernel: Kernel, edge: str, geometry: Geometry, values: Values, order: int = 2
) -> FieldMap:
    # A Gaussian's samples have every order already. An open wall is a jump, which allows none.
    is_smooth = order > 2 and (edge != "open" or all(geometry.periodic))
    kind = InterpolatingKernel if is_smooth and not kernel.is_separable else SampledKernel
    sampled = kind(kernel, values, geometry.dimension)
    if sampled.size == 0:
        return np.copy
    widest = max(float(np.max(width)) for width in geometry.widths)
    if 0 < sampled.variance < (widest / 2) ** 2:
        warn(
            f"The kernel {sampled} is narrower than a cell ({widest:.3g}). Its mean and spread "
            "are kept, but patterns on its own scale are not resolved: use more cells."
        )
    if geometry.uniform:
        return on_box(sampled, geometry, is_open=edge == "open")
    if geometry.radial:
        edge = "closed" if edge == "across" else edge
    if edge == "closed" and not sampled.has_cutoff:
        return by_polynomial(sampled, geometry)
    if geometry.name == "cylindrical":
        raise ModelError(
            f"conv: in cylindrical geometry the kernel must be gaussian(s) or exponential(s) with "
            f"closed edges, not {sampled} with {edge} edges. For that, use a cartesian domain "
            "with x, y, z and a mask."
        )
    if geometry.radial:
        return by_shells(sampled, geometry, is_open=edge == "open")
    if edge != "closed" and all(np.ptp(w) <= _EVEN * np.max(w) for w in geometry.widths):
        return over_gaps(sampled, geometry, is_open=edge == "open")
    return by_pairs(sampled, geometry, edge)
