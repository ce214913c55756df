import codecs
import pickle
import tomllib

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import ecopde
from ecopde.io.catalogue import catalogue
from ecopde.io.toml_text import MAX_BYTES, parse_toml

CLEAN = """\
title = "Café voles"   # it's a "test"
[equations]
u = "D*∇²u + β*u*(1 - u)"
[parameters]
D = -0.5
"β" = 2
[domain]
x = [0, 10]
"""


def load(tmp_path, data):
    path = tmp_path / "model.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return ecopde.load(path)


SAVED = {
    "mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "two marks": 2 * codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "ctrl-z": CLEAN + "\x1a",
    "curly quotes": CLEAN.replace('= "', "= “").replace('s"', "s”").replace(')"', ")”"),
    "curly single quotes": CLEAN.replace('"D', "‘D").replace(')"', ")’"),
    "one curly quote": CLEAN.replace(')"', ")”"),
    "minus sign": CLEAN.replace("-", "−"),
    "hard spaces": CLEAN.replace(" = ", "\u00a0=\u202f").replace("[0", "[\u200b0"),
    "bare greek key": CLEAN.replace('"β"', "β"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_is_the_same_model(tmp_path, form):
    model = load(tmp_path, SAVED[form])
    assert model.title == "Café voles"
    assert model.parameters == {"D": -0.5, "β": 2}
    assert model._definition.system() == load(tmp_path, CLEAN)._definition.system()


def test_a_legacy_code_page_is_read_with_a_warning_that_shows_the_guess(tmp_path):
    text = '[equations]\nu = "µ·u²"\n[parameters]\n"µ" = 3\n'
    with pytest.warns(ecopde.EcopdeWarning, match='Windows-1252.*line 2: u = "µ·u²"'):
        model = load(tmp_path, text.encode("cp1252"))
    assert model._definition.system() == load(tmp_path, text)._definition.system()


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"data\new\tas.nc"', "data/new/tas.nc"),
        (r'"data\\tas.nc"', "data/tas.nc"),
        (r"'data\tas.nc'", "data/tas.nc"),
        (r'"C:\Users\ana\tas.nc"', "C:/Users/ana/tas.nc"),
        (r'"\\server\maps\tas.nc"', "//server/maps/tas.nc"),
        (r'"Espa\u00f1a.nc"', "España.nc"),
    ],
)
def test_backslashes_in_a_path_separate_folders(written, meant):
    assert parse_toml(f"T = {{ raster = {written} }}", "") == {"T": {"raster": meant}}


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(*[st.text("ab \"'“”‘’−\\#=.\nβ\u00a0")] * 2), st.booleans())
def test_valid_toml_is_never_changed(table, multiline):
    text = tomli_w.dumps(table, multiline_strings=multiline)
    assert parse_toml(text, "") == tomllib.loads(text)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("K = 28/3", "in quotes"),
        ("r = (0, 100)", "square brackets"),
        ("r = 2,8", "with a point"),
        ("r = .5", "each side of the point"),
        ("r = True", "lower case"),
        ("r: 1", "name = value"),
        ("r =", "Give a value"),
        ('r = "1 + 2', "Close the quotes"),
        ("a = 2", "given twice"),
        ("// note", "starts with #"),
        ('du/dt = "u"', "bare name"),
    ],
)
def test_a_slip_is_shown_with_its_line_and_fix(tmp_path, line, advice):
    with pytest.raises(ecopde.ModelError, match=f"line 5: .*{advice}") as error:
        load(tmp_path, f'[equations]\nu = "u"\n[parameters]\na = 1\n{line}\nb = 2\n')
    assert line in str(error.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no equations"),
        (b"PK\x03\x04\x00\x00\xff\xfe", "not plain text"),
        (b"{\\rtf1\\ansi", "not plain text"),
        (b"\x89HDF\r\n\x1a\n cut short", "damaged"),
        (b"a = " + b"[" * 5000, "nest too deeply"),
        (b"#" * (MAX_BYTES + 1), "4 MB at most"),
        (b'[equation]\nu = "u"', "model.toml.*Did you mean 'equations'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_model_is_refused(tmp_path, data, message):
    with pytest.raises(ecopde.ModelError, match=message):
        load(tmp_path, data)


def test_names_and_paths_are_found_or_corrected(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "voles.toml").write_text(CLEAN, encoding="utf-8")
    assert ecopde.load("voles").title == "Café voles"
    with pytest.raises(ecopde.ModelError, match="Did you mean 'bazykin'"):
        ecopde.load("bazikin")
    with pytest.raises(ecopde.ModelError, match=r"Did you mean 'voles\.toml'"):
        ecopde.load("vole.toml")
    with pytest.raises(ecopde.ModelError, match="is a folder"):
        ecopde.load(tmp_path)


def test_a_catalogue_name_that_hides_a_local_file_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bazykin.toml").write_text(CLEAN, encoding="utf-8")
    with pytest.warns(ecopde.EcopdeWarning, match=r"write bazykin\.toml"):
        assert ecopde.load("bazykin").species == ("u", "v")
    assert catalogue()["bazykin"].parent != tmp_path


def test_parameters_can_be_pickled_but_not_changed():
    model = ecopde.Model({"u": "r*u"}, parameters={"r": "1/2"})
    parameters = pickle.loads(pickle.dumps(model.parameters))
    assert parameters == {"r": 0.5}
    with pytest.raises(TypeError):
        parameters["r"] = 1
