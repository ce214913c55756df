import pytest

from ecopde import EcopdeWarning, Model

DISC = {"x": [-1, 1], "y": [-1, 1], "cells": 16, "mask": "x^2 + y^2 < 0.8"}


def run(text, condition):
    model = Model({"u": text}, domain=DISC, boundary={"u": {"edge": condition}}, initial={"u": 1})
    model.simulate(t_end=1e-3, frames=2, progress=False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("laplace((2 + x)*u)", "landscape"), ("d_dx(d_dx(u)) + 2*d_dy(d_dy(u))", "between the axes")],
)
def test_a_derivative_that_leaves_the_flux_of_first_order_gets_a_warning(text, cause):
    with pytest.warns(EcopdeWarning, match=f"boundary.u: .*{cause}.* first order"):
        run(text, {"derivative": 0})


@pytest.mark.filterwarnings("error")
def test_isotropic_diffusion_is_quiet_however_it_is_spelled():
    run("d_dx(d_dx(u)) + d_dy(d_dy(u))", {"derivative": 0})
