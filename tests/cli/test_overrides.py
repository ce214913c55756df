"""`--set` on boundary conditions."""

import pytest

from ecopde import Model, ModelError
from ecopde.cli.overrides import with_settings


def boundary_after(boundary, *settings):
    model = Model({"u": "laplace(u) - d_dx(u)"}, boundary={"u": boundary})
    return with_settings(model._definition, settings).tables["boundary"]["u"]


def test_a_condition_of_another_kind_replaces_the_old_one():
    old = {"value": 0, "x-": {"value": 1}, "x+": "outflow"}
    new = boundary_after(old, "boundary.u.x-.flux=2", "boundary.u.x+.derivative=0")
    assert new == {"value": 0, "x-": {"flux": 2}, "x+": {"derivative": 0}}


def test_setting_one_side_does_not_close_an_outflow_on_the_others():
    with pytest.raises(ModelError, match="holds on every side"):
        boundary_after("outflow", "boundary.u.x-.value=2")
