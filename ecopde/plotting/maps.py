"""Maps of the equilibrium and the verdict in each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..diagrams import style
from ..errors import ModelError
from ..landscape import is_map
from .coast import draw_coast
from .panels import COLOUR_MAP, add_colour_bar, edges, height_to_width, limits, panel_grid


def plot_local(dataset: xarray.Dataset, names: Sequence[str]) -> Figure:
    """A panel for each variable of a per-cell analysis."""
    if "z" in dataset.dims:
        raise ModelError("A map has one or two axes. Take a slice of the dataset and plot that.")
    shape = height_to_width(dataset, ("x", "y")) if "y" in dataset.dims else 0.6
    size = (1.4 + 3.0 / max(1, shape) ** 0.5, 1.1 + 3.0 * min(shape, shape**0.5))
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
        axes.set(title=dataset[name].attrs.get("long_name", name), xlabel="x", box_aspect=shape)
        if is_map(dataset):
            draw_coast(axes, dataset, edges(dataset, "x"), edges(dataset, "y"))
    return figure


def _show(
    axes: Axes,
    dataset: xarray.Dataset,
    values: np.ndarray,
    colours: Any,
    low: float,
    high: float,
) -> Any:
    across, up = edges(dataset, "x"), np.array([0, 1])
    if values.ndim == 2:
        up = edges(dataset, "y")
        axes.set_ylabel("y")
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
