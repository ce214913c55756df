"""Models outside the catalogue, against exact solutions."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, erfc

import ecopde

LINE = {"x": [-math.inf, math.inf]}


def test_stefans_problem_with_a_fixed_value(free_boundary, converges):
    k = brentq(lambda k: k * np.exp(k * k) * erf(k) - np.pi**-0.5, 0.1, 2)
    model = free_boundary(
        "laplace(u)",
        f"1 - erf(x/2)/{erf(k)}",
        h={"start": 2 * k, "speed": "-d_dx(u)"},
        boundary={"u": {"x-": {"value": 1}}},
        run={"t_end": 3},
    )
    converges(model, "h", 4 * k, 2e-5)


def test_stefans_problem_with_a_flux_that_grows(free_boundary, converges):
    model = free_boundary(
        "laplace(u)",
        "exp(1 - x) - 1",
        h={"start": 1, "speed": "-d_dx(u)"},
        boundary={"u": {"x-": {"flux": "exp(t + 1)"}}},
    )
    converges(model, "h", 2, 5e-5)


def test_two_phases_of_which_one_is_negative(free_boundary, converges):
    k = brentq(lambda k: np.exp(-k * k) * (1 / erf(k) - 0.5 / erfc(k)) - k * np.pi**0.5, 0.1, 2)
    model = free_boundary(
        {"u": "laplace(u)", "v": "laplace(v)"},
        h={"start": 2 * k, "speed": "d_dx(v) - d_dx(u)"},
        ranges={"u": [0, "h"], "v": ["h", 15]},
        initial={"u": f"1 - erf(x/2)/{erf(k)}", "v": f"((1 - erf(x/2))/{erfc(k)} - 1)/2"},
        boundary={"u": {"x-": {"value": 1}}},
    )
    converges(model, "h", 2 * k * 2**0.5, 5e-4, cells=80)


def test_franks_growing_sphere(free_boundary, converges):
    """The field outside the sphere is 1 - F(x/sqrt(1 + t))/F(1), and the radius sqrt(1 + t)."""
    tail = math.exp(-0.25) - math.pi**0.5 / 2 * erfc(0.5)
    model = free_boundary(
        "laplace(u)",
        f"1 - (exp(-x^2/4)/x - sqrt(pi)/2*(1 - erf(x/2)))/{tail}",
        h={"start": 1, "speed": f"{tail * math.exp(0.25) / 2}*d_dx(u)"},
        ranges={"u": ["h", 14]},
        domain={"x": [0, 14], "geometry": "spherical"},
    )
    converges(model, "h", 2**0.5, 5e-4, cells=80)


@pytest.mark.parametrize("m", [1.2, 1.5, 3, 5])
@pytest.mark.parametrize(("geometry", "n"), [("cartesian", 1), ("spherical", 3)])
def test_barenblatts_solution_for_any_power(m, geometry, n, free_boundary, converges):
    rate = 1 / (n * (m - 1) + 2)
    b = math.sqrt(2 * m / (rate * (m - 1)))
    model = free_boundary(
        "laplace(u^m)",
        "(1 - (x/b)^2)^(1/(m - 1))",
        h={"start": b},
        parameters={"m": m, "b": b},
        domain={"geometry": geometry},
        run={"t_end": 9},
    )
    converges(model, "h", b * 10**rate, 5e-5 * b * 10**rate)


def test_a_patch_with_two_degenerate_fronts_in_a_current(free_boundary, converges):
    model = free_boundary(
        "laplace(u^3) - 2*t*d_dx(u)",
        "sqrt(1 - x^2/12)",
        fronts={"g": {"start": -(12**0.5)}, "h": {"start": 12**0.5}},
        ranges={"u": ["g", "h"]},
        domain=LINE,
    )
    converges(model, "g", 1 - 12**0.5 * 2**0.25, 1e-4)


def test_the_dipole_has_a_lethal_wall_and_a_drifting_front(free_boundary, converges):
    model = free_boundary(
        "laplace(u^2)",
        "sqrt(x)*(6 - x^1.5)/12",
        h={"start": 6 ** (2 / 3)},
        boundary={"u": {"value": 0}},
    )
    # u = sqrt(x) (b^1.5 - x^1.5)/(12 s) with b ~ s^(1/4), and s = 1 at the start.
    converges(model, "h", 6 ** (2 / 3) * 2**0.25, 2e-4)


def test_diffusion_that_vanishes_with_the_slope(free_boundary, converges):
    model = free_boundary("div(abs(d_dx(u))*grad(u))", "(1 - x^1.5/6)^2", h={"start": 6 ** (2 / 3)})
    converges(model, "h", 6 ** (2 / 3) * 2**0.25, 2e-4)


def test_a_law_may_spell_out_the_populations_own_speed(free_boundary, solve):
    def model(speed):
        return free_boundary("div(u*grad(u))", "1 - x^2/6", h={"start": 6**0.5, "speed": speed})

    assert solve(model("-d_dx(u)")).h[-1] == pytest.approx(6**0.5 * 2 ** (1 / 3), rel=1e-5)
    with pytest.warns(ecopde.EcopdeWarning, match="whatever this law says"):
        solve(model("-3*d_dx(u)"))


def test_a_shock_moves_with_the_population(free_boundary, solve):
    run = solve(free_boundary("-d_dx(u^2/2)", "x/2", h={"start": 2}), t_end=6)
    assert run.h[-1] == pytest.approx(4, rel=1e-5)


def test_oxygen_runs_out_when_crank_and_gupta_say(free_boundary, solve):
    model = free_boundary("laplace(u) - 1", "(1 - x)^2/2", h={"start": 1, "balance": "d_dx(u)"})
    assert solve(model, 100, t_end=0.25).event_time[0] == pytest.approx(0.1974, abs=1e-4)


@pytest.mark.parametrize(
    ("movement", "of_the_solution", "geometry"),
    [
        ("(1 + x)*laplace(u)", "-2*(1 + x)*f", "cartesian"),
        ("(1 + u)*laplace(u) + dot(grad(u), grad(u))", "-4*(1 + w)*f + 4*(x*f)^2", "polar"),
        ("laplace(exp(x)*u)", "exp(x)*(w - 4*x*f - 2*f)", "cartesian"),
        ("d_dx(d_dx(u)) - x*d_dx(u)", "-2*f + 2*x^2*f", "spherical"),
    ],
)
def test_a_manufactured_solution(movement, of_the_solution, geometry, free_boundary, converges):
    """u is w, whose front is at 1 + t. The law uses t, x and the front's own position."""
    wall = {"x-": {"value": "w"}} if "exp" in movement else {"flux": 0}
    model = free_boundary(
        f"{movement} - ({of_the_solution}) + 2*(1 + t)*f - w",
        "w",
        where={"f": "exp(-t)", "w": "f*((1 + t)^2 - x^2)"},
        h={"start": 1, "speed": "-d_dx(u)*exp(t)/(x + h)"},
        boundary={"u": wall},
        domain={"geometry": geometry},
    )
    converges(model, "h", 2, 3e-4)


def test_cross_diffusion_bends_a_species_at_anothers_front(free_boundary, solve):
    """Nothing moves once z + 2u is level, although the slope of u jumps at its front."""
    model = free_boundary(
        {"u": "0", "z": "laplace(z + 2*u)"},
        h={"start": 1, "speed": 0},
        initial={"u": "1 - x^2", "z": 3},
        domain={"x": [0, 2]},
    )
    last = solve(model, t_end=20).isel(time=-1)
    assert (last.z + 2 * last.u).values == pytest.approx(3 + 2 / 3, abs=1e-3)


def test_a_step_in_diffusivity_acts_in_series(free_boundary, solve):
    """The steady flux through resistances 1/1 and 1/5, to a front that stands still, is 1/1.2."""
    model = free_boundary(
        "div((1 + 4*heaviside(x - 1))*grad(u))",
        "1 - x/2",
        h={"start": 2, "speed": 0},
        boundary={"u": {"x-": {"value": 1}}},
    )
    assert solve(model, 41, t_end=10).mass_u[-1] == pytest.approx(2 / 3, rel=5e-4)


def test_a_step_in_a_source_is_integrated_exactly(free_boundary, solve):
    model = free_boundary("ifelse(x > 0.3 and x < 1 + t/2, 2, 0)", 1, h={"start": 2, "speed": 0})
    assert solve(model).mass_u[-1] == pytest.approx(2 + 2 * 0.95, rel=1e-4)


def test_units_do_not_matter(free_boundary, solve):
    model = free_boundary(
        "1e12*laplace(u) + u*(1 - u/1e-9)",
        "0.5e-9*cos(pi*x/4e6)",
        h={"start": 2e6, "speed": "-2e21*d_dx(u)"},
    )
    assert solve(model, t_end=5).h[-1] == pytest.approx(4.561850e6, rel=1e-4)
