import numpy as np
import pde
import pytest
from scipy import special

import ecopde
from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError

RANDOM = np.random.default_rng(0)
KERNELS = [
    "gaussian(0.6)",
    "gaussian(3)",
    "tophat(1.3)",
    "exponential(0.4)",
    "kernel(2 - distance, 2)",
]
SYMBOLS = {
    "gaussian(0.6)": lambda k, n: np.exp(-((0.6 * k) ** 2) / 2),
    "exponential(0.4)": lambda k, n: (1 + (0.4 * k) ** 2) ** (-(n + 1) / 2),
    "tophat(1.3)": lambda k, n: special.hyp0f1(n / 2 + 1, -((1.3 * k) ** 2) / 4),
}


def convolved(grid, values, kernel, edge="closed"):
    from ecopde.definition.values import source
    from ecopde.fixed_grid.discretisation.nonlocal_terms.convolution import convolution
    from ecopde.grids.geometry import geometry_of
    from ecopde.language.scope import Scope

    node = Scope().read(source(kernel, "kernel"), wanted="kernel").value
    return convolution(node, edge, geometry_of(grid), {})(np.array(values, float))


def islands():
    mask = np.ones((40, 30), bool)
    mask[20], mask[5:12, 10:14] = False, False
    return HabitatGrid(mask, [[0, 10], [0, 7.5]])


@pytest.mark.parametrize("kernel", SYMBOLS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("periodic", [True, False])
def test_a_mode_is_multiplied_by_the_kernels_transform(kernel, dimension, periodic):
    grid = pde.CartesianGrid([[0, 2 * np.pi]] * dimension, 40, periodic=periodic)
    mode = np.cos(grid.cell_coords).prod(axis=-1)
    factor = SYMBOLS[kernel](np.sqrt(dimension), dimension)
    np.testing.assert_allclose(convolved(grid, mode, kernel), factor * mode, atol=2e-3)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("grid", "edge"),
    [
        (pde.CartesianGrid([[0, 10]], 50), "closed"),
        (pde.CartesianGrid([[0, 10], [0, 4]], [40, 20], periodic=[True, False]), "closed"),
        (pde.PolarSymGrid(10, 60), "closed"),
        (pde.SphericalSymGrid(10, 60), "closed"),
        (islands(), "closed"),
        (islands(), "across"),
    ],
)
def test_closed_edges_keep_mass_level_and_sign(kernel, grid, edge):
    inside = np.broadcast_to(grid.cell_volumes, grid.shape) > 0
    np.testing.assert_allclose(convolved(grid, inside, kernel, edge), inside, atol=1e-12)
    field = inside * (RANDOM.random(grid.shape) > 0.9)
    spread = convolved(grid, field, kernel, edge)
    assert grid.integrate(spread) == pytest.approx(grid.integrate(field), rel=1e-12)
    assert spread.min() >= 0


@pytest.mark.parametrize("kernel", KERNELS)
def test_only_a_kernel_that_is_told_to_crosses_the_sea(kernel):
    grid = islands()
    west = grid.mask * (np.arange(40) < 20)[:, None]
    assert not convolved(grid, west, kernel)[21:].any()
    assert convolved(grid, west, kernel, "across")[21].min() > 0.01


def test_nothing_squeezes_between_two_corners():
    grid = HabitatGrid(np.kron(np.eye(2), np.ones((5, 5))) > 0)
    start = np.kron([[1, 0], [0, 0]], np.ones((5, 5)))
    np.testing.assert_allclose(convolved(grid, start, "tophat(3)"), start, atol=1e-13)


@pytest.mark.parametrize("width", [0.05, 0.4, 30])
def test_an_open_edge_loses_what_lands_beyond_it(width):
    grid = pde.CartesianGrid([[0, 2]], 200)
    x = grid.axes_coords[0]
    kept = special.ndtr((2 - x) / width) - special.ndtr(-x / width)
    found = convolved(grid, np.ones(200), f"gaussian({width})", "open")
    np.testing.assert_allclose(found, kept, atol=5e-4)


@pytest.mark.parametrize("kernel", SYMBOLS)
def test_radial_modes_are_multiplied_by_the_transform_too(kernel):
    for grid, mode in (
        (pde.PolarSymGrid(30, 300), special.j0),
        (pde.SphericalSymGrid(30, 300), lambda r: np.sin(r) / r),
    ):
        wave = mode(grid.axes_coords[0])
        expected = SYMBOLS[kernel](1.0, grid.dim) * wave
        np.testing.assert_allclose(convolved(grid, wave, kernel)[:200], expected[:200], atol=2e-3)


@pytest.mark.parametrize(("kernel", "variance"), [("gaussian(0.1)", 0.01), ("tophat(0.3)", 0.03)])
def test_a_kernel_narrower_than_a_cell_keeps_its_spread(kernel, variance):
    x = np.arange(-5, 6)
    with pytest.warns(EcopdeWarning, match="narrower than a cell"):
        spread = convolved(pde.UnitGrid([11]), x == 0, kernel)
    assert spread @ x**2 == pytest.approx(variance, rel=1e-5)


def test_a_very_wide_kernel_is_a_mean_or_is_refused():
    grid, field = pde.UnitGrid([32, 32]), RANDOM.random((32, 32))
    for kernel in ("gaussian(1000)", "exponential(1000)"):
        np.testing.assert_allclose(convolved(grid, field, kernel), field.mean(), rtol=1e-6)
    with pytest.raises(ModelError, match="integral"):
        convolved(grid, field, "tophat(1e5)")


def test_nested_kernels_inside_gradients_smooth_and_integral(rates):
    grid = pde.CartesianGrid([[0, np.pi]], 400)
    wave = np.cos(2 * grid.axes_coords[0])
    model = Model(
        {
            "u": "div(conv(grad(conv(u, gaussian(0.2))), gaussian(0.3)))"
            " + smooth(u, 0.25) + integral(u)"
        }
    )
    expected = (-4 * np.exp(-2 * 0.13) + 1 / 2) * wave + 1 + np.pi
    np.testing.assert_allclose(rates(model, grid, 1 + wave)[0], expected, atol=2e-4)


def test_a_mode_decays_under_dispersal_at_the_known_rate(final):
    model = Model({"u": "conv(u, gaussian(0.5)) - u"}, initial={"u": "1 + 0.1*cos(2*x)"})
    grid = pde.CartesianGrid([[0, 2 * np.pi]], 64, periodic=True)
    expected = 1 + 0.1 * np.cos(2 * grid.axes_coords[0]) * np.exp(-3 * (1 - np.exp(-0.5)))
    np.testing.assert_allclose(final(model, grid, t_end=3, rtol=1e-7)[0], expected, atol=1e-7)


def test_rounding_in_a_transform_seeds_nothing_far_away(final):
    model = Model({"u": "conv(u, gaussian(1)) - u + u*(1 - u)"}, initial={"u": "x < 5"})
    u = final(model, pde.CartesianGrid([[0, 400]], 2000), t_end=60)[0]
    assert u[:400].min() > 0.99
    assert u[1000:].max() < 1e-10


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_fields_of_py_pde_have_the_operators(backend):
    ecopde.register()
    grid = pde.CartesianGrid([[0, np.pi]], 100)
    field = pde.ScalarField(grid, np.cos(grid.axes_coords[0]))
    options = {"bc": "auto_periodic_neumann", "backend": backend}
    blurred = field.apply_operator("conv", kernel="gaussian(0.5)", **options)
    np.testing.assert_allclose(blurred.data, np.exp(-0.125) * field.data, atol=1e-9)
    smoothed = field.apply_operator("smooth", eps=1, **options)
    np.testing.assert_allclose(smoothed.data, field.data / 2, atol=1e-4)


@pytest.mark.filterwarnings("ignore:The kernel")
@pytest.mark.parametrize("kernel", SYMBOLS)
def test_a_coarse_axis_does_not_shrink_the_kernel_along_a_fine_one(kernel):
    grid = pde.CartesianGrid([[0, 2 * np.pi], [0, 10]], [100, 2], periodic=True)
    mode = np.cos(2 * grid.cell_coords[..., 0])
    np.testing.assert_allclose(
        convolved(grid, mode, kernel), SYMBOLS[kernel](2, 2) * mode, atol=5e-3
    )
