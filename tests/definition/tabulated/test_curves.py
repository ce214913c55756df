"""Series and profiles from tables, against their exact integrals."""

import numpy as np
import pandas as pd
import pde
import pytest
import xarray as xr
from pde.trackers.base import TrackerBase

import ecopde
from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError, landscape
from ecopde.cli import main

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

LINE = pde.CartesianGrid([[0, 10]], 5)
TIMES, VALUES = [0, 1, 1.01, 1.02, 4], [1, 2, 300, 2, 0]
SERIES = pd.Series(VALUES, pd.Index(TIMES, name="t"))
TOTAL = np.trapezoid(VALUES, TIMES)
MODEL = Model(
    {"u": "T"},
    parameters={"T": SERIES},
    domain={"x": [0, 10], "cells": 5},
    initial={"u": 0},
    run={"t_end": 4, "frames": 2},
)
DAYS = {"start_date": "2000-01-01", "time_unit": "day"}
MONTHLY = np.arange(12.0) ** 2


def field(entry, grid=LINE, **run):
    model = Model({"u": "T"}, parameters={"T": entry}, run=run)
    return landscape.fields_on(model._definition, grid)["T"]


def at(entry, t, **run):
    return field(entry, t_end=t or 1, **run).at(t)[0]


@pytest.fixture
def csv(tmp_path):
    def write(text, name="a.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


DATES = pd.to_datetime(["2000-01-01", "2000-01-11"])


@pytest.mark.parametrize(
    "entry",
    [
        pd.Series([0, 20], DATES),
        pd.Series([20, 0], DATES[::-1].tz_localize("UTC").tz_convert("Asia/Tokyo")),
        pd.Series([0, 20], DATES.to_period("D")),
        pd.Series([0, 20], DATES.date),
        pd.Series([0, 20], DATES - DATES[0]),
        pd.Series([0, 2 * 20], pd.Index([0, 480], name="hours")),
        pd.DataFrame({"date": DATES, "T": [0, 20], "site": "A"}),
        pd.DataFrame({"year": 2000, "month": 1, "day": [1, 11], "r": [0, 20], "lat": 50}),
        xr.DataArray([0, 20], {"time": DATES}),
        {"table": {"t": [0, 10], "y": [0, 20]}},
        {"table": [{"t": 0, "a": 1, "b": 0}, {"t": 10, "a": 3, "b": 0}], "column": "a"}
        | {"scale": 10, "offset": -10},
        {"table": {"t": [0, 2, 10], "n": [0, None, 20]}, "fill": "linear"},
        {"table": {"t": [0, 2, 10], "n": [0, -9999, 20]}, "nodata": -9999, "fill": 4},
        {"table": {"t": [0, 10, 20], "n": [0, 20, None]}},
        {"table": {"t": [0, 0, 10], "site": [*"baa"], "n": [9, 0, 20]}, "select": {"site": "a"}},
    ],
)
def test_every_form_of_a_series(entry):
    assert at(entry, 4, **DAYS) == pytest.approx(8)


def test_a_year_or_a_month_counts_at_its_middle_and_covers_all_of_itself():
    years = pd.Series([1, 3], pd.Index([2000, 2001], name="year"))
    series = field(years, start_date=2000, time_unit="year", t_end=2)
    assert [series.at(t)[0] for t in (0, 0.5, 1, 2)] == [1, 1, 2, 3]
    months = pd.Series([1, 3], pd.period_range("2000-01", periods=2, freq="M"))
    assert [at(months, t, **DAYS) for t in (15.5, 45.5, 60)] == [1, 3, 3]
    with pytest.raises(ModelError, match="past the data"):
        at(months, 60.1, **DAYS)
    with pytest.warns(EcopdeWarning, match="nothing for 2002"):
        at({"table": {"year": [2000, 2001, 2003], "n": [1, 2, 3]}}, 1000, **DAYS)


@pytest.mark.parametrize(
    "months",
    [
        {"month": range(1, 13)},
        {"Month": pd.date_range("2001", periods=12, freq="MS").strftime("%b")},
        {"date": pd.period_range("1990-01", periods=12, freq="M")},
    ],
)
def test_a_season_follows_the_calendar_for_centuries(months):
    entry = {"table": pd.DataFrame({**months, "T": MONTHLY}), "repeat": "year"}
    mid_march = (np.datetime64("2300-03-16") - np.datetime64("2000-01-01")).astype(int) + 0.5
    assert at(entry, mid_march, **DAYS) == pytest.approx(4)
    assert at(entry, 0, **DAYS) == pytest.approx(121 / 2)
    assert at(entry, 0.5, start_date="2000-07", time_unit="month") == pytest.approx(36)
    assert at(entry, 7 + 2.5 / 12, time_unit="year") == pytest.approx(4)


def test_a_period_in_model_time_may_be_closed_or_open():
    for table in ({"t": [0, 1], "n": [0, 2]}, {"t": [0, 1, 4], "n": [0, 2, 0]}):
        assert at({"table": table, "repeat": 4}, 402.5) == pytest.approx(1)
    days = {"table": {"doy": [1, 32], "n": [0, 31]}, "repeat": "year"}
    assert at(days, 366 + 10, **DAYS) == pytest.approx(10)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (SERIES[:1.02], "t = 4 lies past the data.*t = 0 to 1.02"),
        (SERIES[1.0:], "t = 0 lies before the data"),
        (pd.Series([0, 20], DATES), "start_date"),
        (pd.Series(MONTHLY, pd.RangeIndex(1, 13, name="month")), 'repeat = "year"'),
        ({"table": SERIES, "repeat": "year"}, "needs time_unit"),
        ({"table": SERIES, "repeat": 3}, "a whole period or more"),
        ({"table": SERIES[:1.0] * 1e-9, "repeat": 2, "crs": 4326}, "means nothing"),
        ({"table": {"t": [0, 1e-9], "n": [1, 2]}, "repeat": 1e-8}, "would pass more than"),
        ({"table": {"t": [0, 2, 4], "n": [1, None, 1]}}, "row 2: 'n' has no value.*fill"),
        ({"table": {"t": [0, None, 4], "n": [1, 1, 1]}}, "row 2: 't' has no value"),
        ({"table": {"t": [0, 2, 4], "n": [1, -999, 2]}}, "row 2.*nodata = -999"),
        ({"table": {"t": [0, 4, 0], "n": [1, 2, 3]}}, "row 3: it has the same t as row 1"),
        ({"table": {"t": [0, 4], "a": [1, 2], "b": [1, 2]}}, 'column = "a"'),
        ({"table": {"a": [0, 4], "b": [1, 2]}}, 'time = "a" or x = "a"'),
        ({"table": {"t": [0, 4], "x": [0, 9], "n": [1, 2]}}, "over t or over x"),
        ({"table": {"t": [0, 4], "n": [1]}}, "one length"),
        ({"table": SERIES, "colum": "n"}, "Did you mean 'column'"),
        ("absent.csv", "no file"),
    ],
)
def test_what_a_table_cannot_give(entry, words):
    with pytest.raises(ModelError, match=f"^parameters.T.*{words}"):
        field(entry, t_end=4)


def test_profiles_from_a_file(csv):
    path = csv("Transect 1\n\ndistance (m);N\n10;5\n0;0\n4;2,0\n6;\n")
    with pytest.raises(ModelError, match="line 7: 'N' has no value"):
        field(path)
    entry = {"table": path, "fill": "linear"}
    np.testing.assert_allclose(field(entry), LINE.axes_coords[0] / 2)
    disc = pde.PolarSymGrid(10, 200)
    start = MODEL.with_tables(initial={"u": entry}).initial_state(disc)["u"]
    np.testing.assert_allclose(start.data, disc.axes_coords[0] / 2)
    with pytest.raises(ModelError, match=r"initial\.u.*only a parameter can change"):
        MODEL.with_tables(initial={"u": {"table": SERIES}}).initial_state()


def test_a_table_over_time_and_space():
    rows = [{"year": y, "x": x, "n": x * (y - 2000)} for y in (2001, 2000) for x in (0, 3, 10)]
    series = field({"table": rows}, start_date=2000, time_unit="year", t_end=2)
    np.testing.assert_allclose(series.at(0.75), LINE.axes_coords[0] / 4)
    last = field({"table": rows, "select": {"year": 2001}})
    np.testing.assert_allclose(last, LINE.axes_coords[0])


@pytest.mark.slow
def test_a_run_meets_every_row_on_any_geometry():
    island = HabitatGrid(np.tri(4) > 0, [[0, 2], [40, 42]], crs=4326)
    for grid in (LINE, pde.SphericalSymGrid(1, 4), island):
        assert np.nanmax(MODEL.simulate(grid)["u"][-1]) == pytest.approx(TOTAL, rel=1e-9)


def test_steps_hold_until_the_next_row():
    stepped = MODEL.with_parameters(T={"table": SERIES, "interpolation": "step"})
    assert stepped.simulate()["u"][-1, 0] == pytest.approx(np.diff(TIMES) @ VALUES[:-1], rel=1e-9)
    season = {"table": {"month": range(1, 13), "n": MONTHLY}, "interpolation": "step", "repeat": 1}
    season["table"]["month"] = list(season["table"]["month"])
    found = MODEL.with_parameters(T=season).simulate(t_end=20)["u"][-1, 0]
    assert found == pytest.approx(20 * MONTHLY.mean(), rel=1e-9)


def test_a_narrow_window_between_two_rows_is_found_in_the_cells_and_at_a_wall():
    window = "ifelse(abs(T - 3) < 0.01, 1, 0)"
    model = MODEL.with_tables(
        equations={"u": window, "v": "laplace(v)"},
        parameters={"T": {"table": {"t": [0, 1], "n": [0, 10]}, "repeat": 2}},
        boundary={"v": {"x-": {"flux": "T + ifelse(abs(T - 7) < 0.01, 1000, 0)"}}},
        initial={"v": 0},
    )
    totals = model.simulate(t_end=20).totals().isel(time=-1)
    assert totals["u"] == pytest.approx(10 * 20 * 0.002, rel=1e-4)
    assert totals["v"] == pytest.approx(20 * (5 + 2), rel=1e-4)


@pytest.mark.slow
def test_a_front_follows_a_series(tmp_path):
    model = Model(
        {"u": "laplace(u) + T*u/10"},
        parameters={"T": SERIES - 1},
        fronts={"h": {"start": 1, "speed": "(T + 1)/10"}},
        ranges={"u": [0, "h"]},
        domain={"x": [0, "inf"], "cells": 40},
        boundary={"u": {"x-": {"value": "2 + T/300"}}},
        initial={"u": {"table": {"x": [0, 1], "u": [2, 0]}}},
        run={"t_end": 4, "frames": 2},
    )
    result = model.simulate()
    assert result["h"][-1] == pytest.approx(1 + TOTAL / 10, rel=1e-4)
    result.save(tmp_path / "front.nc")
    np.testing.assert_allclose(ecopde.load(tmp_path / "front.nc").simulate()["u"], result["u"])
    with pytest.raises(ModelError, match=r"parameters\.T.*varies in space"):
        model.with_parameters(T={"table": {"x": [0, 9], "n": [1, 2]}}).simulate()


@pytest.mark.parametrize("domain", [None, {"x": [0, 1]}])
def test_the_analysis_freezes_a_series_at_a_time(domain):
    model = Model({"u": "u*(T - u)"}, parameters={"T": SERIES}, domain=domain)
    assert model.analyze().coexistence.values["u"] == pytest.approx(1)
    assert model.analyze(at={"t": 0.5}).coexistence.values["u"] == pytest.approx(1.5)
    with pytest.raises(ModelError, match="past the data"):
        model.analyze(at={"t": 5})


MODEL_FILE = r"""
[equations]
u = "T"
[parameters]
k = 1
T = { table = "data\temperature.csv", date_format = "%d/%m/%Y", scale = "k" }
[domain]
x = [0, 10]
cells = 5
[initial]
u = "start.csv"
[run]
start_date = 2000-01-01
time_unit = "day"
t_end = 10
frames = 3
"""


@pytest.fixture
def folder(tmp_path, csv):
    (tmp_path / "data").mkdir()
    csv("Datum;T\n01/01/2000;0,5\n11/01/2000;1,5\n", "data/temperature.csv")
    csv("x,u\n0,0\n3,3\n10,10\n", "start.csv")
    csv(MODEL_FILE, "model.toml")
    return tmp_path


def test_a_result_needs_none_of_its_tables(folder, csv, monkeypatch):
    monkeypatch.chdir(folder / "data")
    csv("date,T\n01/01/2000,2\n20/01/2000,2\n", "data/other.csv")
    model, out = str(folder / "model.toml"), str(folder / "out.nc")
    assert not main(["run", model, "--set", "T=other.csv", "-o", str(folder / "other.nc")])
    assert ecopde.open_result(folder / "other.nc")["u"][-1, 0] == pytest.approx(21)
    assert not main(["run", model, "-o", out])
    assert not main(["new", str(folder / "copy.toml"), "--from", out])
    for path in [*folder.rglob("*.csv")]:
        path.unlink()
    for stored in (out, folder / "copy.toml"):
        again = ecopde.load(stored).with_parameters(k=2)
        np.testing.assert_allclose(again.simulate()["u"][-1], LINE.axes_coords[0] + 20)


class Interrupt(TrackerBase):
    at = 5

    def handle(self, field, t):
        if t == self.at:
            raise KeyboardInterrupt


def test_a_run_resumes_only_with_the_same_data(folder, csv, monkeypatch):
    model, out = ecopde.load(folder / "model.toml"), folder / "out.nc"
    with pytest.warns(EcopdeWarning, match="interrupted"):
        model.simulate(output=out, trackers=[Interrupt(5)])
    with pytest.raises(ModelError, match="changed"):
        other = csv("Datum;T\n01/01/2000;0,5\n11/01/2000;1,6\n")
        model.with_parameters(T=other).simulate(output=out, resume=True)
    same = csv("Datum,T\n01/01/2000,0.5\n11/01/2000,1.5\n")
    monkeypatch.setattr(Interrupt, "at", None)
    result = model.with_parameters(T=same).simulate(
        output=out, resume=True, trackers=[Interrupt(5)]
    )
    assert result["u"][-1, 0] == pytest.approx(11)


@pytest.mark.slow
def test_a_sweep_scales_a_series(folder):
    swept = ecopde.load(folder / "model.toml").sweep({"k": [1, 3]}, workers=1)
    np.testing.assert_allclose(swept["u"].isel(x=0), [11, 31])


def test_yearly_periods_without_a_name():
    years = pd.Series([1.0, 3.0], pd.period_range("2000", periods=2, freq="Y"))
    assert at(years, 1, start_date=2000, time_unit="year") == 2


def test_without_a_calendar_the_days_of_a_season_are_equally_long():
    season = {"table": {"doy": [1, 60, 61, 365], "T": [0, 0, 1, 0]}, "repeat": "year"}
    assert at(season, 60 * 365.2425 / 365, time_unit="day") == pytest.approx(1)


def test_a_season_may_end_with_the_value_that_starts_the_next():
    season = {"table": {"hour": [0, 6, 24], "T": [0, 6, 0]}, "repeat": "day"}
    assert at(season, 3.625, time_unit="day") == pytest.approx(3)


def test_a_month_that_a_season_lacks_is_warned_of():
    months = np.delete(np.arange(1, 13), 6)
    with pytest.warns(EcopdeWarning, match="nothing for month 7,"):
        at({"table": {"month": months, "T": months}, "repeat": "year"}, 1, **DAYS)


@pytest.mark.parametrize(("freq", "whole"), [("ME", "1999-12"), ("YE", "1999")])
def test_steps_from_the_end_of_each_month_or_year_are_warned_of(freq, whole):
    means = pd.Series(1.0, pd.date_range("1999-12-31", periods=4, freq=freq))
    with pytest.warns(EcopdeWarning, match=f'date it "{whole}"'):
        at({"table": means, "interpolation": "step"}, 1, **DAYS)


def test_a_threshold_says_that_frozen_data_do_not_follow_their_scale():
    parameters = {"k": 1, "twice": "2*k", "T": {"table": SERIES, "scale": "twice"}}
    model = Model({"u": "u*(T - k - u)"}, parameters=parameters)
    with pytest.warns(EcopdeWarning, match="k shapes the data of parameters.T"):
        model.threshold("k", 1, 3, state={"u": 0})
