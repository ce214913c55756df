import numpy as np
import pde
import pytest
import sympy as sp

from ecopde import Model, ModelError
from ecopde.language.functions import FUNCTIONS, nonlocal_functions
from ecopde.language.kernels import Exponential, Gaussian, TopHat, UserKernel
from ecopde.language.nonlocal_operators.base import NonlocalOperator
from ecopde.language.operators import DISTANCE


class FractionalLaplacian(NonlocalOperator):
    """All that a new operator needs: this class, in a file of its own."""

    usage = "fractional(e, alpha)"
    takes = ("scalar", "constant")

    def check(self, values):
        if not 0 < self.args[1].xreplace(values) <= 2:
            raise ModelError("equations: fractional's alpha must lie between 0 and 2.")

    def fourier_symbol(self, k, dimension):
        return sp.S.Zero if k == 0 else -(k ** self.args[1])


@pytest.fixture
def levy(monkeypatch):
    """At u = 1, a wave grows at the rate 3 k^1.5 - k² - 1."""
    for function in nonlocal_functions():
        monkeypatch.setitem(FUNCTIONS, function.name, function)
    return Model(
        {"u": "laplace(u) - 3*fractional(u, a) + 1 - u"},
        parameters={"a": 1.5},
        initial={"u": "1 + 0.001*cos(2*x)"},
    )


def test_a_new_operator_is_analysed(levy):
    (state,) = levy.analyze().equilibria
    assert state.values["u"] == pytest.approx(1, abs=1e-12)
    fastest = (9 / 4) ** 2
    assert state.k_max == pytest.approx(fastest, rel=1e-6)
    assert state.growth_rate == pytest.approx(3 * fastest**1.5 - fastest**2 - 1, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [True, False])
def test_a_new_operator_is_simulated(levy, final, periodic):
    grid = pde.CartesianGrid([[0, np.pi]], 64, periodic=periodic)
    width = np.pi / 64
    # The stencil's own eigenvalue stands for -k², so that only the error in time is left.
    rate = 3 * 2**1.5 - (2 * np.sin(width) / width) ** 2 - 1
    wave = 0.001 * np.cos(2 * grid.axes_coords[0]) * np.exp(0.5 * rate)
    found = final(levy, grid, t_end=0.5, rtol=1e-9)[0]
    np.testing.assert_allclose(found - 1, wave, atol=1e-7)


def test_a_new_operator_is_checked_and_refused_by_name(levy):
    with pytest.raises(ModelError, match="alpha must lie between 0 and 2"):
        levy.with_parameters(a=3)
    with pytest.raises(ModelError, match=r"write fractional\(e, alpha\)"):
        Model({"u": "fractional(u)"})
    with pytest.raises(ModelError, match=r"fractional\(\.\.\.\) acts on Fourier modes"):
        levy.simulate(pde.PolarSymGrid(5, 64), t_end=1, progress=False)
    with pytest.raises(ModelError, match=r"fractional\(\.\.\.\) is not supported on a moving mesh"):
        Model(
            {"u": "laplace(u) + fractional(u, 1)"},
            fronts={"h": {"start": 1, "speed": "-d_dx(u)"}},
            ranges={"u": [0, "h"]},
            initial={"u": "1 - x"},
            domain={"x": [0, 10]},
        ).simulate(t_end=1, progress=False)


SIZE = sp.Rational(7, 10)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("kernel", [Gaussian(SIZE), Exponential(SIZE), TopHat(SIZE)], ids=str)
def test_a_kernels_symbol_is_the_transform_of_its_profile(kernel, dimension):
    k_squared = np.array([0, 1e-6, 0.015, 0.3, 4, 30]) + 0j
    k_squared[1] = -0.25  # a wave that decays in space
    by_quadrature = UserKernel(kernel.reach, kernel.profile).multiplier({}, dimension)
    found = kernel.multiplier({}, dimension)(k_squared)
    np.testing.assert_allclose(found, by_quadrature(k_squared), atol=1e-8)


@pytest.mark.parametrize(
    ("dimension", "mass", "variance"),
    [(1, 4, 2 / 3), (2, 8 * np.pi / 3, 0.6), (3, 16 * np.pi / 3, 8 / 15)],
)
def test_a_cone_has_its_mass_variance_and_formula(dimension, mass, variance):
    cone = UserKernel(2, 2 - DISTANCE)
    integrals = cone.quadrature({}, dimension)
    assert (integrals.mass, integrals.variance) == pytest.approx((mass, variance), rel=1e-13)
    formula = float(cone.fourier_symbol(sp.Rational(13, 10), dimension))
    assert cone.multiplier({}, dimension)(np.array([1.3**2])) == pytest.approx(formula, abs=1e-7)
