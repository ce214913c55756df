"""The catalogue's published and independently computed figures, to the digits given."""

import math

import numpy as np
import pytest

from ecopde import Model, load


def coexistence(name, **parameters):
    return load(name).with_parameters(**parameters).analyze().coexistence


def test_bazykin(digits):
    analysis = load("bazykin").analyze()
    states = [list(each.values.values()) for each in analysis.equilibria]
    np.testing.assert_allclose(states, [[0, 0], [28 / 3, 0], [1, 1]], rtol=1e-13)
    assert [each.kind for each in analysis.equilibria] == ["saddle", "saddle", "stable focus"]
    np.testing.assert_allclose(analysis.coexistence.jacobian, [[0.95, -2.5], [1.25, -1.5]])
    assert analysis.coexistence.interactions == {("v", "u"): "predation"}
    onset = load("bazykin").threshold("Dv", 1, 50)
    assert onset == digits(10.454041)
    assert coexistence("bazykin", Dv=onset + 1e-8).k_max == digits(0.635026)


@pytest.mark.parametrize(
    ("gu", "gv", "k", "rate", "band"),
    [
        (0, 0, 0.588762, 0.146924, (0.406932, 0.827289)),
        (0.5, 0.5, 0.670609, 0.178810, (0.424902, 1.020026)),
        (0.1, 0.8, 0.584231, 0.060859, (0.458560, 0.736333)),
    ],
)
def test_fitness_taxis_with_a_finite_band(gu, gv, k, rate, band, digits):
    state = coexistence("fitness-taxis", gu=gu, gv=gv)
    assert state.verdict == "turing"
    assert (state.k_max, state.growth_rate, *state.band) == digits((k, rate, *band))


@pytest.mark.parametrize(
    ("gu", "gv", "low"), [(5, 5, 0.981109), (29, 7, 0.723747), (40, 10, 0.280306)]
)
def test_ill_posed_fitness_taxis(gu, gv, low, digits):
    state = coexistence("fitness-taxis", gu=gu, gv=gv)
    assert (state.verdict, state.k_max, state.growth_rate) == ("ill-posed", None, None)
    assert state.band == digits((low, math.inf))
    assert state.to_dict()["band"][1] is None


@pytest.mark.parametrize(
    ("gu", "gv", "s", "verdict", "k", "rate"),
    [
        (1, 1, 0.25, "turing", 0.740024, 0.182716),
        (1, 1, 1, "stable", None, None),
        (5, 5, 0.1, "turing", 2.278702, 0.577872),
        (10, 5, 0.25, "turing", 1.580188, 1.723522),
        (29, 7, 0.15, "turing", 1.855162, 6.716721),
        (40, 10, 0.1, "wave", 2.717393, 12.384739),
    ],
)
def test_fitness_taxis_with_a_kernel(gu, gv, s, verdict, k, rate, digits):
    state = coexistence("fitness-taxis-kernel", gu=gu, gv=gv, s=s)
    assert state.verdict == verdict
    assert (state.k_max, state.growth_rate) == digits((k, rate))
    assert state.frequency == (pytest.approx(94.672, abs=5e-4) if verdict == "wave" else None)


@pytest.mark.parametrize(
    ("a", "b", "c", "values", "onset", "k", "rate", "pattern"),
    [
        (1.1, 1.3, 0.2, (0.069231, 0.380769), 12.731078, 0.133979, 0.033999, "spots"),
        (2, 1.5, 1, (1 / 3, 1 / 6), 41.784610, 0.218139, 0.009093, "holes"),
        (1.02, 2, 0.04, (0.0004, 0.0196), 2.660102, 0.054044, 0.012712, "spots"),
    ],
)
def test_ratio_dependent(a, b, c, values, onset, k, rate, pattern, digits):
    model = load("ratio-dependent").with_parameters(a=a, b=b, c=c, d=50)
    origin, _, state = model.analyze().equilibria
    assert (origin.values, origin.verdict) == ({"N": 0, "P": 0}, "singular")
    assert (*state.values.values(), state.k_max, state.growth_rate) == digits((*values, k, rate))
    assert model.threshold("d", 1, 400) == digits(onset)
    assert state.amplitude_equations().pattern == pattern


@pytest.mark.parametrize(
    ("scenario", "values", "k", "rate", "pattern"),
    [
        (None, (0.08194776254, 0.3684129935), 0.862133, 0.004557, "spots"),
        ("mixed", (0.2, 0.4), 0.731901, 0.008689, "mixed"),
        ("stripes", (0.2, 0.4), 0.739583, 0.024334, "stripes"),
    ],
)
def test_cross_diffusion(scenario, values, k, rate, pattern, digits):
    state = load("cross-diffusion", scenario).analyze().coexistence
    assert tuple(state.values.values()) == pytest.approx(values, rel=1e-9)
    assert (state.k_max, state.growth_rate) == digits((k, rate))
    assert state.amplitude_equations().pattern == pattern


def test_lake(digits):
    lake = load("lake")
    analysis = lake.analyze()
    assert [each.verdict for each in analysis.equilibria] == ["unstable", "unstable", "stable"]
    assert analysis.coexistence.values == digits({"p": 0.438470, "q": 0.272986})
    leading = analysis.coexistence.eigenvalues[0]
    assert (leading.real, abs(leading.imag)) == digits((-0.024325, 0.192106))
    assert lake.threshold("Dp", 0.01, 10) / 0.03 == digits(24.425375)
    cycle = load("lake", "cycle").analyze().coexistence
    assert cycle.values == digits({"p": 0.329354, "q": 0.216433})
    assert (cycle.verdict, cycle.kind) == ("unstable", "unstable focus")


def test_parasitoid(digits):
    state = coexistence("parasitoid")
    assert (state.values, state.verdict) == (digits({"u": 144, "v": 108.544}), "stable")
    rates = state.dispersion([1, 5])
    assert (*rates.real, *rates.imag) == digits((-0.111234, -0.319947, 0.074236, 0.144481))
    hopf = load("parasitoid").with_parameters(d=0.07).threshold("A", 60, 120)
    assert hopf / 250 == pytest.approx(1 / 3, rel=1e-9)


def test_the_parasitoid_needs_a_mild_climate(digits):
    model = Model(
        {
            "u": "laplace(u) + u*(0.4*m*(1 - u/(250*m)) - 0.35*v/(80 + u))",
            "v": "laplace(v) + v*(0.35*0.4*u/(80 + u) - 0.09)",
        },
        where={"m": "(1 - 0.4*g)^2"},
        parameters={"g": 0.2},
    )
    with pytest.warns(UserWarning, match="absent from 0.60263"):
        assert model.threshold("g", 0, 1) == digits(0.602633)


def test_the_epidemic_front():
    invasion = load("epidemic-front").analyze().invasion("u")
    assert invasion.reproduction_number == pytest.approx(0.75 / 0.235)


@pytest.mark.parametrize(("A", "d"), [(2, 16), (4.5, 8), (0.5, 30)])
def test_brusselator_onset(A, d):
    q = A / math.sqrt(d)
    model = load("brusselator").with_parameters(A=A, d=d, B=(1 + q) ** 2)
    assert model.threshold("B", 0.5, 1 + A**2 - 1e-3) == pytest.approx((1 + q) ** 2, rel=1e-9)
    assert model.analyze().coexistence.amplitude_equations("B").k ** 2 == pytest.approx(q, rel=1e-6)
