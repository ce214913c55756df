"""Limits, against the formula as it is written, worked out to 800 digits beside the point."""

import mpmath
import numpy as np
import pde
import pytest
import sympy as sp

from ecopde import Model
from ecopde.language.evaluate import evaluate
from ecopde.language.scope import Scope
from ecopde.language.syntax.tokens import Source

PARAMETERS = {"a": 1.7, "k": 0.6, "m": 1.5}
V = 0.75
#: The value of u at which each is singular.
REMOVABLE = {
    "v*(2*(1 - exp(-u))/u - 1 - v)": 0,
    "u*(0.5/u - 1)": 0,
    "u*(1 - v/u)": 0,
    "u*log(k/u)": 0,
    "u*(log(k) - log(u))^2": 0,
    "u*log(1 + k/u)": 0,
    "u^m*log(u)": 0,
    "u^m/u": 0,
    "u*(1 - (k/u)^k)": 0,
    "u^2*sin(1/u)": 0,
    "sin(u)/u": 0,
    "u/tanh(a*u)": 0,
    "u/(a*u + u^2)": 0,
    "log(1 + a*u)/u": 0,
    "(1 - (1 + a*u/k)^(-k))/u": 0,
    "(1 - exp(-a*u/(1 + k*v)))/u": 0,
    "(1 - cos(u))/u^2": 0,
    "(exp(u) - 1 - u)/u^2": 0,
    "(1 - exp(-u^2))/u^2": 0,
    "1/u - 1/(exp(u) - 1)": 0,
    "(sqrt(1 + u) - 1)/u": 0,
    "(1 - exp(-sqrt(u)))/sqrt(u)": 0,
    "(1 - exp(-abs(u)))/abs(u)": 0,
    "(v^u - 1)/u": 0,
    "min(a*u, k)/u": 0,
    "u*ifelse(v > 0, k/u, 1)": 0,
    "(u - 1)/log(u)": 1,
    "(u^2 - 1)/(u + 1)": -1,
    "(u - v)/(1 - exp(v - u))": V,
    "(exp(u) - exp(v))/(u - v)": V,
    "(1 - exp(-u - v))/(u + v)": -V,
}
STEPS = np.array([0, 1e-200, 1e-17, 1e-12, 1e-8, 1e-5, 1e-3, 4e-3, 0.01, 0.1, 1])
POLES = ["1/u", "v/u", "sin(u)/u^2", "u*(1 - v/u^2)", "u/(a*u^2 + u^3)", "u*exp(1/u)", "u^k/u"]
CONVENTIONS = [
    "u*w/(u + w)",
    "w*(1 - w/u)",
    "u/(u + w)",
    "u/abs(u)",
    "(u > 0)*v/u",
    "(u > 1)*log(-v)",
]


def read(text):
    return Scope(["u", "v", "w"], PARAMETERS).scalar(Source(text, "test"))


def exact(text, u):
    names = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
    names |= {name: mpmath.mpf(value) for name, value in {**PARAMETERS, "v": V}.items()}
    names["ifelse"] = lambda condition, a, b: a if condition else b
    with mpmath.workdps(800):
        beside = mpmath.mpf(u) + mpmath.mpf("1e-300")
        return float(eval(text.replace("^", "**"), names, {"u": beside}))


def compiled(rates, texts, u):
    """The value of each text as the rate of a species of its own, with w = 0."""
    equations = {"u": 0, "v": 0, "w": 0, **{f"f{i}": text for i, text in enumerate(texts)}}
    model = Model(equations, parameters=PARAMETERS)
    return rates(model, pde.UnitGrid([len(u)]), u, V, *[0] * (len(texts) + 1))[3:]


@pytest.mark.parametrize(("text", "point"), REMOVABLE.items())
def test_the_evaluator_is_accurate_at_and_near_a_removable_singularity(text, point):
    values = {sp.Symbol(n): x for n, x in {**PARAMETERS, "v": V, "u": point + STEPS}.items()}
    expected = [exact(text, u) for u in point + STEPS]
    np.testing.assert_allclose(evaluate(read(text), values), expected, rtol=1e-10, atol=1e-15)


@pytest.mark.slow
def test_compiled_rates_are_too(rates):
    u = np.concatenate([point + STEPS for point in dict.fromkeys(REMOVABLE.values())])
    for (text, point), found in zip(REMOVABLE.items(), compiled(rates, REMOVABLE, u), strict=True):
        near = np.isin(u, point + STEPS)
        expected = [exact(text, value) for value in u[near]]
        np.testing.assert_allclose(found[near], expected, rtol=1e-10, atol=1e-15, err_msg=text)


def test_a_pole_shows_and_an_absent_species_has_no_rate(rates):
    found = compiled(rates, POLES + CONVENTIONS, np.zeros(2))[:, 0]
    assert not np.isfinite(found[: len(POLES)]).any()
    np.testing.assert_array_equal(found[len(POLES) :], 0)


def test_a_dip_below_zero_is_forgiven(rates):
    texts = ["sqrt(u)", "u^m", "u*log(k/u)", "sqrt(u*(1 - u))", "(u + w)*log(u + w)", "sqrt(u*v)"]
    np.testing.assert_array_equal(compiled(rates, texts, np.full(2, -1e-12)), 0)


def test_a_parameter_or_a_coordinate_may_be_the_variable():
    a, u = sp.symbols("a u")
    assert evaluate(read("(u^a - 1)/a"), {a: 0, u: 3}) == pytest.approx(np.log(3), rel=1e-14)
    radial = read("sin(sqrt(u^2 + a^2))/sqrt(u^2 + a^2)")
    assert evaluate(radial, {a: 0, u: 0}) == 1


def test_the_analysis_finds_a_state_at_a_removable_singularity():
    model = Model({"N": "N*(2*(1 - exp(-P))/P - 1 - N)", "P": "P*(N - 2)"})
    (state,) = [e for e in model.analyze().equilibria if e.values == {"N": 1, "P": 0}]
    np.testing.assert_allclose(state.jacobian, [[-1, -1], [0, -1]], atol=1e-12)
    assert state.verdict == "stable"


def test_the_analysis_takes_limits_in_a_slope():
    flux = "tanh(abs(d_dx(u)))/abs(d_dx(u))*grad(u)"
    model = Model({"u": f"div({flux}) + u*(1 - u)*sin(d_dx(u))/d_dx(u)"})
    state = model.analyze().equilibria[-1]
    assert state.values == {"u": 1}
    np.testing.assert_allclose(state.dispersion([0, 2]), [-1, -5])


def test_limits_in_two_variables_at_once_and_beside_steps():
    u, v = sp.symbols("u v")
    assert evaluate(read("(1 - exp(-u))*sin(2*v)/(u*v)"), {u: 0, v: 0}) == 2
    assert evaluate(read("heaviside(u)*sin(u)/u"), {u: 0}) == 0.5
    assert evaluate(read("u*mod(v, u)/floor(u)"), {u: 2, v: 5}) == 1
