"""Write a figure to a file."""

from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure

from ..aliases import FilePath
from ..errors import unknown
from ..io.safe_write import whole_file

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
#: Sharp on a screen, and good enough to print.
_DPI = 200


def save_figure(figure: Figure, path: FilePath, *, overwrite: bool) -> None:
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise unknown("picture format", suffix, _SUFFIXES, str(path))
    with whole_file(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=_DPI)
    pyplot.close(figure)
