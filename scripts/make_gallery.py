"""Write docs/gallery.md and its figures from the model files: `python scripts/make_gallery.py`."""

import io
import tomllib
import warnings
from pathlib import Path

from PIL import Image

import ecopde

ROOT = Path(__file__).parent.parent
HEAD = """# Gallery

The catalogue, as `ecopde run NAME` draws it. `ecopde new mine --from NAME` copies a model to start
from, and `--scenario` picks a variation. `python scripts/make_gallery.py` makes this page from the
model files.
"""


def one_line(text: str) -> str:
    return " ".join(text.split())


def draw(name: str) -> None:
    buffer = io.BytesIO()
    ecopde.load(name).simulate(progress=False).plot().savefig(buffer, format="png", dpi=80)
    picture = Image.open(buffer).convert("RGB").quantize(128)
    picture.save(ROOT / "docs" / "figures" / f"{name}.png", optimize=True)


def section(path: Path) -> str:
    tables = tomllib.loads(path.read_text("utf-8"))
    lines = [f"d{name}/dt = {text}" for name, text in tables["equations"].items()]
    lines += [f"{name} = {text}" for name, text in tables.get("where", {}).items()]
    parts = [
        f"## {path.stem}",
        f"**{tables['title']}.** {one_line(tables['description'])}",
        f"![{tables['title']}](figures/{path.stem}.png)",
        "\n".join(["```text", *map(one_line, lines), "```"]),
    ]
    if scenarios := tables.get("scenarios"):
        rows = (
            f"| `{name}` | {one_line(s.get('description', ''))} |" for name, s in scenarios.items()
        )
        parts.append("\n".join(["| Scenario | Shows |", "|---|---|", *rows]))
    return "\n\n".join([*parts, f"Source: {one_line(tables['source'])}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecopde.EcopdeWarning)
    paths = sorted((ROOT / "models").glob("*.toml"), key=lambda path: path.stem)
    for path in paths:
        draw(path.stem)
    page = "\n".join([HEAD, *(section(path) + "\n" for path in paths)])
    (ROOT / "docs" / "gallery.md").write_text(page, "utf-8")
