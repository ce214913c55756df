"""Averages under a radial kernel, by whichever form suits the grid.

At a closed wall the kernel is mirrored, which keeps a uniform field uniform and keeps mass.
"""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ....errors import warn
from ....grids.geometry import Geometry
from ....language.kernels import Kernel
from ....language.nonlocal_operators.base import FieldMap
from .box import on_box, over_gaps
from .pairs import by_pairs, by_shells
from .polynomial import by_polynomial
from .profile import Profile

#: Cells whose widths differ by less than this share one table of weights.
_EVEN = 0.01


def convolution(
    kernel: Kernel, edge: str, geometry: Geometry, values: Mapping[sp.Symbol, float]
) -> FieldMap:
    profile = Profile(kernel, values, geometry.dimension)
    if profile.size == 0:
        return np.copy
    widest = max(float(np.max(width)) for width in geometry.widths)
    if 0 < profile.variance < (widest / 2) ** 2:
        warn(
            f"The kernel {profile} is narrower than a cell ({widest:.3g}). Its mean and spread "
            "are kept, but patterns on its own scale are not resolved: use more cells."
        )
    if geometry.uniform:
        return on_box(profile, geometry, is_open=edge == "open")
    if geometry.radial:
        edge = "closed" if edge == "across" else edge
    if edge == "closed" and not profile.has_cutoff:
        return by_polynomial(profile, geometry)
    if geometry.radial:
        return by_shells(profile, geometry, is_open=edge == "open")
    if edge != "closed" and all(np.ptp(w) <= _EVEN * np.max(w) for w in geometry.widths):
        return over_gaps(profile, geometry, is_open=edge == "open")
    return by_pairs(profile, geometry, edge)
