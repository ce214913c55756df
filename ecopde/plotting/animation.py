"""A result's frames as a film."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray
from matplotlib import pyplot
from matplotlib.animation import FuncAnimation, writers

from ..aliases import FilePath
from ..errors import ModelError, unknown
from ..io.layout import species_of
from ..io.safe_write import whole_file
from .panels import FrameView, limits

WRITERS = {".gif": "pillow", ".mp4": "ffmpeg", ".html": "html"}
#: A GIF or a web page is put together in memory.
MAX_FRAMES = 400
#: A GIF counts time in hundredths of a second.
_MOST_FPS = 100
#: Half that of a still picture, to keep the file small.
_DPI = 100


class Animation(FuncAnimation):
    """Plays in a notebook as it is."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()


def animate(
    dataset: xarray.Dataset,
    path: FilePath | None = None,
    *,
    species: str | Sequence[str] | None = None,
    fps: float = 10,
    overwrite: bool = False,
) -> Animation:
    if not 0 < fps <= _MOST_FPS:
        raise ModelError(f"fps: must lie between 0 and {_MOST_FPS}, not {fps}.")
    writer = None if path is None else _writer(Path(path))
    last = dataset.sizes["time"] - 1
    stride = 1 if writer == "ffmpeg" else math.ceil((last + 1) / MAX_FRAMES)
    indices = [*range(0, last, stride), last]
    # One scale for all frames, so that growth can be seen.
    scales = {
        name: limits(_extremes(dataset[name], indices)) for name in species_of(dataset, species)
    }
    span = limits(_extremes(dataset["x"], indices)) if "time" in dataset["x"].dims else None
    view = FrameView(dataset.isel(time=last), scales, span)
    view.figure.draw_without_rendering()
    view.figure.set_layout_engine("none")
    animation = Animation(
        view.figure,
        lambda index: view.show(dataset.isel(time=index)),
        indices,
        interval=1000 / fps,
        cache_frame_data=False,
    )
    if path is not None:
        with whole_file(path, overwrite=overwrite) as scratch:
            if writer == "html":
                scratch.write_text(animation.to_jshtml(), encoding="utf-8")
            else:
                animation.save(scratch, writer=writer, dpi=_DPI)
    # Or a notebook would show a still picture too.
    if path is not None or "inline" in pyplot.get_backend():
        pyplot.close(view.figure)
    return animation


def _writer(path: Path) -> str:
    if (writer := WRITERS.get(path.suffix.lower())) is None:
        raise unknown("animation format", path.suffix, WRITERS, str(path))
    if not writers.is_available(writer):
        raise ModelError(f"{path}: this format needs the program {writer}. Write a .gif instead.")
    return writer


def _extremes(variable: xarray.DataArray, indices: list[int]) -> np.ndarray:
    frames = (variable.isel(time=index).values.ravel() for index in indices)
    return np.array([(np.fmin.reduce(frame), np.fmax.reduce(frame)) for frame in frames])
