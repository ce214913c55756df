"""The chain rule, against the same equations evaluated by FFT and differentiated by Cauchy."""

from itertools import product

import numpy as np
import pytest

from ecopde.analysis.amplitude.multilinear import Couplings
from ecopde.analysis.dispersion.verdicts import dispersion_at
from ecopde.analysis.frozen_model import FrozenModel
from ecopde.io.model_file import read_model

MODEL = """
[equations]
u = "div(v^2*grad(log(u + v))) + d_dx(u*v) + u*conv(v^2, gaussian(0.3))"
v = "d_dy(u*d_dy(v^3)) + v*laplace(u*v) + dot(grad(u), grad(v)) - u^3"
"""
STATE = np.array([1.5, 0.8])
WAVES = [
    (np.array([1.0, -0.4]), np.array([1.0, 0.0, 0.0])),
    (np.array([0.3, 0.7]), np.array([-2.0, 1.0, 0.0])),
    (np.array([-0.5, 0.2]), np.array([0.0, 2.0, 0.0])),
]
CELLS = 32
X, Y = np.meshgrid(*[2 * np.pi * np.arange(CELLS) / CELLS] * 2, indexing="ij")
KX, KY = np.meshgrid(*[np.fft.fftfreq(CELLS, 1 / CELLS)] * 2, indexing="ij")


def rates(u, v):
    def operator(symbol):
        return lambda field: np.fft.ifft2(symbol * np.fft.fft2(field))

    dx, dy = operator(1j * KX), operator(1j * KY)
    laplace, blur = operator(-(KX**2) - KY**2), operator(np.exp(-0.09 * (KX**2 + KY**2) / 2))
    potential = np.log(u + v)
    taxis = dx(v**2 * dx(potential)) + dy(v**2 * dy(potential))
    gradients = dx(u) * dx(v) + dy(u) * dy(v)
    return np.array(
        [
            taxis + dx(u * v) + u * blur(v**2),
            dy(u * dy(v**3)) + v * laplace(u * v) + gradients - u**3,
        ]
    )


def mixed_derivative(waves):
    """By each wave's size, at the origin, from sizes on a circle in the complex plane."""
    circle = 0.01 * np.exp(2j * np.pi * np.arange(6) / 6)
    shapes = [a[:, None, None] * np.exp(1j * (k[0] * X + k[1] * Y)) for a, k in waves]
    samples = [
        rates(*(STATE[:, None, None] + np.tensordot(sizes, shapes, 1)))[:, 0, 0] / np.prod(sizes)
        for sizes in product(circle, repeat=len(waves))
    ]
    return np.mean(samples, axis=0)


@pytest.fixture
def frozen(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(MODEL)
    return FrozenModel(read_model(path), 2)


def test_one_wave_gives_the_linearisation(frozen):
    amplitudes, vector = WAVES[1]
    k = np.linalg.norm(vector)
    matrix = dispersion_at(frozen, frozen.values, STATE[None]).matrix(np.array([[k]]), vector / k)
    np.testing.assert_allclose(matrix[0, 0] @ amplitudes, mixed_derivative([WAVES[1]]), rtol=1e-7)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_several_waves_give_the_higher_derivatives(frozen, count):
    couple = Couplings(frozen, dispersion_at(frozen, frozen.values, STATE[None]))
    np.testing.assert_allclose(couple(*WAVES[:count]), mixed_derivative(WAVES[:count]), rtol=1e-7)
