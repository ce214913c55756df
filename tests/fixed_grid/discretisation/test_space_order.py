"""Manufactured solutions: sympy derives the forcing, independently of the discretisation."""

import numpy as np
import pde
import pytest
import sympy as sp

from ecopde import Model

x, y, z, t = sp.symbols("x y z t")


def div(coefficient, potential, axes, dimension=None):
    total = sum(sp.diff(coefficient * sp.diff(potential, axis), axis) for axis in axes)
    return total + ((dimension - 1) / x * coefficient * sp.diff(potential, x) if dimension else 0)


def forced(equations, exact, movement, **tables):
    """A model whose solution is `exact`, given what its `equations` make of that solution."""
    where = {f"force_{s}": sp.diff(exact[s], t) - movement[s] for s in exact}
    equations = {s: f"{equations[s]} + force_{s}" for s in exact}
    return Model(equations, where=where, initial=exact, **tables)


def errors(final, model, exact, grids, t_end=0.05, **options):
    found = []
    for grid in grids:
        values = final(
            model, grid, t_end=t_end, rtol=options.get("rtol", 1e-7), **options.get("run", {})
        )
        points = np.meshgrid(*grid.axes_coords, indexing="ij")
        wanted = [
            sp.lambdify([t, x, y, z][: 1 + len(points)], e)(t_end, *points) for e in exact.values()
        ]
        found.append(np.abs(values - np.array(wanted)).max())
    return found


def boxes(dimension, *counts, periodic=False):
    return [pde.CartesianGrid([[0, 1]] * dimension, n, periodic=periodic) for n in counts]


def test_taxis_and_cross_diffusion_with_every_kind_of_wall(final, observed_order):
    u = 2 + sp.sin(2 * x + y + t)
    v = 2 + sp.cos(x - 2 * y) * sp.exp(-t)
    layers = 1 + x * y
    flux_x = -(sp.diff(v, x) + sp.diff(u, x) / 4)
    flux_y = -(sp.diff(v, y) + sp.diff(u, y) / 4)
    model = forced(
        {
            "u": "div((1 + x*y)*u*grad(u)) - div(u*grad(v^2))/4 - d_dx(u)",
            "v": "laplace(v) + laplace(u)/4",
        },
        exact := {"u": u, "v": v},
        {
            "u": div(layers * u, u, [x, y]) - div(u, v**2, [x, y]) / 4 - sp.diff(u, x),
            "v": div(1, v + u / 4, [x, y]),
        },
        boundary={
            "u": {"value": u},
            "v": {
                "x-": {"flux": flux_x},
                "x+": {"value": v},
                "y-": {"flux": flux_y},
                "y+": {"flux": -flux_y},
            },
        },
    )
    assert observed_order(errors(final, model, exact, boxes(2, 48, 96))) == pytest.approx(
        2, abs=0.1
    )


def test_terms_outside_flux_form(final, observed_order):
    u = 2 + sp.sin(2 * x + y) * sp.exp(-t)
    model = forced(
        {"u": "(1 + x)*laplace(u) + dot(grad(u), grad(u))/4 + y*d_dx(u)"},
        exact := {"u": u},
        {"u": (1 + x) * div(1, u, [x, y]) + (u.diff(x) ** 2 + u.diff(y) ** 2) / 4 + y * u.diff(x)},
        boundary={"u": {"value": u}},
    )
    assert observed_order(errors(final, model, exact, boxes(2, 24, 48))) == pytest.approx(
        2, abs=0.1
    )


def test_three_dimensions_with_closed_and_periodic_walls(final, observed_order):
    u = 2 + sp.cos(sp.pi * x) * sp.sin(2 * sp.pi * y) * sp.cos(sp.pi * z) * sp.exp(-t)
    model = forced({"u": "laplace(u^2)/20"}, exact := {"u": u}, {"u": div(1, u**2, [x, y, z]) / 20})
    grids = boxes(3, 12, 24, periodic=[False, True, False])
    assert observed_order(errors(final, model, exact, grids, rtol=1e-6)) == pytest.approx(
        2, abs=0.1
    )


@pytest.mark.parametrize("kind", [pde.PolarSymGrid, pde.SphericalSymGrid])
@pytest.mark.parametrize("radii", [(0, 1), (0.5, 1.5)])
def test_radial_symmetry(final, observed_order, kind, radii):
    u = 2 + sp.cos(2 * x) * sp.exp(-t)
    grids = [kind(radii, n) for n in (64, 128)]
    movement = div(u, u, [x], grids[0].dim) + u.diff(x, 2) - x * u.diff(x)
    model = forced(
        {"u": "div(u*grad(u)) + d_dx(d_dx(u)) - x*d_dx(u)"},
        exact := {"u": u},
        {"u": movement},
        boundary={"u": {"value": u}},
    )
    assert observed_order(errors(final, model, exact, grids, rtol=1e-9)) == pytest.approx(
        2, abs=0.1
    )


def test_a_derivative_of_fourth_order_has_its_exact_symbol(rates):
    grid = pde.CartesianGrid([[0, 2 * np.pi]], 32, periodic=True)
    wave, h = np.cos(3 * grid.axes_coords[0]), grid.discretization[0]
    found = rates(Model({"u": "-laplace(laplace(u))"}), grid, wave)[0]
    np.testing.assert_allclose(found, -((2 / h * np.sin(3 * h / 2)) ** 4) * wave, atol=1e-10)
