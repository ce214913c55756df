"""Every sample in the README and the manual runs, in the order of its page."""

import re
import runpy
import shlex
import warnings
from pathlib import Path

import pytest

import ecopde
from ecopde.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: Shell commands that install, test or benchmark are run by .ci/run or by hand; text is output.
LANGUAGES = {"python", "toml", "console", "sh", "text"}


def samples(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_sample_says_what_it_is(page):
    assert {language for language, _ in samples(page)} <= LANGUAGES


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if samples(p)], ids=lambda page: page.name)
def test_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", DeprecationWarning)
    warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"(?!ecopde|sample)")
    namespace = {"__name__": "sample"}
    for language, text in samples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "toml":
            Path("sample.toml").write_text(text, "utf-8")
            assert ecopde.load("sample.toml").species
        elif language == "console":
            for line in re.findall(r"^\$ ecopde (.*)", text, re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line


def test_the_public_names_are_those_of_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    documented = {
        path.split(".")[-1] for path in re.findall(r"^::: (\S+)", reference, re.MULTILINE)
    }
    public = {*ecopde.__all__, *ecopde.trackers.__all__} - {"__version__", "trackers"}
    assert public <= documented


def test_the_gallery_shows_the_whole_catalogue():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    for path in (ROOT / "models").glob("*.toml"):
        assert " ".join(ecopde.load(path).description.split()) in gallery, path.name


@pytest.mark.slow
def test_every_value_of_the_validation_page_holds(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts" / "make_validation.py"))
    status = script["main"](page := tmp_path / "validation.md")
    assert status == 0, [line for line in page.read_text("utf-8").splitlines() if "OFF" in line]
