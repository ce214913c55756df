"""The catalogue against values from a spectral front-fixing solver, and against its sources."""

import numpy as np
import pytest
from front_references import REFERENCES

import ecopde

NAMES = [
    "porous-medium",
    "two-clusters",
    "spreading-front",
    "segregated-competition",
    "overlapping-competition",
    "epidemic-front",
    "epidemic-vaccination",
]


@pytest.mark.parametrize(("name", "scenario"), REFERENCES)
def test_fronts_masses_and_events_are_right_at_second_order(name, scenario, solve):
    table, event = REFERENCES[name, scenario].values, REFERENCES[name, scenario].event

    def worst_error(dataset):
        found = [dataset[key].sel(time=t, method="nearest") for t in table for key in table[t]]
        found += list(dataset.event_time[:1])
        right = [value for row in table.values() for value in row.values()]
        right += [event] if event else []
        return np.max([abs(float(a) / float(b) - 1) for a, b in zip(found, right, strict=True)])

    model = ecopde.load(name, scenario)
    # On finer meshes the spreading front's error is lost in the reference's last digit.
    cells = 50 if name == "spreading-front" else 200
    coarse, fine = (worst_error(solve(model, n, rtol=1e-6)) for n in (cells, 2 * cells))
    assert coarse < 1e-3
    assert np.log2(coarse / fine) > 1.8


def test_the_epidemics_front_on_100_cells_beats_the_source_tenfold(solve):
    h = solve(ecopde.load("epidemic-front"), 100).h.sel(time=[10, 20, 40])
    right = [float(row["h"]) for row in REFERENCES["epidemic-front", None].values.values()]
    assert h.values == pytest.approx(right, rel=2e-5)


def test_the_dip_between_merged_clusters_and_the_speeds_of_waves(solve):
    clusters = ecopde.load("two-clusters").simulate(t_end=5)
    dip = float(REFERENCES["two-clusters", None].derived[5]["u(0)"])
    assert clusters.fields()[0].interpolate([0.0]) == pytest.approx(dip, rel=1e-4)
    h = solve(ecopde.load("spreading-front"), t_end=60, frames=7).h.values
    speed = float(REFERENCES["spreading-front", None].derived[60]["speed_h"])
    assert (h[-1] - h[-2]) / 10 == pytest.approx(speed, rel=2e-4)
    b = solve(ecopde.load("porous-medium", "growth"), frames=7).b.values
    assert (b[-1] - b[-2]) / 5 == pytest.approx(0.5**0.5, rel=2e-4)


@pytest.mark.parametrize(("scenario", "n"), [(None, 1), ("polar", 2), ("spherical", 3)])
@pytest.mark.parametrize("cells", [10, 320])
def test_the_porous_medium_beats_the_best_row_of_the_sources_table(scenario, n, cells, solve):
    last = solve(ecopde.load("porous-medium", scenario), cells).isel(time=-1)
    b = np.sqrt(2 * (n + 2)) * 10 ** (1 / (n + 2))
    lower, upper = (last.x.values + side * last.cell_width.values / 2 for side in (-1, 1))
    mean_square = n / (n + 2) * (upper ** (n + 2) - lower ** (n + 2)) / (upper**n - lower**n)
    exact = 10 ** (-n / (n + 2)) * (1 - mean_square / b**2)
    assert abs(last.b / b - 1) < 2.37e-7
    assert np.linalg.norm(last.u - exact) / np.linalg.norm(exact) < 2.92e-7


@pytest.mark.parametrize("cells", [100, 103])
@pytest.mark.parametrize("walls", [[-np.inf, np.inf], [-0.02, 1.02]])
def test_a_symmetric_start_stays_symmetric(cells, walls, solve):
    model = ecopde.load("overlapping-competition", "symmetric").with_tables(domain={"x": walls})
    run = solve(model, cells)
    assert np.abs(run.u.values - run.v.values[:, ::-1]).max() < 1e-8
    assert np.abs([run.Z + run.H - 1, run.A + run.S - 1]).max() < 1e-8


def test_vaccination_keeps_its_mass_balance_and_converges(solve):
    from scipy.integrate import simpson

    model = ecopde.load("epidemic-vaccination")
    run = solve(model, 50, frames=801, rtol=1e-6)
    total = sum(run[f"mass_{name}"].values for name in "zurv")
    assert total[0] - total[-1] == pytest.approx(0.035 * simpson(run.mass_u, x=run.time), rel=1e-6)
    assert min(run[name].min() for name in "zurv") > -1e-12
    a, b, c = (solve(model, n, t_end=4, frames=2, rtol=1e-6).h.values[-1] for n in (40, 80, 160))
    assert np.log2((a - b) / (b - c)) == pytest.approx(2, abs=0.2)


def test_pure_mass_conservation_keeps_each_cells_share(solve):
    run = solve(
        ecopde.load("overlapping-competition").with_tables(run={"mesh": "mass"}), 200, t_end=10
    )
    combined = ((run.u + run.v) * run.cell_volume).values
    middle = (run.x[0] > 0.3) & (run.x[0] < 0.7)
    shares = combined[:, middle] / combined[:, middle].sum(axis=1, keepdims=True)
    assert np.abs(shares / shares[0] - 1).max() < 1e-6
    right = REFERENCES["overlapping-competition", None].values[10]
    assert [run.H[-1], run.S[-1]] == pytest.approx([float(right[f]) for f in "HS"], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_scenario_agrees_with_a_mesh_that_moves_by_another_rule(name, solve):
    model = ecopde.load(name)
    for scenario in (model, *map(model.with_scenario, model.scenarios)):
        blended = solve(scenario, 400)
        pure = solve(scenario.with_tables(run={"mesh": "mass"}), 400)
        fronts = [key for key, values in blended.items() if values.attrs.get("role") == "front"]
        assert fronts
        for key in fronts:
            np.testing.assert_allclose(blended[key], pure[key], rtol=1e-3, atol=1e-4)
        assert min(blended[species].min() for species in model.species) > -1e-12
