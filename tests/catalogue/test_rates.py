"""Small modes, simulated at default settings, against independently computed growth rates."""

import numpy as np
import pde
import pytest

import ecopde


def simulated_rate(model, state, k, duration):
    """The leading eigenvalue of the matrix that carries the mode from one frame to the next."""
    grid = pde.CartesianGrid([[0, np.pi / k]], 32)
    mode = np.cos(k * grid.axes_coords[0])
    pairs = []
    for nudge in np.eye(2):
        start = np.array(state)[:, None] * (1 + 1e-6 * np.outer(nudge, mode))
        run = model.simulate(grid, t_end=duration, initial=dict(zip("uv", start, strict=True)))
        amplitudes = np.array([run.dataset[name].values @ mode for name in "uv"]).T
        pairs.append(np.hstack([amplitudes[:-1], amplitudes[1:]]))
    before, after = np.hsplit(np.vstack(pairs), 2)
    factors = np.linalg.eigvals(np.linalg.lstsq(before, after)[0]).astype(complex)
    rate = np.log(factors[np.argmax(np.abs(factors))]) / float(run.dataset["time"][1])
    return rate.real, abs(rate.imag)


@pytest.mark.parametrize(
    ("name", "scenario", "k", "rate", "frequency"),
    [
        ("fitness-taxis", "no-taxis", 0.588762, 0.146924, 0),
        ("fitness-taxis", None, 0.670609, 0.178810, 0),
        ("fitness-taxis", "predator-taxis", 0.584231, 0.060859, 0),
        ("fitness-taxis-kernel", None, 0.740024, 0.182716, 0),
        ("fitness-taxis-kernel", "strong", 2.278702, 0.577872, 0),
        ("fitness-taxis-kernel", "strong-prey", 1.580188, 1.723522, 0),
        ("fitness-taxis-kernel", "stronger", 1.855162, 6.716721, 0),
        ("fitness-taxis-kernel", "strongest", 2.717393, 12.384739, 94.672),
    ],
)
def test_fitness_taxis(name, scenario, k, rate, frequency):
    found = simulated_rate(ecopde.load(name, scenario), (1, 1), k, 4 / rate)
    assert found == pytest.approx((rate, frequency), rel=0.02)


def test_a_broad_kernel_damps_the_mode_that_a_narrow_one_grows():
    k, model = 0.740024, ecopde.load("fitness-taxis-kernel", "broad")
    blur = np.exp(-(k**2) / 2)
    jacobian = np.array([[-0.3 + 1.25 * blur**2, -2.5 * blur], [1.25 * blur, -1.5]])
    rate = np.linalg.eigvals((1 + k**2) * jacobian - k**2 * np.diag([1, 15])).max()
    assert rate < 0
    assert simulated_rate(model, (1, 1), k, 4)[0] == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("scenario", ["strong", "stronger", "strongest"])
def test_strong_taxis_without_a_kernel_is_refused(scenario):
    with pytest.raises(ecopde.ModelError, match="ill-posed"):
        ecopde.load("fitness-taxis", scenario).simulate()


@pytest.mark.parametrize(
    ("k", "rate", "frequency"), [(1, -0.111234, 0.074236), (5, -0.319947, 0.144481)]
)
def test_parasitoid(k, rate, frequency):
    found = simulated_rate(ecopde.load("parasitoid"), (144, 108.544), k, -3 / rate)
    assert found == pytest.approx((rate, frequency), rel=0.02)
