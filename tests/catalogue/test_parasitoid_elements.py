"""The parasitoid model against linear finite elements, written here from its weak form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import factorized

import ecopde

skfem = pytest.importorskip("skfem")

T_END = 2
CELLS = (20, 40, 80)
POINTS = np.linspace(0.05, 0.95, 46)


def start(x):
    return 100 + 60 * np.cos(np.pi * x), 80 - 50 * np.cos(2 * np.pi * x)


def by_elements(cells):
    basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, cells + 1)), skfem.ElementLineP1())
    mass = skfem.BilinearForm(lambda a, b, _: a * b).assemble(basis)
    stiffness = skfem.BilinearForm(lambda a, b, _: a.grad[0] * b.grad[0]).assemble(basis)
    unmass, smooth = factorized(mass.tocsc()), factorized((mass + 0.25 * stiffness).tocsc())
    load = skfem.LinearForm(lambda b, w: w.source * b + w.flux * b.grad[0])

    def rates(_, state):
        u, v = fields = [basis.interpolate(part) for part in np.split(state, 2)]
        fecundities = 0.4 * (1 - u / 250) - 0.35 * v / (80 + u), 0.14 * u / (80 + u) - 0.09
        parts = []
        for field, fecundity, diffusion in zip(fields, fecundities, (0.003, 0.001), strict=True):
            sensed = basis.interpolate(smooth(load.assemble(basis, source=fecundity, flux=0)))
            flux = field * sensed.grad[0] - diffusion * field.grad[0]
            parts.append(unmass(load.assemble(basis, source=field * fecundity, flux=flux)))
        return np.concatenate(parts)

    x = basis.doflocs[0]
    end = solve_ivp(rates, (0, T_END), np.concatenate(start(x)), rtol=1e-9, atol=1e-9).y[:, -1]
    return CubicSpline(x, end.reshape(2, -1), axis=1)(POINTS)


def by_ecopde(cells):
    model = ecopde.load("parasitoid").with_tables(domain={"cells": cells})
    x = (np.arange(cells) + 0.5) / cells
    initial = dict(zip("uv", start(x), strict=True))
    end = model.simulate(t_end=T_END, initial=initial, rtol=1e-9, frames=2).dataset.isel(time=-1)
    return CubicSpline(x, [end["u"], end["v"]], axis=1)(POINTS)


def test_both_converge_at_second_order_to_one_solution():
    elements, volumes = ([solve(n) for n in CELLS] for solve in (by_elements, by_ecopde))
    # Each is measured against the other's limit, by Richardson extrapolation.
    for series, other in [(elements, volumes), (volumes, elements)]:
        limit = (4 * other[-1] - other[-2]) / 3
        errors = np.array([np.linalg.norm(one - limit) / np.linalg.norm(limit) for one in series])
        assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([2, 2], abs=0.1)
        assert errors[-1] < 2e-4
