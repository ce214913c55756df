"""Cylindrical geometry, with the radius as x and the axis as y, from the grid to the figure."""

import numpy as np
import pde
import pytest
import sympy as sp
from scipy.special import j0, jn_zeros, jnp_zeros

import ecopde
from ecopde import Model, ModelError

CYLINDER = {"x": [0, 2], "y": [0, 3], "cells": [16, 24], "geometry": "cylindrical"}
#: The wavenumbers of the first radial mode under a closed wall, and of two half waves on the axis.
RADIAL, AXIAL = jnp_zeros(0, 1)[0] / 2, 2 * np.pi / 3
DIFFUSION = Model({"u": "laplace(u) + r*u"}, parameters={"r": 0}, domain=CYLINDER)


def cylinder(cells, *, periodic=False):
    return pde.CylindricalSymGrid(2, (0, 3), cells, periodic_z=periodic)


def mode(grid, radial=RADIAL):
    return np.outer(j0(radial * grid.axes_coords[0]), np.cos(AXIAL * grid.axes_coords[1]))


@pytest.mark.parametrize(
    ("solver", "periodic"), [("auto", False), ("auto", True), ("ark3", False), ("ark3", True)]
)
def test_a_bessel_mode_decays_at_second_order(final, observed_order, solver, periodic):
    errors = []
    for grid in (cylinder(cells, periodic=periodic) for cells in (16, 32)):
        model = DIFFUSION.with_tables(initial={"u": mode(grid)})
        u = final(model, grid, t_end=0.1, rtol=1e-6, solver=solver)
        errors.append(np.abs(u - mode(grid) * np.exp(-0.1 * (RADIAL**2 + AXIAL**2))).max())
    assert observed_order(errors) == pytest.approx(2, abs=0.1)


def test_a_pipe_takes_in_the_true_area_of_each_wall():
    walls = {"x-": {"flux": 1}, "x+": {"flux": 10}, "y-": {"flux": 100}}
    model = DIFFUSION.with_tables(domain={"x": [1, 2]}, boundary={"u": walls}, initial={"u": 1})
    mass = model.simulate(t_end=1, progress=False).dataset["mass_u"].values
    assert mass[0] == pytest.approx(9 * np.pi)
    assert mass[-1] - mass[0] == pytest.approx((6 + 120 + 300) * np.pi)


@pytest.mark.slow
@pytest.mark.parametrize("inner", [0, 0.5])
def test_flows_and_plain_derivatives_are_of_second_order(final, observed_order, inner):
    x, y, t = sp.symbols("x y t")
    u = 2 + sp.cos(x**2 + t) * sp.sin(y + 1)
    radial = u * u.diff(x) - x * u
    rate = (x * radial).diff(x) / x + (u * u.diff(y)).diff(y) - (1 - x**2) * u.diff(y)
    rate += u.diff(x, 2) + u.diff(x, y) / 2
    model = Model(
        {
            "u": "div(u*grad(u) - u*[x, 0]) - (1 - x^2)*d_dy(u) + d_dx(d_dx(u))"
            " + d_dy(d_dx(u))/2 + force"
        },
        where={"force": u.diff(t) - rate},
        boundary={"u": {"value": u}},
        initial={"u": u},
    )
    errors = []
    for cells in (24, 48):
        grid = pde.CylindricalSymGrid((inner, 1.5), (0, 1), cells)
        wanted = sp.lambdify([t, x, y], u)(0.05, *np.moveaxis(grid.cell_coords, -1, 0))
        errors.append(np.abs(final(model, grid, t_end=0.05, rtol=1e-7) - wanted).max())
    assert observed_order(errors) == pytest.approx(2, abs=0.15)


def test_nonlocal_terms_are_those_of_three_dimensions(rates):
    terms = ["conv(u, gaussian(0.4))", "conv(u, exponential(0.2))", "smooth(u, 0.3)", "integral(u)"]
    grid, square = cylinder(64), RADIAL**2 + AXIAL**2
    found = rates(Model(dict(zip("uvwp", terms, strict=True))), grid, *[1 + mode(grid)] * 4)
    factors = [np.exp(-0.08 * square), (1 + 0.04 * square) ** -2, 1 / (1 + 0.3 * square)]
    for values, factor in zip(found, factors, strict=False):
        np.testing.assert_allclose(values, 1 + factor * mode(grid), atol=1e-3)
    np.testing.assert_allclose(found[3], 12 * np.pi)


def test_a_stored_pipe_keeps_its_hole():
    grid = pde.CylindricalSymGrid((1, 2), (0, 3), (6, 8), periodic_z=True)
    model = DIFFUSION.with_tables(initial={"u": "x*sin(y)^2"})
    first = model.simulate(grid, t_end=0.1, output="pipe.nc", progress=False)
    stored = ecopde.open_result("pipe.nc")
    (u,) = stored.fields()
    assert u.grid == grid
    assert u.integral == pytest.approx(first.dataset["mass_u"].values[-1])
    again = ecopde.load("pipe.nc").simulate(progress=False)
    np.testing.assert_array_equal(again.dataset["u"], first.dataset["u"])


def test_a_release_reaches_round_a_periodic_axis():
    model = DIFFUSION.with_tables(
        initial={"u": {"release": {"x": 0, "y": 0}, "radius": 1, "amount": 5}}
    )
    (u,) = model.initial_state(cylinder(60, periodic=True))
    assert u.integral == pytest.approx(5)
    assert u.data.max() == pytest.approx(5 / (4 * np.pi / 3), rel=0.02)


def test_a_convergence_study_refines_both_axes_of_a_pipe():
    model = DIFFUSION.with_tables(domain={"x": [1, 2], "cells": 8}, initial={"u": "x*y"})
    table = model.with_tables(run={"t_end": 0.1}).convergence(levels=3)
    assert table["order_u"].dropna().iloc[-1] == pytest.approx(2, abs=0.1)


def test_modes_are_bessel_functions_times_cosines():
    model = DIFFUSION.with_parameters(r=-1)
    closed = model.analyze().equilibria[0].modes()
    assert closed.k[(closed.index == [1, 2]).all(axis=1)] == pytest.approx(np.hypot(RADIAL, AXIAL))
    lethal = model.with_tables(boundary={"u": {"value": 0}}).analyze(cylinder(16)).equilibria[0]
    slowest = -1 - (jn_zeros(0, 1)[0] / 2) ** 2 - (np.pi / 3) ** 2
    assert lethal.modes().growth_rate.max() == pytest.approx(slowest)


def test_the_analysis_knows_the_volume_and_the_dimension():
    model = Model(
        {"u": "u*(1 - integral(u)) + conv(u, exponential(1)) - u"}, domain=CYLINDER | {"x": [1, 2]}
    )
    state = model.analyze().coexistence
    assert state.values["u"] == pytest.approx(1 / (9 * np.pi))
    assert state.dispersion([1.0]).real == pytest.approx(1 / 4 - 1)


@pytest.mark.parametrize("radial", [0, RADIAL])
def test_the_report_measures_a_mode(radial):
    start = 1 + mode(cylinder((16, 24)), radial) / 1000
    result = DIFFUSION.with_tables(initial={"u": start}).simulate(
        t_end=0.1, trackers=[spectrum := ecopde.trackers.Spectrum()], progress=False
    )
    assert spectrum.wavelength == pytest.approx(2 * np.pi / np.hypot(radial, AXIAL), rel=2e-3)
    assert "u" in str(result.report())


def test_a_picture_names_the_radius_and_the_axis():
    result = DIFFUSION.with_tables(initial={"u": "x*y"}).simulate(t_end=0.1, progress=False)
    axes = result.plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("radius", "position along the axis")
    with pytest.raises(ModelError, match="kind of plot"):
        result.plot("disc")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"domain": {"periodic": True}}, "Only the axis can be periodic"),
        ({"domain": {"x": [-1, 1]}}, "from 0 or above"),
        ({"domain": {"z": [0, 1], "cells": 4}}, "leave out z"),
        ({"domain": {"geometry": "polar"}}, 'geometry = "cylindrical"'),
        ({"domain": {"mask": "x < y"}}, "mask needs cartesian geometry, not cylindrical"),
        ({"fronts": {"h": {"start": 1, "speed": 1}}, "ranges": {"u": [0, "h"]}}, "cylindrical"),
        ({"equations": {"u": "laplace(u) - d_dz(u)"}}, "the axis is y"),
        ({"equations": {"u": "conv(u, tophat(1))"}}, "cylindrical geometry the kernel"),
        ({"boundary": {"u": {"x-": {"value": 0}}}}, "no wall x-"),
        ({"run": {"order": 4}}, "radial symmetry"),
    ],
)
def test_what_a_cylinder_cannot_have_is_refused_by_name(tables, words):
    with pytest.raises(ModelError, match=words):
        DIFFUSION.with_tables(**tables, initial={"u": 1}).simulate(t_end=0.1, progress=False)


def test_a_moving_mesh_has_one_axis():
    with pytest.raises(ModelError, match="geometry"):
        ecopde.MovingMesh([0, 1], geometry="cylindrical")
