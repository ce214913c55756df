import pytest

from ecopde import Model

#: Most solvers compile a model anew, so only these two run in the quick tests.
QUICK = ["auto", "bdf"]
SLOW = ["ssprk", "rock3", "rkc", "ark3", "implicit"]


@pytest.fixture(params=[*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def run(request):
    """The dataset of a run on [0, length], by each solver that "auto" may pick and by BDF.

    For BDF, a marker species behind a front that stands still makes the mesh a moving one.
    """

    def simulate(equations, initial, *, length=1, cells=8, tables=(), **options):
        tables = {"domain": {"x": [0, length], "cells": cells}, **dict(tables)}
        if request.param == "bdf":
            equations, initial = {**equations, "m": "0*m"}, {**initial, "m": 1}
            tables |= {
                "fronts": {"h": {"start": length / 2, "speed": 0}},
                "ranges": {"m": [0, "h"]},
            }
            tables["domain"]["cells"] = max(cells, 24)
        else:
            options["solver"] = request.param
        model = Model(equations, initial=initial, **tables)
        return model.simulate(progress=False, **{"frames": 2, **options}).dataset

    return simulate
