import math

import numpy as np
import pde
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from ecopde import Model, ModelError
from ecopde.language.evaluate import evaluate
from ecopde.language.scope import Scope
from ecopde.language.syntax.tokens import Source

VALUES = {"u": 0.7, "v": 1.3, "r": 2.0, "K": 5.0, "β": 0.3, "lambda": 4.0, "E": 9.0, "gamma": 1.5}
SCOPE = Scope(["u", "v"], list(VALUES)[2:])


def read(text):
    return SCOPE.scalar(Source(text, "test"))


def value(text):
    return evaluate(read(text), {sp.Symbol(name): number for name, number in VALUES.items()})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2u", 1.4),
        ("u*(t - t + 1) + r(t - t + 1)", 2.7),
        ("r u(1 - u/K)", 2 * 0.7 * 0.86),
        ("u²v + u^2v + u**2 v", 3 * 0.49 * 1.3),
        ("−u × v · r ÷ K", -0.7 * 1.3 * 0.4),
        ("-u^2", -0.49),
        ("2^3^2", 512),
        ("u^-1 + v⁻²", 1 / 0.7 + 1.3**-2),
        ("K/r/r - 1 - 1", -0.75),
        ("u*-v", -0.91),
        ("1e-1 + .5 + 2. + 1E−1", 2.7),
        ("β lambda + E gamma", 14.7),
        ("[1 + u]{1 + v}", 1.7 * 2.3),
        ("√K + abs(u - v) + min(u, v, β) + sign(-u)", math.sqrt(5) - 0.1),
        ("ifelse(u < 1 ≤ v and not r == 3, 10, 20)", 10),
        ("(u > 1 | v > 1)*3 + heaviside(-u) + mod(7, K)", 5),
        ("u\u00a0+\u200b\n v", 2),
        ("2 sin(pi/2) exp(0)", 2),
    ],
)
def test_text_means_what_a_reader_expects(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("typeset", "plain"),
    [
        ("r∇²u", "r*laplace(u)"),
        ("rΔu + ∆v + ∇^2(u v)", "r*laplace(u) + laplace(v) + laplace(u*v)"),
        ("∇·(u∇v)", "divergence(u*gradient(v))"),
        ("∇u·∇v", "dot(grad(u), grad(v))"),
    ],
)
def test_typeset_operators(typeset, plain):
    assert read(typeset) == read(plain)


@pytest.mark.parametrize(
    ("text", "marked", "words"),
    [
        ("1/2u", "2u", "ambiguous"),
        ("u/r(1 + u)", "r(1 + u)", "ambiguous"),
        ("K(x)*u", "K(x)", "not a function"),
        ("r(u, v)", "r(u, v)", "not a function"),
        ("u^r(1 - u)", "u^r(1 - u)", "exponent"),
        ("u 2", "u 2", "operator is missing"),
        ("0,5*u", ",", "point"),
        ("1 + div(u)", "u", "scalar where a vector"),
        ("u + grad(v)", "grad(v)", "vector is added to a scalar"),
        ("grad(v) + u", "grad(v)", "vector is added to a scalar"),
        ("r u(1 - u(t - 1))", "u(t - 1)", "delays"),
        *(
            (f"u*(1 - {delayed})", delayed, "delays")
            for delayed in (
                *("u(-r + t)", "u((t - 1))", "u (t - r)", "u[t - 1]", "u(t/2)", "u((t))"),
                *("u(0.5*t - 1)", "u(t - v)", "u^2(t - 1)", "Δu(t - 1)", "u(max(t - 1, 0))"),
                *("u(1 + x)", "u(-x)", "u(x - r*t)"),
                *("conv(u, gaussian(1))(t - r)", "integral(u)(t - 1)"),
            )
        ),
        ("u*(integral(x < 1) > (t > 1))", "integral(x < 1) > (t > 1)", "heaviside"),
        ("v(x + r)^2", "v(x + r)", "shifts"),
        ("diff(u, x, 2)", "diff", "laplace"),
        ("1 - |u|", "|", "abs"),
        ("div(grad(u)*grad(v))", "grad(u)*grad(v)", "dot"),
        ("conv(u, 2)", "2", "gaussian"),
        ("conv(u, gaussian(v))", "v", "constant"),
        ("u*(1 - u/k)", "k", "'K'"),
        ("uv", "uv", "u*v"),
        ("u_xx", "u_xx", "d_dx(d_dx(u))"),
        ("e^u", "e", "exp("),
        ("lapalce(u)", "lapalce", "laplace(e)"),
        ("exp(u, v)", "exp(u, v)", "number of arguments"),
        ("r*(1 - u", "(", "never closed"),
        ("u/(r - r)", "(r - r)", "zero"),
        ("sqrt(-1)*u", "sqrt(-1)", "real"),
        ("9^9^9", "9^9^9", "1e308"),
        ("u = 1", "=", "right-hand side"),
        ("__import__('os')", "'", "no meaning"),
    ],
)
def test_a_mistake_is_marked_and_explained(text, marked, words):
    with pytest.raises(ModelError) as caught:
        read(text)
    message, line, marker = str(caught.value).split("\n")
    assert line[marker.index("^") : len(marker)] == marked
    assert words in message


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"where": {"f": "g + 1", "g": "u*f"}}, "cycle: f -> g -> f"),
        ({"where": {"f": "(" * 50 + "u" + ")" * 50}}, "nested more than"),
        ({"where": {"f": "u+" * 6000 + "u"}}, "longer than"),
        ({"where": {"f": "f1", "f99": "u"} | {f"f{n}": f"f{n + 1}" for n in range(1, 99)}}, "nest"),
        ({"where": {"f0": "u"} | {f"f{n + 1}": f"exp(f{n})*f{n}" for n in range(25)}}, "parts"),
        ({"where": {"f": "mod(1 - " * 20 + "u" + ", 2)" * 20}}, "parts"),
        ({"parameters": {"f": "2*u"}}, "Move anything else"),
        ({"parameters": {"f": float("nan")}}, "finite"),
        ({"parameters": {"f": 1, "u": 2}}, "both"),
        ({"where": {"f": 1}, "domain": {"t_end": 1}}, "belongs under .run."),
        ({"where": {"f": 1}, "run": {"tend": 1}}, "'t_end'"),
        ({"where": {"f": 1}, "boundary": {"u": {"x-": 0}}}, "value = "),
        ({"where": {"f": 1}, "initial": {"U": 0}}, "'u'"),
    ],
)
def test_a_bad_table_is_refused_when_the_model_is_built(tables, words):
    with pytest.raises(ModelError, match=words):
        Model({"u": "f"}, **tables)


@given(
    st.lists(
        st.sampled_from([*"uv120.e+-*/^()[],<²∇·Δ ", "grad(", "div(", "max(", "log(", "not "]),
        max_size=12,
    )
)
def test_any_text_is_read_or_refused_cleanly(pieces):
    try:
        assert isinstance(read("".join(pieces)), sp.Expr)
    except ModelError as error:
        assert str(error).startswith("test: ")


FORMULAS = st.recursive(
    st.sampled_from([*sp.symbols("u v lambda"), sp.Rational(2, 3), sp.Float(1.5e-3), sp.pi, sp.E]),
    lambda inner: st.builds(
        lambda build, a, b: build(a, b),
        st.sampled_from(
            [
                sp.Add,
                sp.Mul,
                sp.Max,
                lambda a, b: a - b,
                lambda a, b: a / (1 + b**2),
                lambda a, b: sp.tanh(a) * sp.sqrt(1 + b**2),
                lambda a, b: sp.Piecewise((a, sp.Symbol("u") < b), (sp.Abs(b), True)),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=5,
)


@given(FORMULAS)
def test_a_sympy_expression_keeps_its_value(formula):
    from ecopde.language.syntax.from_sympy import to_text

    assert value(to_text(formula, "test")) == pytest.approx(float(formula.subs(VALUES)), abs=1e-12)


def test_sympy_derivatives_and_operators_make_the_same_model():
    x, t, D = sp.symbols("x t D")
    u = sp.Function("u")(x, t)
    from_sympy = Model({u: D * u.diff(x, 2) + sp.Function("laplace")(u) + u}, parameters={D: 2})
    from_text = Model({"u": "D*d_dx(d_dx(u)) + laplace(u) + u"}, parameters={"D": 2})
    assert from_sympy._definition.system() == from_text._definition.system()


def test_compiled_functions_agree_with_numpy(rates):
    text = (
        "erf(u) + atan(u)*sech(u) + tan(u) + floor(9*u) + log10(u) + u^r + u^-1.5"
        " + heaviside(u - 0.5) + exp(-40*u)"
        " + ifelse(u < 0.3 or u > 0.8, sinh(u), cos(u)) + min(u, 0.4) + 2^u + (u - 2)^K"
    )
    u = np.linspace(0.1, 0.9, 9)
    found = rates(Model({"u": text}, parameters={"r": 2.5, "K": 3}), pde.UnitGrid([9]), u)[0]
    expected = evaluate(read(text), {sp.Symbol("u"): u, sp.Symbol("r"): 2.5, sp.Symbol("K"): 3})
    np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_declared_names_win_over_built_in_ones(rates):
    model = Model({"z": "pi*z + t*exp(1 - z)"}, parameters={"pi": 3, "t": 2, "exp": 10})
    assert rates(model, pde.UnitGrid([1]), 0.5)[0, 0] == 1.5 + 10


def test_a_derived_parameter_follows_and_models_do_not_change():
    data = np.ones(3)
    model = Model({"u": "b*c"}, parameters={"a": 1, "b": "2*a", "c": data})
    data[:] = 7
    assert model.with_parameters(a=4).parameters["b"] == 8
    assert model.parameters["b"] == 2
    assert model.parameters["c"].tolist() == [1, 1, 1]
    with pytest.raises(ModelError, match="Did you mean 'a'"):
        model.with_parameters(A=1)


def test_latex_keeps_the_order_written():
    model = Model(
        {"u": "Du*laplace(u) - div(u*grad(beta)) + u^2/(1 + u)"}, parameters={"Du": 1, "beta": 1}
    )
    assert (
        r"D_{u} \, \nabla^2 u - \nabla \cdot \left(u \, \nabla \beta\right) + \frac{{u}^{2}}{1 + u}"
    ) in model._repr_latex_()


def test_a_model_shows_its_fronts_and_ranges():
    model = Model(
        {"u": "laplace(u)", "v": "laplace(v)"},
        fronts={
            "h": {"start": 2, "speed": "h(1 + t) d_dx(v)"},
            "m": {"start": 1, "balance": "d_dx(u) + d_dx(v)"},
        },
        ranges={"u": (0, "m"), "v": [["m", "h"], [3, 4]]},
    )
    assert repr(model).split("\n  ")[3:] == [
        "dh/dt = h(1 + t) d_dx(v)",
        "m moves so that d_dx(u) + d_dx(v) = 0",
        "u lives on [0, m]",
        "v lives on [m, h] and [3, 4]",
    ]
    latex = model._repr_latex_()
    assert r"\frac{d h}{d t} &= h \, \left(1 + t\right) \, \partial_x v" in latex
    assert r"0 &= \partial_x u + \partial_x v \quad \text{at } x = m" in latex
    assert r"[m, h] \cup [3, 4]" in latex
