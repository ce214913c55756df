import json

import numpy as np
import pytest

from ecopde import Model, ModelError
from ecopde.cli import main

RATES = {"b": 6, "p": 0.5, "q": 0.6, "g": 1, "T": 7, "N": 3, "V": 2.5}


def invasion(rate, **options):
    model = Model({"I": rate, "S": "1 - S"}, parameters=RATES)
    return model.analyze(state={"I": 0, "S": 1}).invasion("I", **options)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("b*(1 - p - I)*I - g*I", 3),
        ("b*I - b*p*I - b*I^2 - g*I", 3),
        ("I*(b*(1 - p - I) - g)/T", 3),
        ("6*(1 - 0.5 - I)*I - I", 3),
        ("b*(1 - p - I)*I - g*I + 5*I - 5*I + q*I*S - S*q*I", 3),
        ("b*(1 - p)*I + g*I - 2*g*I + 4*(conv(I, gaussian(1)) - I) + ∇·(I*∇I)", 3),
        ("b*(1 - p)*max(I, 0) - g*I + (I + 1)^2 - 2*I - 1", 3),
        ("b*(N - V - I)*I - g*I", 3),
        ("b*(1 - p)*(1 - q)*S*I - g*I", 1.2),
        ("b*(1 - 2*p)*S*I - g*I", 0),
        ("b*S*I - g*(1 - p)*I", 12),
        ("(b*S*I - g*I*(S + I))/(S + I)", 6),
        ("b*S*(1 - exp(-I)) - g*I", 6),
        ("2*S*I + 0.3*I - 0.5*I", 4.6),
        ("I*(2*S + 0.3 - 0.5)/T", 4.6),
        ("2*S*I + 0.3*I - p*I", 4.6),
        ("b*I*(1 - I - p*S)", 2),
        ("g*(q*S*I - I)", 0.6),
    ],
)
def test_births_are_told_from_losses_in_any_spelling(rate, expected):
    assert invasion(rate).reproduction_number == pytest.approx(expected)


def test_the_births_are_shown_and_can_be_given():
    found = invasion("2*S*I + 0.3*I - 0.5*I - I^2")
    assert found.births == {"I": "2*I*S + 0.3*I"}
    assert "counted as births of I: 2*I*S + 0.3*I" in str(found)
    given = invasion("2*S*I + 0.3*I - 0.5*I", births="2*S*I")
    assert (given.reproduction_number, given.births) == (pytest.approx(10), {"I": "2*S*I"})


@pytest.mark.parametrize(
    ("births", "message"),
    [
        ("b*S", "does not rise"),
        ("-g*I", "does not rise"),
        ("c*I", "unknown name 'c'"),
        ("x*I", "do not use x"),
        ("0.1*I", "some are missing"),
        ({"S": "b*I"}, "unknown key 'S'"),
        ([1, 2], "births.I"),
    ],
)
def test_bad_births(births, message):
    with pytest.raises(ModelError, match=message):
        invasion("b*S*I - g*I", births=births)


def test_hosts_and_vectors_in_any_units_against_the_matrix():
    equations = {"h": "(a*(1 - h/H)*v*H/W + c*h - g*h)/T", "v": "(b*(1 - v/W)*h*W/H - m*v)/T"}
    model = Model(equations, parameters=dict.fromkeys("abcgmHWT", 1))
    rng = np.random.default_rng(0)
    for _ in range(8):
        (a, b, c, g, m), units = rng.uniform(0.2, 3, 5), 10 ** rng.uniform(-9, 9, 3)
        values = dict(zip("abcgmHWT", (a, b, c, g, m, *units), strict=True))
        analysis = model.with_parameters(**values).analyze(state={"h": 0, "v": 0})
        assert analysis.invasion("h").reproduction_number == pytest.approx((c + a * b / m) / g)
        both = analysis.invasion("h", births={"h": "(a*v*H/W + c*h)/T", "v": "b*h*W/H/T"})
        radius = np.abs(np.linalg.eigvals([[c / g, a / m], [b / g, 0]])).max()
        assert both.reproduction_number == pytest.approx(radius)


def test_births_on_the_command_line(capsys):
    main(["analyze", "bazykin", "--invasion", "v", "--births", "v=10*v", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["births"] == {"v": "10*v"}
    assert found["reproduction_number"] == pytest.approx(10 / (10 - found["growth_rate"]))


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("0.1*T*(T - 2)*sqrt(16 - T)*S*I - g*I", 10.5),
        ("0.1*(T - 2)*(13 - T)*S*I - g*I", 3),
        ("b*(1 - ((T - 5)/4)^2)*S*I - g*I", 4.5),
        ("b*S*I - (g + p*(T - 5)^2)*I", 2),
        ("(b - g - (T - 5)^2)*I", 1.2),
        ("q*(0.1*(T - 2)*(13 - T) - g)*I", 3),
        ("b*S*I - (0.1*T^2 - 0.7*T + 2)*I", 3),
        ("b*S*I - (g + p*(T - N))*I", 2),
        ("b*S*I - g*I - p*T*I + p*N*I", 2),
        ("2*S*I + (0.3 - 0.5)*I", 4.6),
        ("b*S*I - g*I - N*I*(1 - S)", 6),
    ],
)
def test_the_parts_of_a_coefficient_are_not_births_or_deaths(rate, expected):
    assert invasion(rate).reproduction_number == pytest.approx(expected)
