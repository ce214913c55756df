import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import ecopde

LINE = {"x": [-math.inf, math.inf]}


def test_merged_fronts_are_gone_and_the_mass_is_not(solve, events):
    run = solve(ecopde.load("two-clusters"), 60, t_end=3, frames=7)
    assert events(run) == [("merge", "b1 a2")]
    assert run.event_position[0] == pytest.approx(0, abs=1e-9)
    assert np.isnan(run.b1).values.tolist() == [False] * 4 + [True] * 3
    assert run.mass_u.values == pytest.approx(16 / 3, rel=1e-11)


def test_fronts_pass_without_disturbing_each_other(free_boundary, solve, events):
    model = free_boundary(
        {"u": "div(u*grad(u))", "v": "0.1*div(v*grad(v))"},
        fronts={"a": {"start": 6**0.5}, "b": {"start": 3}},
        ranges={"u": [0, "a"], "v": [0, "b"]},
        initial={"u": "1 - x^2/6", "v": "1 - x^2/9"},
    )
    run = solve(model, t_end=6, frames=13)
    assert events(run) == [("pass", "a b")]
    ratio = 1.5**1.5  # a^3 = 6^1.5 (1 + t), and b^3 = 27 (1 + t/15)
    assert run.event_time[0] == pytest.approx((ratio - 1) / (1 - ratio / 15), rel=1e-4)
    assert run.a.values == pytest.approx(6**0.5 * (1 + run.time.values) ** (1 / 3), rel=1e-4)
    assert run.mass_v.values == pytest.approx(2, rel=1e-11)


def test_fronts_that_start_together_part_without_an_event(free_boundary, solve, events):
    for fast, slow in ("uv", "vu"):
        model = free_boundary(
            {"u": "laplace(u) + u*(1 - u)", "v": "laplace(v) + v*(1 - v)"},
            fronts={f"h{s}": {"start": 2, "speed": f"-k{s}*d_dx({s})"} for s in "uv"},
            parameters={f"k{fast}": 2, f"k{slow}": 1},
            ranges={"u": [0, "hu"], "v": [0, "hv"]},
            initial=dict.fromkeys("uv", "0.5*cos(pi*x/4)"),
        )
        run = solve(model, 60, t_end=5)
        assert events(run) == []
        assert run[f"h{fast}"][-1] == pytest.approx(4.561850, rel=2e-4)


def test_twins_travel_together(free_boundary, solve, events):
    model = free_boundary(
        {"u": "div(u*grad(u))", "v": "div(v*grad(v))"},
        fronts={"a": {"start": 2}, "b": {"start": 2}},
        ranges={"u": [0, "a"], "v": [0, "b"]},
        initial=dict.fromkeys("uv", "cos(pi*x/4)"),
        domain={"geometry": "polar"},
    )
    run = solve(model, 80, t_end=5)
    assert events(run) == []
    assert run.a.values == pytest.approx(run.b.values, abs=1e-4)
    assert run.attrs["remeshings"] < 10


def test_a_front_becomes_the_wall_that_it_reaches(free_boundary, solve, events):
    model = free_boundary("laplace(u)", h={"start": 2, "speed": 1}, domain={"x": [0, 2.5]})
    closed = solve(model, frames=5)
    assert events(closed) == [("wall", "h")]
    assert closed.event_time[0] == pytest.approx(0.5, abs=1e-5)
    assert closed.h.values[-2:].tolist() == [2.5, 2.5]
    assert closed.mass_u[-1] == pytest.approx(closed.mass_u.values[-2], rel=1e-11)
    held = solve(model, t_end=60, boundary={"u": {"x+": {"value": 3}}})
    assert held.u[-1].values == pytest.approx(3, rel=1e-5)


def test_a_hole_closes_at_the_centre_which_is_no_wall(free_boundary, solve, events):
    model = free_boundary(
        "div(u*grad(u))",
        "(x - 1)*(2 - x)",
        fronts={"a": {"start": 1}, "h": {"start": 2}},
        ranges={"u": ["a", "h"]},
        domain={"geometry": "polar"},
        boundary={"u": {"value": 0}},
    )
    run = solve(model, t_end=10)
    assert events(run) == [("wall", "a")]
    assert run.mass_u.values == pytest.approx(np.pi / 2, rel=1e-11)
    assert run.u[-1].argmax("cell") == 0


def test_the_run_goes_on_with_nobody_left(free_boundary, solve, events):
    model = free_boundary(
        "laplace(u)",
        fronts={"g": {"start": -2, "speed": 1}, "h": {"start": 2, "speed": -3}},
        ranges={"u": ["g", "h"]},
        domain=LINE,
    )
    run = solve(model, t_end=2)
    assert events(run) == [("vanish", "u")]
    assert [run.event_time[0], run.event_position[0]] == pytest.approx([1, -1], abs=1e-5)
    assert run.time[-1] == 2
    assert run.sizes["cell"] == 40
    assert not run.u[-1].any()


def test_a_squeezed_competitor_vanishes_where_the_heat_equation_says(free_boundary, solve, events):
    """u - v obeys the heat equation, from a start that jumps at both fronts."""
    from scipy.optimize import brentq

    model = free_boundary(
        {"u": "laplace(u)", "v": "laplace(v)"},
        fronts={k: {"start": x, "balance": "d_dx(u + v)"} for k, x in (("a", 0.4), ("b", 0.6))},
        ranges={"u": [[0, "a"], ["b", 1]], "v": ["a", "b"]},
        initial={"u": 1, "v": 1},
        domain={"x": [0, 1]},
    )
    run = solve(model, 100, t_end=0.05, frames=11)
    assert events(run) == [("merge", "a b"), ("vanish", "v")]
    meeting = brentq(lambda t: 1 - 2 * math.erf(0.05 / t**0.5), 1e-3, 1)
    assert run.event_time[0] == pytest.approx(meeting, rel=1e-3)
    assert (run.mass_u - run.mass_v).values == pytest.approx(0.6, abs=1e-5)


def test_a_balance_that_has_lost_a_species_stops_the_run(free_boundary, solve):
    model = free_boundary(
        {"u": "laplace(u)", "v": "laplace(v)"},
        fronts={"m": {"start": 1, "balance": "d_dx(u + v)"}, "s": {"start": 2, "speed": -1}},
        ranges={"u": [0, "m"], "v": ["m", "s"]},
        initial={"u": "1 - x", "v": "(x - 1)*(2 - x)"},
    )
    with pytest.raises(ecopde.SimulationError, match="v has vanished beside the front m"):
        solve(model, t_end=2)


@pytest.mark.slow
@settings(max_examples=20, phases=[Phase.generate])
@given(
    ends=st.tuples(*[st.lists(st.integers(1, 19), min_size=4, max_size=4, unique=True)] * 2),
    geometry=st.sampled_from(["cartesian", "polar", "spherical"]),
)
def test_any_tangle_of_events_keeps_mass_and_leaves_strangers_alone(ends, geometry):
    def simulate(names):
        fronts, ranges, initial = {}, {}, {}
        for name, places in zip(names, ends, strict=False):
            a, b, c, d = places = np.sort(places) / 4
            fronts |= {f"{name}{i}": {"start": x} for i, x in enumerate(places)}
            ranges[name] = [[f"{name}0", f"{name}1"], [f"{name}2", f"{name}3"]]
            initial[name] = f"max((x - {a})*({b} - x), (x - {c})*({d} - x))"
        model = ecopde.Model(
            {name: f"div({name}*grad({name}))" for name in names},
            fronts=fronts,
            ranges=ranges,
            initial=initial,
            domain={"x": [0, 5], "cells": 160, "geometry": geometry},
        )
        return model.simulate(t_end=5, frames=3, progress=False).dataset

    both, alone = simulate("uv"), simulate("u")
    for name in "uv":
        assert both[f"mass_{name}"].values == pytest.approx(
            both[f"mass_{name}"][0].item(), rel=1e-9
        )
    for front in ("u0", "u3"):
        assert both[front].values == pytest.approx(alone[front].values, abs=5e-3)
