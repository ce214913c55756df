"""What is narrower than a cell keeps its total on the cells that the warning names."""

import re

import numpy as np
import pytest

from ecopde import Model
from ecopde.errors import collecting_warnings

LINE = {"x": [0, 1], "cells": 50}
PLANE, BALL = {**LINE, "y": [0, 1]}, {**LINE, "geometry": "spherical"}
BOX = {**PLANE, "z": [0, 1], "cells": 16}


def started(start, domain):
    with collecting_warnings() as messages:
        field = Model({"u": "laplace(u)"}, domain=domain, initial={"u": start}).initial_state()[0]
    return field.integral, messages


@pytest.mark.parametrize(
    "start, domain, total",
    [
        ("abs(x - 0.5) < 0.005", LINE, 0.01),
        ("-(abs(x - 0.51) < 0.0005)", LINE, -0.001),
        ("exp(-((x - 0.503)/1e-5)^2)", LINE, 1e-5 * np.sqrt(np.pi)),
        ("sech(900*(x - 0.31))^2", LINE, 2 / 900),
        ("(x < 0.3) + (abs(x - 0.8) < 1e-4)", LINE, 0.3002),
        ("(x - 0.5)^2 + (y - 0.5)^2 < 0.012^2", PLANE, np.pi * 0.012**2),
        ("x < 0.015", BALL, 4 / 3 * np.pi * 0.015**3),
        ("exp(-((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2)/9e-4)", BOX, (9e-4 * np.pi) ** 1.5),
    ],
)
def test_a_narrow_start(start, domain, total):
    (message,) = started(start, domain)[1]
    cells = max(map(int, re.findall(r"\d+", re.search(r"cells = (.*?) or", message)[1])))
    found, messages = started(start, {**domain, "cells": cells})
    assert not messages
    assert found == pytest.approx(total, rel=0.04)


@pytest.mark.parametrize(
    "start, domain",
    [
        *((start, LINE) for start in ("x < 0.107", "1/x", "sin(20*x)", "mod(x, 0.1)")),
        ("abs(x - 0.51) < 0.01", LINE),
        ("(x - 0.51)^2 + (y - 0.51)^2 < 0.04^2", PLANE),
        ("x < 0.109", BALL),
    ],
)
def test_an_ordinary_start(start, domain):
    assert not started(start, domain)[1]


@pytest.mark.parametrize("middle, width", [(0.5, 0.01), (0.51, 0.001)])
def test_a_narrow_source_that_is_on_for_a_while(as_advised, middle, width):
    model = Model(
        {"u": "ifelse(abs(x - a) < w/2 and t > 0.2 and t < 0.3, 10/w, 0)"},
        parameters={"a": middle, "w": width},
        domain=LINE,
        initial={"u": 0},
    )
    assert as_advised(model, "equations.u", t_end=1).mass_u[-1] == pytest.approx(1, rel=0.04)


def test_a_narrow_inlet(as_advised):
    model = Model(
        {"u": "laplace(u)"},
        domain={**PLANE, "cells": 10},
        boundary={"u": {"x-": {"flux": "(abs(y - 0.5) < 0.02)/0.04"}}},
        initial={"u": 0},
    )
    assert as_advised(model, "boundary.u.x-", t_end=1).mass_u[-1] == pytest.approx(1, rel=0.04)
