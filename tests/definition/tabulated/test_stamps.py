"""The columns that give a table's times, as loggers and weather services write them."""

import pde
import pytest

from ecopde import Model, ModelError, landscape

RUN = {"start_date": "2024-02-29 06:00", "time_unit": "hour", "t_end": 1}


@pytest.fixture
def course(tmp_path):
    def read(text, **keys):
        (tmp_path / "log.csv").write_text(text)
        entry = {"table": str(tmp_path / "log.csv"), **keys}
        model = Model({"u": "T"}, parameters={"T": entry}, run=RUN)
        return landscape.fields_on(model._definition, pde.UnitGrid([2]))["T"].course

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("date,time,q\n2024-02-29,06:00,1\n2024-03-01,13:30,2", {}),
        ("Time,Date,q\n6:00 AM,2/29/2024,1\n1:30:00 PM,3/1/2024,2", {}),
        ("Datum;Uhr;q\n29.2.2024;6:00;1\n1.3.2024;13:30;2", {"time": ["Datum", "Uhr"]}),
        ("date,time,q\n29/02/24,06:00,1\n01/03/24,13:30,2", {"date_format": "%d/%m/%y"}),
        ("date,hour,q\n20240229,6,1\n20240301,13.5,2", {}),
        ("date,hour,q\n2024-02-29 06:00,6,1\n2024-03-01 13:30,13,2", {"column": "q"}),
        ("year,month,day,hour,minute,q\n2024,2,29,6,0,1\n2024,3,1,13,30,2", {}),
        ("year,month,day,time,q\n2024,2,29,6:00,1\n2024,3,1,13:30,2", {}),
        ("year,yday,hour,q\n2024,60,6,1\n2024,61,13.5,2", {}),
        ("time (min),q\n0,1\n1890,2", {}),
        ("t_s,q\n0,1\n113400,2", {}),
        ("hours since 2024-02-28,q\n30,1\n61.5,2", {}),
    ],
)
def test_the_same_two_moments(course, text, keys):
    found = course(text, **keys)
    assert found.times == pytest.approx([0, 31.5])
    assert found.values.tolist() == [1, 2]


def test_a_clock_under_any_name_counts_only_if_the_dates_need_it(course):
    logged = course("Datum;Uhr;q\n29.2.2024;6:00;1\n29.2.2024;8:15;2")
    assert logged.times.tolist() == [0, 2.25]
    noted = course("date,sunrise,q\n2024-02-29,06:50,1\n2024-03-01,06:48,2")
    assert noted.times.tolist() == [-6, 18]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("date,time,q\n2024-02-29,06:00,1\n2024-02-29,25:00,2", {}, "line 3.*no time of day"),
        ("date,hour,q\n2024-02-29,0,1\n2024-02-29,1330,2", {}, "line 3.*no hour"),
        ("year,doy,q\n2024,1,1\n2025,366,2", {}, "no day of 2025"),
        ("year,week,q\n2024,1,1\n2024,9,2", {"time": ["year", "week"]}, "time is one column"),
        ("month,day,q\n1,1,1\n9,1,2", {"time": ["month", "day"]}, "time is one column"),
        ("doy,q\n0,1\n364,2", {}, "name no year"),
        ("winter,q\n2009-10,1\n2010-11,2", {}, "may be a month, or a year"),
    ],
)
def test_times_that_are_in_doubt(course, text, keys, words):
    with pytest.raises(ModelError, match=words):
        course(text, **keys)
