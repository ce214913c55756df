"""Find a model by its name or path. Imports nothing heavy, so that `ecopde list` is instant."""

from os import PathLike, fspath
from pathlib import Path

from ..aliases import FilePath
from ..errors import ModelError, nearest, warn

#: A longer name is taken for a model's text, pasted in place of its path.
_LONGEST_PATH = 1000


def catalogue() -> dict[str, Path]:
    """The models that ship with ecopde: inside the package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def locate(model: FilePath) -> Path:
    """The file meant by a path, a catalogue name, or a path without its `.toml`."""
    if not isinstance(model, str | PathLike):
        raise ModelError(f"Expected a catalogue name or a path, not {type(model).__name__}.")
    name = fspath(model)
    if "\n" in name or len(name) > _LONGEST_PATH:
        raise ModelError("Expected a catalogue name or a path. Save a model's text to a file.")
    path = Path(name).expanduser()
    completed = Path(f"{path}.toml")
    shipped = catalogue()
    if path.is_file():
        return path
    if name in shipped:
        if completed.is_file() and not completed.samefile(shipped[name]):
            warn(f"'{name}' is the catalogue's model. For the file here, write {completed}.")
        return shipped[name]
    if completed.is_file():
        return completed
    if name and path.is_dir():
        raise ModelError(f"{name} is a folder. Name a model file in it.")
    beside = [str(file) for file in path.parent.glob("*.toml")]
    by_stem = {Path(choice).stem: choice for choice in (*shipped, *beside)}
    guess = nearest(path.stem, by_stem)
    question = f" Did you mean '{by_stem[guess]}'?" if guess else ""
    raise ModelError(
        f"There is no file or catalogue model called '{name}'.{question} "
        "`ecopde list` shows the catalogue."
    )
