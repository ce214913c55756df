"""Write a figure to a file."""

from os import PathLike
from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure

from ..errors import unknown
from ..io.safe_write import whole_file

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def save_figure(figure: Figure, path: str | PathLike[str], *, overwrite: bool) -> None:
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise unknown("picture format", suffix, _SUFFIXES, str(path))
    with whole_file(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=200)
    pyplot.close(figure)
