"""Barriers against exact solutions, at any angle and for every way to move."""

import warnings

import numpy as np
import pde
import pytest
from matplotlib.path import Path
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

import ecopde
from ecopde import ModelError
from ecopde.fixed_grid.methods.registry import METHODS

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

SQUARE = {"x": [-1, 1], "y": [-1, 1]}
RING = [[0.5 * np.cos(a), 0.5 * np.sin(a)] for a in np.linspace(0, 2 * np.pi, 361)]
TWO = {"u": "div((2 + x*y)*grad(u))", "v": "laplace(v) - div(v*grad(u)) - w*d_dx(v)"}


def last(model, t_end, **options):
    return model.simulate(t_end=t_end, frames=2, **options).dataset.isel(time=-1)


def rates(model):
    return model.to_pde().evolution_rate(model.initial_state()).data


def wave_number(permeability):
    """Of the slowest odd mode of [-1, 1] with a barrier in the middle."""
    return brentq(lambda k: k * np.tan(k) - 2 * permeability, 0, np.pi / 2 - 1e-9)


def straight(degrees, cells, exact, k=2.0):
    """`exact` is in s, the distance across a line, and r, that along it. It holds at the walls."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return ecopde.Model(
        {"u": "laplace(u)"},
        where={"s": "c*x + n*y - 0.013", "r": "c*y - n*x"},
        parameters={"c": c, "n": s, "k": k},
        domain={**SQUARE, "cells": cells},
        barriers={
            "road": {
                "line": [[0.013 * c + d * s, 0.013 * s - d * c] for d in (-2, 2)],
                "permeability": "k",
            }
        },
        boundary={"u": {"value": exact}},
        initial={"u": exact},
    )


@pytest.mark.parametrize("degrees", [0, 10, 30, 45, 63, 90, 135])
def test_a_steady_flux_has_the_exact_jump_at_any_angle(degrees):
    model = straight(degrees, [20, 14], "s + (s > 0)/k")
    assert np.abs(rates(model)[0, 1:-1, 1:-1]).max() < 1e-10


def error_around_a_ring(cells):
    """The mean error in a steady flux that meets a ring of permeability 2 at every angle."""
    exact = "x + (x^2 + y^2 > 0.25)*(x/2 + x/(8*max(x^2 + y^2, 0.1)))"
    model = straight(0, cells, exact).with_tables(
        barriers={"road": {"line": RING, "permeability": 2}}
    )
    steady = last(model, 3, solver="implicit")["u"].values
    return np.abs(steady - model.initial_state()[0].data).mean()


@pytest.mark.slow
def test_a_flux_along_the_line_too_converges_at_first_order():
    coarse, middle, fine = map(error_around_a_ring, (20, 40, 80))
    assert fine < middle / 1.5 < coarse / 1.5**2


def ring_model(cells, permeability=1.0, **tables):
    return ecopde.Model(
        {"u": "laplace(u)"},
        domain={"x": [-1.1, 1.1], "y": [-1.1, 1.1], "cells": cells, "mask": "x^2 + y^2 < 1"},
        barriers={"fence": {"line": RING, "permeability": permeability}},
        initial={"u": "x^2 + y^2 < 0.25"},
    ).with_tables(**tables)


def ring_decay(permeability):
    """The slowest rate at which a closed unit disc evens out across a ring of radius 1/2."""

    def mismatch(k):
        outer = j0(k / 2) * y1(k) - y0(k / 2) * j1(k)
        slope = j1(k / 2) * y1(k) - y1(k / 2) * j1(k)
        return k * j1(k / 2) * slope - permeability * (j0(k / 2) * slope - outer * j1(k / 2))

    return brentq(mismatch, 0.1, 3.8) ** 2


def decay_rate(model):
    frames = model.simulate(t_end=1, frames=3, rtol=1e-7).dataset["u"].values
    spreads = [np.nanmax(frame) - np.nanmin(frame) for frame in frames]
    return 2 * np.log(spreads[1] / spreads[2])


@pytest.mark.slow
def test_a_ring_lets_pass_what_bessels_functions_say():
    errors = [abs(decay_rate(ring_model(cells)) / ring_decay(1) - 1) for cells in (25, 50)]
    assert max(errors) < 5e-3
    disc = ecopde.Model(
        {"u": "laplace(u)"},
        domain={"x": [0, 1], "geometry": "polar", "cells": 100},
        barriers={"fence": {"at": 0.5, "permeability": 1}},
        initial={"u": "x < 0.5"},
    )
    assert decay_rate(disc) == pytest.approx(ring_decay(1), rel=2e-4)


@pytest.mark.parametrize("solver", METHODS)
def test_every_solver_gives_each_species_its_own_permeability(solver):
    k = [wave_number(0.3), wave_number(40), np.pi / 2]
    model = ecopde.Model(
        {name: f"laplace({name})" for name in "uvw"},
        domain={"x": [-1, 1], "cells": 60},
        barriers={"weir": {"at": 0, "permeability": {"u": 0.3, "v": 40}}},
        initial={
            name: np.sign(x) * np.cos(own * (1 - np.abs(x))) + 2
            for name, own in zip("uvw", k, strict=True)
            for x in [np.linspace(-1, 1, 121)[1::2]]
        },
    )
    found = last(model, 0.3, solver=solver, rtol=1e-6)
    for name, own, start in zip("uvw", k, model.initial_state(), strict=True):
        right = 2 + (start.data - 2) * np.exp(-0.3 * own**2)
        assert found[name].values == pytest.approx(right, abs=5e-4)
        assert found[f"mass_{name}"] == pytest.approx(4, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "movement",
    [
        "laplace(u^2) - d_dx(u)",
        "(2 + x)*laplace(u)",
        "laplace((2 + x)*u*(1 + v))",
        "div(grad(u) - u*grad(v)) - (1 + x)*d_dx(u) - u",
    ],
)
def test_whatever_moves_a_species_the_flux_is_permeability_times_jump(movement):
    model = ecopde.Model(
        {"u": movement, "v": "laplace(v)"},
        domain={"x": [-1, 1], "cells": 20_000},
        barriers={"weir": {"at": 0, "permeability": 0.7}},
        initial={"u": "1 + 2*(x > 0)", "v": "1 + (x > 0)"},
    )
    shut = model.with_tables(barriers={"weir": {"at": 0, "permeability": 0}})
    gain = (rates(model) - rates(shut))[0] * 1e-4
    assert gain[9_999:10_001] == pytest.approx([1.4, -1.4], rel=1e-3)


@pytest.mark.parametrize("permeability", [0, 3])
@pytest.mark.parametrize("line", [[[-2, -2], [2, 2]], [[-2, -0.7], [0.1, 0.1], [0.3, 2]], RING])
def test_nothing_passes_a_permeability_of_zero_and_totals_are_kept(line, permeability):
    """The first line runs through centres. All meet a cut edge or lie within it."""
    model = ring_model(22, barriers={"fence": {"line": line, "permeability": permeability}})
    points = model.initial_state().grid.cell_coords + np.array([1.1e-7, np.pi * 1e-7]) / 10
    inside = Path([*line, [-2, 2]] if line is not RING else line).contains_points(
        points.reshape(-1, 2)
    )
    start = (inside.reshape(22, 22) * (2 + points[..., 0])).astype(float)
    model = model.with_tables(
        equations=TWO, parameters={"w": 2}, initial={"u": start, "v": start * 0.5}
    )
    result = model.simulate(t_end=0.2, frames=2).dataset
    for name in "uv":
        assert (np.nanmax(result[name].values[-1][start == 0]) > 0) == (permeability > 0)
        before, after = result[f"mass_{name}"].values
        assert after == pytest.approx(before, rel=1e-12)


@pytest.mark.slow
def test_a_species_that_is_not_held_back_moves_as_without_barriers():
    tables = {
        "equations": {
            "u": "laplace(u)",
            "v": "div((2 + h)*v*grad(v) - v*[d_dy(h), 1]) - h*d_dx(v)",
        },
        "parameters": {"h": "sin(pi*x)*cos(pi*y)"},
        "domain": {**SQUARE, "cells": 24, "periodic": True},
        "initial": {"u": "x > 0", "v": "2 + sin(pi*(x + y))"},
    }
    tables["equations"]["v"] += " + laplace(v) + conv(u, gaussian(0.2))"
    line = [[-1, -1], [-1, 0.3], [0.9, 1], [1, -0.4]]
    barred = ecopde.Model(**tables, barriers={"b": {"line": line, "permeability": {"u": 0}}})
    with pytest.warns(ecopde.EcopdeWarning, match="nonlocal terms of u reach across"):
        assert rates(barred)[1] == pytest.approx(rates(ecopde.Model(**tables))[1], abs=1e-9)


@pytest.mark.parametrize("places", [[-1], [1], [-1, 1]])
def test_a_barrier_on_a_periodic_seam_counts_once(places):
    model = ecopde.Model(
        {"u": "laplace(u)"},
        domain={"x": [-1, 1], "cells": 10, "periodic": True},
        barriers={"weir": {"at": places, "permeability": 5}},
        initial={"u": "x > 0"},
    )
    assert rates(model)[0, [0, -1]] == pytest.approx([12.5, -12.5])


def test_barriers_between_the_same_cells_act_in_series():
    model = ecopde.Model(
        {"u": "laplace(u)"},
        barriers={"a": {"at": [1.9, 2.2], "permeability": 1}, "b": {"at": 2, "permeability": 0.5}},
    )
    state = pde.ScalarField(pde.UnitGrid([4]), [0, 0, 1, 1])
    assert model.to_pde().evolution_rate(state).data == pytest.approx([0, 0.2, -0.2, 0])


def test_a_fence_with_its_corners_on_centres_has_no_gap():
    corners = [[5.5, 1.5], [8.5, 4.5], [5.5, 7.5], [2.5, 4.5], [5.5, 1.5]]
    model = ecopde.Model(
        {"u": "laplace(u)"},
        domain={"x": [0, 10], "y": [0, 10], "cells": 10},
        barriers={"fence": {"line": corners, "permeability": 0}},
        initial={"u": "abs(x - 5.5 + 1.1e-7) + abs(y - 4.5 + 3.1e-7) < 3"},
    )
    assert not rates(model).any()


def test_a_river_passes_its_length_unless_its_bends_are_warned_of():
    def passing(amplitude, wavelength):
        y = np.linspace(0, 20, 2001)
        line = np.c_[10.2 + amplitude * np.sin(2 * np.pi * y / wavelength), y]
        model = ecopde.Model(
            {"u": "laplace(u)"},
            domain={"x": [0, 20], "y": [0, 20], "cells": 20},
            barriers={"river": {"line": line.tolist(), "permeability": 1e-4}},
            initial={"u": f"x > 10.2 + {amplitude}*sin(2*pi*y/{wavelength})"},
        )
        return rates(model).clip(0).sum() / 1e-4 / np.hypot(*np.diff(line.T)).sum()

    assert passing(1, 5) == pytest.approx(1, rel=0.1)
    for bends in [(0.1, 0.3), (0.5, 1)]:
        with pytest.warns(ecopde.EcopdeWarning, match="many bends"):
            assert passing(*bends) < 0.5


def test_a_current_along_a_slanting_fence_stays_even_or_is_warned_of():
    def unevenness(speed):
        model = ecopde.Model(
            {"u": "laplace(u) - div(u*[0.8*w, 0.6*w])"},
            parameters={"w": speed},
            domain={**SQUARE, "cells": 20},
            barriers={"fence": {"line": [[-1.6, -1.2], [1.6, 1.2]], "permeability": 0}},
            boundary={"u": {"value": 1}},
            initial={"u": 1},
        )
        return np.abs(last(model, 0.5)["u"] - 1).max()

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*varies on a scale")  # the steps are its only feature
        assert unevenness(2) < 0.1
    with pytest.warns(ecopde.EcopdeWarning, match="heaped against a barrier"):
        assert unevenness(15) > 0.2


def test_a_barrier_that_misses_or_falls_short_is_warned_of():
    for line, words in [([[3, 0], [3, 1]], "no effect"), ([[0, -2], [0, 0.9]], "a way round it")]:
        with pytest.warns(ecopde.EcopdeWarning, match=words):
            rates(ring_model(22, barriers={"fence": {"line": line, "permeability": 0}}))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"barriers": {"fence": {"line": RING}}}, "give its permeability"),
        ({"barriers": {"fence": {"line": RING, "permeability": -1}}}, "0 or more"),
        ({"barriers": {"fence": {"line": RING, "permeability": "t"}}}, "depends on t"),
        ({"barriers": {"fence": {"line": RING, "permeability": {"q": 1}}}}, "unknown key 'q'"),
        ({"barriers": {"fence": {"line": [0, 1], "permeability": 1}}}, "two corners"),
        ({"barriers": {"fence": {"at": 0, "permeability": 1}}}, "line = "),
        ({"domain": {"z": [0, 1], "cells": 6}}, "not on three"),
        ({"run": {"order": 4}}, "not with barriers"),
        ({"equations": {"u": "-d_dx(u)"}}, "does not diffuse"),
        ({"equations": {"u": "conv(u, gaussian(1)) - u"}}, "would do nothing"),
        ({"equations": {"u": "-laplace(laplace(u))"}}, "fourth order"),
        ({"equations": {"u": "laplace(u) + d_dx(d_dy(u))"}}, "off the diagonal"),
        ({"fronts": {"h": {"start": 1, "speed": 1}}, "domain": {"mask": None}}, "front"),
    ],
)
def test_what_cannot_be_done_is_refused(tables, words):
    with pytest.raises(ModelError, match=words):
        rates(ring_model(10, **tables))


def test_a_stated_accuracy_is_refused():
    with pytest.raises(ModelError, match="beside barriers"):
        last(ring_model(10), 0.1, accuracy=0.01)


def test_the_analysis_says_that_it_leaves_barriers_out():
    model = ring_model(10, equations={"u": "laplace(u) + u*(1 - u)"})
    assert "Barriers are left out" in " ".join(str(model.analyze()).split())
