"""A hint is true, and a guess is made only when it is close."""

import inspect
import math
import pickle
import pydoc
import re

import numpy as np
import pytest
import scipy.special
import sympy as sp

import ecopde
from ecopde import Model, ModelError
from ecopde.errors import nearest
from ecopde.lacking_functions import SPELLED_OUT
from ecopde.language.evaluate import evaluate
from ecopde.language.functions import FUNCTIONS
from ecopde.language.scope import Scope
from ecopde.language.syntax.tokens import Source

MODEL = Model({"u": "D*laplace(u)"}, parameters={"D": 1}, domain={"x": [0, 4], "cells": 4})


@pytest.mark.parametrize(
    ("word", "choices", "guess"),
    [
        ("lapalce", FUNCTIONS, "laplace"),
        ("Heavyside", FUNCTIONS, "heaviside"),
        ("gauss", FUNCTIONS, "gaussian"),
        ("delta", FUNCTIONS, None),
        ("interp", FUNCTIONS, None),
        ("gamma", FUNCTIONS, None),
        ("cylindrical", ["cartesian", "polar", "spherical"], None),
        ("k", ["r", "K"], "K"),
        ("a", ["r", "K"], None),
        ("Dw", ["r", "Dv"], "Dv"),
        ("death", ["birth", "d"], None),
    ],
)
def test_only_a_close_word_is_guessed(word, choices, guess):
    assert nearest(word, choices) == guess


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("delta(x)", "no Dirac delta.*release"),
        ("DiracDelta(x - 1)", "no Dirac delta"),
        ("interp(x, 1, 2)", "pandas Series"),
        ("log2(x)", r"write log\(e\)/log\(2\)"),
        ("rand(1)", "noise"),
        *(
            (text, "value at one place")
            for text in ("u(0)", "1 - u(x, 0)", "u[0]", "u(0, t)^2", "u(pi)")
        ),
        *(
            (text, "name of a file.*raster.*table")
            for text in ("start.npy", "2020.MAT", r"C:\my data\u0.xlsx", "~/maps/sea-ice.rds")
        ),
        ("np.exp(x)", "without a prefix"),
    ],
)
@pytest.mark.parametrize("table", ["initial", "parameters"])
def test_a_known_idea_gets_a_true_answer(table, text, words):
    with pytest.raises(ModelError, match=words) as caught:
        MODEL.with_tables(**{table: {"u" if table == "initial" else "D": text}})
    assert "Did you mean" not in str(caught.value)


def test_the_formulas_that_are_offered_are_right():
    references = {
        **{name: getattr(sp, name) for name in ("cot", "sec", "csc", "coth", "csch", "sinc")},
        "sqr": np.square,
        "sgn": np.sign,
        "step": lambda e: np.heaviside(e, 0.5),
        "sigmoid": scipy.special.expit,
    }
    scope, checked = Scope(constants="eab"), 0
    for calls, formula in SPELLED_OUT.items():
        name, *arguments = re.findall(r"\w+", calls.split()[0])
        assert not FUNCTIONS.keys() & re.findall(r"(\w+)\(", calls)
        found = (getattr(module, name, None) for module in (math, np, scipy.special))
        reference = references.get(name) or next(filter(None, found), None)
        if reference is None or "condition" in arguments or "kernel" in arguments:
            continue
        values = {"e": 1.7 if name == "acosh" else 0.7, "a": 0.2, "b": 0.6}
        offered = evaluate(
            scope.scalar(Source(formula, name)), {sp.Symbol(n): v for n, v in values.items()}
        )
        assert offered == pytest.approx(float(reference(*map(values.get, arguments)))), name
        checked += 1
    assert checked == len(SPELLED_OUT) - 3


@pytest.mark.parametrize(
    ("method", "keyword", "words"),
    [
        (MODEL.simulate, "cells", 'model.with_tables(domain={"cells": ...})'),
        (MODEL.simulate, "dx", 'model.with_tables(domain={"cells": ...})'),
        (MODEL.simulate, "D", "model.with_parameters(D=...)"),
        (MODEL.simulate, "u", 'initial={"u": ...}'),
        (MODEL.simulate, "parameters", "model.with_tables(parameters=...)"),
        (MODEL.simulate, "t_range", "Use t_end="),
        (MODEL.simulate, "tracker", "Did you mean 'trackers'"),
        (MODEL.simulate, "colour", "'colour'. It takes grid, t_end,"),
        (MODEL.analyze, "D", "with_parameters"),
        (MODEL.sweep, "t_end", 'model.with_tables(run={"t_end": ...})'),
        (MODEL.sweep, "seed", "Did you mean 'seeds'"),
        (MODEL.to_pde, "backend", "no arguments"),
        (Model, "cells", 'write domain={"cells": ...}'),
        (Model, "params", "Use parameters="),
    ],
)
def test_a_wrong_keyword_is_told_where_it_belongs(method, keyword, words):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'") as caught:
        method(**{keyword: 1})
    assert words in str(caught.value)


def test_an_entry_given_as_a_table_is_told_where_it_belongs():
    with pytest.raises(ModelError, match="cells belongs under domain"):
        MODEL.with_tables(cells=8)


def test_a_number_in_the_place_of_the_grid():
    with pytest.raises(ModelError, match="t_end=100"):
        MODEL.with_tables(run={"t_end": 1}).simulate(100)


def test_methods_keep_their_signatures_and_help():
    assert list(inspect.signature(MODEL.simulate).parameters)[:2] == ["grid", "t_end"]
    assert list(inspect.signature(Model).parameters)[:2] == ["equations", "where"]
    shown = pydoc.render_doc(Model.simulate)
    assert "t_end: 'float | None' = None" in shown and "Run the model" in shown
    assert pickle.loads(pickle.dumps(MODEL.analyze)).__self__.species == ("u",)


def test_a_result_is_indexed_by_name(growth):
    result = growth.simulate()
    assert result["u"].identical(result.dataset["u"])
    assert "time" in result and "v" not in result
    with pytest.raises(KeyError, match="Did you mean 'u'"):
        result["U"]
    with pytest.raises(TypeError, match=r"result.fields\(time"):
        result[-1]
    with pytest.raises(TypeError, match="not iterable"):
        list(result)
    with pytest.raises(TypeError, match="Use time="):
        ecopde.Result(result.dataset).plot(t=1)
