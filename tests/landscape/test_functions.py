import numpy as np
import pytest

from ecopde import Model, ModelError


def values(text, cells=1, **parameters):
    """The expression at x = 0, 1, 2, ..."""
    domain = {"x": [-0.5, cells - 0.5], "cells": cells}
    model = Model({"u": "0"}, parameters=parameters, domain=domain, initial={"u": text})
    return model.initial_state()["u"].data


@pytest.mark.parametrize(
    "text, expected",
    [
        ("holling1(3, 2)", 6),
        ("holling2(3, 2, 0.5)", 1.5),
        ("holling3(3, 2, 0.5)", 1.8),
        ("ivlev(3, 4, log(2))", 3.5),
        ("beddington_deangelis(3, 4, 2, 0.5, 2)", 0.5),
        ("thermal(15, 5, 25, 35)", 0.5),
    ],
)
def test_values(text, expected):
    assert values(text)[0] == pytest.approx(expected)


@pytest.mark.parametrize("best", [10, 20, 28])
def test_the_thermal_curve_peaks_at_one_and_ends_at_its_limits(best):
    curve = values("thermal(x, 5, best, 35)", 50, best=best)
    assert curve.argmax() == best and curve.max() == pytest.approx(1)
    assert np.flatnonzero(curve).tolist() == list(range(6, 35))


@pytest.mark.parametrize("limits", ["5, 35, 25", "low, high, best", "high, best, low"])
def test_thermal_limits_out_of_order_are_refused(limits):
    with pytest.raises(ModelError, match="must rise"):
        values(f"thermal(x, {limits})", low=5, best=25, high=35)


def test_a_run_and_the_analysis_understand_them():
    model = Model(
        {
            "N": "N*(thermal(T, 5, 25, 35) - N) - P*holling2(N, 2, 0.5)",
            "P": "P*(holling2(N, 2, 0.5) - 0.4)",
        },
        parameters={"T": [0, 15, 40]},
        domain={"x": [0, 3], "cells": 3},
        initial={"N": 0.3, "P": 0.1},
    )
    np.testing.assert_allclose(model.local_analysis().dataset.P, [np.nan, 0.15625, np.nan])
    last = model.simulate(t_end=300, frames=2).dataset.isel(time=-1)
    np.testing.assert_allclose(last.P, [0, 0.15625, 0], atol=1e-4)
