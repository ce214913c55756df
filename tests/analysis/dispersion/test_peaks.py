"""The fastest wave, against brute force on the formula."""

import numpy as np
import pde
import pytest
from scipy import special

from ecopde import Model

SWARM = "(D*L^2*laplace(u) + L^2*div(u*grad({sensed}))/U + r*u*(1 - u/U))/T"


def swarm(sensed="conv(u, tophat(L))"):
    parameters = {"D": 0.005, "r": 1, "L": 1, "T": 1, "U": 1}
    return Model({"u": SWARM.format(sensed=sensed)}, parameters=parameters)


def brute_force(rate, k):
    best = k[rate(k).argmax()]
    k = best + np.linspace(-1, 1, 2001) * np.interp(best, k[1:], np.diff(k))
    return k[rate(k).argmax()], rate(k).max()


def test_the_highest_crest_is_the_sixteenth():
    state = swarm().analyze().coexistence
    assert state.k_max == pytest.approx(99.0, abs=0.05)
    assert np.real(state.dispersion(state.band)) == pytest.approx([0, 0], abs=1e-8)
    assert state.band[1] - state.band[0] < np.pi
    faint = swarm().with_parameters(r=49).analyze().coexistence
    assert (faint.verdict, faint.growth_rate) == ("turing", pytest.approx(0.99, abs=0.01))
    top = brute_force(lambda k: -0.005 * k**2 - k * np.sin(k), np.arange(1, 200, 0.01))[1]
    assert swarm().threshold("r", 1, 100) == pytest.approx(top)
    assert swarm().stability_map({"r": (1, 100)}).boundaries.r.item() == pytest.approx(top)


@pytest.mark.parametrize(
    ("sensed", "axes", "transform", "fewest"),
    [
        ("conv(u, tophat(L))", 1, lambda k: np.sin(k) / k, -4.5),
        ("conv(u, tophat(L))", 2, lambda k: 2 * special.j1(k) / k, -6.5),
        (
            "conv(u, tophat(L)) + conv(u, tophat(0.37*L))",
            1,
            lambda k: np.sin(k) / k + np.sin(0.37 * k) / (0.37 * k),
            -2.5,
        ),
        (
            "conv(u, kernel(2 - distance/L, L))",
            1,
            lambda k: (np.sin(k) / k + (1 - np.cos(k)) / k**2) / 1.5,
            -2.5,
        ),
    ],
)
def test_ringing_kernels_in_any_units(sensed, axes, transform, fewest):
    model, rng = swarm(sensed), np.random.default_rng(0)
    for _ in range(8):
        D, (L, T, U) = 10 ** rng.uniform(fewest, -1.5), 10 ** rng.uniform(-8, 8, 3)

        def rate(k, D=D):
            return -D * k**2 - k**2 * transform(k)

        _, top = brute_force(rate, np.arange(0.01, 4 * D ** (-2 / (axes + 1)), 0.002 / D**0.2))
        # The two highest crests may be all but level, so the rate is what is compared.
        r = top * rng.choice([1e-3, 0.5, 0.999])
        scaled = model.with_parameters(D=D, r=r, L=L, T=T, U=U)
        state = scaled.analyze(pde.UnitGrid([4] * axes)).coexistence
        assert state.growth_rate * T + r == pytest.approx(top, rel=1e-5)
        assert rate(state.k_max * L) == pytest.approx(top, rel=1e-5)


def test_absent_species_in_any_units_with_far_apart_diffusivities():
    equations = {
        "u": "(L^2*laplace(u) + a*u - 2*v*U/V - u^3/U^2)/T",
        "v": "(d*L^2*laplace(v) + 2*u*V/U - 2*v)/T",
    }
    model, rng = Model(equations, parameters=dict.fromkeys("adUVLT", 1)), np.random.default_rng(2)
    for _ in range(12):
        a, d = rng.uniform(0.8, 1.5), 10 ** rng.uniform(1.5, 6)
        U, V, L, T = 10 ** rng.uniform(-10, 10, 4)

        def rate(k, a=a, d=d):
            first, second = a - k**2, -2 - d * k**2
            return ((first + second) / 2 + np.sqrt((first - second) ** 2 / 4 - 4 + 0j)).real

        k, top = brute_force(rate, np.geomspace(1e-3, 3, 2000))
        scaled = model.with_parameters(a=a, d=d, U=U, V=V, L=L, T=T)
        (state,) = scaled.analyze(state={"u": 0, "v": 0}).equilibria
        assert (state.k_max * L, state.growth_rate * T) == pytest.approx((k, top), rel=1e-3)


@pytest.mark.parametrize("radius", [3, 100, 1000])
@pytest.mark.parametrize(
    ("profile", "height"),
    [("exp(-distance^4)", lambda d: np.exp(-(d**4))), ("distance < 1", lambda d: 1.0 * (d < 1))],
)
def test_a_generous_cutoff_leaves_the_peak_alone(profile, height, radius):
    d = np.arange(0.001, 3, 0.002)
    weights = height(d) / height(d).sum()
    expected = brute_force(
        lambda k: -0.001 * k**2 - np.cos(np.outer(k, d)) @ weights, np.arange(1, 10, 0.1)
    )
    rate = f"0.001*laplace(u) + u*(1 - conv(u, kernel({profile}, R)))"
    state = Model({"u": rate}, parameters={"R": radius}).analyze().coexistence
    assert (state.k_max, state.growth_rate) == pytest.approx(expected, rel=1e-3)
