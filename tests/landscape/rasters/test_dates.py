import numpy as np
import pytest
import xarray as xr

from ecopde import HabitatGrid, Model, ModelError
from ecopde.landscape.rasters.resampling import fields

GRID = HabitatGrid(np.ones((2, 2)), [[0, 2], [40, 42]], crs=4326)


@pytest.fixture
def counting(lonlat):
    """A series whose frames hold 0, 1, 2, ..."""

    def make(periods=36, freq="MS", calendar="standard", start="2000-01-01"):
        cftime = calendar != "standard"
        time = xr.date_range(
            start, periods=periods, freq=freq, calendar=calendar, use_cftime=cftime
        )
        return lonlat(np.arange(periods * 1.0)[:, None, None] * np.ones((2, 2)), time=time)

    return make


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
@pytest.mark.parametrize(
    "options, expected",
    [
        ({"date": "2001-03"}, 14),
        ({"date": "2001-03-27"}, 14),
        ({"date": 2001, "reduce": "max"}, 23),
        ({"reduce": "mean"}, 17.5),
        ({"period": [2001, 2002]}, 23.5),
        ({"period": ["2000-02", "2000-04"], "reduce": "sum"}, 6),
        ({"months": [6, 7], "reduce": "min"}, 5),
        ({"date": 2000, "months": [6, 7], "offset": 2}, 7.5),
    ],
)
def test_pick_and_reduce(counting, parameter, tmp_path, calendar, options, expected):
    counting(calendar=calendar)[::-1].to_netcdf(tmp_path / "a.nc")
    assert parameter({"raster": tmp_path / "a.nc", **options}, GRID)[0, 0] == expected


@pytest.mark.parametrize(
    "series, options, words",
    [
        ({}, {}, "36 frames.*start_date"),
        ({}, {"date": 2001}, "holds 12 frames"),
        ({}, {"date": "2003-01"}, "do not cover 2003-01"),
        ({}, {"period": [1999, 2001]}, "do not cover 1999 to 2001"),
        ({"periods": 30}, {"period": [2000, 2002]}, "do not cover"),
        ({"periods": 365, "freq": "D"}, {"date": 2000, "reduce": "mean"}, "do not cover"),
        ({"freq": "D", "start": "2000-01-02"}, {"period": ["2000-01"] * 2}, "do not cover"),
        ({"freq": "YS"}, {"months": [1]}, "no months"),
        ({}, {"date": "03/04/2001"}, "year first"),
    ],
)
def test_dates_that_the_data_cannot_give(counting, parameter, series, options, words):
    with pytest.raises(ModelError, match=words):
        parameter({"raster": counting(**series), **options}, GRID)


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
@pytest.mark.parametrize("freq, each", [("D", 1), ("6h", 4)])
def test_a_last_month_that_is_whole_is_covered(counting, parameter, calendar, freq, each):
    data = counting(30 * each, freq, calendar, "2001-04-01")
    found = parameter({"raster": data, "date": "2001-04", "reduce": "max"}, GRID)
    assert found[0, 0] == 30 * each - 1


def test_a_frame_belongs_to_the_middle_of_its_bounds(lonlat, parameter):
    time = ("time", [31, 60], {"units": "days since 2000-01-01", "bounds": "ends"})
    data = (
        lonlat(np.arange(8.0).reshape(2, 2, 2), time=[0, 1]).to_dataset().assign_coords(time=time)
    )
    data["ends"] = (("time", "two"), [[0, 31], [31, 60]])
    assert parameter({"raster": data, "date": "2000-02"}, GRID)[0, 0] == 4


def test_an_hour_on_a_first_day_that_is_not_whole(counting, parameter):
    data = counting(freq="h", start="2000-01-01 12:00")
    assert parameter({"raster": data, "date": "2000-01-01 15:00"}, GRID)[0, 0] == 3


def test_a_parameter_may_hold_the_year(counting):
    entry = {"raster": counting(), "date": "year", "reduce": "min"}
    model = Model({"u": "0"}, parameters={"T": entry, "year": 2000}, initial={"u": "T"})
    assert model.with_parameters(year=2002).initial_state(GRID)["u"].data[0, 0] == 24


def test_months_since(counting, parameter):
    time = ("time", np.arange(36) + 0.5, {"units": "months since 1960-01-01"})
    assert (
        parameter({"raster": counting().assign_coords(time=time), "date": "1961-02"}, GRID)[0, 0]
        == 13
    )


@pytest.mark.parametrize(
    "calendar, unit, a_year",
    [
        ("standard", "day", 366),
        ("standard", "2 weeks", 366 / 14),
        ("standard", "month", 12),
        ("360_day", "year", 1),
        ("360_day", "day", 365.2425),
        ("noleap", "10 years", 0.1),
    ],
)
def test_the_link_to_the_calendar(counting, parameter, calendar, unit, a_year):
    series = parameter(counting(calendar=calendar), GRID, start_date="2000-02", time_unit=unit)
    assert series.times[[1, 13]] == pytest.approx([0, a_year])
    assert series.at(a_year)[0, 0] == pytest.approx(13)


def test_a_run_follows_the_series_and_reads_only_what_it_needs(counting, monkeypatch):
    read, frames = fields.read_field, set()
    monkeypatch.setattr(fields, "read_field", lambda *a: frames.update(a[2]) or read(*a))
    run = {"start_date": "2000-03-01", "time_unit": "month", "t_end": 4, "frames": 3}
    model = Model({"u": "T"}, parameters={"T": counting() ** 2}, initial={"u": 0}, run=run)
    found = model.simulate(GRID).dataset.u[-1]
    np.testing.assert_allclose(found, np.trapezoid([4, 9, 16, 25, 36]), rtol=1e-6)
    assert set(range(2, 7)) <= frames <= set(range(2, 8))


@pytest.mark.parametrize(
    "run, words",
    [
        ({"t_end": 35.1}, "t = 35.1 lies past the data.*2002-12-01.*t = 0 to 35"),
        ({"start_date": "1999-12"}, "before the data"),
        ({"start_date": "2001-02-30"}, "calendar has no 2001-02-30"),
    ],
)
def test_running_outside_the_data_is_refused_at_once(counting, tmp_path, run, words):
    run = {"start_date": 2000, "time_unit": "month", "t_end": 35, **run}
    model = Model({"u": "T"}, parameters={"T": counting()}, initial={"u": 0}, run=run)
    with pytest.raises(ModelError, match=words):
        model.simulate(GRID, output=tmp_path / "out.nc")
    assert not list(tmp_path.iterdir())


def test_times_without_a_calendar_are_model_times(counting, parameter):
    data = counting(3).assign_coords(time=[0, 10, 30])
    assert parameter(data, GRID, t_end=30).at(20)[0, 0] == 1.5
    data["time"].attrs["units"] = "days"
    assert parameter(data, GRID, t_end=30).at(20)[0, 0] == 1.5
    assert parameter(data, GRID, t_end=4, time_unit="week").at(20 / 7)[0, 0] == pytest.approx(1.5)
    data["time"].attrs["units"] = "generations"
    with pytest.raises(ModelError, match="no origin"):
        parameter(data, GRID)
