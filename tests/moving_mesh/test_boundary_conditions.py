"""A wall means on a moving mesh what it means on a fixed grid."""

import numpy as np
import pytest

from ecopde import Model, ModelError

STILL = {"h": {"start": 2, "speed": 0}}


@pytest.mark.parametrize(
    ("text", "wall"),
    [
        ("laplace(u) - d_dx(u)", {"derivative": "0.5 - u"}),
        ("0.3*laplace(u) + d_dx(x*u)", "outflow"),
        ("0.3*laplace(u) - d_dx(x*u)", "outflow"),
        ("0.3*laplace(u) - x*d_dx(u)", {"flux": 1}),
        ("0.3*laplace(u) - u*d_dx(u)", {"flux": 0}),
        ("d_dx(x*d_dx(u))/x", {"flux": 1}),
        ("x*laplace(u) + u*(1 - u)", {"derivative": 1}),
        ("d_dx(x*d_dx(u) - u)/x", {"flux": 0}),
    ],
)
@pytest.mark.slow
def test_a_front_that_stands_still_is_a_lethal_wall(solve, text, wall):
    shared = {"initial": {"u": "2 - x"}, "run": {"t_end": 0.3, "frames": 2, "rtol": 1e-6}}
    fixed = Model(
        {"u": text},
        domain={"x": [1, 2], "cells": 400},
        boundary={"u": {"x-": wall, "x+": {"value": 0}}},
        **shared,
    )
    moving = Model(
        {"u": text},
        domain={"x": [1, 3], "cells": 100},
        boundary={"u": {"x-": wall}},
        fronts=STILL,
        ranges={"u": [1, "h"]},
        **shared,
    )
    assert solve(moving).mass_u[-1] == pytest.approx(solve(fixed).mass_u[-1].item(), rel=3e-4)


def test_another_equation_sees_the_slope_at_an_open_wall(solve):
    model = Model(
        {"u": "laplace(u)", "v": "v*laplace(u)"},
        domain={"x": [1, 3], "cells": 30},
        boundary={"u": {"x-": {"derivative": 1}}},
        fronts=STILL,
        ranges={"u": [1, "h"], "v": [1, 1.5]},
        initial={"u": "2 - x", "v": 1},
    )
    last = solve(model, t_end=1, frames=2).isel(time=-1)
    np.testing.assert_allclose(last.v[last.x < 1.4], 1, atol=1e-3)


def test_a_condition_that_could_not_act_is_refused(solve):
    model = Model(
        {"u": "v", "v": "laplace(u)"},
        domain={"x": [1, 3]},
        boundary={"u": {"value": 0}},
        fronts=STILL,
        ranges={"u": [1, "h"], "v": [1, "h"]},
        initial={"u": "2 - x", "v": 0},
    )
    with pytest.raises(ModelError, match="cannot act in the equation of v"):
        solve(model, t_end=1)
