import numpy as np
import pde
import pytest

import ecopde
from ecopde import ModelError, SimulationError

TWO = {"u": "laplace(u)", "v": "laplace(v)"}
FOUR = {name: {"start": x, "speed": 0} for name, x in zip("abcd", (0, 2, 1, 3), strict=True)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"ranges": {"u": [3, "h"]}},
            "ranges.u: the ends are out of order: 3 must start below h = 2",
        ),
        (
            {"fronts": FOUR, "ranges": {"u": [["a", "b"], ["c", "d"]]}},
            "ends at b = 2, but the next",
        ),
        ({"ranges": {"u": [0, "H"]}}, "unknown front 'H'. Did you mean 'h'"),
        ({"ranges": {"U": [0, "h"]}}, "unknown species 'U'"),
        ({"ranges": {"u": "h"}}, "expected two ends"),
        ({"ranges": {"u": ["h", "inf"]}}, "cannot reach infinity"),
        ({"ranges": {"u": [0, 1]}}, "no range ends at this front"),
        ({"h": {"speed": 1}}, "start is needed"),
        ({"h": {"start": 2, "sped": 1}}, "Did you mean 'speed'"),
        ({"h": {"start": 2, "speed": 1, "balance": 1}}, "not both"),
        ({"h": {"start": 2, "balance": "x - t"}}, "must hold the slope"),
        ({"h": {"start": 2, "speed": "d_dy(u)"}}, "along x alone"),
        ({"h": {"start": 2}}, "the front needs a law"),
        ({"h": {"start": 2, "speed": "integral(u)"}}, r"fronts.h.speed: integral\(...\) is not"),
        ({"h": {"start": 2}, "u": "u*laplace(u)"}, r"must be written as div\(flux\)"),
        ({"u": TWO}, "v has no range"),
        ({"u": TWO, "h": {"start": 2}, "ranges": {"u": [0, "h"], "v": ["h", 3]}}, "between two"),
        ({"u": "laplace(u) + conv(u, gaussian(1))"}, r"equations.u: conv\(...\) is not supported"),
        ({"u": "div(u*grad(smooth(u, 1)))"}, r"smooth\(...\) is not supported"),
        ({"u": "-laplace(laplace(u))"}, "second derivatives"),
        ({"u": "laplace((1 + heaviside(x - 1))*u)"}, "derivative of heaviside"),
        ({"u": "-laplace(u)"}, "ill-posed"),
        ({"u": "laplace(u) + r", "parameters": {"r": np.ones(40)}}, "parameters.r: data is not"),
        ({"domain": {"x": [0, 1]}}, "h = 2 lies outside the domain"),
        ({"domain": {"x": [0, 5], "periodic": True}}, "not periodic"),
        ({"domain": {"cells": 2}}, "3 cells or more"),
        ({"domain": {"geometry": "polar"}, "boundary": {"u": {"x-": {"value": 1}}}}, "the centre"),
        ({"start": "sqrt(1 - x)"}, "not finite at x = 1"),
        ({"start": np.ones(40)}, "no fixed cells"),
        ({"start": pde.ScalarField(pde.UnitGrid([1]), 1)}, r"covers \[0, 1\]"),
        ({"start": "max(0, 1 - x)", "run": {"mesh": "mass"}}, "may be empty"),
        ({"run": {"dt": 0.1}}, "run.dt: a moving mesh has one method"),
    ],
)
def test_bad_input_is_named(tables, message, free_boundary, solve):
    with pytest.raises(ModelError, match=message):
        solve(free_boundary(**tables))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"u": "laplace(u) + u*sqrt(0.5 - t)"}, "t = 0.5: u has no finite rate"),
        ({"h": {"start": 2, "speed": "sqrt(0.5 - t)"}}, "the front h has no finite speed"),
        (
            {"u": "laplace(u)", "start": "3*cos(pi*x/4)", "h": {"start": 2, "speed": "d_dx(u)"}},
            "too fast",
        ),
    ],
)
def test_a_run_that_cannot_go_on_says_why_and_keeps_its_frames(
    tables, message, free_boundary, solve
):
    with pytest.raises(SimulationError, match=message) as caught:
        solve(free_boundary(**tables))
    assert caught.value.result.dataset.time[0] == 0


@pytest.mark.slow
def test_fronts_that_cling_together_stop_the_run(free_boundary, solve):
    model = free_boundary(
        TWO,
        fronts={"h": {"start": 2, "speed": "sign(g - h)"}, "g": {"start": 2.5, "speed": 0}},
        ranges={"u": [0, "h"], "v": [0, "g"]},
        initial={"u": 1, "v": 1},
    )
    with pytest.raises(SimulationError, match="keep changing places"):
        solve(model)


def test_a_formula_that_overruns_its_range_is_noticed(free_boundary, solve):
    with pytest.warns(ecopde.EcopdeWarning, match="initial.u: the start falls to -0.1"):
        solve(free_boundary(start="1 - x/1.8"))
