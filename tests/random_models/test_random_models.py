"""The first few dozen random models, and proof that the check is complete and can fail."""

import re
from ast import literal_eval
from functools import cache

import numpy
import pytest

import ecopde
from ecopde.definition import boundary_conditions, domain
from ecopde.fixed_grid.methods.registry import METHODS
from ecopde.language import functions, kernels

from .conditions import CONDITIONS
from .domains import GEOMETRIES
from .functions import FUNCTIONS
from .generator import MOST_EXCUSED, family_of, judge
from .kernels import EDGES, KERNELS
from .terms import DIFFUSION, MOVEMENT
from .trial import SOLVERS

#: Seed 20 is right, but takes over a minute: backward Euler is slow on cross-diffusion.
SEEDS = [seed for seed in range(32) if seed != 20]
#: Seeds that once showed a fault in some spelling of a flux.
MENDED = [20008, 20068, 20164, 20180, 20226, 20244, 20280, 31124]

outcome_of = cache(judge)


@pytest.mark.parametrize(
    "seed", [*SEEDS, *(pytest.param(s, marks=pytest.mark.slow) for s in MENDED)]
)
def test_model_agrees_with_its_reference(seed, tmp_path):
    outcome = outcome_of(seed)
    assert not outcome.failed, outcome.report(tmp_path)


def test_few_models_are_excused_by_a_warning_or_a_refusal():
    excused = [seed for seed in SEEDS if outcome_of(seed).verdict in ("excused", "refused")]
    assert len(excused) <= MOST_EXCUSED * len(SEEDS), excused


def test_the_tables_hold_all_that_the_product_offers():
    uses = [term.text for term in DIFFUSION + MOVEMENT]
    uses += [entry.use for entry in (FUNCTIONS | KERNELS).values()]
    assert {*re.findall(r"(\w+)\(", " ".join(uses))} == {*functions.FUNCTIONS}
    assert {*kernels.EDGES} == {*EDGES}
    assert {*boundary_conditions.KINDS, boundary_conditions.OUTFLOW} <= {*CONDITIONS}
    assert {*domain.GEOMETRIES} == {*GEOMETRIES}
    assert {*METHODS} == {*SOLVERS}


@pytest.mark.parametrize(
    ("family", "table", "right", "wrong"),
    [
        ("analyses", "equations", "gaussian(", "exponential("),
        ("analyses", "equations", "laplace(", "laplace(1.001*"),
        ("manufactured", "boundary", "'flux': '", "'flux': '0.01 + "),
        ("convolutions", "equations", "open", "closed"),
        ("fronts", "fronts", "sqrt(1 + ", "sqrt(1.01 + "),
    ],
)
def test_a_product_with_a_planted_fault_is_caught(monkeypatch, family, table, right, wrong):
    def holds_target(outcome):
        return outcome.verdict == "right" and right in repr(outcome.trial.asked.get(table))

    def faulty(**tables):
        tables[table] = literal_eval(repr(tables[table]).replace(right, wrong))
        return model(**tables)

    seeds = (seed for seed in range(200) if family_of(seed) == family)
    seed, model = next(seed for seed in seeds if holds_target(outcome_of(seed))), ecopde.Model
    monkeypatch.setattr(ecopde, "Model", faulty)
    assert judge(seed).verdict == "wrong"


def test_a_report_builds_the_model_again(tmp_path):
    outcome, names = outcome_of(0), {"ecopde": ecopde, "numpy": numpy}
    exec(outcome.report(tmp_path), names)
    assert names["model"].initial_state() == ecopde.Model(**outcome.trial.asked).initial_state()
