"""The language's nonlocal operators, for py-pde's own fields.

    field.apply_operator("conv", bc="auto_periodic_neumann", kernel="gaussian(0.5)")
    field.apply_operator("smooth", bc="auto_periodic_neumann", eps=0.25)

They treat walls as the language does, whatever `bc` says.
"""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np
import pde
import sympy as sp
from pde.grids.base import GridBase

from ..definition.values import Reader, choice, source
from ..errors import ModelError
from ..fixed_grid.discretisation.nonlocal_terms.primitives import FixedGridPrimitives
from ..grids.geometry import geometry_of
from ..language.functions import nonlocal_functions
from ..language.kernels import EDGES
from ..language.nonlocal_operators.base import NonlocalOperator
from ..language.scope import Scope
from ..language.signature import ArgumentType, Function

#: py-pde's form of an operator: it reads a field with its ghost cells, and fills its second array.
_FieldOperator = Callable[[np.ndarray, np.ndarray], None]


def _argument(value: object, name: str, wanted: ArgumentType) -> sp.Basic | float:
    if wanted == "edge":
        return EDGES.index(choice(value, name, EDGES))
    if wanted != "kernel":
        return Reader(Scope(), {}).positive(value, name)
    kernel = Scope().read(source(value, name), wanted="kernel").value
    if kernel.size < 0:
        raise ModelError(f"{name}: the width of {value} must be positive.")
    return kernel


def _node(function: Function, options: dict[str, object]) -> NonlocalOperator:
    """The operator, with each argument but the field given by its name in `function.usage`."""
    types = dict(zip(function.argument_names[1:], function.takes[1:], strict=True))
    names = list(types)[: max(len(options), len(types) - function.optional)]
    if options.keys() != set(names):
        raise TypeError(f"{function.name} takes the options {list(types)}, not {list(options)}.")
    arguments = (_argument(options[name], name, types[name]) for name in names)
    node = function.build(sp.Symbol("field"), *arguments)
    assert isinstance(node, NonlocalOperator)
    node.check({})
    return node


def _for_numpy(
    function: Function, grid: GridBase, backend: object = None, **options: object
) -> _FieldOperator:
    geometry = geometry_of(grid)
    action = _node(function, options).on_grid(FixedGridPrimitives(geometry, {}, order=2))
    cells = (slice(1, -1),) * len(geometry.shape)

    def apply(padded: np.ndarray, out: np.ndarray) -> None:
        out[...] = action(np.where(geometry.weights > 0, padded[cells], 0.0))

    return apply


def _for_numba(
    function: Function, grid: GridBase, backend: object = None, **options: object
) -> _FieldOperator:
    apply = _for_numpy(function, grid, **options)

    @numba.njit
    def compiled(padded: np.ndarray, out: np.ndarray) -> None:
        with numba.objmode():
            apply(padded, out)

    return compiled


for _function in nonlocal_functions():
    for _backend, _factory in (("numpy", _for_numpy), ("numba", _for_numba)):
        _bound = partial(_factory, _function)
        pde.get_backend(_backend).register_operator(GridBase, _function.name, _bound)
