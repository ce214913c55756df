import numpy as np
import pytest

from ecopde.compiler.native import native_function

SOURCE = """
from ecopde.compiler import elementary
from ecopde.compiler.signature import Floats, Integers
def apply(x: Floats, y: Floats, out: Floats, count: int) -> None:
    for i in range(count):
        out[i] = elementary.exp(x[i])
        out[count + i] = elementary.log(x[i])
        out[2 * count + i] = elementary.power(x[i], y[i])
"""
RANDOM = np.random.default_rng(0)
SPECIAL = [0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308, 709.7, -745, -746]
X = np.r_[SPECIAL, RANDOM.uniform(-700, 700, 999), 10 ** RANDOM.uniform(-300, 300, 999)]
X = np.r_[X, 1 + RANDOM.normal(size=999) * 10 ** RANDOM.uniform(-15, 0, 999)]


@pytest.mark.parametrize("y", [0, 1, 2, 3, -1, 0.5, 1.5, -2.3])
def test_they_agree_with_numpy_over_the_whole_range(y):
    out, ys = np.empty((3, len(X))), np.full(len(X), float(y))
    native_function(SOURCE, "apply").bind(x=X, y=ys, out=out, count=len(X))()
    finite = np.isfinite(X)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(out[:2], [np.exp(X), np.log(X)], rtol=7e-16, atol=5e-324)
        np.testing.assert_allclose(out[2, finite], (X**ys)[finite], rtol=3e-13, atol=5e-324)
