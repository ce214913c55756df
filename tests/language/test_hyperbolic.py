"""Functions within functions, on which sympy's own reasoning takes exponential time."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

from ecopde import Model


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("abs(0.9 - {}/2)", lambda u: abs(0.9 - u / 2)),
        ("tanh(1/(1 + {}))", lambda u: np.tanh(1 / (1 + u))),
        ("sech({})", lambda u: 1 / np.cosh(u)),
        ("exp(-{})", lambda u: np.exp(-u)),
    ],
)
def test_a_tower_of_functions_has_its_equilibrium(text, function):
    def rate(u):
        inner = u
        for _ in range(18):
            inner = function(inner)
        return inner - u

    tower = "u"
    for _ in range(18):
        tower = text.format(tower)
    found = Model({"u": f"{tower} - u"}).analyze().equilibria
    assert [state.values["u"] for state in found] == pytest.approx([brentq(rate, 0, 2)])


def test_formulas_hold_sympys_own_functions():
    model = Model({"u": "laplace(u) + tanh(a) - u"}, parameters={"a": 1})
    assert model.analyze().symbolic().state == {"u": sp.tanh(sp.Symbol("a"))}
