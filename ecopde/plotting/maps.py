"""Maps of the equilibrium and the verdict in each cell."""

from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from ..diagrams import style
from ..errors import ModelError
from ..landscape import is_map
from .coast import draw_coast
from .panels import (
    COLOUR_MAP,
    SIDE_ROOM,
    add_colour_bar,
    edges,
    height_to_width,
    limits,
    panel_grid,
    space_label,
)

#: In inches: the side of a square map, and room for its title and the legend.
_MAP_SIDE, _TITLE_ROOM = 3.0, 1.1
#: The height of a panel of one dimension, as a share of its width.
_PROFILE_SHAPE = 0.6


def plot_local(dataset: xarray.Dataset, names: Sequence[str]) -> Figure:
    """A panel for each variable of a per-cell analysis."""
    if "z" in dataset.dims:
        raise ModelError("A map has one or two axes. Take a slice of the dataset and plot that.")
    shape = height_to_width(dataset, ("x", "y")) if "y" in dataset.dims else _PROFILE_SHAPE
    size = (
        SIDE_ROOM + _MAP_SIDE / max(1, shape) ** 0.5,
        _TITLE_ROOM + _MAP_SIDE * min(shape, shape**0.5),
    )
    figure, panels = panel_grid(len(names), size)
    for name, (axes,) in zip(names, panels, strict=True):
        values = dataset[name].values
        if name == "verdict":
            _show_verdicts(axes, dataset, values)
        elif values.ndim == 1:
            axes.plot(dataset["x"].values, values)
        else:
            low, high = limits(values)
            add_colour_bar(axes, _show(axes, dataset, values, COLOUR_MAP, low, high))
        title = dataset[name].attrs.get("long_name", name)
        axes.set(title=title, xlabel=space_label(dataset), box_aspect=shape)
        if is_map(dataset):
            draw_coast(axes, dataset, edges(dataset, "x"), edges(dataset, "y"))
    return figure


def _show(
    axes: Axes,
    dataset: xarray.Dataset,
    values: np.ndarray,
    colours: str | Colormap,
    low: float,
    high: float,
) -> AxesImage:
    across, up = edges(dataset, "x"), np.array([0, 1])
    if values.ndim == 2:
        up = edges(dataset, "y")
        axes.set_ylabel(space_label(dataset, "y"))
    else:
        axes.set_yticks([])
    return axes.imshow(
        np.atleast_2d(values.T),
        origin="lower",
        extent=(across[0], across[-1], up[0], up[-1]),
        aspect="auto",
        interpolation="nearest",
        cmap=colours,
        vmin=low,
        vmax=high,
    )


def _show_verdicts(axes: Axes, dataset: xarray.Dataset, verdicts: np.ndarray) -> None:
    # The shared colour of "stable" is too close to the sea's.
    colours = {**style.VERDICT_COLOURS, "stable": "#B9C7A5"}
    codes = np.select([verdicts == word for word in colours], range(len(colours)), np.nan)
    _show(axes, dataset, codes, ListedColormap(list(colours.values())), -0.5, len(colours) - 0.5)
    handles = [
        Patch(fc=colour, ec=style.FAINT, label="no coexistence" if word == "none" else word)
        for word, colour in colours.items()
        if (verdicts == word).any()
    ]
    axes.figure.legend(handles=handles, loc="outside lower left", ncols=4, frameon=False)
