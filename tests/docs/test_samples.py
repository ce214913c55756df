"""Every sample in the README and the manual runs, in its page's order, and prints what it shows.

A page shows output in a comment after a `print(...)`, or in a `text` block below a sample in the
same section. The words must be those printed, and the numbers must agree to the digits shown.
`...` stands for anything. Punctuation and spacing are not compared.
"""

import ast
import contextlib
import inspect
import io
import re
import runpy
import shlex
import tokenize
import warnings
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest

import ecopde
from ecopde.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: Shell commands that install, test or benchmark are run by .ci/run or by hand; text is output.
LANGUAGES = {"python", "toml", "console", "sh", "text"}

BLOCK_OR_HEADING = re.compile(r"^```(\w*)\n(.*?)^```$|^#+ ", re.DOTALL | re.MULTILINE)
ANYTHING = "..."
NUMBER = re.compile(r"-?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?")
TOKEN = re.compile(rf"{re.escape(ANYTHING)}|{NUMBER.pattern}|\w+")


def blocks(markdown):
    """Each fenced block as (language, text, the lines above it). A heading's language is None."""
    for match in BLOCK_OR_HEADING.finditer(markdown):
        yield match[1], match[2], markdown.count("\n", 0, match.start()) + 1


def languages(page):
    return {language for language, _, _ in blocks(page.read_text("utf-8"))} - {None}


def same_token(shown, printed):
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)):
        return shown == printed
    last_digit = Decimal(10) ** Decimal(shown).as_tuple().exponent
    return abs(Decimal(shown) - Decimal(printed)) <= last_digit / 2


def agrees(shown, printed):
    tokens = TOKEN.findall(printed)
    reached = {0}  # how many printed tokens the shown ones so far can account for
    for token in TOKEN.findall(shown.replace("−", "-")):
        if token == ANYTHING and reached:
            reached = set(range(min(reached), len(tokens) + 1))
        else:
            reached = {n + 1 for n in reached if n < len(tokens) and same_token(token, tokens[n])}
    return len(tokens) in reached


def check_output(shown, printed, place):
    assert agrees(shown, printed), (
        f"{place} shows\n{shown.strip()}\nbut the sample prints\n{printed}\n"
        "A comment after print(...) is its output. Put any other remark on the line above."
    )


def comments_after_prints(source):
    """For each `print` call with a comment at its end: the call's first line, and that comment."""
    comments = {
        token.start[0]: token.string.removeprefix("#")
        for token in tokenize.generate_tokens(io.StringIO(source).readline)
        if token.type == tokenize.COMMENT
    }
    return {
        node.lineno: comments[node.end_lineno]
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "print"
        and node.end_lineno in comments
    }


def run_python(source, namespace, name):
    printed_by_line = defaultdict(io.StringIO)

    def record(*values, **options):
        print(*values, **options)
        line = inspect.currentframe().f_back.f_lineno
        print(*values, **options | {"file": printed_by_line[line]})

    namespace["print"] = record
    exec(compile(source, name, "exec"), namespace)
    for line, shown in comments_after_prints(source).items():
        check_output(shown, printed_by_line[line].getvalue(), f"{name}:{line}")


def run_commands(text):
    for line in re.findall(r"^\$ ecopde (.*)", text, re.MULTILINE):
        assert main(shlex.split(line, comments=True)) == 0, line


def run_page(markdown, name):
    namespace, output = {"__name__": "sample"}, None
    for language, text, lines_above in blocks(markdown):
        if language is None:
            output = None
        elif language == "python":
            source = "\n" * lines_above + text  # so that its line numbers are the page's
            with contextlib.redirect_stdout(output := io.StringIO()):
                run_python(source, namespace, name)
        elif language == "console":
            with contextlib.redirect_stdout(output := io.StringIO()):
                run_commands(text)
        elif language == "toml":
            Path("sample.toml").write_text(text, "utf-8")
            assert ecopde.load("sample.toml").species
        elif language == "text" and output is not None:
            check_output(text, output.getvalue(), f"{name}:{lines_above}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_sample_says_what_it_is(page):
    assert languages(page) <= LANGUAGES


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if languages(p)], ids=lambda page: page.name)
def test_samples_run_and_print_what_they_show(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", DeprecationWarning)
    warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"(?!ecopde|sample)")
    run_page(page.read_text("utf-8"), page.name)


@pytest.mark.parametrize(
    ("shown", "printed", "is_right"),
    [
        ("10.7", "10.6719", True),
        ("10.6", "10.6719", False),
        ("10.70", "10.6719", False),
        ("10.7", "-10.6719", False),
        ("−10.7", "-10.6719", True),
        ("10.7", "nan", False),
        ("10.7", "", False),
        ("1.2e-3", "0.001234", True),
        ("1.3e-3", "0.001234", False),
        ("[(0, 0.171)]", "[(0.0, 0.17116)]", True),
        ("1 2", "2 1", False),
        ("1", "1 2", False),
        ("stable", "unstable", False),
        ("... wavelength 10.7 ...", "k = 0.59 (wavelength 10.6719) spots", True),
        ("... wavelength 0.59 ...", "k = 0.59 (wavelength 10.6719) spots", False),
    ],
)
def test_numbers_agree_to_the_digits_shown_and_words_exactly(shown, printed, is_right):
    assert agrees(shown, printed) == is_right


@pytest.mark.parametrize(
    ("page", "line"),
    [
        ("```python\nprint(0.668)\nprint(2 / 3)  # {}\n```\n", 3),
        ("```python\nprint(\n    2 / 3,\n)  # {}\n```\n", 2),
        ("```python\n# A remark.\nprint(2 / 3)\n```\n\nThis prints:\n\n```text\n{}\n```\n", 8),
    ],
    ids=["comment", "call over several lines", "text block"],
)
def test_a_wrong_figure_fails_and_its_line_is_named(page, line):
    run_page(page.format("0.667"), "page.md")
    with pytest.raises(AssertionError, match=rf"page\.md:{line} shows\s+0\.668"):
        run_page(page.format("0.668"), "page.md")


def test_a_wrong_figure_below_a_command_fails():
    page = "```console\n$ ecopde threshold bazykin Dv=1:50\n```\n```text\n... {} ...\n```\n"
    run_page(page.format("10.45"), "page.md")
    with pytest.raises(AssertionError, match=r"page\.md:4 shows"):
        run_page(page.format("10.46"), "page.md")


def test_the_public_names_are_those_of_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    documented = {
        path.split(".")[-1] for path in re.findall(r"^::: (\S+)", reference, re.MULTILINE)
    }
    public = {*ecopde.__all__, *ecopde.trackers.__all__} - {"__version__", "trackers"}
    assert public <= documented


def test_the_gallery_shows_the_whole_catalogue():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    paths = list((ROOT / "models").glob("*.toml"))
    assert paths
    for path in paths:
        description = " ".join(ecopde.load(path).description.split())
        assert description and description in gallery, path.name


@pytest.mark.slow
def test_every_value_of_the_validation_page_holds(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts" / "make_validation.py"))
    status = script["main"](page := tmp_path / "validation.md")
    assert status == 0, [line for line in page.read_text("utf-8").splitlines() if "OFF" in line]
