"""Above order 2, each operator against its action on the waves of a smooth field."""

import numpy as np
import pde
import pytest
from scipy import special

from ecopde import Model

#: Each term, and its factor on a wave of wavenumber k in n dimensions.
TERMS = {
    "conv(u, gaussian(0.3))": lambda k, n: np.exp(-((0.3 * k) ** 2) / 2),
    "conv(u, exponential(0.2))": lambda k, n: (1 + (0.2 * k) ** 2) ** (-(n + 1) / 2),
    "conv(u, tophat(0.9))": lambda k, n: special.hyp0f1(n / 2 + 1, -((0.9 * k) ** 2) / 4),
    "conv(u, kernel(0.64 - distance^2, 0.8))": lambda k, n: special.hyp0f1(
        n / 2 + 2, -((0.8 * k) ** 2) / 4
    ),
    "smooth(u, 0.3)": lambda k, n: 1 / (1 + 0.3 * k**2),
    "integral(u)": lambda k, n: (k == 0) * (2 * np.pi) ** n,
}
#: Each of the other species only displays one term.
MODEL = Model({**{f"w{n}": term for n, term in enumerate(TERMS)}, "u": "0"})
#: How well the transform of a user's kernel is tabulated.
FLOOR = 1e-8


def exact(factor, grid):
    """The field exp(Σ cos), and the term of it, from the field's series of Bessel functions."""
    modes = np.arange(16)
    amplitudes = special.iv(modes, 1) * np.where(modes, 2, 1)
    squares = sum(np.meshgrid(*[modes**2] * grid.dim, indexing="ij", sparse=True))
    result = factor(np.sqrt(squares), grid.dim)
    for x in grid.axes_coords:
        result = np.tensordot(result, amplitudes[:, None] * np.cos(np.outer(modes, x)), (0, 0))
    return result


def errors(rates, order, cells, periodic):
    grid = pde.CartesianGrid([[0, 2 * np.pi]] * len(cells), cells, periodic=periodic)
    u = np.exp(np.cos(grid.cell_coords).sum(axis=-1))
    found = rates(MODEL.with_tables(run={"order": order}), grid, *[u] * (len(TERMS) + 1))
    terms = [exact(factor, grid) for factor in TERMS.values()]
    return np.array([abs(a - b).max() / b.max() for a, b in zip(found, terms, strict=False)])


@pytest.mark.parametrize("order", [4, 6, 8])
@pytest.mark.parametrize(
    ("cells", "periodic"), [([24], True), ([24], False), ([24, 28], [True, False])]
)
def test_every_nonlocal_term_reaches_the_order(rates, order, cells, periodic):
    coarse, fine = (errors(rates, order, np.multiply(cells, n), periodic) for n in (1, 2))
    assert (fine < coarse * 2 ** (0.3 - order) + FLOOR).all()
    assert fine[:4].max() < FLOOR


def test_a_top_hat_of_high_order_keeps_mass_and_reaches_no_further_than_its_margin(rates):
    grid, u = pde.CartesianGrid([[0, 40]], 400), 1.0 * (np.arange(400) < 50)
    spread = rates(MODEL.with_tables(run={"order": 8}), grid, *[u] * (len(TERMS) + 1))[2]
    assert spread.sum() == pytest.approx(50, rel=1e-14)
    assert not spread[50 + 9 + 22 :].any()
