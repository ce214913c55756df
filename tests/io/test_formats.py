"""Files of every format that has been released must still open, rerun and resume.

`samples/format-1.nc` is a run that was interrupted at t = 0.6, with its checkpoint beside it.
`python tests/io/test_formats.py NAME.nc` makes such a pair for a new format.
"""

import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pde
import pytest

import ecopde

MODEL = ecopde.Model(
    {"u": "laplace(u) + r*u + s*u^2"},
    parameters={"r": np.ones(4), "s": 0},
    domain={"x": [0, 2], "cells": 4},
    initial={"u": 1},
    run={"t_end": 1, "frames": 5, "rtol": 1e-7},
)


def trackers(action):
    return [ecopde.trackers.Mass(interrupts=0.25), pde.CallbackTracker(lambda _: action(), [0.6])]


def assert_grows_exponentially(dataset, times):
    assert dataset["time"].values.tolist() == times
    assert dataset["mass_u"].values == pytest.approx(2 * np.exp(times), rel=1e-4)


@pytest.fixture
def sample(tmp_path):
    shutil.copytree(Path(__file__).with_name("samples"), tmp_path, dirs_exist_ok=True)
    return "format-1.nc"


def test_a_result_of_format_1_opens_and_reruns(sample):
    result = ecopde.open_result(sample)
    assert result.status == "interrupted"
    assert result.fields().grid == pde.CartesianGrid([[0, 2]], 4)
    assert_grows_exponentially(result.dataset, [0, 0.25, 0.5, 0.6])
    assert_grows_exponentially(ecopde.load(sample).simulate().dataset, [0, 0.25, 0.5, 0.75, 1])


@pytest.mark.filterwarnings("ignore:.*last digits may differ")
def test_a_checkpoint_of_format_1_resumes(sample):
    again = trackers(lambda: pytest.fail("work was done twice"))
    dataset = MODEL.simulate(output=sample, resume=True, trackers=again).dataset
    assert_grows_exponentially(dataset, [0, 0.25, 0.5, 0.75, 1])
    assert dataset["total_mass_u"].values == pytest.approx(dataset["mass_u"].values)


if __name__ == "__main__":
    press = trackers(lambda: signal.raise_signal(signal.SIGINT))
    MODEL.simulate(output=sys.argv[1], overwrite=True, trackers=press)
