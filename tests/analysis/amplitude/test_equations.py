import numpy as np
import pytest
from scipy.optimize import fsolve

from ecopde import ModelError, load


def brusselator(q):
    """A is large, so that the Turing onset comes before the Hopf point."""
    model = load("brusselator").with_parameters(A=12, d=(12 / q) ** 2, B=1.001 * (1 + q) ** 2)
    return model.analyze().coexistence.amplitude_equations("B")


@pytest.mark.parametrize(
    ("q", "supercritical"), [(0.20675, False), (0.20677, True), (2.41823, True), (2.41825, False)]
)
def test_the_limits_of_supercritical_stripes(q, supercritical):
    equations = brusselator(q)
    assert equations.supercritical == supercritical
    assert (equations.stripe_amplitude is not None) == supercritical


@pytest.mark.parametrize(
    ("q", "pattern"), [(0.5, "spots"), (0.9999, "spots"), (1.0001, "holes"), (2, "holes")]
)
def test_spots_change_to_holes(q, pattern):
    assert brusselator(q).patterns == {
        "u": pattern,
        "v": {"spots": "holes", "holes": "spots"}[pattern],
    }


def test_swift_hohenberg_by_hand(model):
    """The harmonics at 0, 2k and √3 k are damped at the rates 1, 9 and 4."""
    b = 0.3
    pattern = model(
        {"r": 0.01}, u=f"r*u - (u + 2*laplace(u) + laplace(laplace(u))) + {b}*u^2 - u^3"
    )
    equations = pattern.analyze(state={"u": 0}).equilibria[0].amplitude_equations("r")
    assert equations.onset == pytest.approx(0, abs=1e-9)
    found = (equations.quadratic, equations.cubic, equations.cross)
    assert found == pytest.approx((2 * b, 3 - 38 * b**2 / 9, 6 - 5 * b**2), rel=1e-6)
    A = equations.hexagon_amplitude["u"] / 2
    assert 0.01 + found[0] * A - (found[1] + 2 * found[2]) * A**2 == pytest.approx(0, abs=1e-12)


def test_with_kernels_the_error_is_of_the_next_order():
    """Against steady stripes of the kernel model, solved here by Fourier collocation."""
    model = load("fitness-taxis-kernel").with_parameters(gu=1, gv=1, s=0.25)
    onset, errors = model.threshold("Dv", 2, 30), []
    for Dv in (1.004 * onset, 1.001 * onset):
        found = model.with_parameters(Dv=Dv).analyze().coexistence.amplitude_equations("Dv")
        k = found.k * np.arange(17)

        def apply(factor, field):
            return np.fft.irfft(factor * np.fft.rfft(field))

        def rates(half, k=k, Dv=Dv):
            u, v = (np.concatenate([part, part[-2:0:-1]]) for part in half.reshape(2, -1))
            U = apply(np.exp(-(k**2) / 32), u)
            f = 2.8 * (1 - 3 * u / 28) - apply(np.exp(-(k**2) / 32), 5 * v / (1 + U))
            g = 5 * U / (1 + U) - 1 - 1.5 * v
            both = (
                apply(-D * k**2, n) - apply(1j * k, n * apply(1j * k, fitness)) + n * fitness
                for n, D, fitness in ((u, 1, f), (v, Dv, g))
            )
            return np.concatenate([rate[:17] for rate in both])

        amplitudes = list(found.stripe_amplitude.values())
        steady = fsolve(rates, 1 + np.outer(amplitudes, np.cos(np.arange(17) * np.pi / 16)).ravel())
        errors.append(np.ptp(steady[:17]) / 2 / amplitudes[0] - 1)
    assert abs(errors[1]) < 0.01
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_conserved_mean_does_not_respond(model):
    b = 0.3
    potential = f"-r*u + u + 2*laplace(u) + laplace(laplace(u)) - {b}*u^2 + u^3"
    conserved = model({"r": 0.01}, u=f"laplace({potential})").analyze(state={"u": 0})
    equations = conserved.equilibria[0].amplitude_equations("r")
    assert equations.cubic == pytest.approx(3 - 2 * b**2 / 9, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "scenario", "parameter", "reason"),
    [
        ("fitness-taxis-kernel", "strongest", None, "'wave'"),
        ("keller-segel", None, "chi", "longest or the shortest"),
        ("fisher", None, "D", "no Turing onset"),
        ("bazykin", None, "Dw", "Did you mean"),
    ],
)
def test_where_they_do_not_apply_it_says_why(name, scenario, parameter, reason):
    with pytest.raises(ModelError, match=reason):
        load(name, scenario).analyze().coexistence.amplitude_equations(parameter)
