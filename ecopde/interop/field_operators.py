"""`conv`, `smooth` and `integral` as operators on py-pde's own fields.

    field.apply_operator("conv", bc="auto_periodic_neumann", kernel="gaussian(0.5)")
    field.apply_operator("smooth", bc="auto_periodic_neumann", eps=0.25)

They treat walls as the language does, whatever `bc` says.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import pde
import sympy as sp
from pde.grids.base import GridBase

from ..definition.values import Reader, choice, source
from ..errors import ModelError
from ..fixed_grid.discretisation.nonlocal_terms.operators import nonlocal_function
from ..grids.geometry import geometry_of
from ..language.operators import EDGES, Convolution, Integral, Operator, Smooth
from ..language.scope import Scope

_FIELD = sp.Symbol("field")


def _conv(*, kernel: str, edge: str = "closed") -> Operator:
    shape = Scope().read(source(kernel, "kernel"), wanted="kernel").value
    if shape.size < 0:
        raise ModelError(f"kernel: the width of {kernel} must be positive.")
    return Convolution(_FIELD, shape, EDGES.index(choice(edge, "edge", EDGES)))


def _smooth(*, eps: float) -> Operator:
    return Smooth(_FIELD, Reader(Scope(), {}).positive(eps, "eps"))


def _plain(node: Callable[..., Operator], grid: Any, backend: Any = None, **options: Any) -> Any:
    geometry = geometry_of(grid)
    function = nonlocal_function(node(**options), geometry, {}, 2)
    cells = (slice(1, -1),) * len(geometry.shape)

    def apply(padded: np.ndarray, out: np.ndarray) -> None:
        out[...] = function(np.where(geometry.weights > 0, padded[cells], 0.0))

    return apply


def _for_numba(*arguments: Any, **options: Any) -> Any:
    apply = _plain(*arguments, **options)

    @numba.njit
    def compiled(padded: np.ndarray, out: np.ndarray) -> None:
        with numba.objmode():
            apply(padded, out)

    return compiled


for _name, _node in (("conv", _conv), ("smooth", _smooth), ("integral", partial(Integral, _FIELD))):
    for _backend, _factory in (("numpy", _plain), ("numba", _for_numba)):
        pde.get_backend(_backend).register_operator(GridBase, _name, partial(_factory, _node))
