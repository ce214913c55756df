"""Pictures of a result: one frame, space and time together, and the masses."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray
from matplotlib.figure import Figure

from ..diagrams import style
from ..errors import ModelError, unknown
from ..io.layout import frame_at, is_moving, species_of
from .panels import (
    COLOUR_MAP,
    FrameView,
    add_colour_bar,
    draw_discs,
    edges,
    limits,
    padded,
    panel_grid,
    space_label,
    species_colour,
)

#: More frames than a picture has pixels would add nothing to it.
_MOST_ROWS = 2000


def plot_result(
    dataset: xarray.Dataset,
    kind: str | None = None,
    *,
    species: str | Sequence[str] | None = None,
    time: float | None = None,
) -> Figure:
    """The figure that `Result.plot` describes."""
    names = species_of(dataset, species)
    if kind in species_of(dataset) and kind not in ("mass", "spectrum", "fields", "disc"):
        raise ModelError(f"'{kind}' is a species, not a kind of plot. Write species='{kind}'.")
    if kind in ("mass", "space-time") and time is not None:
        raise ModelError(f"time: a {kind} plot shows all times. Leave it out.")
    if kind == "mass":
        return _masses(dataset, names)
    if kind == "spectrum":
        from .spectrum import plot_spectrum

        return plot_spectrum(dataset, species=species, time=time)
    if is_moving(dataset):
        from .moving import KINDS, plot_moving_mesh

        if kind not in (None, *KINDS):
            raise unknown("kind of plot", kind, (*KINDS, "mass", "spectrum"))
        return plot_moving_mesh(dataset, kind, species=species, time=time)
    is_line = "y" not in dataset.dims
    if kind is None:
        through_time = is_line and time is None and dataset.sizes["time"] > 1
        kind = "space-time" if through_time else "fields"
    kinds: dict[str, Callable[[], Figure]] = {
        "fields": lambda: _frame(dataset, names, time),
        **({"space-time": lambda: _space_time(dataset, names)} if is_line else {}),
        **({"disc": lambda: _disc(dataset, names, time)} if _is_round(dataset) else {}),
    }
    if kind not in kinds:
        raise unknown("kind of plot", kind, (*kinds, "mass", "spectrum"), "For this result")
    return kinds[kind]()


def _is_round(dataset: xarray.Dataset) -> bool:
    return dataset.attrs["geometry"] in ("polar", "spherical")


def _frame(dataset: xarray.Dataset, names: list[str], time: float | None) -> Figure:
    frame = frame_at(dataset, time)
    view = FrameView(frame, {name: limits(frame[name].values) for name in names})
    return view.figure


def _space_time(dataset: xarray.Dataset, names: list[str]) -> Figure:
    """Each species through time, under its first and last profiles."""
    count = dataset.sizes["time"]
    shown = dataset.isel(time=np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int))
    x, times = shown["x"].values, shown["time"].values
    # Each frame fills the time that is nearest to it.
    rows = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    figure, panels = panel_grid(len(names), (4.0, 4.4), parts=(1, 2.6))
    for name, (above, below) in zip(names, panels, strict=True):
        values = shown[name].values
        low, high = limits(values)
        above.plot(x, values[0], color=style.FAINT, linewidth=1, label="t = 0")
        above.plot(x, values[-1], color=species_colour(dataset, name), label=f"t = {times[-1]:.6g}")
        above.set_ylabel(name)
        above.set_ylim(padded(*limits(values[[0, -1]])))
        above.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            frameon=False,
            borderaxespad=0,
            borderpad=0.1,
        )
        above.sharex(below)
        above.tick_params(labelbottom=False)
        image = below.pcolorfast(
            edges(shown, "x"), rows, values, cmap=COLOUR_MAP, vmin=low, vmax=high
        )
        below.set(xlabel=space_label(dataset), ylabel="time")
        add_colour_bar(below, image)
    return figure


def _disc(dataset: xarray.Dataset, names: list[str], time: float | None) -> Figure:
    frame = frame_at(dataset, time)
    return draw_discs(frame, names, edges(frame, "x"))


def _masses(dataset: xarray.Dataset, names: list[str]) -> Figure:
    figure, panels = panel_grid(len(names), (3.8, 2.8))
    for name, (axes,) in zip(names, panels, strict=True):
        mass = dataset[f"mass_{name}"].values
        axes.plot(dataset["time"].values, mass, color=species_colour(dataset, name))
        axes.set(xlabel="time", ylabel=f"mass of {name}", ylim=padded(*limits(mass)))
    return figure
