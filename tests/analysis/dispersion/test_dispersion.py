import math

import numpy as np
import pde
import pytest
from scipy import integrate, special

from ecopde import Model, ModelError, load

K = np.array([0.01, 0.3, 1.0, 2.7, 9.0, 40.0])
PROFILES = {
    "gaussian(0.7)": (lambda r: np.exp(-((r / 0.7) ** 2) / 2), 7),
    "exponential(0.4)": (lambda r: np.exp(-r / 0.4), 14),
    "tophat(1.5)": (np.ones_like, 1.5),
    "kernel(1 - distance/2, 2)": (lambda r: 1 - r / 2, 2),
    "kernel(exp(-(distance - 1)^2), 3)": (lambda r: np.exp(-((r - 1) ** 2)), 3),
}


def box(dimension):
    return pde.CartesianGrid([[0, 10]] * dimension, 4, periodic=True)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("kernel", PROFILES)
def test_kernels_against_quadrature(model, kernel, dimension):
    profile, reach = PROFILES[kernel]
    r = np.linspace(0, reach, 20001)
    shell = {1: np.cos, 2: special.j0, 3: lambda x: np.sinc(x / np.pi)}[dimension]
    mass = profile(r) * r ** (dimension - 1)
    exact = integrate.simpson(mass * shell(K[:, None] * r), x=r) / integrate.simpson(mass, x=r)
    state = model(u=f"conv(u, {kernel}) - u").analyze(box(dimension)).equilibria[0]
    assert state.verdict == "stable"
    np.testing.assert_allclose(state.dispersion(K).real, exact - 1, atol=1e-7)


def test_a_radial_domain_has_the_dimension_of_its_space(model):
    crowded = model(u="laplace(u) + u*(1 - conv(u, tophat(30)))")
    ball = crowded.with_tables(domain={"x": [0, 99], "geometry": "spherical"}).analyze()
    assert ball.coexistence.growth_rate == crowded.analyze(box(3)).coexistence.growth_rate
    assert ball.coexistence.growth_rate < crowded.analyze(box(1)).coexistence.growth_rate / 2
    assert "dimension" in crowded.analyze().notes[0]


@pytest.mark.parametrize(
    ("movement", "factor"),
    [
        ("laplace(u^3)", lambda k: -12 * k**2),
        ("u*laplace(u)", lambda k: -2 * k**2),
        ("div(u^2*grad(log(u)))", lambda k: -2 * k**2),
        ("-laplace(laplace(u))", lambda k: -(k**4)),
        ("d_dx(d_dx(d_dx(u)))", lambda k: -1j * k**3),
        ("-u*d_dx(u)", lambda k: -2j * k),
        ("-div(vector(u^2))", lambda k: -4j * k),
        ("dot(grad(u), grad(u))", lambda k: 0 * k),
        ("div(grad(u)/sqrt(1 + dot(grad(u), grad(u))))", lambda k: -(k**2)),
        ("-div(u*grad(smooth(u^2, 0.5)))", lambda k: 8 * k**2 / (1 + 0.5 * k**2)),
        (
            "conv(u*conv(u, gaussian(1)), exponential(1)) - 4",
            lambda k: 2 * (1 + np.exp(-(k**2) / 2)) / (1 + k**2),
        ),
    ],
)
def test_each_form_is_linearised(model, movement, factor):
    state = model(u=f"{movement} + 2 - u").analyze(state={"u": 2}).equilibria[0]
    np.testing.assert_allclose(state.dispersion(K, direction=[1]), factor(K) - 1, rtol=1e-12)


def test_an_integral_acts_on_the_uniform_mode_alone():
    model = Model({"u": "laplace(u) + u*(1 + u - integral(u))"}, domain={"x": [0, 10]})
    state = model.analyze().coexistence
    assert state.values == pytest.approx({"u": 1 / 9})
    assert state.dispersion([0, 0.1]) == pytest.approx([-1, 1 / 9 - 0.01])
    assert (state.verdict, state.k_max, state.wavelength) == ("turing", 0, None)
    assert state.modes().smallest_domain == pytest.approx(3 * math.pi)


def test_a_species_that_stays_put_selects_no_wavelength(model):
    state = model(u="u^2*v - u", v="laplace(v) + 2*(1 - u^2*v)").analyze().coexistence
    assert (state.verdict, state.k_max) == ("turing", None)
    assert (state.growth_rate, *state.band) == pytest.approx((1, 2**0.5, math.inf))


def test_fourth_order_terms(model):
    state = model(u="0.09*u - (u + 2*laplace(u) + laplace(laplace(u)))").analyze().equilibria[0]
    assert (state.k_max, *state.band) == pytest.approx((1, 0.7**0.5, 1.3**0.5))


def test_random_linear_systems_against_brute_force():
    names = [f"{kind}{i}{j}" for kind in "JD" for i in range(3) for j in range(3)]
    rows = (" + ".join(f"J{i}{j}*u{j} + D{i}{j}*laplace(u{j})" for j in range(3)) for i in range(3))
    model = Model({f"u{i}": row for i, row in enumerate(rows)}, parameters=dict.fromkeys(names, 1))
    rng, k, seen = np.random.default_rng(1), np.geomspace(1e-2, 1e3, 3000), set()
    for _ in range(70):
        J = rng.normal(size=(3, 3))
        J += rng.choice([0, 4]) * np.array([[0.9, -2, -2], [2, -0.2, 0], [4, 0, -4]])
        J -= (np.linalg.eigvals(J).real.max() + rng.uniform(-0.02, 0.1)) * np.eye(3)
        D = np.diag(10 ** rng.uniform(-1.5, 1.5, 3)) + 0.1 * rng.normal(size=(3, 3))
        rates = np.linalg.eigvals(J - k[:, None, None] ** 2 * D)
        best = rates.flat[rates.real.argmax()]
        expected = "stable" if best.real < 0 else "wave" if best.imag else "turing"
        if np.linalg.eigvals(J).real.max() > 0:
            expected = "unstable"
        if np.linalg.eigvals(D).real.min() < 0:
            expected = "ill-posed"
        drawn = model.with_parameters(**dict(zip(names, [*J.flat, *D.flat], strict=True)))
        state = drawn.analyze(state={"u0": 0, "u1": 0, "u2": 0}).equilibria[0]
        assert state.verdict == expected
        if expected in ("turing", "wave"):
            assert state.growth_rate == pytest.approx(best.real, rel=1e-4, abs=1e-5)
        seen.add(expected)
    assert len(seen) == 5


def test_the_fastest_direction_follows_an_oblique_flow(model):
    def slope(flow, dimension):
        equations = {"w": f"2 - w - w*n^2 + {flow}", "n": "w*n^2 - 0.45*n + laplace(n)"}
        return model(**equations).analyze(box(dimension)).coexistence

    straight, oblique = slope("100*d_dx(w)", 1), slope("-60*d_dx(w) + 80*d_dy(w)", 2)
    assert (straight.verdict, straight.direction) == ("wave", (1,))
    assert oblique.direction == pytest.approx((-0.6, 0.8), abs=1e-4)
    assert oblique.growth_rate == pytest.approx(straight.growth_rate, rel=1e-8)
    assert oblique.dispersion(oblique.k_max, direction=[0.8, 0.6]).real < 0
    assert slope("60*d_dx(w) + 80*d_dz(w)", 3).direction == pytest.approx((0.6, 0, 0.8), abs=1e-4)


def test_unequal_diffusion_along_the_axes():
    equation = {"v": "5*d_dx(d_dx(v)) + 15*d_dy(d_dy(v)) + v*g"}
    state = load("bazykin").with_tables(equations=equation).analyze().coexistence
    assert (state.verdict, state.direction) == ("turing", (0, 1))
    assert state.growth_rate == pytest.approx(0.146924, abs=1e-6)
    with pytest.raises(ModelError, match="prefer a direction"):
        state.amplitude_equations()


def test_a_kernel_without_mass_is_refused(model):
    with pytest.raises(ModelError, match="mass is zero"):
        model(u="conv(u, kernel(1 - distance, 2)) - u").analyze().equilibria[0].verdict  # noqa: B018
