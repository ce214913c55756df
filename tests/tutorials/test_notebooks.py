import re
import runpy
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")

TUTORIALS = Path(__file__).parents[2] / "tutorials"
NOTEBOOKS = sorted(TUTORIALS.glob("*.ipynb"))
EXTRAS = {"4-warming-map": "iris_sample_data", "7-sweeps-and-long-runs": "distributed"}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def complaints(notebook):
    return [o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def links(text):
    return re.findall(r"\]\((?!https?:)([^)#]+)", text)


@pytest.mark.slow
@each_notebook
def test_runs_without_warnings_or_leftovers(path, tmp_path):
    for module in filter(None, ["nbclient", "ipykernel", EXTRAS.get(path.stem)]):
        pytest.importorskip(module)
    execute = runpy.run_path(str(TUTORIALS / "refresh.py"))["execute"]

    fresh = execute(path, tmp_path)

    assert complaints(fresh) == []
    assert figures(fresh) == figures(nbformat.read(path, as_version=4))
    assert list(tmp_path.iterdir()) == []


@each_notebook
def test_is_stored_small_and_clean_with_its_output(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]

    assert counts == list(range(1, len(counts) + 1))
    assert figures(notebook) > 0
    assert complaints(notebook) == []
    assert not any(cell.metadata for cell in notebook.cells)
    assert path.stat().st_size < 350_000


@each_notebook
def test_links_lead_somewhere(path):
    cells = nbformat.read(path, as_version=4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [link for link in links(text) if not (TUTORIALS / link).exists()] == []


def test_index_lists_every_notebook():
    listed = links((TUTORIALS / "README.md").read_text(encoding="utf-8"))
    assert [link for link in listed if link.endswith(".ipynb")] == [p.name for p in NOTEBOOKS]
