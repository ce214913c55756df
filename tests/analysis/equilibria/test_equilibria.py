import json
import math

import numpy as np
import pytest
import sympy as sp

from ecopde import EcopdeWarning, Model, ModelError, load


def states(model, **options):
    return np.array([list(e.values.values()) for e in model.analyze(**options).equilibria])


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("u*log(1e9/u)", [0, 1e9]),
        ("5*u*exp(-u/1e6) - u", [0, 1e6 * math.log(5)]),
        ("u*(1 - (u/50)^0.3)", [0, 50]),
        ("u*(1 - u)*(u - 0.9999)", [0, 0.9999, 1]),
        ("0.5*u*(1 - u/10) - u^2/(1 + u^2)", [0, 4 - 11**0.5, 2, 4 + 11**0.5]),
        ("heaviside(u - 0.3) - u", [0, 1]),
        ("1e-12 - u", [1e-12]),
        ("(1 - u)*(2 - u)*(3 - u)*(4 - u)*(5 - u)", [1, 2, 3, 4, 5]),
        ("1 + u", []),
    ],
)
def test_one_species(model, rate, expected):
    np.testing.assert_allclose(states(model(u=rate)).ravel(), expected, rtol=1e-9)


def test_a_double_root_is_listed_once(model):
    np.testing.assert_allclose(states(model(u="-u*(u - 1)^2")).ravel(), [0, 1], rtol=1e-6)


def test_at_a_transcritical_point_nothing_coexists(model):
    analysis = model(u="u*(1 - u - v)", v="v*(u - 1)").analyze()
    assert (len(analysis.equilibria), analysis.coexistence) == (2, None)


def test_random_predators_against_exact_roots():
    """Each coexistence state is a root of one cubic, and there are up to three."""
    model = load("bazykin")
    rng = np.random.default_rng(0)
    counts = set()
    for _ in range(40):
        a, c, r, K = np.exp(rng.normal(np.log([4, 1.5, 2.2, 25]), 0.25))
        u = np.polynomial.Polynomial([0, 1])
        roots = (c * r * (1 - u / K) * (1 + u) ** 2 - a * (a * u - 1 - u)).roots()
        exact = [x.real for x in roots if not x.imag and 1 / (a - 1) < x.real < K]
        found = states(model.with_parameters(a=a, c=c, r=r, K=K))[2:, 0]
        np.testing.assert_allclose(np.sort(found), exact, rtol=1e-9)
        counts.add(len(exact))
    assert counts == {1, 3}


@pytest.mark.parametrize("seed", range(4))
def test_random_communities_against_linear_algebra(seed):
    matrix = np.eye(4) + np.random.default_rng(seed).uniform(-0.4, 1.1, (4, 4)).round(2)
    losses = [" + ".join(f"({w})*u{j}" for j, w in enumerate(row)) for row in matrix]
    found = states(Model({f"u{i}": f"u{i}*(1 - ({loss}))" for i, loss in enumerate(losses)}))
    exact = []
    for bits in range(16):
        present, state = [i for i in range(4) if bits >> i & 1], np.zeros(4)
        state[present] = np.linalg.solve(matrix[np.ix_(present, present)], np.ones(len(present)))
        exact += [tuple(state)] if (state >= 0).all() else []
    np.testing.assert_allclose(
        sorted(map(tuple, found.round(10))), sorted(map(tuple, np.round(exact, 10))), atol=1e-9
    )


@pytest.mark.parametrize(
    ("U", "V", "L", "T"), [(1e9, 1e-6, 1e-4, 1), (1e-6, 1e9, 1e4, 1e6), (1e9, 1e9, 1, 1e-6)]
)
def test_units_do_not_matter(model, U, V, L, T):
    scaled = model(
        {"U": U, "V": V, "L": L, "T": T},
        u="(L^2*laplace(u) + u*(2.8*(1 - 3*u/(28*U)) - 5*v/V/(1 + u/U)))/T",
        v="(15*L^2*laplace(v) + v*(5*u/(U + u) - 1 - 1.5*v/V))/T",
    )
    np.testing.assert_allclose(states(scaled) / [U, V], [[0, 0], [28 / 3, 0], [1, 1]], rtol=1e-12)
    state = scaled.analyze().coexistence
    assert (state.k_max * L, state.growth_rate * T) == pytest.approx((0.588762, 0.146924), abs=1e-6)
    reference = load("bazykin").analyze().coexistence.amplitude_equations()
    assert state.amplitude_equations().cubic * U**2 * T == pytest.approx(reference.cubic, rel=1e-5)
    assert state.amplitude_equations().pattern == "spots"


def test_a_food_chain_in_very_unequal_units(model):
    chain = model(
        {"U": 1, "V": 1, "W": 1},
        u="u*(1 - u/U) - 5*u*v/V/(1 + 3*u/U)",
        v="v*(5*u/(U + 3*u) - 0.1*w/W/(1 + 2*v/V) - 0.4)",
        w="w*(0.1*v/(V + 2*v) - 0.01)",
    )
    plain = states(chain)
    assert len(plain) == 4
    for units in 10 ** np.random.default_rng(0).uniform(-9, 9, (25, 3)):
        scaled = chain.with_parameters(**dict(zip("UVW", units, strict=True)))
        np.testing.assert_allclose(states(scaled) / units, plain, rtol=1e-10)


def test_coexistence_is_never_the_saddle(model):
    analysis = model(w="2 - w - w*n^2", n="w*n^2 - 0.45*n").analyze()
    assert analysis.coexistence.values["n"] == pytest.approx((2 + 3.19**0.5) / 0.9)


@pytest.mark.parametrize(
    ("equations", "verdict"),
    [
        ({"u": "u^2/v - u", "v": "u^2 - v"}, "singular"),
        ({"u": "-u*log(u)"}, "singular"),
        ({"u": "sqrt(u) - u"}, "singular"),
        ({"u": "u^3/(u + v) - u", "v": "-v"}, "stable"),
        ({"u": "max(u, 0)*(1 - u) - 0.7*u"}, "unstable"),
    ],
)
def test_the_origin_is_approached_from_positive_densities(model, equations, verdict):
    origin = model(**equations).analyze().equilibria[0]
    assert (set(origin.values.values()), origin.verdict) == ({0}, verdict)


def test_a_kink_is_singular(model):
    state = model(u="min(u, 1) - u^2").analyze().coexistence
    assert (state.verdict, state.jacobian) == ("singular", None)
    with pytest.raises(ModelError, match="no derivative"):
        state.dispersion(1)


@pytest.mark.parametrize(
    ("term", "verdict"),
    [("abs(d_dx(u))", "singular"), ("max(d_dx(u), -1)", "stable"), ("abs(d_dx(u))^2", "stable")],
)
def test_a_kink_in_a_gradient(model, term, verdict):
    assert model(u=f"laplace(u) + {term} + 1 - u").analyze().coexistence.verdict == verdict


def test_a_plane_of_equilibria(model):
    epidemic = model(S="-2*S*I", I="laplace(I) + 2*S*I - I", R="I")
    (state,) = epidemic.analyze().equilibria
    assert (state.free, state.verdict) == (("S", "R"), "unstable")
    assert "plane of equilibria" in str(epidemic.analyze())
    assert epidemic.analyze(state={"S": 0.4}).equilibria[0].verdict == "stable"
    started = epidemic.with_tables(initial={"S": 0.3, "I": 0.1, "R": 0})
    np.testing.assert_allclose(states(started), [[0.3, 0, 0.1]])


def test_the_edge_of_a_family_is_not_listed_again(model):
    seir = model(S="-3*S*I/(S + E + I + R)", E="3*S*I/(S + E + I + R) - E", I="E - I", R="I")
    started = seir.with_tables(initial={"S": 999, "E": 0, "I": 1, "R": 0})
    np.testing.assert_allclose(states(started), [[999, 0, 0, 1]])


def test_a_family_that_starts_empty_receives_the_population(model):
    vaccinated = model(S="-S*I - 0.1*S", I="S*I + 0.8*V*I - 0.5*I", V="0.1*S - 0.8*V*I")
    started = vaccinated.with_tables(initial={"S": 2, "I": 0, "V": 0})
    np.testing.assert_allclose(states(started), [[0, 0, 2]])


def test_a_line_without_a_conserved_total(model):
    origin, line = model(u="u*(1 - u - v)", v="2*v*(1 - u - v)").analyze().equilibria
    assert (origin.free, line.free, line.verdict) == ((), ("u",), "stable")
    assert sum(line.values.values()) == pytest.approx(1)


def test_a_conserved_total_comes_from_the_start(model):
    plankton = model(
        N="0.1*P + 0.2*Z - N*P/(1 + N)", P="N*P/(1 + N) - 0.1*P - P*Z", Z="P*Z - 0.2*Z"
    )
    started = plankton.with_tables(initial={"N": "x", "P": 1, "Z": 1}, domain={"x": [0, 4]})
    np.testing.assert_allclose(states(started).sum(axis=1), [4, 4, 4])


def test_a_conserved_mode_is_no_instability():
    model = load("keller-segel").with_parameters(chi=4)
    assert model.with_parameters(chi=0.9).analyze().coexistence.verdict == "stable"
    state = model.analyze().coexistence
    assert (state.verdict, state.band) == ("turing", pytest.approx((0, 3**0.5)))
    assert model.threshold("chi", 0.1, 5) == pytest.approx(1, rel=1e-8)
    assert model.threshold("chi", 0.1, 5, state={"u": 4}) == pytest.approx(0.25, rel=1e-8)


def test_named_states(model):
    bistable = model(u="laplace(u) + u - u^3")
    assert bistable.analyze(state={"u": -1}).equilibria[0].verdict == "stable"
    with pytest.warns(EcopdeWarning, match="not an equilibrium"):
        assert states(bistable, state={"u": 1.2}) == [[1]]
    np.testing.assert_allclose(states(load("bazykin"), state={"v": 0}), [[28 / 3, 0]])
    state = load("bazykin").analyze().equilibria[1]
    np.testing.assert_allclose(states(load("bazykin"), state=state), [[28 / 3, 0]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state": {"u": 5, "v": 5}}, "no equilibrium at or near"),
        ({"state": {"U": 1}}, "Did you mean 'u'"),
        ({"state": [1, 1]}, "expected a table"),
        ({"state": {"u": "many"}}, "state.u"),
        ({"at": {"w": 1}}, "unknown key 'w'"),
        ({"grid": 7}, "grid"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        load("bazykin").analyze(**options)


def test_coefficients_that_vary_are_frozen_and_said_to_be():
    varying = {"K": "1 + x + t", "r": np.array([1.0, 2, 9])}
    model = Model({"u": "r*u*(1 - u/K)"}, parameters=varying, domain={"x": [0, 4], "cells": 3})
    analysis = model.analyze()
    assert (analysis.coexistence.values, analysis.equilibria[0].growth_rate) == ({"u": 3}, 2)
    assert analysis.varies and "x = 2" in analysis.notes[0]
    assert model.analyze(at={"x": 0, "t": 4}).coexistence.values == {"u": 5}


def test_sympy_equations_and_plain_data():
    u, r = sp.symbols("u r")
    data = Model({u: r * u * (1 - u)}, parameters={r: 2}).analyze().to_dict()
    first, second = json.loads(json.dumps(data, allow_nan=False))["equilibria"]
    assert (first["growth_rate"], second["verdict"], second["band"]) == (2, "stable", None)


def test_many_species_are_bounded_and_say_so():
    ring = {f"u{i}": f"laplace(u{i}) + u{i}*(1 - u{i} - 0.25*u{(i + 1) % 12})" for i in range(12)}
    analysis = Model(ring).analyze()
    assert (set(analysis.coexistence.values.values()), analysis.coexistence.verdict) == (
        {0.8},
        "stable",
    )
    assert "more than 8 species" in analysis.notes[0]


def test_a_flow_between_walls_is_noted(model):
    river = model({"q": 3}, u="laplace(u) - q*d_dx(u) + u*(1 - u)").with_tables(
        domain={"x": [0, 5]}
    )
    assert "wash out" in river.analyze().notes[0] and "piles up" in river.analyze().notes[0]
    open_river = river.with_tables(boundary={"u": {"x+": {"flux": "-q*u"}}}).analyze()
    assert "wash out" in open_river.notes[-1] and "piles up" not in open_river.notes[-1]
    assert not river.with_parameters(q=0).analyze().notes
    assert not river.with_tables(domain={"periodic": True}).analyze().notes


def test_a_parameter_among_the_equations_is_noted(model):
    assert "change: r. If a parameter" in model(u="r*u*(1 - u)", r=2, still=0).analyze().notes[0]
