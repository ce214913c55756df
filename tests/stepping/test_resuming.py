"""What step control remembers is in the checkpoint."""

import signal

import numpy as np
import pde
import pytest

from ecopde import Model

MOVING = {"fronts": {"h": {"start": 0.5, "speed": 0}}, "ranges": {"m": [0, "h"]}}
CYCLE = {"u": "u*(1 - v - u/K)", "v": "v*(u - 1)"}
CRASH = {"u": "1e-4*laplace(u) + u*(ifelse(x > 0.5 and t < 3, -15, 1) - u)"}
SINK = {"u": "laplace(u) + 9*(x < 0.2) - 50*u/(1e-12 + u)"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run was interrupted")
@pytest.mark.parametrize(
    ("equations", "tables", "t_end"),
    [
        (CYCLE, {"parameters": {"K": 1e30}}, 80),
        (CRASH, {}, 40),
        (SINK, {}, 0.06),
        ({**CRASH, "m": "0*m"}, MOVING, 40),
    ],
)
def test_a_resumed_run_is_the_same_to_the_last_bit(equations, tables, t_end):
    initial = dict.fromkeys(equations, 1) | {"u": 2}
    model = Model(equations, initial=initial, domain={"x": [0, 1], "cells": 30}, **tables)

    def run(action, **options):
        tracker = pde.CallbackTracker(lambda _: action(), [0.75 * t_end])
        return model.simulate(t_end=t_end, frames=3, trackers=[tracker], **options).dataset

    whole = run(lambda: None)
    run(lambda: signal.raise_signal(signal.SIGINT), output="run.nc")
    resumed = run(lambda: pytest.fail("work was done twice"), output="run.nc", resume=True)
    np.testing.assert_array_equal(resumed.u, whole.u)
