import numpy as np
import pytest

from ecopde import EcopdeWarning, Model, ModelError, load
from ecopde.analysis import VERDICTS, local_verdicts


def test_the_ratio_dependent_region_and_its_boundaries():
    b, d = 1.3, 50
    axes = {"a": np.linspace(0.513, 2.5, 60), "c": np.linspace(0.02, 1.4, 50)}
    chart = load("ratio-dependent").stability_map(axes)

    def tests(a, c):
        first, second = a * (b**2 - c**2) / b**2 - 1, -c * (b - c) / b
        det = c * (b - c) * (b - a * (b - c)) / b**2
        turing = d * first + second - 2 * np.sqrt(d * np.abs(det))
        return np.minimum(b - c, b - a * (b - c)), first + second, turing

    exists, trace, turing = tests(*np.meshgrid(*axes.values(), indexing="ij"))
    expected = np.select(
        [exists < 0, trace > 0, turing > 0], ["none", "unstable", "turing"], "stable"
    )
    assert (chart.dataset["verdict"] == expected).all()
    for index, kind in enumerate(["existence", "hopf", "turing"]):
        points = chart.boundaries.query(f"boundary == '{kind}'")
        assert len(points) > 20
        assert np.abs(tests(points.a, points.c)[index]).max() < (1e-4 if index == 2 else 1e-6)


def test_the_three_cases_of_fitness_taxis():
    axes = {"gu": np.arange(0, 45.1, 0.5), "gv": np.arange(0, 12.1, 0.5)}
    chart = load("fitness-taxis").stability_map(axes)
    data = chart.dataset
    gu, gv = np.meshgrid(*axes.values(), indexing="ij")
    trace = 0.95 * gu - 1.5 * gv - 16
    det = (0.95 * gu - 1) * (-1.5 * gv - 15) + 3.125 * gu * gv
    slope = 1.7 * (gu + gv) - 12.75
    third = (slope < 0) & (slope**2 > 4 * det * 1.7)
    expected = np.select([(trace > 0) | (det < 0), third], ["ill-posed", "turing"], "stable")
    clear = (np.abs(trace) > 1e-9) & (np.abs(det) > 1e-9)
    assert (data["verdict"].values == expected)[clear].all()
    for point, cases in {(5, 5): (0, 1), (29, 7): (1, 1), (40, 10): (1, 0)}.items():
        cell = data.sel(gu=point[0], gv=point[1])
        assert (cell["diffusion_trace"] < 0, cell["diffusion_determinant"] < 0) == cases
    edge = chart.boundaries.query("boundary == 'ill-posed' and gv > 9")
    assert len(edge) > 5
    np.testing.assert_allclose(0.95 * edge.gu - 1.5 * edge.gv, 16, atol=2e-5)


def test_a_map_agrees_with_single_analyses():
    model = load("fitness-taxis-kernel")
    axes = {"gu": np.linspace(0, 45, 7), "gv": np.linspace(0, 12, 4), "s": [0.05, 0.2, 0.6]}
    chart = model.stability_map(axes)
    assert {"turing", "wave", "turing-wave"} <= set(chart.boundaries.boundary)
    for cell in chart.dataset.drop_dims("species").to_dataframe().reset_index()[::2].itertuples():
        state = model.with_parameters(gu=cell.gu, gv=cell.gv, s=cell.s).analyze().coexistence
        assert cell.verdict == state.verdict
        assert cell.growth_rate == pytest.approx(state.growth_rate or np.nan, rel=1e-4, nan_ok=True)
        assert cell.k_max == pytest.approx(state.k_max or np.nan, rel=2e-3, nan_ok=True)


def test_a_narrow_peak_beside_a_hopf_point_is_found():
    """The uniform mode is within 1e-4 of neutral, and hides the peak from coarse samples."""
    model = load("brusselator").with_parameters(A=3, B=10 - 1e-4)
    exact = (3 / (np.sqrt(10 - 1e-4) - 1)) ** 2
    assert model.stability_map({"d": (1, 5)}).boundaries.d.item() == pytest.approx(exact, rel=1e-6)


def test_a_branch_is_followed_until_its_fold(model):
    budworm = model({"r": 0.45}, u="laplace(u) + r*u*(1 - u/10) - u^2/(1 + u^2)")
    r = np.linspace(0.3, 0.7, 401)
    roots = [np.roots([-each / 10, each, -each / 10 - 1, each]) for each in r]
    real = [np.sort(each[each.imag == 0].real) for each in roots]
    upper = budworm.stability_map({"r": r}).dataset
    np.testing.assert_allclose(upper["state"][:, 0], [each[-1] for each in real])
    assert upper["branches"].values.tolist() == list(map(len, real))
    lower = budworm.stability_map({"r": r}, state={"u": real[150][0]}).dataset
    np.testing.assert_allclose(lower["state"][:, 0], [each[0] for each in real])


def test_around_a_cusp_the_branch_changes_only_at_its_fold():
    axes = {"a": np.linspace(1.5, 8, 50), "c": np.linspace(0.1, 4, 50)}
    chart = load("bazykin").with_parameters(K=25).stability_map(axes)
    u = np.polynomial.Polynomial([0, 1])

    def prey(a, c):
        roots = (2.8 * c * (1 - u / 25) * (1 + u) ** 2 - a * (a * u - 1 - u)).roots()
        return roots[roots.imag == 0].real

    exact = [prey(a, c) for a in axes["a"] for c in axes["c"]]
    assert chart.dataset["branches"].values.ravel().tolist() == list(map(len, exact))
    np.testing.assert_allclose(chart.dataset["state"][..., 0].values.ravel(), list(map(max, exact)))
    folds = chart.boundaries.query("boundary == 'fold'")
    assert len(folds) > 20
    assert all(
        len(prey(a - 1e-4, c)) != len(prey(a + 1e-4, c)) for a, c in folds[["a", "c"]].values
    )


def test_a_state_that_vanishes_at_a_fold(model):
    dryland = model({"a": 2, "m": 0.45}, w="a - w - w*n^2", n="w*n^2 - m*n + laplace(n)")
    chart = dryland.stability_map({"a": np.linspace(0.11, 3, 40), "m": np.linspace(0.1, 1, 30)})
    assert set(chart.boundaries.boundary) == {"existence"}
    np.testing.assert_allclose(chart.boundaries.a, 2 * chart.boundaries.m, atol=1e-5)


def test_parameters_that_act_through_the_start_or_the_domain():
    start = {"initial": {"u": "m*(1 + cos(pi*x/40))"}, "parameters": {"m": 1, "chi": 4}}
    assert load("keller-segel").with_tables(**start).threshold("m", 0.1, 1) == pytest.approx(0.25)
    model = Model({"u": "u*(2 - integral(u))"}, parameters={"L": 1}, domain={"x": [0, "L"]})
    assert model.stability_map({"L": [1, 2, 4]}).dataset["state"].values.ravel() == pytest.approx(
        [2, 1, 0.5]
    )


def test_a_parameter_written_as_a_formula_can_be_varied():
    assert load("bazykin").with_parameters(Dv="15*Du").threshold("Dv", 1, 50) == pytest.approx(
        10.454041
    )


def test_the_threshold_of_an_epidemic(model):
    epidemic = model({"b": 3}, S="-b*S*I", I="laplace(I) + b*S*I - I")
    assert epidemic.threshold("b", 0.1, 5, state={"S": 0.5, "I": 0}) == pytest.approx(2)


def test_several_thresholds_are_all_named():
    with pytest.warns(EcopdeWarning, match=r"stable from 2 to 4\.6.*turing.*stable from 5\.3"):
        first = load("bazykin").threshold("a", 2, 8)
    assert load("bazykin").pattern_range("a", 2, 8)[0][0] == pytest.approx(first)


def test_each_cell_of_a_landscape():
    model = Model({"u": "laplace(u) + u*(g - x - u)"}, parameters={"g": np.zeros(3)})
    g = np.random.default_rng(0).uniform(0, 2, 3000)
    found = local_verdicts(model._definition, {"g": g, "x": 1.0})
    np.testing.assert_allclose(found.state[:, 0], np.where(g > 1, g - 1, np.nan), rtol=1e-9)
    assert (np.array(VERDICTS)[found.verdict] == np.where(g > 1, "stable", "none")).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.threshold("Dv", 1, 3), "stable from 1 to 3"),
        (lambda m: m.threshold("dv", 1, 50), "Did you mean 'Dv'"),
        (lambda m: m.threshold("Dv", 1, 1), "empty"),
        (lambda m: m.threshold("Dv", 1, float("inf")), "finite"),
        (lambda m: m.stability_map({"Dv": (1, 20, 50)}), "linspace"),
        (lambda m: m.stability_map({}), "one, two or three"),
        (lambda m: m.stability_map({"Dv": 3}), "expected a range"),
        (lambda m: m.stability_map({"Dv": [1, 2, np.nan]}), "finite"),
        (lambda m: m.stability_map({"a": range(3000), "c": range(3000)}), "at most"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ModelError, match=message):
        call(load("bazykin"))
