import pytest

import ecopde


@pytest.fixture(scope="session")
def small():
    """Bazykin's model on a grid that takes milliseconds."""
    domain = {"x": [0, 32], "y": [0, 32], "cells": 32}
    return ecopde.load("bazykin").with_tables(domain=domain, run={"t_end": 150, "frames": 11})


@pytest.fixture(scope="session")
def values():
    return {"Dv": [8, 15, 20], "c": [1.5, 1.6]}


@pytest.fixture(scope="session")
def serial(small, values):
    return small.sweep(values, seeds=2, workers=1)
