import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

from ecopde import ModelError, load
from ecopde.analysis.symbolic.time_limit import Unfinished, Worker

a, b, c, d = sp.symbols("a b c d")


@pytest.fixture(scope="module")
def ratio_dependent():
    return load("ratio-dependent").analyze().symbolic(seconds=120)


def test_closed_forms(ratio_dependent):
    N = 1 - a * (b - c) / b
    assert sp.cancel(ratio_dependent.state["N"] - N) == 0
    assert sp.cancel(ratio_dependent.state["P"] - N * (b - c) / c) == 0
    assert ratio_dependent.equilibria[:2] == ({"N": 0, "P": 0}, {"N": 1, "P": 0})
    assert r"\frac" in ratio_dependent._repr_latex_() and not ratio_dependent.notes


def test_the_region_of_patterns(ratio_dependent):
    lower, upper = ratio_dependent.region("a")
    assert sp.cancel(lower - b**2 / (b**2 - c**2)) == 0
    assert isinstance(upper, sp.Min)
    exact = {b / (b - c), (b**2 + b * c * (b - c)) / (b**2 - c**2)}
    assert set(map(sp.cancel, upper.args)) == set(map(sp.cancel, exact))


@pytest.mark.parametrize(
    ("values", "onset"),
    [((1.1, 1.3, 0.2), 12.731078), ((2, 1.5, 1), 41.784610), ((1.02, 2, 0.04), 2.660102)],
)
def test_the_critical_ratio_and_the_conditions(ratio_dependent, values, onset, digits):
    numbers = dict(zip((a, b, c), values, strict=True))
    assert float(ratio_dependent.critical_ratio.subs(numbers)) == digits(onset)
    model = load("ratio-dependent").with_parameters(**dict(zip("abc", values, strict=True)))
    k = model.with_parameters(d=onset + 1e-6).analyze().coexistence.k_max
    assert float(ratio_dependent.critical_wavenumber.subs(numbers)) == digits(k)
    assert all(ratio_dependent.conditions.values())
    for factor in (0.999, 1.001):
        holds = {
            name: all(
                each.subs({**numbers, d: onset * factor, ratio_dependent.k: k}) for each in group
            )
            for name, group in ratio_dependent.conditions.items()
        }
        assert (holds.pop("turing"), holds.pop("decay")) == (factor > 1, factor < 1)
        assert all(holds.values())


def test_exact_numbers_with_taxis():
    found = load("fitness-taxis").analyze().symbolic(keep=["Dv", "gu", "gv"], seconds=120)
    A = sp.Matrix([[19, -50], [25, -30]]) / 20
    assert (found.state, found.jacobian) == ({"u": 1, "v": 1}, A)
    Dv, gu, gv = sp.symbols("Dv gu gv")
    assert (
        (found.matrix - A - found.k**2 * (sp.diag(gu, gv) * A - sp.diag(1, Dv)))
        .expand()
        .is_zero_matrix
    )
    assert float(found.threshold("Dv").subs({gu: 0, gv: 0})) == pytest.approx(10.454041)
    with pytest.raises(ModelError, match="No closed form"):
        found.threshold("a")


def test_without_a_closed_form_it_says_so():
    lake = load("lake")
    found = lake.analyze().symbolic(seconds=8)
    assert any("numerically" in note for note in found.notes)
    ratio = found.critical_ratio.subs({**lake.parameters, **found.state})
    assert float(ratio) == pytest.approx(24.425375)


def test_three_species(three_species):
    found = three_species.analyze().symbolic(seconds=120)
    state = three_species.analyze().coexistence
    for k in np.linspace(0, 3, 16):
        decays = all(each.subs({"D": 10, found.k: k}) for each in found.conditions["decay"])
        assert decays == (state.dispersion(k).real < 0)


def test_kernels_and_flows_in_the_matrix(model):
    text = "-d_dx(u) + conv(u, tophat(2)) + conv(u, kernel(1 - distance, 1)) - smooth(u, k) - 2*u"
    analysis = model({"k": 0.5}, u=text).analyze()
    found = analysis.symbolic(seconds=1e-3)
    assert found.k.name == "q"
    rate = found.matrix[0].subs({"k": 0.5, found.k: 1.3})
    assert complex(rate.evalf()) == pytest.approx(
        analysis.equilibria[0].dispersion(1.3, direction=1)
    )


def test_a_call_that_never_ends_is_stopped_on_any_thread():
    def attempt():
        with Worker(1) as worker, pytest.raises(Unfinished):
            worker.call(1, time.sleep, 1000)
        return "stopped"

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(attempt).result() == "stopped"


def test_a_leading_minus_goes_into_the_bracket(ratio_dependent):
    assert str(ratio_dependent.state["N"]) == "(-a*b + a*c + b)/b"
