"""The exact meaning of a text, for fields that are given as sympy expressions."""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise

import numpy as np
import sympy as sp

from .functions import FUNCTIONS, Step
from .kernels import KERNELS

COORDINATES = X, Y, Z = sp.symbols("x y z", real=True)
TIME = sp.Symbol("t", real=True)
#: Multiplies the wave in a field that is a constant plus one wave. Kernels need such fields.
AMPLITUDE = sp.Symbol("amplitude", real=True)

SIGNS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Not: lambda a: 1 - a,
    ast.And: operator.mul,
    ast.Or: lambda a, b: a + b - a * b,
    **dict.fromkeys([ast.Lt, ast.LtE], lambda a, b: Step(b - a)),
    **dict.fromkeys([ast.Gt, ast.GtE], lambda a, b: Step(a - b)),
}


def parse(text: str) -> ast.expr:
    return ast.parse(text.replace("^", "**"), mode="eval").body


def write(expression) -> str:
    return sp.sstr(expression, full_prec=False).replace("**", "^")


def numeric(expression, *symbols) -> Callable:
    """A numpy function of the symbols, whose result always has their shape."""
    steps = {"Step": lambda a: np.heaviside(np.real(a), 0.5), "Floor": np.floor}
    function = sp.lambdify(symbols, expression, [steps, "scipy", "numpy"], docstring_limit=0)
    return lambda *values: function(*values) + np.zeros(np.broadcast(*values).shape)


def vector(*components):
    return sp.ImmutableMatrix([*components, 0, 0][:3])


def grad(e):
    return vector(*(e.diff(axis) for axis in COORDINATES))


class Calculus:
    """Call it with a text.

    `curvature` is 1 around an axis and 2 around a point. `multiplier(name)` is the factor by which
    that kernel, "smooth" or "integral" multiplies the fields' wave.
    """

    def __init__(self, names: dict, curvature=0, multiplier=None, volume=None) -> None:
        self.names = {"x": X, "y": Y, "z": Z, "t": TIME, **names}

        def div(flux):
            flat = sum(part.diff(axis) for part, axis in zip(flux, COORDINATES, strict=True))
            return flat + curvature * flux[0] / X

        def blur(e, name):
            uniform = e.subs(AMPLITUDE, 0)
            return uniform + multiplier(name) * (e - uniform)

        self.functions = {
            **{name: function.meaning for name, function in FUNCTIONS.items()},
            **dict.fromkeys(["grad", "gradient"], grad),
            **dict.fromkeys(["div", "divergence"], div),
            **{f"d_d{axis}": lambda e, axis=axis: e.diff(axis) for axis in COORDINATES},
            "laplace": lambda e: div(grad(e)),
            "dot": lambda a, b: a.dot(b),
            "vector": vector,
            "conv": blur,
            "smooth": lambda e, _eps: blur(e, "smooth"),
            "integral": lambda e: volume * blur(e, "integral"),
        }

    def __call__(self, text: str):
        return self.value(parse(text))

    def value(self, node: ast.expr):
        match node:
            case ast.Constant(number):
                return sp.sympify(number)
            case ast.Name(name):
                return sp.sympify(self.names[name])
            case ast.UnaryOp(sign, a):
                return SIGNS[type(sign)](self.value(a))
            case ast.BinOp(a, sign, b):
                return SIGNS[type(sign)](self.value(a), self.value(b))
            case ast.BoolOp(sign, parts):
                return reduce(SIGNS[type(sign)], map(self.value, parts))
            case ast.Compare(first, signs, others):
                pairs = zip(signs, pairwise(map(self.value, [first, *others])), strict=True)
                return sp.Mul(*(SIGNS[type(sign)](*pair) for sign, pair in pairs))
            case ast.Call(ast.Name(name)) if name in KERNELS:
                return name
            case ast.Call(ast.Name(name), arguments):
                return self.functions[name](*map(self.value, arguments))
        raise NotImplementedError(ast.unparse(node))
