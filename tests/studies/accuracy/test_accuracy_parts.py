"""The estimate on made-up errors, and starts carried over to other cells."""

import math
from itertools import pairwise

import numpy as np
import pde
import pytest
import sympy as sp

from ecopde.grids.geometry import geometry_of
from ecopde.language.operators import X, Y
from ecopde.studies.accuracy.estimate import Refinement, estimate
from ecopde.studies.accuracy.jumps import cell_means, parts_between_jumps
from ecopde.studies.accuracy.starts import can_be_smooth, through_waves


def steps_between(errors):
    """Of trials with these errors, by their cells."""
    pairs = pairwise(errors.items())
    return [Refinement(m / n, None, abs(e - f)) for (n, e), (m, f) in pairs]


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_the_estimate_follows_the_order_that_is_seen(order):
    found = estimate(steps_between({n: n**-order for n in (100, 150, 400)}), 2)
    assert found.order == pytest.approx(order)
    assert 400**-order <= found.error <= 3.01 * 400**-order


def test_two_trials_that_agree_by_accident_are_not_believed():
    assert estimate(steps_between({10: 1.6e-2, 20: 2e-3, 40: 2e-3}), 2).error > 1e-3


@pytest.mark.parametrize(
    ("grid", "formula", "volume"),
    [
        (pde.CartesianGrid([[0, 1]], 7), X < 0.123456789, 0.123456789),
        (pde.SphericalSymGrid(2, 200), X < 1.2345, 4 / 3 * math.pi * 1.2345**3),
        (pde.CartesianGrid([[-2, 2]] * 2, 11), (X - 0.1) ** 2 + Y**2 < 1, math.pi),
    ],
)
def test_cell_means_keep_the_total_of_a_patch(grid, formula, volume):
    patch = sp.Piecewise((1, formula), (0, True))
    means = cell_means(patch, {}, geometry_of(grid), grid.axes_bounds)
    assert (means * grid.cell_volumes).sum() == pytest.approx(volume, rel=1e-5)


def test_jumps_are_put_on_faces_where_that_is_possible():
    bounds = [(0, 10), (-1, 1)]
    assert parts_between_jumps([X < 3, X > 7.5, sp.Heaviside(Y)], {}, bounds) == (20, 2)
    assert parts_between_jumps([math.pi > X], {}, bounds) is None
    assert parts_between_jumps([X < Y], {}, bounds) is None


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("cells", [9, 10, 48])
def test_waves_keep_their_place_on_other_cells(periodic, cells):
    def wave(count):
        return np.cos(6 * np.pi * (np.arange(count) + 0.5) / count + periodic)

    np.testing.assert_allclose(
        through_waves(wave(16), (periodic,), (cells,)), wave(cells), atol=1e-13
    )


def test_a_start_with_empty_ground_is_not_smoothed():
    geometry, patch = geometry_of(pde.UnitGrid([16])), np.repeat([1.0, 0.0], 8)
    assert not can_be_smooth(patch, geometry)
    assert can_be_smooth(1 + patch, geometry)
