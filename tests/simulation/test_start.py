import numpy as np
import pde
import pytest

import ecopde


def test_the_default_start_is_the_equilibrium_with_one_percent_of_seeded_noise(stripes):
    start = stripes.initial_state()
    relative = start.data / [[2], [1.5]] - 1
    assert start.labels == ["u", "v"]
    assert 0.009 < np.abs(relative).max() <= 0.01
    assert abs(np.corrcoef(relative)[0, 1]) < 0.4
    assert np.array_equal(start.data, stripes.initial_state().data)
    assert not np.array_equal(start.data, stripes.initial_state(seed=1).data)


def test_a_rare_species_starts_positive():
    model = ecopde.Model({"N": "laplace(N) + N*(1 - N/0.0004)"})
    assert model.initial_state(pde.UnitGrid([500])).data == pytest.approx(0.0004, rel=0.01)


def test_the_order_of_the_equations_does_not_change_the_noise():
    grid, initial = pde.UnitGrid([8]), {"a": "noise", "b": "noise"}
    first = ecopde.Model({"a": "0", "b": "0"}, initial=initial).initial_state(grid)
    second = ecopde.Model({"b": "0", "a": "0"}, initial=initial).initial_state(grid)
    assert np.array_equal(first["a"].data, second["a"].data)


def test_expressions_are_values_at_cell_centres(stripes):
    model = stripes.with_tables(initial={"u": "x^2 + 10*y + t", "v": "2*equilibrium"})
    start = model.initial_state(pde.CartesianGrid([[0, 2], [0, 3]], [2, 1]))
    assert start["u"].data.tolist() == [[15.25], [17.25]]
    assert start["v"].data == pytest.approx(3)


def test_arrays_and_fields_are_taken_as_they_are(stripes):
    grid = pde.UnitGrid([3])
    initial = {"u": [1, 2, 3], "v": pde.ScalarField(grid, [4, 5, 6])}
    assert stripes.with_tables(initial=initial).initial_state(grid).data.tolist() == [
        [1, 2, 3],
        [4, 5, 6],
    ]


@pytest.mark.parametrize("A", ["1 + x", np.array([1.5, 2.5, 3.5])])
def test_each_cell_starts_at_its_own_equilibrium(stripes, A):
    model = stripes.with_parameters(A=A).with_tables(
        initial={"u": "equilibrium", "v": "equilibrium"}
    )
    u = np.array([1.5, 2.5, 3.5])
    assert model.initial_state(pde.UnitGrid([3])).data == pytest.approx(np.array([u, 3 / u]))


def test_cells_without_coexistence_start_empty_with_a_warning():
    model = ecopde.Model({"u": "u*(x - 2 - u)"}, initial={"u": "equilibrium"})
    with pytest.warns(ecopde.EcopdeWarning, match="2 of 4 cells"):
        start = model.initial_state(pde.UnitGrid([4]))
    assert start.data[0] == pytest.approx([0, 0, 0.5, 1.5])


def test_a_level_that_the_equations_leave_free_is_pointed_out():
    with pytest.warns(ecopde.EcopdeWarning, match="level of u free"):
        ecopde.Model({"u": "laplace(u)"}).initial_state(pde.UnitGrid([4]))


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({}, r"u would start at the equilibrium.*\[initial\]"),
        ({"u": "sqrt(x - 2)"}, r"initial.u: this is not a finite number at x = 0\.5"),
        ({"u": "y"}, "no y axis"),
        ({"u": [1, 2]}, "initial.u"),
    ],
)
def test_a_start_that_cannot_be_made_is_refused(initial, message):
    with pytest.raises(ecopde.ModelError, match=message):
        ecopde.Model({"u": "laplace(u) - u"}, initial=initial).initial_state(pde.UnitGrid([4]))


@pytest.mark.parametrize("patch", ["x == 0.5", "x < 0.05", "x > 2"])
def test_a_patch_that_misses_every_cell_is_pointed_out(growth, patch):
    with pytest.warns(ecopde.EcopdeWarning, match="u starts absent"):
        growth.with_tables(initial={"u": patch}).initial_state()
