"""The rules of docs/architecture.md that keep the source easy to find one's way in."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "ecopde").rglob("*.py")
}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in SOURCES.items()}


def imported_by(module):
    """Our modules that it imports anywhere: in functions and for type checkers too."""
    package = SOURCES[module].relative_to(ROOT).parent.parts
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            base = ".".join([*start, *filter(None, [node.module])])
            for alias in node.names:
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in SOURCES else base


def test_no_modules_import_each_other_in_a_cycle():
    graph = {module: {*imported_by(module)} & SOURCES.keys() for module in SOURCES}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("ecopde.language.syntax.parser") < order.index("ecopde.model")


def test_a_folder_is_small_enough_to_take_in():
    files = [*SOURCES.values(), *(ROOT / "tests").rglob("*.py")]
    folder, count = Counter(path.parent for path in files).most_common(1)[0]
    assert count <= 16, folder


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in tree.body)
    name, count = Counter(n.name for n in nodes if isinstance(n, ast.ClassDef)).most_common(1)[0]
    assert count == 1, name


def test_types_say_something():
    text = "".join(path.read_text("utf-8") for path in SOURCES.values())
    assert len(re.findall(r"\bAny\b", text)) < text.count("\n") / 100
