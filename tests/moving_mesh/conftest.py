import math

import numpy as np
import pytest

import ecopde


@pytest.fixture
def free_boundary():
    """Build a model. By default, logistic growth on [0, h] behind a front that starts at 2."""

    def build(u="laplace(u) + u*(1 - u)", start="0.5*cos(pi*x/4)", *, h=None, **tables):
        tables.setdefault("fronts", {"h": h or {"start": 2, "speed": "-2*d_dx(u)"}})
        tables.setdefault("ranges", {"u": [0, "h"]})
        tables.setdefault("initial", {"u": start})
        tables["domain"] = {"x": [0, math.inf], "cells": 40, **tables.get("domain", {})}
        tables["run"] = {"t_end": 1, "frames": 2, **tables.get("run", {})}
        return ecopde.Model(u if isinstance(u, dict) else {"u": u}, **tables)

    return build


@pytest.fixture
def solve():
    """The dataset of a run on so many cells."""

    def run(model, cells=None, **options):
        model = model.with_tables(domain={"cells": cells}) if cells else model
        return model.simulate(progress=False, **options).dataset

    return run


@pytest.fixture
def converges(solve):
    """Check that a variable's last value nears `exact` at second order, and ends `within` it."""

    def check(model, name, exact, within, cells=40):
        ends = [solve(model, n, rtol=1e-6)[name].values[-1] for n in (cells, 2 * cells)]
        coarse, fine = np.abs(np.array(ends) - exact)
        assert fine < within
        assert np.log2(coarse / fine) > 1.8

    return check


@pytest.fixture
def events():
    def listed(dataset):
        return list(zip(dataset.event_kind.values, dataset.event_subject.values, strict=True))

    return listed
