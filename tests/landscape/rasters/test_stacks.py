"""A file for each year, seasons that repeat, and frames that are absent."""

import numpy as np
import pytest
import xarray as xr

import ecopde
from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

GRID = HabitatGrid(np.ones((2, 2)), [[0, 2], [40, 42]], crs=4326)
PATTERN = np.array([[1.0, 2.0], [1.0, 2.0]])
YEARS = {"start_date": 2001, "time_unit": "year", "t_end": 3}
MONTHLY = np.arange(12.0) ** 2
NAMES = xr.date_range("2001", periods=12, freq="MS").strftime("%b").tolist()


@pytest.fixture
def files(geotiff, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(values):
        for name, value in values.items():
            geotiff(value * PATTERN, 0, 40, 1, 4326, name=name)
        return list(values)

    return write


@pytest.mark.parametrize(
    "entry",
    [
        {"raster": "v2_{year}.tif"},
        {"raster": "v2_*.tif"},
        {"raster": ["v2_2003.tif", "v2_2001.tif", "v2_2002.tif"]},
        {"raster": {2001: "v2_2001.tif", 2003: "c.tif", 2002: "b.tif"}},
        {"raster": ["c.tif", "b.tif", "v2_2001.tif"], "dates": [2003, 2002, 2001]},
        {"raster": "bands.tif"},
        {"raster": "plain.tif", "dates": range(2001, 2004)},
    ],
)
def test_a_layer_for_each_year(files, geotiff, parameter, entry):
    files({"v2_2001.tif": 1, "v2_2002.tif": 2, "v2_2003.tif": 6, "b.tif": 2, "c.tif": 6})
    bands = np.multiply.outer([1, 2, 6], PATTERN)
    geotiff(bands, 0, 40, 1, 4326, name="bands.tif", descriptions=("2001", "2002", "2003"))
    geotiff(bands, 0, 40, 1, 4326, name="plain.tif")
    series = parameter(entry, GRID, **YEARS)
    assert [series.at(t)[1, 0] / 2 for t in (0, 0.5, 2, 3)] == [1, 1, 4, 6]
    stepped = parameter({**entry, "interpolation": "step"}, GRID, **YEARS)
    assert [stepped.at(t)[0, 0] for t in (0.99, 1, 2.99)] == [1, 2, 6]
    assert parameter({**entry, "date": 2002}, GRID)[0, 0] == 2
    assert parameter({**entry, "period": [2002, 2003], "reduce": "sum"}, GRID)[0, 0] == 8
    with pytest.raises(ModelError, match="past the data"):
        parameter(entry, GRID, **YEARS | {"t_end": 3.01})


def test_a_band_that_is_named_by_its_year(geotiff, parameter):
    bands = np.multiply.outer([5, 7], PATTERN)
    path = geotiff(bands, 0, 40, 1, 4326, descriptions=("2001", "2002"))
    assert [parameter({"raster": path, "band": b}, GRID)[0, 0] for b in (2002, 1)] == [7, 5]


def test_files_with_dates_of_their_own(lonlat, parameter, tmp_path):
    for name, year in (("b", 2001), ("a", 2002)):
        time = xr.date_range(str(year), periods=12, freq="MS")
        values = np.multiply.outer(np.arange(12) + 12 * (year - 2001), PATTERN)
        lonlat(values, time=time).to_netcdf(tmp_path / f"{name}.nc")
    series = parameter({"raster": tmp_path / "*.nc"}, GRID, start_date=2001, time_unit="month")
    assert series.at(11.5)[0, 0] == pytest.approx(11.5)


@pytest.fixture(params=["bands", "numbers", "names", "pattern", "list", "axis", "dates"])
def season(request, files, geotiff, lonlat):
    layers = np.multiply.outer(MONTHLY, PATTERN)
    match request.param:
        case "bands":
            return geotiff(layers, 0, 40, 1, 4326)
        case "numbers":
            return sorted(files({f"t_{n + 1}_1981-2010.tif": v for n, v in enumerate(MONTHLY)}))
        case "list":
            return files({f"{'zyxwvutsrqpo'[n]}.tif": v for n, v in enumerate(MONTHLY)})
        case "axis":
            return lonlat(layers, time=np.arange(1, 13)).rename(time="month")
        case "dates":
            time = xr.date_range("1995-01-16", periods=12, freq="30D", calendar="360_day")
            return lonlat(layers, time=time)
    files({f"t_{name}.tif": value for name, value in zip(NAMES, MONTHLY, strict=True)})
    return "t_*.tif" if request.param == "names" else "t_{month}.tif"


def test_twelve_layers_are_a_season(season, parameter):
    run = {"start_date": "2003-03", "time_unit": "month", "t_end": 1200}
    series = parameter({"raster": season, "repeat": "year"}, GRID, **run)
    found = [series.at(t)[0, 0] for t in (0.5, 1190, 1190.5)]
    assert found == pytest.approx([4, (9 + 16) / 2, 16], rel=1e-6)
    assert parameter({"raster": season, "months": [6, 7], "reduce": "sum"}, GRID)[0, 0] == 61
    with pytest.raises(ModelError, match=r'repeat = "year"|past the data|dates = '):
        parameter({"raster": season}, GRID, **run)


def test_months_that_count_from_zero_are_not_guessed_at(lonlat, parameter):
    layers = lonlat(np.multiply.outer(MONTHLY, PATTERN), time=np.arange(12)).rename(time="month")
    with pytest.raises(ModelError, match="counted from 1"):
        parameter({"raster": layers, "repeat": "year"}, GRID, **YEARS)


def model(entry, **run):
    return Model({"u": "T"}, parameters={"T": entry}, initial={"u": 0}, run={"frames": 2, **run})


def test_a_brief_season_is_met_every_year_and_is_stored(geotiff, tmp_path):
    path = geotiff(np.multiply.outer(np.arange(12) == 6, PATTERN), 0, 40, 1, 4326)
    result = model({"raster": path, "repeat": 12}, t_end=1200).simulate(GRID)
    np.testing.assert_allclose(result["u"][-1], 100 * PATTERN.T, rtol=1e-9)
    result.save(tmp_path / "out.nc")
    path.unlink()
    longer = ecopde.load(tmp_path / "out.nc").simulate(t_end=1212)
    np.testing.assert_allclose(longer["u"][-1], 101 * PATTERN.T, rtol=1e-9)


@pytest.mark.parametrize(
    ("response", "area"),
    [("ifelse(abs(T - 3) < 0.01, 1, 0)", 0.02), ("exp(-((T - 3)/0.01)^2)", 0.01 * np.pi**0.5)],
)
def test_a_narrow_response_between_two_layers_is_met_in_every_cell(lonlat, response, area):
    layers = lonlat(np.multiply.outer([0, 10], PATTERN), time=[0, 1])
    narrow = model({"raster": layers, "repeat": 2}, t_end=2).with_tables(equations={"u": response})
    np.testing.assert_allclose(narrow.simulate(GRID)["u"][-1], area / 5 / PATTERN.T, rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "area", "slopes"),
    [
        ("ifelse(abs(T - 3 - x) < 0.01, 1, 0)", 0.02, 10 * PATTERN.T),
        ("exp(-((T - 3 - S)/0.01)^2)", 0.01 * np.pi**0.5, 9 * PATTERN.T),
        ("ifelse(T < 3 + t, 0, ifelse(T < 3.02 + t, 1, 0))", 0.02, 10 * PATTERN.T - 1),
    ],
)
def test_a_narrow_response_to_a_map_and_something_else(lonlat, response, area, slopes):
    first, second = (lonlat(np.multiply.outer([0, n], PATTERN), time=[0, 1]) for n in (10, 1))
    narrow = model({"raster": first}, t_end=1).with_tables(
        equations={"u": response}, parameters={"S": {"raster": second}}
    )
    np.testing.assert_allclose(narrow.simulate(GRID)["u"][-1], area / slopes, rtol=5e-3)


def test_yearly_files_are_stored_with_a_run(files, tmp_path):
    names = files({"2001.tif": 1, "2002.tif": 2, "2003.tif": 6})
    result = model({"raster": "{year}.tif"}, **YEARS).simulate(GRID, output="out.nc")
    np.testing.assert_allclose(result["u"][-1], 9 * PATTERN.T, rtol=1e-9)
    for name in names:
        (tmp_path / name).unlink()
    stored = ecopde.load("out.nc")
    np.testing.assert_allclose(stored.simulate(output="out.nc", resume=True)["u"], result["u"])
    later = stored.with_tables(run={"start_date": 2002, "t_end": 2})
    np.testing.assert_allclose(later.simulate()["u"][-1], 7.875 * PATTERN.T, rtol=1e-9)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"raster": "no_{year}.tif"}, "no file matches"),
        ({"raster": ["a.tif", "b.tif"]}, "cannot tell the date"),
        ({"raster": ["a.tif", "b.tif"], "dates": [2001]}, "2 frames, but dates lists 1"),
        ({"raster": ["a.tif", "b.tif"], "dates": [2001, 2001]}, "the same time"),
        ({"raster": {2001: "a.tif", "2002-05": "b.tif"}}, "every frame a year"),
        ({"raster": {2001: "a.tif", 2002: "shifted.tif"}}, "shifted.tif.*cells unlike"),
        ({"raster": {2001: "a.tif", 2003: "b.tif"}, "reduce": "sum"}, "no frame for 2002"),
        ({"raster": {2001: "a.tif", 2002: "b.tif"}, "repeat": "year"}, "whole period"),
        ({"raster": ["a.tif", "b.tif"], "repeat": "year"}, "twelve layers"),
        ({"raster": "a.tif", "repeat": "year"}, "one field"),
    ],
)
def test_files_that_make_no_series(files, geotiff, parameter, entry, words):
    files({"a.tif": 1, "b.tif": 2})
    geotiff(PATTERN, 0.5, 40, 1, 4326, name="shifted.tif")
    with pytest.raises(ModelError, match=f"^parameters.T.*{words}"):
        parameter(entry, GRID, **YEARS)


def ones(lonlat, freq, absent):
    time = xr.date_range("2001", "2003-12-31", freq=freq)
    time = time[~time.strftime("%Y-%m-%d").str.match(absent)]
    return lonlat(np.ones((len(time), 2, 2)), time=time)


@pytest.mark.parametrize(
    ("freq", "absent", "options", "words"),
    [
        ("YS", "2002", {"period": [2001, 2003]}, "no frame for 2002,"),
        ("MS", "2002", {"period": [2001, 2003]}, "no frame for 2002-01"),
        ("D", "2002", {}, "no frame for 2002-01-01"),
        ("D", "2002-03-09", {"date": 2002}, "no frame for 2002-03-09,"),
        ("QS", "2002-04", {}, "no frame for 2002-04,"),
        ("MS", "2003-07", {"months": [6, 7, 8]}, "no frame for 2003-07,"),
        ("D", "2003-(0[89]|1)", {"months": [6, 7, 8]}, "no frame for 2003-08"),
        ("MS", "....-0[78]", {"months": [6, 7, 8]}, "month 7 or 8"),
        ("D", "....-0[78]", {"months": [6, 7, 8], "reduce": "mean"}, "month 7 or 8"),
    ],
)
def test_a_sum_is_never_partial(lonlat, parameter, freq, absent, options, words):
    with pytest.raises(ModelError, match=words):
        parameter({"raster": ones(lonlat, freq, absent), "reduce": "sum", **options}, GRID)


@pytest.mark.parametrize(
    ("freq", "absent", "options", "count"),
    [
        ("MS", "2002", {"date": 2003}, 12),
        ("QS", "none", {}, 12),
        ("8D", "none", {"date": 2002}, 46),
        ("D", "....-(0[1-59]|1)", {"months": [6, 7, 8]}, 276),
        ("MS", "....-(0[1-59]|1)", {"months": [6, 7, 8], "period": [2001, 2002]}, 6),
    ],
)
def test_gaps_that_a_sum_does_not_meet(lonlat, parameter, freq, absent, options, count):
    entry = {"raster": ones(lonlat, freq, absent), "reduce": "sum", "units": "1", **options}
    assert parameter(entry, GRID)[0, 0] == count


def test_a_mean_warns_of_what_is_absent(lonlat, parameter):
    with pytest.warns(EcopdeWarning, match="no frame for 2002-05. The mean"):
        parameter({"raster": ones(lonlat, "MS", "2002-05"), "reduce": "mean"}, GRID)


@pytest.mark.parametrize("name", ["pop_{}_1km.tif", "lc_{}_10m.tif", "bio_{}_2.5m.tif"])
def test_the_size_of_a_cell_is_no_month(files, parameter, name):
    files({name.format(year): year - 2000 for year in (2001, 2002, 2003)})
    assert parameter({"raster": name.format("*")}, GRID, **YEARS).at(1)[0, 0] == 1.5


@pytest.mark.parametrize(
    "names", [("2021-2040", "2041-2060"), ("2009-10", "2010-11"), ("2001_110", "2001_126")]
)
def test_spans_of_years_and_days_of_the_year_are_not_guessed_at(files, parameter, names):
    files({f"tas_{name}.tif": 1 for name in names})
    with pytest.raises(ModelError, match="cannot tell the date"):
        parameter({"raster": "tas_*.tif"}, GRID, **YEARS)


def test_a_step_along_an_axis_of_years_comes_in_january(lonlat, parameter):
    layers = lonlat(np.multiply.outer([1, 2, 6], PATTERN), time=[2001, 2002, 2003])
    entry = {"raster": layers.rename(time="year"), "interpolation": "step"}
    series = parameter(entry, GRID, **YEARS)
    assert [series.at(t)[0, 0] for t in (0, 0.99, 1, 3)] == [1, 1, 2, 6]


@pytest.mark.parametrize(("days", "unit"), [(30, "month"), (360, "year"), (60, "2 months")])
def test_a_step_comes_where_the_bounds_of_a_frame_begin(lonlat, parameter, days, unit):
    starts = days * np.arange(4.0)
    data = lonlat(np.multiply.outer([1, 2, 6, 7], PATTERN), time=starts + days / 2).to_dataset()
    data["ends"] = ("time", "side"), np.c_[starts, starts + days]
    data["time"].attrs = {"units": "days since 2001-01-01", "calendar": "360_day", "bounds": "ends"}
    entry = {"raster": data, "interpolation": "step"}
    series = parameter(entry, GRID, **YEARS | {"time_unit": unit})
    assert [series.at(t)[0, 0] for t in (0, 0.99, 1.01, 2.99)] == [1, 1, 2, 6]


def test_frames_thirty_days_apart_lack_no_february(lonlat, parameter):
    time = xr.date_range("2001-01-01", periods=4, freq="30D") + np.timedelta64(29, "D")
    layers = lonlat(np.multiply.outer(np.ones(4), PATTERN), time=time)
    assert parameter({"raster": layers, "reduce": "sum"}, GRID)[0, 0] == 4


def test_a_result_keeps_how_long_its_frames_hold_and_what_scaled_them(lonlat, tmp_path):
    layers = lonlat(np.multiply.outer([1, 2, 6], PATTERN), time=[0, 1, 2])
    entry = {"raster": layers, "dates": [2001, 2011, 2021], "interpolation": "step", "scale": "k"}
    scaled = model(1, **YEARS).with_tables(parameters={"k": 3, "T": entry})
    scaled.simulate(GRID, output=tmp_path / "out.nc")
    stored = ecopde.load(tmp_path / "out.nc")
    np.testing.assert_allclose(stored.simulate(t_end=9)["u"][-1], 27 * PATTERN.T)
    with pytest.raises(ModelError, match="2011 is not among them"):
        stored.simulate(t_end=11)
    with pytest.raises(ModelError, match="made with k = 3"):
        stored.with_parameters(k=1).simulate()
