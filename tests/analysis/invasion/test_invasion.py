import math

import numpy as np
import pytest

from ecopde import ModelError, load


def test_fisher():
    found = load("fisher", "release").with_parameters(r=3, D=0.02).analyze().invasion("u")
    assert (found.speed, found.backward_speed) == pytest.approx([2 * math.sqrt(0.06)] * 2)
    assert found.critical_length == pytest.approx(math.pi * math.sqrt(0.02 / 3))
    assert found.critical_radius == pytest.approx(2.4048256 * math.sqrt(0.02 / 3))
    assert found.reproduction_number is None and "deaths" in found.notes[0]


def test_a_predator_invades_its_prey_and_not_the_void():
    found = load("bazykin").analyze().invasion("v")
    gain = 5 * 28 / 31
    assert found.resident == pytest.approx({"u": 28 / 3, "v": 0})
    assert (found.reproduction_number, found.speed) == pytest.approx(
        (gain, 2 * math.sqrt(15 * (gain - 1)))
    )


def test_prey_invade_a_singular_state():
    assert load("ratio-dependent").analyze().invasion("N").speed == pytest.approx(2)


def test_a_river(model):
    river = model({"c": 1}, u="laplace(u) - c*d_dx(u) + u*(1 - u)")
    found = river.analyze().invasion()
    assert (found.speed, found.backward_speed) == pytest.approx((3, 1))
    assert found.critical_length == pytest.approx(math.pi / math.sqrt(0.75))
    torrent = river.with_parameters(c=3).analyze().invasion()
    assert (torrent.backward_speed, torrent.critical_length) == (pytest.approx(-1), None)


@pytest.mark.parametrize(
    ("kernel", "moments"),
    [
        ("gaussian(1)", lambda s: np.exp(s**2 / 2)),
        ("exponential(0.3)", lambda s: 1 / (1 - 0.09 * s**2)),
        ("tophat(2)", lambda s: np.sinh(2 * s) / (2 * s)),
        ("kernel(1 - distance, 1)", lambda s: 2 * (np.cosh(s) - 1) / s**2),
    ],
)
def test_dispersal_by_a_kernel(model, kernel, moments):
    s = np.linspace(0.01, 3.3, 100001)
    found = model(u=f"conv(u, {kernel}) - u + 0.5*u*(1 - u)").analyze().invasion("u")
    assert found.speed == pytest.approx(((moments(s) - 0.5) / s).min(), rel=1e-6)
    assert found.critical_length is None


def test_a_pattern_invades(model):
    """The marginal-stability speed of the Swift-Hohenberg equation."""
    root = math.sqrt(1 + 6 * 0.25)
    found = model(u="0.25*u - (u + 2*laplace(u) + laplace(laplace(u))) - u^3").analyze().invasion()
    assert found.speed == pytest.approx(4 / 27**0.5 * (2 + root) * math.sqrt(root - 1), rel=1e-6)


def test_stages_invade_together(model):
    seir = model(
        S="0.1 - 0.1*S - 3*(1 - 0.2)*S*I",
        E="laplace(E) + 3*(1 - 0.2)*S*I - 0.6*E",
        I="laplace(I) + 0.5*E - 1.1*I",
        R="I - 0.1*R",
    )
    found = seir.analyze().invasion("I")
    assert found.invaders == ("E", "I")
    assert found.reproduction_number == pytest.approx(2.4 * 0.5 / (0.6 * 1.1))
    assert seir.analyze().invasion("E").reproduction_number == pytest.approx(
        found.reproduction_number
    )
    assert found.speed == pytest.approx(2 * math.sqrt(found.growth_rate))


def test_brackets_of_parameters(model):
    vaccinated = model({"b": 3, "p": 0.2, "g": 1}, I="b*(1 - p)*(1 - I)*I - g*I")
    assert vaccinated.analyze().invasion("I").reproduction_number == pytest.approx(2.4)
    net = model({"b": 3, "d": 2}, u="(b - d)*u - u^2").analyze().invasion("u")
    assert (net.reproduction_number, net.speed) == (pytest.approx(1.5), 0)


def test_fronts_that_linear_theory_cannot_time(model):
    allee = model(u="laplace(u) + u*(1 - u)*(u - 0.2)").analyze().invasion("u")
    assert allee.speed is None and "pushed" in allee.notes[-1]
    sharp = model(u="div(u*grad(u)) + u*(1 - u)").analyze().invasion("u")
    assert sharp.speed is None and "vanishes" in sharp.notes[-1]


def test_bad_requests():
    with pytest.raises(ModelError, match="nothing to invade"):
        load("brusselator").analyze().invasion("u")
    with pytest.raises(ModelError, match="Name the species"):
        load("bazykin").analyze().invasion()
    with pytest.raises(ModelError, match="Unknown species"):
        load("bazykin").analyze().invasion("w")


@pytest.mark.parametrize(
    "rate",
    [
        "u*(1 - conv(u, exponential(10)))",
        "u*(1 - conv(u, tophat(1e4)))",
        "u*(1 - conv(u, gaussian(1e9)))",
        "u*(1 - u) - 0.1*div(u*grad(smooth(u, 25)))",
        "u*(1 - u) + conv(a*u, exponential(10)) - a*conv(u, exponential(10))",
        "u*(1 - u) + (0.1*a - b)*conv(u, exponential(10))",
    ],
)
def test_a_kernel_that_vanishes_at_the_state_has_no_say(model, rate):
    found = model({"a": 3, "b": 0.3}, u=f"laplace(u) + {rate}").analyze().invasion("u")
    assert (found.speed, found.critical_length) == pytest.approx((2, math.pi))


def test_a_kernel_that_only_the_resident_feels_has_no_say(model):
    rivals = model(
        u="100*laplace(u) + 3*(conv(u, exponential(10)) - u) + u*(1 - u - v)",
        v="laplace(v) + v*(1.5 - 0.5*conv(u, exponential(7)) - v)",
    )
    assert rivals.analyze().invasion("v").speed == pytest.approx(2)
    assert rivals.analyze(state={"u": 1, "v": 0}).invasion().speed == pytest.approx(2)
    ratio = model(
        N="laplace(N) + N*(1 - conv(N, exponential(9))) - N*P/(N + P)", P="2*N*P/(N + P) - P"
    )
    assert ratio.analyze().invasion("N").speed == pytest.approx(2)


def test_the_speed_of_stages_in_any_units_against_numpy(model):
    stages = model(
        dict.fromkeys("bDsUVLT", 1),
        j="(b*conv(a, exponential(s*L))*U/V - 2*j)/T",
        a="(D*L^2*laplace(a) + j*V/U - 0.5*a - a*conv(a, exponential(50*L))/V)/T",
    )
    rng = np.random.default_rng(1)
    for _ in range(12):
        b, D, s = 1 + 10 ** rng.uniform(-4, 1), *10 ** rng.uniform(-3, 3, 2)
        U, V, L, T = 10 ** rng.uniform(-9, 9, 4)
        decay = 1 / (s * (1 + np.geomspace(1e-7, 1e7, 100001)))
        adults, seeds = D * decay**2 - 0.5, b / (1 - (s * decay) ** 2)
        rates = (adults - 2) / 2 + np.sqrt((adults + 2) ** 2 / 4 + seeds)
        scaled = stages.with_parameters(b=b, D=D, s=s, U=U, V=V, L=L, T=T)
        found = scaled.analyze().invasion("a")
        assert found.speed * T / L == pytest.approx((rates / decay).min(), rel=1e-6)
        assert found.reproduction_number == pytest.approx(b)


@pytest.mark.parametrize(
    "rate",
    [
        "laplace(u) + 2*u^n/(1 + u^n) - u",
        "laplace(u^n) + u*(1 - u)",
        "div(u^(n - 1)*grad(u)) + u*(1 - u)",
        "laplace(u) + u*((n <= 1) - u)",
        "laplace(u) + u*((n >= 1) - u)",
    ],
)
def test_a_parameter_right_at_a_jump_keeps_its_term(model, rate):
    found = model({"n": 1}, u=rate).analyze().invasion("u")
    assert (found.growth_rate, found.speed) == pytest.approx((1, 2))
