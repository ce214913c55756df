"""Every function of the language.

A new local one is one entry in `_TABLE`; a new nonlocal one is a file in `nonlocal_operators`.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterator

import sympy as sp

from . import hyperbolic, kernels, nonlocal_operators
from . import operators as op
from .calculus import Magnitude
from .nonlocal_operators.base import NonlocalOperator
from .operators import Term, Vector
from .signature import ArgumentType, Function, Misuse


def _gradient(expr: sp.Expr) -> Vector:
    return Vector((Term(sp.S.One, expr),))


def _dot(a: Vector, b: Vector) -> sp.Expr:
    return sp.Add(*(a.component(axis) * b.component(axis) for axis in range(3)))


def _vector(*components: sp.Expr) -> Vector:
    return Vector(tuple(t for axis, e in enumerate(components) for t in op.along(e, axis).terms))


def _thermal(temperature: sp.Expr, lowest: sp.Expr, best: sp.Expr, highest: sp.Expr) -> sp.Expr:
    """The beta curve of Yan and Hunt (1999): 1 at the best temperature, 0 beyond the limits."""
    below, above = best - lowest, highest - best
    if below.is_nonpositive or above.is_nonpositive:
        raise Misuse("the temperatures must rise: thermal(T, lowest, best, highest).")
    rise = sp.Max(temperature - lowest, 0) / below
    fall = sp.Max(highest - temperature, 0) / above
    return fall * sp.Min(rise, (highest - lowest) / below) ** (below / above)


def _local(usage: str, build: Callable[..., sp.Expr]) -> Function:
    scalar: tuple[ArgumentType, ...] = ("scalar",)
    return Function(usage, scalar * (usage.count(",") + 1), build)


_ELEMENTARY = ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "erf")

_TABLE = [
    *(_local(f"{name}(e)", getattr(sp, name)) for name in _ELEMENTARY),
    *(_local(f"{function.__name__}(e)", function) for function in hyperbolic.SYMPYS),
    _local("ln(e)", sp.log),
    _local("log10(e)", lambda e: sp.log(e) / sp.log(10)),
    _local("sech(e)", lambda e: 1 / hyperbolic.cosh(e)),
    _local("abs(e)", Magnitude),
    # Unlike sympy's sign, this differentiates without assuming that symbols are real.
    _local("sign(e)", lambda e: 2 * sp.Heaviside(e) - 1),
    _local("heaviside(e)", sp.Heaviside),
    _local("floor(e)", sp.floor),
    _local("mod(a, b)", lambda a, b: a - b * sp.floor(a / b)),
    Function("min(a, b)", ("scalar", "scalar"), sp.Min, repeats=True),
    Function("max(a, b)", ("scalar", "scalar"), sp.Max, repeats=True),
    Function(
        "ifelse(condition, a, b)",
        ("condition", "scalar", "scalar"),
        lambda condition, a, b: sp.Piecewise((a, condition), (b, True)),
    ),
    _local("thermal(T, lowest, best, highest)", _thermal),
    # Prey eaten by one predator in unit time: a is the attack rate and h the handling time.
    _local("holling1(N, a)", lambda n, a: a * n),
    _local("holling2(N, a, h)", lambda n, a, h: a * n / (1 + a * h * n)),
    _local("holling3(N, a, h)", lambda n, a, h: a * n**2 / (1 + a * h * n**2)),
    _local("ivlev(N, most, b)", lambda n, most, b: most * (1 - sp.exp(-b * n))),
    _local(
        "beddington_deangelis(N, P, a, h, w)",
        lambda n, p, a, h, w: a * n / (1 + a * h * n + w * p),
    ),
    Function("grad(e)", ("scalar",), _gradient),
    Function("gradient(e)", ("scalar",), _gradient),
    Function("div(F)", ("vector",), op.divergence),
    Function("divergence(F)", ("vector",), op.divergence),
    Function("laplace(e)", ("scalar",), lambda e: op.divergence(_gradient(e))),
    Function("dot(F, G)", ("vector", "vector"), _dot),
    Function("vector(a, b, c)", ("scalar",) * 3, _vector, optional=2),
    Function("d_dx(e)", ("scalar",), lambda e: op.derivative_along(e, 0)),
    Function("d_dy(e)", ("scalar",), lambda e: op.derivative_along(e, 1)),
    Function("d_dz(e)", ("scalar",), lambda e: op.derivative_along(e, 2)),
    Function("gaussian(s)", ("constant",), kernels.Gaussian),
    Function("tophat(R)", ("constant",), kernels.TopHat),
    Function("exponential(L)", ("constant",), kernels.Exponential),
    Function(
        "kernel(profile, radius)", ("profile", "constant"), lambda p, r: kernels.UserKernel(r, p)
    ),
]


def nonlocal_functions() -> Iterator[Function]:
    """The entry of each subclass of `NonlocalOperator` that has a `usage` of its own."""
    for module in pkgutil.iter_modules(nonlocal_operators.__path__):
        importlib.import_module(f"{nonlocal_operators.__name__}.{module.name}")
    kinds = NonlocalOperator.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
        if "usage" in vars(kind):
            yield kind.function()


FUNCTIONS = {function.name: function for function in (*_TABLE, *nonlocal_functions())}
