"""A table gives the same numbers however it was saved, or a message that settles the doubt."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecopde import EcopdeWarning, ModelError
from ecopde.tabular import csv_file
from ecopde.tabular.csv_file import CsvOptions, read_csv
from ecopde.tabular.table import DataTable

CLEAN = "t,höhe\n0,1.5\n1,-2.25\n2,1200\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "a.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_csv(path, "data", CsvOptions(**options))

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        SEMICOLONS,
        SEMICOLONS.replace("1200", "1.200"),
        SEMICOLONS.replace("1200", "1\u202f200,0").replace("-", "−"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "   "),
        SEMICOLONS.replace(";", " "),
        CLEAN.replace("1.5", "１．５"),
        CLEAN + "Total,1199.25\n",
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("höhe\n", "höhe\n-,$\n"),
        "# " + CLEAN,
        "# made by hand, 2024\n" + CLEAN,
        "Heights, by day\n\n" + CLEAN,
        "Heights, by day;\n;\n" + SEMICOLONS + ";\nSource: our plots;\n",
        "Station,12\nExported,2024-01-05\n" + CLEAN,
        CLEAN.replace("höhe\n", "höhe\n(days),(m)\n"),
        CLEAN.replace("\n", "\n\n").replace("\n", "\r\n"),
        CLEAN.replace("\n", ",,\r"),
        CLEAN.replace("2,", "t,höhe\n2,"),
        '"","t","höhe"\n"1",0,1.5\n"2",1,-2.25\n"3",2,1.2E+03\n',
        't,höhe,note\n0,"1,5","two\nlines"\n1,"-2,25",a;b\n2,="1200",\n',
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
    ],
)
def test_the_same_table_saved_in_other_ways(read, content):
    table = read(content)
    assert table.numbers("t").tolist() == [0, 1, 2]
    assert table.numbers("Höhe").tolist() == [1.5, -2.25, 1200]


def test_options_settle_what_the_file_does_not(read):
    assert read("site:2001\n1:5\n", separator=":", header=1).numbers("2001") == [5]
    assert read("t,доля\n0,1\n".encode("cp1251"), encoding="cp1251").names == ("t", "доля")


def test_a_month_may_name_a_column_or_end_the_table(read):
    assert read("month,MAR\nNov,3\nDec,\n").cells("month").texts == ["Nov", "Dec"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("site,x,n\nA,0,7\n#2,1,8\n", "line 3: this is left out as a comment"),
        ("n;x\n7;0\n#NV;1\n", "line 3: this is left out as a comment"),
        ("site,x,n\nA,0,7\nMean,1,8\n", "line 3: 'Mean' is left out as a summary"),
        ("x,n\n1,8\n\nx,n,radius\n0,7,1\n", "line 1: another table"),
    ],
)
def test_no_row_of_data_is_left_out_in_silence(read, content, words):
    with pytest.warns(EcopdeWarning, match=words):
        assert read(content).numbers("n").tolist() == [7]


@pytest.mark.filterwarnings("error")
def test_plain_comments_and_totals_are_left_out_in_silence(read):
    assert len(read("#made,2024,5\nsite,x,n\nA,0,7\n# B,1,8\n#note\nSumme,,7\n")) == 1


def test_blanks_are_no_numbers(read):
    values = read("t,n\n0,\n1,NA\n2,#N/A\n3,-\n4,7\n5\n").numbers("n")
    np.testing.assert_array_equal(values, [*[np.nan] * 4, 7, np.nan])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t;n\n\n0;12\n1;1.234\n", r"line 4: '1.234'.*1.234 or 1234.*decimal = \"\.\""),
        ('t,n\n0,"1,234"\n', r"line 2: '1,234'.*decimal = \",\""),
        ("t;n\n0;1,5\n1;2.5\n", "line 3: '2.5'.*another decimal mark"),
        ("t,n\n0,1,5\n1,2,5\n", "line 2: this row has 3 cells"),
        ("t,n\n0,5 kg\n", "line 2: '5 kg'.*not a number"),
        ("t,n\n0,1e999\n", "too large"),
        ('t,n,note\n0,1,ok\n1,2,"oh\n2,3,ok\n', "line 3: a quote"),
        ("t a n\n0 1 2\n1 2\n", "line 3: a cell is absent"),
        ("month;n\n01.2024;1,234\n", "1.234 or 1234"),
        ("t,n,n\n0,1,2\n", "two columns"),
        ("t,count\n0,1\n", "unknown column 'n'"),
        ("0,1\n1,2\n", "header = "),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not plain text"),
    ],
)
def test_doubt_and_damage_are_named(read, content, words):
    with pytest.raises(ModelError, match=f"^data .a.csv.*{words}"):
        read(content).numbers("n")


def test_another_column_may_show_the_decimal_mark(read):
    assert read("t;n\n0,5;1.234\n").numbers("n") == [1234]
    assert read("t;n\n0.5;1.234\n").numbers("n") == [1.234]
    assert read("lat;n\n40.417;1.234\n").numbers("lat") == [40.417]
    assert read("t,n\n0,1.234\n").numbers("n") == [1.234]


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS"])
def test_limits_on_size(read, monkeypatch, limit):
    monkeypatch.setattr(csv_file, limit, 5)
    with pytest.raises(ModelError, match="at most"):
        read(CLEAN)


def dates(*texts, date_format=None):
    table = DataTable.of_columns({"d": list(texts)}, "data")
    return DataTable(**vars(table) | {"date_format": date_format}).dates("d").astype(str).tolist()


@pytest.mark.parametrize(
    "texts",
    [
        ("2024-02-01", "2024-02-13"),
        ("2024/2/1", "2024/2/13"),
        ("20240201", "20240213"),
        ("01/02/2024", "13/02/2024"),
        ("2/1/2024 12:00 AM", "2/13/2024 12:00:00 AM"),
        ("1.2.2024", "13. 2. 2024"),
        ("1 Feb 2024", "13-Feb-2024"),
        ("February 1st, 2024", "Feb 13, 2024"),
        ("2024-02-01T01:00:00+01:00", "2024-02-13T00:00:00.000Z"),
    ],
)
def test_dates_in_any_order_that_is_clear(texts):
    assert dates(*texts) == ["2024-02-01T00:00:00", "2024-02-13T00:00:00"]


def test_months_and_years_stay_whole():
    assert dates("2024-02", "Mar 2024", "04/2024") == ["2024-02", "2024-03", "2024-04"]
    assert dates("2024", "") == ["2024", "NaT"]


@pytest.mark.parametrize(
    ("texts", "words", "date_format"),
    [
        (("01/01/2024", "01/02/2024"), "row 2: '01/02/2024'.*01 February or 02 Jan", "%d/%m/%Y"),
        (("01/01/24", "01/02/24"), "row 1.*four digits", "%d/%m/%y"),
        (("45292", "45323"), "spreadsheet", "excel"),
    ],
)
def test_a_doubtful_date_names_the_option_that_settles_it(texts, words, date_format):
    with pytest.raises(ModelError, match=f'{words}.*date_format = "{date_format}"'):
        dates(*texts)
    assert dates(*texts, date_format=date_format)[1] == "2024-02-01T00:00:00"


@pytest.mark.parametrize(
    "texts", [("13/01/2024", "01/13/2024"), ("2023-02-29",), ("2024", "2024-05-01")]
)
def test_dates_that_cannot_be(texts):
    with pytest.raises(ModelError, match=f"row {len(texts)}"):
        dates(*texts)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.text('tn,;\t "\n\r01.9-/#eJan:²', max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("t,n\n" + text, "utf-8")
    for kind in ("numbers", "dates"):
        try:
            table = read_csv(path, "data")
            assert len(getattr(table, kind)("n")) == len(table)
        except ModelError as error:
            assert str(error).startswith("data (any.csv)")
