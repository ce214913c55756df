"""A barrier in a mask holds on the cells that the warning names."""

import pytest
from scipy import ndimage

from ecopde import Model

PLANE = {"x": [-1.1, 1.1], "y": [-1.1, 1.1], "cells": 20}


def habitat(mask, domain):
    return Model({"u": "laplace(u)"}, domain={**domain, "mask": mask}, initial={"u": 1})


@pytest.mark.parametrize(
    ("mask", "domain"),
    [
        ("abs(x) > 0.01", {"x": [-1.1, 1.1], "cells": 20}),
        ("abs(x) > 0.02", PLANE),
        ("abs(x - 0.3*y) > 0.03", PLANE),
        ("abs(sqrt(x^2 + y^2) - 0.7) > 0.03", PLANE),
    ],
)
def test_a_thin_fence_splits_the_habitat_on_the_cells_named(as_advised, mask, domain):
    dataset = as_advised(habitat(mask, domain), "split by a gap", t_end=1e-4)
    assert ndimage.label(dataset["habitat"].values)[1] == 2


@pytest.mark.parametrize("cells", [17, 20, 31, [23, 40]])
@pytest.mark.parametrize(
    "mask",
    [
        "abs(x^2 + y^2 - 0.6) < 0.4",
        "abs(x - 0.02) + abs(y) > 0.6",
        "(x - 0.02)^2 + y^2 > 0.07^2",
        "(abs(x) - 0.4)^2 + y^2 < 0.36",
        "y < 0.4*sin(5*x)",
    ],
)
def test_holes_bays_and_corners_are_no_barrier(judged, mask, cells):
    assert not judged(habitat(mask, {**PLANE, "cells": cells}), t_end=1e-4)[1]
