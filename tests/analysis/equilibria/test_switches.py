"""Steep and offset switches, against the changes of sign of the plain formula."""

import numpy as np
import pytest
from scipy import optimize, special

from ecopde import Model

SWITCHES = {
    "(1 + tanh((u/U - c)/w))/2": lambda u, c, w: (1 + np.tanh((u - c) / w)) / 2,
    "1/(1 + exp((c - u/U)/w))": lambda u, c, w: special.expit((u - c) / w),
    "(1 + erf((u/U - c)/w))/2": lambda u, c, w: special.ndtr(2**0.5 * (u - c) / w),
    "min(1, max(0, (u/U - c)/w))": lambda u, c, w: np.clip((u - c) / w, 0, 1),
    "exp(-((u/U - c)/w)^2)": lambda u, c, w: np.exp(-(((u - c) / w) ** 2)),
    "1/(1 + ((u/U - c)/w)^2)": lambda u, c, w: 1 / (1 + ((u - c) / w) ** 2),
    "u^(c/w)/((c*U)^(c/w) + u^(c/w))": lambda u, c, w: special.expit(c / w * np.log(u / c)),
    "1/(1 + (c*U/u)^(c/w))": lambda u, c, w: special.expit(c / w * np.log(u / c)),
}


def states(model):
    return [tuple(e.values.values()) for e in model.analyze().equilibria]


def test_the_root_inside_a_switch(model):
    found = states(model(u="100 - u + 1000*(1 + tanh(0.05*(u - 1000)))"))
    assert np.ravel(found) == pytest.approx([100, 997.95, 2100], abs=0.01)


@pytest.mark.parametrize("switch", SWITCHES)
def test_random_switches_in_any_units(switch):
    names = dict.fromkeys("cwUV", 1)
    alone = Model({"u": f"100*U - u + 2000*U*({switch})"}, parameters=names)
    loop = Model({"u": "100*U - u + v*U/V", "v": f"2000*V*({switch}) - v + V"}, parameters=names)
    rng = np.random.default_rng(0)
    for _ in range(3):
        c, w, (U, V) = (
            rng.uniform(400, 1800),
            10 ** rng.uniform(-2, 1.5),
            10 ** rng.uniform(-9, 9, 2),
        )
        u = np.union1d(np.linspace(1, 3000, 3001), c + w * np.linspace(-10, 10, 2001))
        for model, inflow in ((alone, 100), (loop, 101)):

            def rate(u, c=c, w=w, inflow=inflow):
                return inflow - u + 2000 * SWITCHES[switch](u, c, w)

            changes = np.flatnonzero(np.diff(rate(u) > 0))
            exact = [optimize.brentq(rate, u[i], u[i + 1]) for i in changes]
            found = states(model.with_parameters(c=c, w=w, U=U, V=V))
            assert sorted(state[0] / U for state in found) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"z": "0.2*(20 - z)*exp(-(z - 20)^2/2)"}, [(20,)]),
        ({"z": "(2e4 - z)/cosh(z - 2e4)"}, [(2e4,)]),
        ({"z": "(60 - z)*exp(-z^2/2 + 60*z - 1800)"}, [(60,)]),
        ({"z": "(20 - z)*2^(-(z - 20)^2)", "n": "z - n"}, [(20, 20)]),
        ({"u": "exp(-1/u)*(1 - u)"}, [(0,), (1,)]),
        ({"u": "u*(1 - tanh(u))"}, [(0,)]),
        ({"u": "1/(1 + exp(-u)) - 1", "v": "u - v"}, []),
        ({"u": "u/(1 + u) - 1"}, []),
        ({"u": "1 + u*(2*v - 2)", "v": "1 - v"}, []),
        ({"u": "0.1 + u*v - u", "v": "v*(1 - v)"}, [(0.1, 0)]),
        ({"u": "u^40/(1 + u^40) - 1", "v": "u - v"}, []),
        ({"u": "1000*(1 + tanh(0.05*(u - 1000))) - u"}, [(0,), (1000,), (2000,)]),
    ],
)
def test_a_rate_that_underflows_is_no_root(equations, expected):
    np.testing.assert_allclose(states(Model(equations)), expected, rtol=1e-9)


def test_switches_that_are_far_off_or_act_on_each_other(model):
    far = states(model(u="1e6 - u + 10*tanh(u - 1e6)"))
    assert np.ravel(far) - 1e6 == pytest.approx([-10, 0, 10], abs=1e-6)
    mutual = model(u="10 - u + 1000*(1 + tanh(v - 400))", v="10 - v + 1000*(1 + tanh(u - 1700))")
    np.testing.assert_allclose(states(mutual), [(10, 10), (1700, 400), (2010, 2010)], atol=1)


def test_a_saturated_switch_has_a_slope(model):
    lake = model(u="100 - u + 2000/(1 + exp(10*(1000 - u)))").analyze()
    assert [state.verdict for state in lake.equilibria] == ["stable", "unstable", "stable"]


@pytest.mark.slow
def test_a_map_follows_a_narrow_root(model):
    trait = model({"c": 500}, z="laplace(z) + (c - z)*exp(-(z - c)^2)")
    chart = trait.stability_map({"c": np.linspace(100, 1e5, 120)}).dataset
    np.testing.assert_allclose(chart.state.values[:, 0], chart.c)


@pytest.mark.parametrize("unit", [1e-20, 1e9, 1e15])
def test_roots_far_from_one_and_from_each_other(model, unit):
    allee = model({"U": unit}, u="u*(100*u/U - 1)*(1 - u/(1000*U))")
    assert np.ravel(states(allee)) / unit == pytest.approx([0, 0.01, 1000])
    assert np.ravel(states(model({"U": unit}, u="(3*U - u)*exp(-u/U)"))) / unit == pytest.approx(3)


def test_a_note_names_a_rate_that_the_parameters_leave_undefined(model):
    logistic = model({"K": 0}, u="u*(1 - u/K)")
    assert "rate of u has no value" in logistic.analyze().notes[0]
    assert not model({"K": -1}, u="u*(1 - u/K)").analyze().notes
