"""Modes and thresholds under walls that are not closed."""

import math
import warnings

import numpy as np
import pytest
from scipy import linalg

from ecopde import EcopdeWarning, Model, ModelError

LINE = {"x": [0, 1]}


def logistic(wall, domain=LINE, rate="laplace(u) + r*u*(1 - u) - u", **parameters):
    parameters = {"r": 2, **parameters}
    return Model({"u": rate}, parameters=parameters, domain=domain, boundary={"u": wall})


def modes(model, **state):
    return model.analyze(state=state or {"u": 0}).equilibria[0].modes()


def by_elements(bounds, dimension, walls, cells=4000):
    """The lowest four eigenvalues of minus the Laplacian, from lumped linear elements."""
    x, step = np.linspace(*bounds, cells + 1, retstep=True)
    links = ((x[1:] + x[:-1]) / 2) ** (dimension - 1) / step
    mass = np.diff(np.clip(np.append(x, x[-1] + step) - step / 2, *bounds) ** dimension) / dimension
    diagonal = np.append(links, 0) + np.append(0, links)
    diagonal[[0, -1]] += np.array(walls) * np.array(bounds) ** (dimension - 1)
    beside = -links / np.sqrt(mass[1:] * mass[:-1])
    return linalg.eigvalsh_tridiagonal(diagonal / mass, beside, select="i", select_range=(0, 3))


@pytest.mark.parametrize(
    ("wall", "rate"),
    [
        ({"flux": "-u"}, "laplace(u) + u*(1 - u)"),
        ({"derivative": "-u - u^2"}, "laplace(u) + u*(1 - conv(u, tophat(1)))"),
        ({"flux": "-u"}, "(1 + u)*d_dx(d_dx(u)) + u*(1 - u)"),
    ],
)
def test_a_leaking_wall(wall, rate):
    found = modes(logistic(wall, rate=rate))
    assert found.growth_rate[0] == pytest.approx(-0.70705, abs=5e-6)
    assert found.smallest_domain == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("geometry", "dimension", "inner"),
    [
        ("cartesian", 1, -1),
        *((g, d, r) for g, d in [("polar", 2), ("spherical", 3)] for r in (0, 1)),
    ],
)
def test_random_robin_walls_in_any_units(geometry, dimension, inner):
    walls = {"x-": {"flux": "-a*D*u/L"}, "x+": {"derivative": "-b*u/L"}}
    domain = {"x": [f"{inner}*L", "2*L"], "geometry": geometry}
    model = logistic(walls, domain, "D*laplace(u) + D*u/L^2", a=1, b=1, D=1, L=1)
    rng = np.random.default_rng(dimension)
    for a, b in [*rng.normal(0, 3, (5, 2)), (-9, -9), (2, -2), (1e-6, 0)]:
        D, L = 10 ** rng.uniform(-8, 8, 2)
        found = modes(model.with_parameters(a=a, b=b, D=D, L=L))
        exact = 1 - by_elements((inner, 2), dimension, (a, b))
        assert found.growth_rate[:4] * L**2 / D == pytest.approx(exact, rel=1e-4, abs=1e-4)


def test_a_rectangle_with_a_wall_that_feeds():
    walls = {"x+": {"derivative": "3*u"}, "y": {"value": 0}}
    model = logistic(walls, {**LINE, "y": [0, 2]}, "laplace(u) + 3*d_dy(d_dy(u)) + u")
    along = by_elements((0, 1), 1, (0, -3))
    found = modes(model)
    assert found.growth_rate.max() == pytest.approx(1 - along[0] - math.pi**2, abs=1e-5)
    assert found.k[0] < 0 and not found.frequency.any()


def test_species_share_modes_only_if_they_leak_alike():
    pair = Model(
        {"u": "laplace(u) + v - u", "v": "4*laplace(v) + 9*u - v"},
        parameters={"h": 4},
        domain=LINE,
        boundary={"u": {"flux": "-u"}, "v": {"flux": "-h*v"}},
    )
    square = by_elements((0, 1), 1, (1, 1))[0]
    exact = np.linalg.eigvals([[-1 - square, 1], [9, -1 - 4 * square]]).max()
    assert modes(pair).growth_rate[0] == pytest.approx(exact, abs=1e-6)
    with pytest.raises(ModelError, match=r"share no modes.*v has an outward slope of -0\.25"):
        modes(pair.with_parameters(h=1))


def test_a_value_holds_where_only_another_equation_differentiates():
    string = Model({"u": "v", "v": "laplace(u)"}, domain=LINE, boundary={"u": {"value": 0}})
    assert modes(string, u=0, v=0).frequency[:2] == pytest.approx([math.pi, 2 * math.pi])


@pytest.mark.parametrize(
    ("wall", "state", "reason"),
    [
        ({"flux": "-u"}, 0.5, "flux of -0.5, so the steady state is not uniform"),
        ({"derivative": 1}, 0, "not uniform"),
        ({"flux": "-u*sin(t)"}, 0, "depends on t"),
    ],
)
def test_refusals_give_the_true_reason(wall, state, reason):
    with pytest.raises(ModelError, match=reason):
        modes(logistic(wall), u=state)


@pytest.mark.parametrize(
    ("wall", "high", "value"),
    [({"value": 0}, 20, "10.87"), ({"value": 0}, 3, "10.87"), ({"flux": "-u"}, 20, "2.707")],
)
def test_a_threshold_says_what_the_walls_make_of_it(wall, high, value):
    with pytest.warns(EcopdeWarning, match=f"leave out the walls.* r = {value}"):
        assert logistic(wall).threshold("r", 0.1, high, state={"u": 0}) == pytest.approx(1)


def test_ranges_maps_and_the_summary_speak_of_walls_too():
    lethal, empty = logistic({"value": 0}), {"u": 0}
    with pytest.warns(EcopdeWarning, match="10.87"):
        lethal.pattern_range("r", 0.1, 20, state=empty)
    with pytest.warns(EcopdeWarning, match="10.87"):
        lethal.stability_map({"r": (0.1, 20)}, state=empty)
    with pytest.warns(EcopdeWarning, match="not known.*not uniform"):
        lethal.pattern_range("r", 2, 20)
    assert "on this domain no mode grows" in str(lethal.analyze())


@pytest.mark.parametrize(
    ("wall", "domain"),
    [
        ({"flux": 0}, LINE),
        ({"derivative": 0}, LINE),
        ("outflow", LINE),
        ({"flux": "-h*u"}, LINE),
        ({"x-": {"value": 0}}, {**LINE, "geometry": "polar"}),
    ],
)
def test_closed_walls_in_any_spelling_are_quiet(wall, domain):
    model = logistic(wall, domain, h=0)
    with warnings.catch_warnings(action="error"):
        assert model.threshold("r", 0.1, 20, state={"u": 0}) == pytest.approx(1)
    assert not model.analyze().notes
    assert modes(model).growth_rate[0] == pytest.approx(1)


@pytest.mark.parametrize("flux", ["-max(u, 0)", "-abs(u)", "ifelse(u > 0, -u, 0)"])
def test_a_kink_in_a_wall_is_seen_from_positive_densities(flux):
    assert modes(logistic({"flux": flux})).growth_rate[0] == pytest.approx(-0.70705, abs=1e-5)


@pytest.mark.parametrize(("flux", "density"), [("-sqrt(u)", 0), ("-abs(u - 0.5)", 0.5)])
def test_a_wall_without_a_derivative_has_no_modes(flux, density):
    with pytest.raises(ModelError, match="no derivative"):
        modes(logistic({"flux": flux}), u=density)
