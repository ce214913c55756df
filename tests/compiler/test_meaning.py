"""An expression means its mathematics on both engines, whatever the signs of its symbols."""

import random

import mpmath
import numpy as np
import pde
import pytest

from ecopde import Model, SimulationError

ONE = ["-{}", "sqrt({})", "log({})", "abs({})", "exp({})", "sin({})", "tanh({})", "atan({})"]
ONE += ["{}**2", "{}**1.5", "{}**a", "{}**n", "1/{}", "sqrt(1 + {0}**2)", "sqrt(2 + {})"]
TWO = ["{} + {}", "{} - {}", "{}*{}", "{}/{}", "min({}, {})", "max({}, {})", "sqrt({}*{})"]
TWO += ["log({}/{})", "({} < 0)*{}", "ifelse({0} > 0, sqrt({0}), {1})"]
PARAMETERS = {"a": -0.45, "b": -2.3, "n": 3}
STATES = [(-1.1, -4.0), (0.7, -0.3), (-0.2, 1.9)]
FRONT = {"fronts": {"h": {"start": 1, "speed": 0}}, "domain": {"x": [-1, np.inf], "cells": 8}}


def draw(rng, depth):
    if not depth:
        return rng.choice(["v", "w", "v", "w", "a", "b"])
    forms, count = rng.choice([(ONE, 1), (TWO, 2)])
    return rng.choice(forms).format(*(f"({draw(rng, depth - 1)})" for _ in range(count)))


def exact(text, v, w):
    """NaN unless every function is given an argument at which it is real."""

    def real(function):
        return lambda x: function(mpmath.mpf(x)) if x > 0 else mpmath.mpf(1j)

    names = {name: getattr(mpmath, name) for name in ("exp", "sin", "tanh", "atan")}
    names |= {"sqrt": real(mpmath.sqrt), "log": real(mpmath.log), "abs": lambda x: max(x, -x)}
    names |= {name: mpmath.mpf(x) for name, x in {**PARAMETERS, "v": v, "w": w}.items()}
    try:
        with mpmath.workdps(40):
            return float(eval(text, names | {"ifelse": lambda c, a, b: a if c else b}))
    except (TypeError, ZeroDivisionError):
        return np.nan


def sample(seed, states, count=25):
    """Expressions that are defined in all `states`, and their values there."""
    rng, found = random.Random(seed), {}
    while len(found) < count:
        text = draw(rng, 3)
        values = np.array([exact(text, *state) for state in states])
        if ((np.abs(values) > 1e-6) & (np.abs(values) < 1e4)).all():
            found[text] = values
    return {f"f{i}": text for i, text in enumerate(found)}, np.array(list(found.values()))


def on_a_grid(equations, initial, **tables):
    tables.setdefault("domain", {"x": [-1, 1], "cells": 8})
    return Model(equations, parameters=PARAMETERS, initial=initial, **tables)


def on_a_mesh(equations, initial, **tables):
    ranges = {name: [-1, "h"] for name in equations}
    return on_a_grid(equations, initial, ranges=ranges, **{**FRONT, **tables})


ENGINES = pytest.mark.parametrize("build", [on_a_grid, on_a_mesh])
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]


@pytest.mark.parametrize("seed", SEEDS)
def test_random_rates_on_a_grid(rates, seed):
    equations, expected = sample(seed, STATES)
    model = Model({"v": 0, "w": 0, **equations}, parameters=PARAMETERS)
    found = rates(model, pde.UnitGrid([3]), *np.transpose(STATES), *[0] * len(equations))
    np.testing.assert_allclose(found[2:], expected, rtol=1e-11)


@ENGINES
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_random_rates_in_a_run(final, build, seed):
    v, w = STATES[seed % len(STATES)]
    equations, expected = sample(seed, [(v, w)], count=12)
    initial = {"v": v, "w": w, **dict.fromkeys(equations, 1)}
    found = final(build({"v": 0, "w": 0, **equations}, initial), t_end=1)
    np.testing.assert_allclose(found[2:, 3] - 1, expected[:, 0], rtol=1e-6, atol=1e-9)


def test_signed_fields_and_slopes_under_roots(rates):
    texts = ["sqrt(1 + d_dx(u)^2)", "sqrt(dot(grad(u), grad(u)))", "sqrt(v*w)", "log(v/w)"]
    texts += ["sqrt(2 + v)", "tanh(abs(d_dx(v)))/abs(d_dx(v))", "d_dx(v)/sqrt(d_dx(v)^2)"]
    model = Model({"u": 0, "v": 0, "w": 0, **{f"f{i}": text for i, text in enumerate(texts)}})
    found = rates(model, pde.UnitGrid([5]), -3 * np.arange(5), -1, -4, *[0] * len(texts))
    np.testing.assert_allclose(found[3:, 2], [10**0.5, 3, 2, np.log(0.25), 1, 1, 0], rtol=1e-14)


def test_negative_parameters_and_places_on_a_moving_mesh():
    model = on_a_mesh(
        {"u": "u*log(1 + a)", "v": "sqrt(1 + x^2)"},
        {"u": 1, "v": 0},
        domain={"x": [-1, np.inf], "cells": 100},
    )
    end = model.simulate(t_end=1, rtol=1e-6, progress=False).dataset.isel(time=-1)
    np.testing.assert_allclose(end["u"], 0.55, rtol=1e-5)
    np.testing.assert_allclose(end["v"], np.sqrt(1 + end["x"] ** 2), rtol=1e-3)
    law = {"h": {"start": 1, "speed": "sqrt(1 + b^2)"}}
    run = on_a_mesh({"u": "laplace(u)"}, {"u": "1 - x"}, fronts=law).simulate(
        t_end=1, progress=False
    )
    assert run.dataset["h"].values[-1] == pytest.approx(1 + np.hypot(1, 2.3))


@ENGINES
def test_limits_in_a_run(final, build):
    equations = {"N": "N*(2*(1 - exp(-P))/P - 1 - N)", "P": "-P", "u": "u*(0.5/u - 1)"}
    found = final(build(equations, {"N": 1, "P": 0, "u": 0}), t_end=3, rtol=1e-6)
    np.testing.assert_allclose(found[:, 3], [1, 0, 0.5 * (1 - np.exp(-3))], rtol=1e-4)


@ENGINES
@pytest.mark.filterwarnings("ignore:v is negative")
def test_the_root_of_a_negative_field_is_an_error_but_dying_out_is_not(final, build):
    model = build({"u": "sqrt(v)", "v": "a*sqrt(v) + n"}, {"u": 1, "v": 1})
    dead = final(model.with_parameters(a=-1, n=0), t_end=3, rtol=1e-5)
    np.testing.assert_allclose(dead[:, 3], [2, 0], atol=1e-3)
    with pytest.raises(SimulationError, match="root"):
        final(model.with_parameters(a=0, n=-1), t_end=3)
    with pytest.raises(SimulationError, match="root"):
        final(model.with_tables(initial={"u": 1, "v": -1}).with_parameters(n=0), t_end=3)


def test_a_coefficient_that_does_not_vanish_with_its_species_moves_it_into_empty_cells(rates):
    ones = ["(x < 0)", "max(-w, 0)", "heaviside(-a)", "-min(u, w)", "(w < 0) + u", "min(1/u, 1)"]
    ones.append("u^m")
    equations = {f"f{i}": f"div(({c})*grad(v))".replace("u", f"f{i}") for i, c in enumerate(ones)}
    grid = pde.CartesianGrid([[-1, 1]], 10)
    model = Model({"v": 0, "w": 0, **equations}, parameters={**PARAMETERS, "m": 0})
    found = rates(model, grid, grid.axes_coords[0] ** 2, -1, *[0] * len(ones))
    np.testing.assert_allclose(found[2:, 1:4], 2)


def test_derivatives_of_a_material_that_changes_in_time(rates):
    equations = {"u": "div(K*grad(u)) + u*d_dx(K)", "v": "d_dx(laplace(K))"}
    grid = pde.CartesianGrid([[0, 2 * np.pi]], 200, periodic=True)
    found = rates(Model(equations, where={"K": "2 + sin(x - t)"}), grid, 1, 1, t=0.4)
    wave = np.cos(grid.axes_coords[0] - 0.4)
    np.testing.assert_allclose(found, [wave, -wave], atol=1e-3)


def test_a_run_with_derivatives_of_a_material_that_changes_in_time():
    model = Model(
        {"u": "div(K*grad(u)) + u*d_dx(K)", "v": "d_dx(laplace(K))"},
        where={"K": "2 + sin(x - t)"},
        initial={"u": 1, "v": 3},
    )
    grid = pde.CartesianGrid([[0, 2 * np.pi]], 200, periodic=True)
    x = grid.axes_coords[0]
    found = model.simulate(grid=grid, t_end=1).dataset["v"][-1]
    np.testing.assert_allclose(found, 3 + np.sin(x - 1) - np.sin(x), atol=2e-3)


def test_sympy_leaves_operators_alone(rates):
    cases = {
        "laplace(u) - d_dx(u*log(2 - tanh(integral(u))))": 0,
        "ifelse(integral(u*(x < 2)) > 3, 5, 7)": 7,
        "integral(sin(t))": 4 * np.sin(0.4),
        "max(integral(1), 3) + (integral(2) > 7) + floor(integral(0.3))": 6,
        "abs(integral(-1))*sqrt(integral(t)^2)": 6.4,
        "sqrt((t - 1)^2) + tan(u + pi/2)": 0.6 - 1 / np.tan(1),
    }
    equations = dict(zip("uvwpqr", cases, strict=True))
    found = rates(Model(equations), pde.UnitGrid([4]), *[1] * len(cases), t=0.4)
    np.testing.assert_allclose(found[:, 1], list(cases.values()), atol=1e-14)


def test_deeply_nested_absolute_values(rates):
    model = Model({"u": "abs(1 - " * 20 + "u" + ")" * 20})
    np.testing.assert_allclose(rates(model, pde.UnitGrid([2]), [0.25, 30])[0], [0.25, 10])
