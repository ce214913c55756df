"""Many release points: each keeps its total, and none is moved or dropped in silence."""

import numpy as np
import pandas as pd
import pde
import pytest

from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

LAND = np.ones((40, 30), bool)
LAND[20] = False
MAP = HabitatGrid(LAND, [[0, 4], [50, 53]], crs=4326)
BOX = pde.CartesianGrid([[0, 4], [50, 53]], [40, 30], periodic=[True, False])


def start(release, grid=MAP, **options):
    model = Model({"u": "0"}, parameters={"k": 2}, initial={"u": {"release": release, **options}})
    return model.initial_state(grid)["u"]


@pytest.mark.parametrize(("count", "radius"), [(20_000, 0), (1000, 15)])
def test_thousands_of_points_keep_their_total(count, radius):
    random = np.random.default_rng(0)
    bounds = {"lon": (0, 1.99), "lat": (50, 53), "amount": (0, 9)}
    sites = pd.DataFrame({name: random.uniform(*ends, count) for name, ends in bounds.items()})
    found = start(sites, radius=radius)
    assert found.integral == pytest.approx(sites.amount.sum(), rel=1e-12)
    assert not found.data[20:].any()


@pytest.mark.parametrize(("grid", "radius"), [(MAP, 40), (BOX, 0.42)])
def test_a_disc_holds_the_cells_within_its_radius(grid, radius):
    points = np.array([[0.12, 51.3], [0.33, 51.44], [1.93, 52.9]])
    discs = [grid.distance(grid.cell_coords, point) <= radius for point in points]
    discs[2][20:] &= grid is BOX
    columns = {"x": points[:, 0], "y": points[:, 1], "n": [1, 2, 3]}
    dense = start(columns, grid, radius=radius, density="n")
    np.testing.assert_array_equal(dense.data, np.max([n * d for n, d in enumerate(discs, 1)], 0))
    each = [pde.ScalarField(grid, disc * 1.0) for disc in discs]
    summed = sum(2 * n * disc.data / disc.integral for n, disc in enumerate(each, 1))
    np.testing.assert_allclose(
        start(columns, grid, radius=radius, amount="n", scale="k").data, summed
    )


def test_radial_symmetry_and_another_projection():
    ball = pde.SphericalSymGrid(5, 10)
    rows = [{"x": 0, "amount": 2, "radius": 1}, {"x": 5, "amount": 3, "radius": 0}]
    assert start(rows, ball).integral == pytest.approx(5)
    # Zone 31 has its meridian at 3° east, and 5,650 km north is at 51.001°.
    utm = start({"easting": [505_000], "northing": [5_655_000]}, crs="EPSG:32631", amount="k")
    assert np.argwhere(utm.data).tolist() == [[30, 10]]


SITES = "Releases\n\nsite;Longitude;Latitude;count\na;1,05;51,05;5\nb;2,04;51,05;7\nc;2,02;52;1\n"


def test_points_in_the_sea_or_beyond_the_map(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text(SITES)
    with pytest.raises(ModelError, match=r"line 5: .*not in the habitat.*lon = 1.95.*\(line 6\)"):
        start(path, amount="count")
    with pytest.warns(EcopdeWarning, match="line 5.*left out, with an amount of 8 of 13"):
        assert start(path, amount="count", outside="drop").integral == pytest.approx(5)
    with pytest.warns(EcopdeWarning, match="line 5.*moved"):
        assert start(path, amount="count", outside="nearest").integral == pytest.approx(13)
    assert start(path, amount=2, select={"site": "a"}).integral == pytest.approx(2)
    path.write_text(SITES + "d;9;51;1\n")
    with pytest.raises(ModelError, match=r"line 7: .*outside the domain"):
        start(path, amount="count", outside="nearest")


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({}, {}, "amount or its density"),
        ({"amount": [1, None]}, {}, "row 2: 'amount' has no value"),
        ({"amount": [1, -999]}, {}, "row 2.*negative"),
        ({"lat": [51, None]}, {"amount": 1}, "row 2: 'lat' has no value"),
        ({"lat": [51, 151]}, {"amount": 1}, "row 2.*swapped"),
        ({"k": [1, 1]}, {"amount": "k"}, "both a column"),
        ({"count": [1, 1]}, {"amount": "cuont"}, "Did you mean 'count'"),
    ],
)
def test_tables_that_are_amiss(columns, options, words):
    with pytest.raises(ModelError, match=f"^initial.u.*{words}"):
        start({"lon": [1, 1], "lat": [51, 52], **columns}, **options)


def test_rows_of_several_years_are_not_passed_off_as_one_release():
    columns = {"lon": [1, 1], "lat": [51, 52], "year": [2014, 2015]}
    with pytest.warns(EcopdeWarning, match="all are released at t = 0"):
        start(columns, amount=1)
    assert start(columns, amount=1, select={"year": 2014}).integral == pytest.approx(1)
