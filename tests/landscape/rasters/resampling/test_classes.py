"""Codes become values before they are resampled, and are not blended without a word."""

import numpy as np
import pandas as pd
import pytest

from ecopde import EcopdeWarning, Model, ModelError

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
PLACE = {"bounds": [[0, 20], [0, 20]], "crs": "km"}
COVER = np.full((20, 20), 11)
COVER[::5, ::5] = 41


def start(formula="K", raster=COVER, **options):
    return Model(
        {"u": "0"},
        parameters={"K": {"raster": raster, **PLACE, **options}},
        domain={"raster": np.ones((4, 4)), **PLACE},
        initial={"u": formula},
    ).initial_state()["u"]


@pytest.mark.parametrize("table", [dict, pd.Series])
def test_a_table_of_fractions(table):
    classes = table({11: 0.5, 41: 3.0})
    assert start(classes=classes).average == pytest.approx(0.6)
    assert start(classes=classes, resample="mode").average == 0.5


def test_a_marker_does_not_pass_for_another_class():
    marked = np.where(COVER == 41, -9999, 11)
    with pytest.raises(ModelError, match="nodata = -9999"):
        start(raster=marked, classes={11: 0, "other": 1})
    assert start(raster=marked, classes={-9999: 1, "other": 0}).average == pytest.approx(0.04)


def test_a_test_of_blended_values_is_reported_if_it_changes_the_area():
    with pytest.warns(EcopdeWarning, match="holds on 100% of the map in place of 4%"):
        start("K > 0", np.where(COVER == 41, 1, np.nan), fill=0)
    half = np.where(np.indices((20, 20))[0] < 9, 11, 41)
    assert start("K < 20", half).average == 0.5
