"""As much crosses a resampled diffusivity as crossed the raster, or there is a warning."""

import numpy as np
import pde
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from ecopde import EcopdeWarning, HabitatGrid, Model, landscape
from ecopde.landscape.rasters.resampling import blocks

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
BOUNDS = [[0, 200], [0, 100]]
X, Y = np.meshgrid(np.arange(200) + 0.5, np.arange(100) + 0.5, indexing="ij")
FICK = "div(L*grad(u))"


def road(degrees=0, width=1, through=102.3):
    """As thin as can be, with `width` cells in each row or column."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    across = ((X - through) * cos + (Y - 50) * sin) / max(cos, sin)
    return (across >= -width / 2) & (across < width / 2)


def resampled(values, equation=FICK, columns=40, **options):
    layer = {"raster": values, "bounds": BOUNDS, "crs": "m", **options}
    model = Model({"u": equation}, parameters={"L": layer, "D0": 1})
    grid = HabitatGrid(np.ones((columns, columns // 2)), BOUNDS, crs="m")
    return landscape.fields_on(model._definition, grid)["L"]


def crossing(ease):
    """The steady flux from u = 1 in the west to 0 in the east, by a network of resistors."""
    cells, size = np.arange(ease.size).reshape(ease.shape), ease.size
    a, b = np.r_[cells[:-1].flat, cells[:, :-1].flat], np.r_[cells[1:].flat, cells[:, 1:].flat]
    links = coo_array((2 / (1 / ease.flat[a] + 1 / ease.flat[b]), (a, b)), shape=(size, size))
    links = (links + links.T).tocsr()
    west, east = (np.where(np.isin(cells, cells[end]), 2 * ease, 0).ravel() for end in (0, -1))
    return east @ spsolve(diags_array(links.sum(axis=1) + west + east) - links, west)


@pytest.mark.parametrize("columns", [20, 40, 54, 190, 260])
def test_a_straight_barrier_passes_the_exact_flux(columns):
    found = crossing(resampled(np.where(road(), 1e-4, 1), columns=columns))
    assert found == pytest.approx(100 / (199 + 1e4), rel=1e-6)


@pytest.mark.parametrize("degrees", [5, 20, 30, 45, 55])
@pytest.mark.parametrize("width, through", [(1, 102.3), (1, 100), (7, 101)])
def test_a_barrier_at_any_angle(degrees, width, through):
    fine = np.where(road(degrees, width, through), 1e-4, 1)
    assert crossing(resampled(fine)) == pytest.approx(crossing(fine), rel=0.15)


def test_nothing_crosses_a_diffusivity_of_zero_from_another_projection():
    layer = {
        "raster": np.where(road(30), 11, 41),
        "bounds": [[4e5, 406e3], [44e5, 4403e3]],
        "crs": 32630,
        "classes": {11: 0, 41: 1},
    }
    grid = HabitatGrid(np.ones((20, 10)), [[-4.16, -4.105], [39.75, 39.765]], crs=4326)
    model = Model({"u": FICK}, parameters={"L": layer}, initial={"u": "x < -4.16 + 2*0.055/20"})
    last = model.simulate(grid, t_end=5, frames=2).dataset.u[-1]
    assert (
        last.sel(x=-4.15, method="nearest").min() > 0.01 and last.sel(x=slice(-4.12, 0)).max() == 0
    )


@pytest.mark.parametrize(
    "equation, on, off, law",
    [
        ("div(D0*(1 - 0.9999*L)*grad(u))", 1, 0, lambda v: 1 - 0.9999 * v),
        ("div((1 + u)*exp(-L - u)*grad(u)) + u*(1 - u)", 9, 0, lambda v: np.exp(-v)),
        ("d_dx(d_dx(u)/L) + d_dy(d_dy(u)/L)", 1e4, 1, lambda v: 1 / v),
        ("div(L^2*grad(u) - L^2*u*grad(x))", 1e-2, 1, lambda v: v**2),
        ("L*laplace(u)", 1e-4, 1, lambda v: v),
        ("laplace(L*u)", 1e-4, 1, lambda v: v),
    ],
)
def test_a_layer_inside_a_diffusivity(equation, on, off, law):
    fine = np.where(road(), on, off)
    assert crossing(law(resampled(fine, equation))) == pytest.approx(crossing(law(fine)), rel=1e-6)


@pytest.mark.parametrize("axes", [1, 3])
def test_a_barrier_on_a_line_and_in_a_volume(axes):
    ease = np.ones((20,) * axes)
    ease[7] = 1e-3
    layer = xr.DataArray(ease, dict.fromkeys("xyz"[:axes], np.arange(20) + 0.5))
    model = Model({"u": FICK}, parameters={"L": layer})
    found = landscape.fields_on(model._definition, pde.CartesianGrid([[0, 20]] * axes, 4))["L"]
    np.testing.assert_allclose(np.mean(1 / found, axis=0), (19 + 1e3) / 20)


def test_a_road_that_is_all_the_raster_holds():
    found = resampled(np.where(road(), 1e-4, np.nan), fill=1)
    assert crossing(found) == pytest.approx(100 / (199 + 1e4), rel=1e-6)


@pytest.mark.parametrize("block_cells", [blocks.BLOCK_CELLS, 3000])
def test_movement_goes_round_ponds(monkeypatch, block_cells):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", block_cells)
    ponds = np.kron(np.random.default_rng(0).random((100, 50)) < 0.06, np.ones((2, 2))) > 0
    for slow in (ponds, (ponds & ~road(30, 9)) | road(30)):
        fine = np.where(slow, 1e-4, 1)
        assert crossing(resampled(fine)) == pytest.approx(crossing(fine), rel=0.15)


def test_ponds_hold_what_moves_by_ecological_diffusion():
    fine = np.where((X % 5 < 1) & (Y % 5 < 1), 0.01, 1)
    np.testing.assert_allclose(resampled(fine, "laplace(L*u)"), 25 / 124)


@pytest.mark.parametrize(
    "values, equation, words",
    [
        (np.where(road() & (abs(Y - 52) > 1), 1e-4, 1), FICK, "close a gap or corridor"),
        (np.where(abs(Y - 52) < 1, 1, 1e-4), FICK, "close a gap or corridor"),
        (np.where(X % 5 < 2, 0.2, 1), FICK, "too large for its patches"),
        (np.where(road(), 1e-4, 1), FICK + " + L*u", "other uses"),
        (road() * 1.0, "div((1.0001 - L + u)*grad(u))", "may no longer bar"),
    ],
)
def test_what_cannot_be_kept_is_reported(values, equation, words):
    with pytest.warns(EcopdeWarning, match=words):
        resampled(values, equation)


@pytest.mark.parametrize("condition", ["L == 11", "L < 20"])
def test_a_diffusivity_in_steps_still_bars(condition):
    with pytest.warns(EcopdeWarning, match="in steps"):
        found = resampled(np.where(road(), 11, 41), f"div(ifelse({condition}, 1e-4, 1)*grad(u))")
    assert (found[20] < 20).all() and np.allclose(np.delete(found, 20, axis=0), 41)


def test_other_layers_and_a_chosen_method_are_left_alone():
    fine = np.where(road(), 1e-4, 1)
    for found in (
        resampled(fine, "laplace(u) + L*u - div(u*grad(L))"),
        resampled(fine, resample="average"),
    ):
        assert found.mean() == pytest.approx(fine.mean())
    assert (1 / resampled(fine, "L", resample="harmonic")).mean() == pytest.approx(
        (1 / fine).mean()
    )
    warmth = 10 + X / 20
    np.testing.assert_allclose(resampled(warmth, FICK + " + L*u"), warmth[2::5, 2::5])


@pytest.mark.parametrize("kind", ["ponds along a road", "patches"])
def test_a_warning_gives_the_flux_that_is_lost(kind):
    if kind == "patches":
        noise = gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 3)
        fine = np.where(noise < np.quantile(noise, 0.1), 1e-3, 1)
    else:
        fine = np.where(road() | ((abs(X - 102.5) < 3) & (Y % 10 < 2)), 1e-4, 1)
    with pytest.warns(EcopdeWarning, match="too little passed") as caught:
        coarse = resampled(fine)
    loss = 1 - min(crossing(coarse) / crossing(fine), crossing(coarse.T) / crossing(fine.T))
    assert f"{loss:.0%} too little" in str(caught[0].message)
