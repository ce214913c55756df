"""The solver behind the fronts' reference values, against exact solutions and against its table."""

import subprocess
import sys
from pathlib import Path

import check_fronts
import numpy as np
import pytest
from front_fixing import Elements, Front, Problem, Wall, solve
from front_references import REFERENCES, Reference
from scipy.optimize import brentq
from scipy.special import erf, erfc


@pytest.mark.parametrize("n", [1, 2])
def test_barenblatts_solution_on_a_line_and_in_a_plane(n):
    b = np.sqrt(2 * (n + 2))
    problem = Problem(
        ends={"centre": Wall(0), "b": Front(b, 0, {"u": 1})},
        ranges={"u": ("centre", "b")},
        start=[lambda x: 1 - (x / b) ** 2],
        flux=lambda d_dx, u: [d_dx(u**2 / 2)],
        source=lambda u: [0 * u],
        polar=n == 2,
    )
    found = solve(problem, [9], degree=8)[0][9]
    mass = 2 * b / 3 if n == 1 else np.pi * b**2 / 2
    exact = [b * 10 ** (1 / (n + 2)), 10 ** (-n / (n + 2)), mass]
    assert [found["b"], found["u(0)"], found["mass_u"]] == pytest.approx(exact, rel=1e-8)


def test_neumanns_solution_for_two_phases_is_neared_at_a_spectral_rate(monkeypatch):
    """Water at u = 1 melts ice at -v = -1/2, and the front is at 2k sqrt(1 + t)."""
    monkeypatch.setattr("front_fixing.TOLERANCE", 1e-10)  # so that the error is that in space
    k = brentq(lambda k: np.exp(-k * k) * (1 / erfc(-k) - 0.5 / erfc(k)) - k * np.pi**0.5, 0, 2)
    problem = Problem(
        ends={"left": Wall(-20), "h": Front(2 * k, 1, {"u": 1, "v": -1}), "right": Wall(20)},
        ranges={"u": ("left", "h"), "v": ("h", "right")},
        start=[
            lambda x: (erf(k) - erf(x / 2)) / erfc(-k),
            lambda x: (erf(x / 2) - erf(k)) / erfc(k) / 2,
        ],
        flux=lambda d_dx, u, v: [d_dx(u), d_dx(v)],
        source=lambda u, v: [0 * u, 0 * v],
    )
    coarse, fine = (abs(solve(problem, [3], degree)[0][3]["h"] - 4 * k) for degree in (16, 32))
    assert fine < 1e-8
    assert fine < coarse / 2**10


def test_rounding_does_not_move_the_centre():
    elements = Elements(check_fronts.PROBLEMS["spreading-front", "polar"], degree=8)
    state = elements.first_state()[:, None]
    nudged = np.vstack([[1e-20], state[1:]])
    assert elements.rates(0, nudged) == pytest.approx(elements.rates(0, state))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scenario"), REFERENCES)
def test_every_digit_of_the_reference_values(name, scenario):
    # The segregated start breaks its own balance, and so needs more nodes.
    pairs = check_fronts.recompute(name, scenario, 64 if name == "segregated-competition" else 40)
    assert pairs
    assert {key: pair for key, pair in pairs.items() if not check_fronts.rounds_to(*pair)} == {}


@pytest.mark.parametrize(("tabulated", "status"), [("4.561850", 0), ("4.561852", 1)])
def test_the_command_fails_on_a_wrong_last_digit(tabulated, status, monkeypatch, capsys):
    case = ("spreading-front", None)
    reference = Reference({5: {"h": tabulated}})
    monkeypatch.setattr(check_fronts, "REFERENCES", {case: reference})
    assert check_fronts.main() == status
    assert capsys.readouterr().out.count("4.561850") == 3 - status


def test_it_imports_nothing_of_ecopde():
    code = "import sys, check_fronts; print({'ecopde', 'pde', 'scipy'} & sys.modules.keys())"
    folder = Path(check_fronts.__file__).parent
    imported = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
    assert imported == "{'scipy'}\n"
