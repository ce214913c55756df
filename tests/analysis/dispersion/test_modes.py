import math

import numpy as np
import pde
import pytest
from scipy import special

from ecopde import ModelError, load

TOP = 0.8272885673


def modes(grid, **tables):
    return load("bazykin").with_tables(**tables).analyze(grid).coexistence.modes()


def test_closed_and_periodic_walls():
    closed = modes(pde.CartesianGrid([[0, 20]], 64))
    assert closed.index[closed.growing].ravel().tolist() == [3, 4, 5]
    assert closed.smallest_domain == pytest.approx(math.pi / TOP)
    ring = modes(pde.CartesianGrid([[0, 20]], 64, periodic=True))
    assert ring.k[ring.growing] == pytest.approx([0.2 * math.pi])
    assert ring.smallest_domain == pytest.approx(2 * math.pi / TOP)


def test_a_rectangle_by_counting():
    found = modes(pde.CartesianGrid([[0, 50], [0, 30]], 64, periodic=[False, True]))
    k = np.hypot.outer(np.arange(64) * np.pi / 50, np.arange(33) * np.pi / 15)
    assert found.growing.sum() == ((k > 0.406932) & (k < TOP)).sum()


def test_too_few_cells_or_too_little_room():
    assert not modes(pde.CartesianGrid([[0, 100]], 12)).growing.any()
    assert not modes(pde.CartesianGrid([[0, 3.7]], 64)).growing.any()
    assert modes(pde.CartesianGrid([[0, 3.9]], 64)).growing.sum() == 1


def test_fixed_walls():
    held = {"x-": {"value": 1}}
    found = modes(pde.CartesianGrid([[0, 20]], 64), boundary={"u": held, "v": held})
    assert found.k[:2] == pytest.approx([math.pi / 40, 3 * math.pi / 40])


def test_discs_balls_and_shells():
    assert modes(pde.PolarSymGrid(10, 64)).k[1:4] == pytest.approx(special.jn_zeros(1, 3) / 10)
    assert modes(pde.SphericalSymGrid(10, 64)).k[1] == pytest.approx(0.4493409458)
    held = {"u": {"value": 1}, "v": {"value": 1}}
    assert modes(pde.PolarSymGrid(10, 64), boundary=held).k[0] == pytest.approx(0.2404825558)
    shell = modes(pde.SphericalSymGrid((4, 10), 64), boundary=held)
    assert shell.k[:3] == pytest.approx(np.arange(1, 4) * math.pi / 6)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"boundary": {"u": {"value": 1}}}, "share no modes"),
        ({"boundary": {"u": {"value": 0}, "v": {"value": 0}}}, "not uniform"),
        ({"equations": {"u": "laplace(u) - d_dx(u) + u*f"}}, "flow along x meets a wall"),
        ({"domain": {"mask": "x > y"}}, "boxes, discs, balls"),
    ],
)
def test_where_there_are_no_modes_it_says_why(tables, reason):
    with pytest.raises(ModelError, match=reason):
        modes(None, **tables)
