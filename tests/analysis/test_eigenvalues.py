import numpy as np
import pytest

from ecopde.analysis.eigenvalues import ROUNDING, largest_real_part


@pytest.mark.parametrize(("species", "flow"), [(2, 0), (2, 1j), (3, 0), (3, 1j)])
def test_formulas_agree_with_lapack_at_every_scale(species, flow):
    random, count = np.random.default_rng(0), 20_000
    shape, eye = (count, species, species), np.eye(species)
    rates = random.normal(size=shape) * 10 ** random.uniform(-2, 2, shape)
    jacobian = rates * (random.random(shape) < 0.7)
    diffusion = random.choice([0, 1, 1, 1.001, 30, 1e4], (count, 1, species)) * eye
    speed = random.choice([0, 1, 100], (count, 1, species)) * eye
    k = 10 ** random.uniform(-4, 7, (count, 1, 1))
    matrix = jacobian - k * k * diffusion + k * flow * speed
    eigenvalues = np.linalg.eigvals(matrix)
    error = np.abs(largest_real_part(matrix)[0] - eigenvalues.real.max(axis=1))
    assert (error <= ROUNDING / 5 * np.abs(eigenvalues).max(axis=1)).all()


@pytest.mark.parametrize("diagonal", [(0, 0, -1), (0, 0, 0), (0, -1, -1), (0, -1e-9, -1)])
def test_repeated_neutral_rates_do_not_grow(diagonal):
    turns = np.linalg.qr(np.random.default_rng(1).normal(size=(500, 3, 3)))[0]
    rate, size = largest_real_part(turns @ np.diag(diagonal) @ turns.mT)
    assert (np.abs(rate) <= ROUNDING * size).all()
