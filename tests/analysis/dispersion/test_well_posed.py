import numpy as np
import pde
import pytest

from ecopde import ModelError, load
from ecopde.analysis import require_well_posed


def check(model, *start):
    require_well_posed(model._definition, 1, start=np.array(start, float) if start else None)


def test_the_message_gives_reason_and_remedy():
    with pytest.raises(
        ModelError, match=r"(?s)above 0\.9811.*-0\.3276.*conv.*smooth.*allow_ill_posed"
    ):
        check(load("fitness-taxis", "strong"))
    check(load("fitness-taxis-kernel", "strong"))


@pytest.mark.parametrize(
    ("movement", "is_ill_posed"),
    [
        ("-0.001*laplace(u)", True),
        ("laplace(u) + 1e-6*laplace(laplace(u))", True),
        ("-laplace(u) - 1e-6*laplace(laplace(u))", False),
        ("laplace(conv(u, tophat(1)))", True),
        ("laplace(conv(u, kernel(2 - distance, 1)))", True),
        ("-laplace(conv(u, gaussian(0.01)))", False),
        ("-laplace(smooth(u, 1e-6))", False),
        ("d_dx(u) + d_dx(d_dx(d_dx(u)))", False),
    ],
)
def test_one_species(model, movement, is_ill_posed):
    verdict = model(u=f"{movement} + 1 - u").analyze().coexistence.verdict
    assert (verdict == "ill-posed") == is_ill_posed


def test_first_order_systems(model):
    check(model(u="d_dx(v) + 1 - u", v="d_dx(u) + 1 - v"))
    with pytest.raises(ModelError, match="highest derivatives"):
        check(model(u="d_dx(v) + 1 - u", v="-d_dx(u) + 1 - v"))


def test_singular_diffusion_is_not_refused(model):
    """Species that all avoid the total density have a diffusion matrix of rank one."""
    for names in ("ab", "abcd"):
        total = " + ".join(names)
        crowd = model(
            **{n: f"div({n}*grad({total})) + {n}*(1 - 0.3*({total}) - {n})" for n in names}
        )
        check(crowd, *np.random.default_rng(0).uniform(0, 3, (len(names), 200)))


def test_only_states_that_the_start_can_reach_count(model):
    bistable = model(u="div((0.8 - u)*grad(u)) + u*(1 - u)*(u - 0.5)")
    check(bistable, [0.1, 0.4, 0.3])
    with pytest.raises(ModelError, match=r"at its start, where u = 0\.9"):
        check(bistable, [0.1] * 5000 + [0.9] + [0.1] * 5000)
    with pytest.raises(ModelError, match="where its start leads, at u = 1"):
        check(bistable, [0.6, 0.7, np.nan])


def test_an_unstable_empty_state_does_not_count(model):
    check(model(u="div((u - 0.2)*grad(u)) + u*(1 - u)"))
    check(model(u="div((u - 0.2)*grad(u)) + u*(1 - u)"), [0.5, 1.5])


def test_a_coefficient_that_is_negative_somewhere(model):
    varying = model(u="div((1 - x)*grad(u))")._definition
    require_well_posed(varying, 1, start=np.ones((1, 9)), at={"x": np.linspace(0, 1, 9)})
    with pytest.raises(ModelError, match="ill-posed"):
        require_well_posed(varying, 1, start=np.ones((1, 9)), at={"x": np.linspace(0, 1.1, 9)})


@pytest.mark.parametrize(("gu", "gv"), [(1, 1), (5, 5), (29, 7), (40, 10)])
def test_kernel_widths_against_the_matrix_by_hand(gu, gv):
    def growth(s):
        k = np.linspace(0, 8, 8001)[:, None, None]
        w = np.exp(-((s * k) ** 2) / 2)
        A = np.block([[-0.3 + 1.25 * w**2, -2.5 * w], [1.25 * w, -1.5 + 0 * w]])
        return np.linalg.eigvals(A + k**2 * (np.diag([gu, gv]) @ A - np.diag([1, 15]))).real.max()

    model = load("fitness-taxis-kernel").with_parameters(gu=gu, gv=gv)
    ((narrowest, widest),) = model.pattern_range("s", 0, 3)
    assert narrowest == 0
    assert growth(widest * (1 - 1e-5)) > 0 > growth(widest * (1 + 1e-5))


def test_the_least_width_for_a_top_hat(model):
    """The root of tan(x) = x/3 near 4.078 gives a width of 9.1758 in one dimension."""
    crowded = model({"R": 1}, u="laplace(u) + u*(1 - conv(u, tophat(R)))")
    x = np.linspace(3.5, 6, 200001)
    exact = np.sqrt((-(x**3) / np.sin(x)).min())
    assert crowded.pattern_range("R", 0, 40) == [pytest.approx((exact, 40))]
    plane = pde.CartesianGrid([[0, 1]] * 2, 4)
    assert crowded.pattern_range("R", 0, 40, grid=plane)[0][0] > 13
