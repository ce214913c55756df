"""`help()` is enough: each public name says what it takes and gives, with an example that runs."""

import doctest
import functools
import inspect
import pkgutil
import re
from pathlib import Path

import griffe
import pytest

REFERENCE = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
ENTRY = re.compile(r"^::: (\S+)", re.MULTILINE)
PUBLIC = ENTRY.findall(REFERENCE)
#: Users are handed these and never build them, so their constructors need no description.
RETURNED = ENTRY.findall(REFERENCE.partition("## What methods return")[2])

each_public_name = pytest.mark.parametrize("path", PUBLIC, ids=lambda p: p.rpartition(".")[2])


def is_ours(cls):
    return cls.__module__.partition(".")[0] == "ecopde"


def members(owner):
    """A class's public methods and properties by name, but for those that py-pde describes."""
    if not inspect.isclass(owner):
        return {}
    foreign = {name for base in owner.__mro__ if not is_ours(base) for name in vars(base)}
    found = {}
    for name in dir(owner):
        if name.startswith("_") or name in foreign:
            continue
        member = inspect.getattr_static(owner, name)
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        if inspect.isfunction(member) or isinstance(member, property | functools.cached_property):
            found[f"{owner.__name__}.{name}"] = member
    return found


def sections(documented):
    docstring = griffe.Docstring(inspect.cleandoc(documented.__doc__ or ""))
    return {s.kind.value: s.value for s in docstring.parse("numpy", warnings=False)}


def omissions(documented, *, called=True):
    """What the docstring of a class, function or property lacks."""
    found = sections(documented)
    if not found.get("text"):
        yield "a summary"
    if not (inspect.isclass(documented) or inspect.isfunction(documented)):
        return
    if ">>>" not in str(found.get("examples", "")):
        yield "an example"
    function = documented.__init__ if inspect.isclass(documented) else documented
    if not called or not inspect.isfunction(function):
        return
    signature = inspect.signature(function)
    arguments = {name for name in signature.parameters if not name.startswith("_")}
    arguments -= {"self", "cls"}
    described = {p.name.lstrip("*") for p in found.get("parameters", []) if p.description}
    yield from (f"the argument {name}" for name in sorted(arguments - described))
    yield from (f"an argument for its entry {name}" for name in sorted(described - arguments))
    returns = function is documented and signature.return_annotation not in (None, "None")
    if returns and not found.keys() & {"returns", "yields"}:
        yield "what it returns"


@each_public_name
def test_docstrings_are_complete(path):
    public = pkgutil.resolve_name(path)
    lacking = [f"{path} lacks {what}" for what in omissions(public, called=path not in RETURNED)]
    for name, member in members(public).items():
        lacking += [f"{name} lacks {what}" for what in omissions(member)]
    assert not lacking, "\n".join(lacking)


@each_public_name
def test_examples_run(path, tmp_path, monkeypatch):
    public = pkgutil.resolve_name(path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for name, documented in {public.__name__: public, **members(public)}.items():
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        # Each starts with no names, so that it can be pasted into a fresh interpreter.
        examples = doctest.DocTestParser().get_doctest(documented.__doc__ or "", {}, name, path, 0)
        runner.run(examples, out=report.append)
    assert not runner.failures, "".join(report)
    assert runner.tries, f"{path} has no example"


def test_omissions_are_noticed():
    def scale(values, factor) -> list:
        """Scale some values.

        Parameters
        ----------
        values : list
            What to scale.
        by : float
            An argument that has since been renamed.
        """

    assert list(omissions(scale)) == [
        "an example",
        "the argument factor",
        "an argument for its entry by",
        "what it returns",
    ]
