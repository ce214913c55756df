import math

import numba
import numpy as np
import pytest
import sympy as sp

from ecopde.compiler import printer
from ecopde.language.calculus import Magnitude
from ecopde.language.evaluate import RULES, Program, evaluate, real_value
from ecopde.language.functions import FUNCTIONS
from ecopde.language.hyperbolic import SYMPYS
from ecopde.language.operators import Operator

A, B = sp.symbols("a b")
POINTS = [(0.3, 1.7), (2.5, 0.4), (1.0, 1.0), (-0.6, 2.0)]
#: Only Fourier symbols hold these, so the printer has no need of them.
NEVER_COMPILED = {sp.besselj, sp.sinh, sp.cosh, sp.tanh}

CONDITIONS = [
    *(relation(A, B) for relation in (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)),
    sp.And(A > 0, B > 1),
    sp.Or(A > 2, B > 1),
    sp.Not(sp.And(A > 0, B > 1)),
    sp.ITE(A > 0, B > 1, B < 1),
]
COMPILED = [
    *CONDITIONS,
    A + 2 * B,
    A**3 / B,
    sp.sqrt(B) + B**A,
    sp.Min(A, B, 2),
    sp.Max(A, B, 1),
    sp.Piecewise((A, A > B), (2, A < 0), (B**2, True)),
    sp.Heaviside(A - B),
    sp.log(B),
    sp.sign(A - B),
    sp.DiracDelta(B),
    Magnitude(A),
    *(f(A) for f in (sp.Abs, sp.floor, sp.exp, sp.erf, sp.atan, sp.cot)),
    *(f(A) for f in (sp.sin, sp.cos, sp.tan, *SYMPYS)),
]
OTHERS = [*(sp.besselj(order, A) for order in (0, 1, 2)), *(f(A) for f in SYMPYS.values())]


def node_types(expressions):
    return {type(n) for e in expressions for n in sp.preorder_traversal(e) if not n.is_Atom}


def by_sympy(expr, a, b):
    value = expr.subs({A: sp.Float(a), B: sp.Float(b)})
    return float(bool(value) if expr in CONDITIONS else value)


def test_the_samples_hold_every_type_of_node():
    assert node_types(COMPILED) == RULES.keys() - NEVER_COMPILED
    assert node_types(COMPILED + OTHERS) == RULES.keys()


def test_every_local_function_is_made_of_such_nodes():
    arguments = sp.symbols("a:e")
    local = [f for f in FUNCTIONS.values() if set(f.takes) == {"scalar"}]
    values = [f.build(*arguments[: len(f.takes)]) for f in local]
    values = [v for v in values if isinstance(v, sp.Expr) and not v.has(Operator)]
    assert len(values) > 20
    assert node_types(values) <= node_types(COMPILED)


@pytest.mark.parametrize("expr", COMPILED + OTHERS, ids=str)
def test_numpy_agrees_with_sympy(expr):
    a, b = np.transpose(POINTS)
    expected = [by_sympy(expr, *point) for point in POINTS]
    np.testing.assert_allclose(evaluate(expr, {A: a, B: b}) * 1.0, expected, rtol=1e-13)


def test_compiled_source_agrees_with_numpy():
    block = printer.Block()
    inputs = {symbol: printer.Value(block, symbol.name, False) for symbol in (A, B)}
    outputs = [block.expression(expr, inputs.get).text for expr in COMPILED]
    lines = [*block.prologue, *block.body, *(f"out[{i}] = {v}" for i, v in enumerate(outputs))]
    names = {}
    exec(printer.IMPORTS + "\n    ".join(["def compute(a, b, out):", *lines]), names)
    compute, found = numba.njit(names["compute"]), np.empty(len(COMPILED))
    for a, b in POINTS:
        compute(a, b, found)
        np.testing.assert_allclose(found, Program(COMPILED)({A: a, B: b}, ()), rtol=1e-13)


def test_a_function_without_a_rule_is_left_to_sympy():
    w = evaluate(sp.LambertW(2 * A) + 1, {A: np.array([0.5, 3.0])}) - 1
    np.testing.assert_allclose(w * np.exp(w), [1, 6], rtol=1e-14)
    assert real_value(sp.asin(A), {A: 0.5}) == pytest.approx(math.pi / 6)
    assert math.isnan(real_value(sp.asin(A), {A: 2.0}))


def test_what_is_undefined_or_huge_raises_nothing():
    assert evaluate(1 / A, {A: 0}) == evaluate(sp.Integer(10) ** 400 * A, {A: 1}) == math.inf
    assert math.isnan(evaluate(sp.sqrt(A), {A: -1}))
