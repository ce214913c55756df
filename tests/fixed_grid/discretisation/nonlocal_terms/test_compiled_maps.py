"""The compiled filters and sparse products, against scipy."""

import numpy as np
import pde
import pytest
from scipy import ndimage
from scipy.sparse import linalg

from ecopde import HabitatGrid, Model
from ecopde.fixed_grid.discretisation.nonlocal_terms.compiled.products import solver
from ecopde.fixed_grid.discretisation.nonlocal_terms.compiled.separable import SeparableFilter
from ecopde.fixed_grid.linear.diffusion import SparseDiffusion
from ecopde.fixed_grid.runtime import schedule
from ecopde.grids.geometry import geometry_of


@pytest.mark.parametrize(
    "shape",
    [[1], [7], [8], [45], [1, 9], [13, 1], [5, 33], [3, 2, 40], [4, 6, 3], [3, 2, 70]],
    ids=str,
)
@pytest.mark.parametrize("mode", ["wrap", "reflect", "constant"])
@pytest.mark.parametrize("radii", [(5, 0, 11), (0, 3, 1)], ids=str)
def test_a_filter_is_right_for_every_length_and_wall(shape, mode, radii):
    random = np.random.default_rng(0)
    halves = [random.random(radius + 1) for radius in radii[-len(shape) :]]
    lines = [np.concatenate([half[:0:-1], half]) for half in halves]
    geometry = geometry_of(pde.UnitGrid(shape, periodic=mode == "wrap"))
    spread = SeparableFilter(lines, geometry, is_open=mode == "constant")
    field = expected = random.random(shape)
    for axis, line in enumerate(lines):
        expected = ndimage.correlate1d(expected, line, axis, mode=mode)
    np.testing.assert_allclose(spread(field), expected, rtol=1e-14)
    assert mode == "constant" or np.ptp(spread(np.full(shape, 0.1))) == 0


@pytest.mark.parametrize("shape", [[1], [50], [23, 17], [7, 6, 5]], ids=str)
@pytest.mark.parametrize("eps", [0, 1e-200, 0.3, 1e4])
def test_the_solver_is_exact_and_positive_on_scattered_patches(shape, eps):
    random = np.random.default_rng(0)
    inside = random.random(shape) > 0.3
    geometry = geometry_of(HabitatGrid(inside, periodic=True))
    system, volumes = SparseDiffusion(geometry, [1.0] * len(shape)).system(eps), geometry.weights
    field = inside * (random.random(shape) > 0.8)
    found = solver(inside, system, volumes[inside])(field)
    expected = linalg.spsolve(system, (field * volumes)[inside])
    np.testing.assert_allclose(found[inside], expected, rtol=1e-9, atol=1e-16)
    assert found.min() >= 0
    assert not found[~inside].any()


#: Three smoothings share a map, one has its own, and the kernel of one is nested.
SHARING = Model(
    {
        "u": "laplace(u) - div(u*grad(smooth(v, 2) + smooth(u^2, 2))) + smooth(u, 2) - u",
        "v": "laplace(v + conv(smooth(u, 3), tophat(2))) + conv(v, gaussian(1)) - v",
    },
    initial={"u": "1 + noise/2", "v": "1 + noise/2"},
)
HOLED = HabitatGrid(np.random.default_rng(0).random((70, 12)) > 0.1, periodic=True)


def test_terms_that_share_a_map_each_get_their_own_field(rates):
    u, v = np.random.default_rng(0).random((2, *HOLED.shape)) * HOLED.mask
    model = Model({"u": "smooth(u, 2) + 10*smooth(v, 2)", "v": "smooth(u*v, 2) - smooth(u, 3)"})
    diffusion = SparseDiffusion(geometry_of(HOLED), [1.0, 1.0])
    narrow, wide = diffusion.resolvent(2), diffusion.resolvent(3)
    expected = [narrow(u + 10 * v), narrow(u * v) - wide(u)]
    np.testing.assert_allclose(rates(model, HOLED, u, v) * HOLED.mask, expected, atol=1e-13)


@pytest.mark.parametrize("grid", [HOLED, pde.UnitGrid([70, 12])])
def test_a_grid_that_threads_share_gets_the_same_bits(monkeypatch, final, grid):
    whole = final(SHARING, grid, t_end=0.5)
    monkeypatch.setenv("ECOPDE_THREADS", "2")
    monkeypatch.setattr(schedule, "_CACHE_BYTES", 30_000)
    monkeypatch.setattr(schedule, "_CELLS_PER_THREAD", 1)
    monkeypatch.setattr(schedule, "_UPDATES_PER_THREAD", 1)
    np.testing.assert_array_equal(final(SHARING, grid, t_end=0.5), whole)
