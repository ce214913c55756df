import numpy as np
import pytest
import sympy as sp

from ecopde import Model
from ecopde.language.evaluate import evaluate
from ecopde.language.operators import TIME
from ecopde.stepping.intervals import Interval, enclose

FUNCTIONS = [
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "erf",
    "sech",
    "abs",
    "sign",
    "heaviside",
    "floor",
]
EXPRESSIONS = [
    *(f"{name}(3*t - 1)" for name in FUNCTIONS),
    *(f"(t - 1)^({power})" for power in (2, 3, -1, -2, 0.3, -0.3, "t")),
    "t*sin(t)/(1 + t^2) - 2^t",
    "mod(t, 0.7)*min(t, 1, t^2)",
    "thermal(t, -1, 1, 2)",
    "ifelse(t < 1 and not sin(9*t) >= 0 or t > 3, -t, exp(t))",
    "tan(t + pi/2)",
]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_bounds_hold_every_value_and_close_in(text):
    expr = Model({"u": text})._definition.system().equations[0].source
    random = np.random.default_rng(0)
    opens, widths = random.uniform(-4, 4, 400), 10 ** random.uniform(-9, 1, 400)
    low, high = enclose(expr, {TIME: Interval(opens, opens + widths)})
    values = evaluate(expr, {TIME: opens + np.linspace(0, 1, 50)[:, None] * widths})
    slack = 1e-12 * np.abs(values)
    assert not (values < low - slack).any()
    assert not (values > high + slack).any()
    narrow = (widths < 1e-7) & np.isfinite(values).all(axis=0)
    assert ((high - low)[narrow] <= 1e-3 * (1 + np.abs(values[0, narrow]))).all()


def test_an_unknown_function_may_be_anything():
    assert enclose(sp.LambertW(TIME), {TIME: Interval(0.0, 1.0)}) == (-np.inf, np.inf)
