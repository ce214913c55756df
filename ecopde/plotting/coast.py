"""The sea, the coast and the barriers of a map."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap

from ..diagrams import style
from ..grids.edges.outlines import Polygons
from ..grids.habitat import outline_of
from ..landscape import load_grid
from ..landscape.barriers import barrier_lines, has_barrier_lines

SEA = "#EAF2F8"
#: The coast's width in points: this over the number of cells, between the two limits.
_WIDTH_TIMES_CELLS, _THINNEST, _THICKEST = 90, 0.1, 0.7
#: Coordinates from this size on have such long labels that fewer ticks fit.
_LONG_LABEL, _TICKS, _TICKS_IF_LONG = 1e4, 6, 3
#: How the unit of a projection in feet starts, whether they are international or US survey feet.
_FOOT = "0.3048"
#: A barrier is a light line on a dark one, so that it shows on any colour. Widths are in points.
_BARRIER_STROKES = ((style.INK, 1.8), ("white", 0.8))


def draw_barriers(axes: Axes, dataset: xarray.Dataset) -> None:
    if has_barrier_lines(dataset.attrs):
        sides = list(barrier_lines(dataset.attrs, load_grid(dataset.attrs["grid"])))
        for colour, width in _BARRIER_STROKES:
            lines = LineCollection(sides, colors=colour, linewidths=width, capstyle="round")
            axes.add_collection(lines, autolim=False)


def _coast(
    dataset: xarray.Dataset, habitat: np.ndarray, x: np.ndarray, y: np.ndarray
) -> list[np.ndarray]:
    """The lines that the run treats as coast: those of its polygons, or else the cells' edges."""
    outline = outline_of(load_grid(dataset.attrs["grid"])) if "grid" in dataset.attrs else None
    if isinstance(outline, Polygons):
        return outline.rings()
    corners = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    upright, level = habitat[1:] != habitat[:-1], habitat[:, 1:] != habitat[:, :-1]
    segments = np.concatenate(
        [
            np.stack([corners[1:-1, :-1][upright], corners[1:-1, 1:][upright]], axis=1),
            np.stack([corners[:-1, 1:-1][level], corners[1:, 1:-1][level]], axis=1),
        ]
    )
    return list(segments)


def draw_coast(axes: Axes, dataset: xarray.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    """Draw the sea and outline the habitat, whose cells have the edges `x` and `y`."""
    habitat = dataset["habitat"].transpose("x", "y").values.astype(bool)
    # The outline of a landscape in many fragments would hide what is in them.
    width = float(np.clip(_WIDTH_TIMES_CELLS / max(habitat.shape), _THINNEST, _THICKEST))
    coast = _coast(dataset, habitat, x, y)
    lines = LineCollection(coast, colors=style.INK, linewidths=width, capstyle="round")
    axes.add_collection(lines, autolim=False)
    axes.imshow(
        np.where(habitat.T, np.nan, 0),
        cmap=ListedColormap([SEA]),
        origin="lower",
        extent=(x[0], x[-1], y[0], y[-1]),
        aspect=axes.get_aspect(),
        zorder=-1,
    )
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=_TICKS if np.abs(x).max() < _LONG_LABEL else _TICKS_IF_LONG)
    for name, label in (("x", axes.set_xlabel), ("y", axes.set_ylabel)):
        attributes = dataset[name].attrs
        units = attributes.get("units", "")
        units = {"degrees_east": "°E", "degrees_north": "°N"}.get(units, units)
        units = "ft" if units.startswith(_FOOT) else units
        label(attributes.get("long_name", name) + (f" ({units})" if units else ""))
