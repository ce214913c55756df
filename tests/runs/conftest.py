import pytest

import ecopde
from ecopde.cli import main

BRUSSELATOR = """\
title = "Brusselator"
[equations]
u = "laplace(u) + A - (B + 1)*u + u^2*v"   # a comment
v = "d*laplace(v) + B*u - u^2*v"
[parameters]
A = 2
B = 3
d = 16
[domain]
x = [0, 40]
cells = 64
[run]
t_end = 20
frames = 11
[scenarios.calm]
description = "No pattern."
parameters = { B = 1 }
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def model_file(tmp_path):
    (tmp_path / "stripes.toml").write_text(BRUSSELATOR)
    return tmp_path / "stripes.toml"


@pytest.fixture
def stripes(model_file):
    """Coexists at (2, 1.5), where waves of length 7.9 grow."""
    return ecopde.load(model_file)


@pytest.fixture
def growth():
    """Uniform, it is exp(r t); with s > 0 it blows up."""
    return ecopde.Model(
        {"u": "laplace(u) + r*u + s*u^2"},
        parameters={"r": 1, "s": 0},
        domain={"x": [0, 1], "cells": 8},
        initial={"u": 1},
        run={"t_end": 1, "frames": 5, "rtol": 1e-7},
    )


@pytest.fixture
def command(capsys):
    """Run `ecopde ...` in this process, and return its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run
