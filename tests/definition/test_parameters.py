"""What a parameter may be."""

from ecopde import Model


def test_a_condition_as_a_parameter_is_one_or_zero():
    model = Model(
        {"u": "reserve*u"},
        parameters={"reserve": "1 < x < 3"},
        domain={"x": [0, 4], "cells": 4},
        initial={"u": "1 + reserve"},
    )
    assert model.initial_state().data.tolist() == [[1, 2, 2, 1]]
