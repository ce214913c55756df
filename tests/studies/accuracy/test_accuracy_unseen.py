"""Features on whose absence, or wrong place, all coarse grids would agree."""

import math

import numpy as np
import pytest
from scipy.special import erf, erfc

import ecopde
from benchmarks.accuracy import true_error
from benchmarks.known_solutions import KNOWN, Known

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

HEAT = {"u": "laplace(u)"}
HELD_ENDS = {"u": {"x-": {"value": 0}, "x+": {"value": 1}}}


def after_pulse(x):
    """A total of 0.02π, let go at x = 0.3 with a spread of 0.02/√2, 0.3 before the end."""
    spread = 4 * 0.3 + 0.02**2
    return 0.02 * math.pi * np.exp(-((x - 0.3) ** 2) / spread) / math.sqrt(math.pi * spread)


def fed_below_threshold(x):
    """u'' = -2 up to the place where u = 0.3, and a straight line from there."""
    place = min(root.real for root in np.roots([1, -1, -1, 0.3]) if root.real > 0)
    slope = 0.3 / place - place
    return np.where(x < place, (slope + 2 * place - x) * x, 0.3 + slope * (x - place))


def case(equations, ends, start, t_end, exact, accuracy, **tables):
    return Known(equations, {"x": ends}, {"u": start}, t_end, exact, (accuracy,), tables)


CASES = {
    "a steep start, just off a face of every even grid": case(
        HEAT, [-10, 10], "tanh((x - 0.02)/0.001)", 1, lambda x: erf((x - 0.02) / 2), 1e-3
    ),
    "a step down from the equilibrium": case(
        {"u": "laplace(u) + 1 - u"},
        [-10, 10],
        "ifelse(x < 0.02, equilibrium, 0)",
        1,
        lambda x: 1 - erfc((0.02 - x) / 2) / 2 / math.e,
        1e-3,
    ),
    "a thin layer at a lethal wall": case(
        HEAT,
        [0, 1],
        "cos(pi*x)",
        1e-6,
        lambda x: np.cos(math.pi * x) * math.exp(-1e-6 * math.pi**2) - erfc(x / 2e-3),
        1e-4,
        boundary={"u": {"x-": {"value": 0}}},
    ),
    "a pulse that is narrow in place and in time": case(
        {"u": "laplace(u) + 1e3*exp(-((x - 0.3)/0.02)^2 - ((t - 0.7)/0.001)^2)"},
        [-5, 5],
        "2 + sin(pi*x/10)",
        1,
        lambda x: 2 + np.sin(math.pi * x / 10) * math.exp(-(math.pi**2) / 100) + after_pulse(x),
        1e-3,
    ),
    "a switch on the density": case(
        {"u": "laplace(u) + ifelse(u < 0.3, 2, 0)"},
        [0, 1],
        "x",
        5,
        fed_below_threshold,
        1e-2,
        boundary=HELD_ENDS,
    ),
    "a series, which is no reason to split cells": case(
        {"u": "laplace(u) + q*u"},
        [0, math.pi],
        "2 + cos(x)",
        1,
        lambda x: math.exp(0.5) * (2 + np.cos(x) / math.e),
        1e-5,
        parameters={"q": {"table": {"t": [0, 0.6, 0.6005, 0.601, 1], "q": [0, 0, 1000, 0, 0]}}},
    ),
}


def assert_holds(known):
    (accuracy,) = known.accuracies
    result = known.model().simulate(accuracy=accuracy)
    true = true_error(known, result)
    assert true <= accuracy
    assert true / 3 <= result.dataset.attrs["estimated_error"] <= accuracy


@pytest.mark.parametrize("name", CASES)
def test_the_accuracy_holds(name):
    assert_holds(CASES[name])


@pytest.mark.slow
def test_a_jump_in_the_equations_on_a_moving_mesh():
    def exact(x):
        resistance = np.minimum(x, 0.504) + np.clip(x - 0.504, 0, 0.496) / 3
        return 1 - resistance / (0.504 + 0.496 / 3)

    tables = {
        "boundary": {"u": {"x-": {"value": 1}}},
        "fronts": {"h": {"start": 1, "speed": 0}},
        "ranges": {"u": [0, "h"]},
    }
    layers = {"u": "div(ifelse(x < 0.504, 1, 3)*grad(u))"}
    assert_holds(case(layers, [0, 2], "1 - x", 10, exact, 1e-3, **tables))


def test_a_release_warns_that_the_models_own_cells_place_it():
    start = {"release": {"x": [0.37]}, "amount": 1, "radius": 1}
    model = ecopde.Model(HEAT, domain={"x": [-10, 10], "cells": 40}, initial={"u": start})
    with pytest.warns(ecopde.EcopdeWarning, match="half a cell"):
        result = model.simulate(t_end=1, accuracy=1e-2)
    assert "own 40 cells" in result.dataset.attrs["accuracy_note"]


@pytest.mark.slow
def test_rounding_in_long_steps_is_owned_up_to():
    known = KNOWN["leaky wall"]
    with pytest.warns(ecopde.EcopdeWarning, match="rounding hides"):
        result = known.model().simulate(accuracy=1e-6)
    assert true_error(known, result) <= result.dataset.attrs["estimated_error"]
