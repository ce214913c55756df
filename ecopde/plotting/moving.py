"""Pictures of a run on a moving mesh: profiles, the paths of nodes and fronts, and discs."""

from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..diagrams import style
from ..errors import ModelError
from ..grids.moving_mesh import front_names, mesh_of
from ..io.layout import frame_at, species_of
from .panels import draw_discs, panel_grid, space_label, species_colour

KINDS = ("profiles", "mesh", "fronts", "disc")
#: More profiles, paths of nodes or labels of events than these would hide each other.
_MOST_PROFILES, _MOST_NODES, _MOST_LABELS = 6, 50, 8
#: The opacity of the first profile.
_FAINTEST = 0.3
#: A label above this share of the axes' height goes below its point, to stay inside them.
_HIGH = 0.9
_FRONT_COLOURS = ("#222222", "#882255", "#117733", "#332288", "#997700", "#CC6677")


def plot_moving_mesh(
    dataset: xarray.Dataset,
    kind: str | None = None,
    *,
    species: str | Sequence[str] | None = None,
    time: float | None = None,
) -> Figure:
    """By default, the profiles through time beside the mesh."""
    names = species_of(dataset, species)
    if kind == "disc":
        return _discs(frame_at(dataset, time), names)
    if kind in ("mesh", "fronts"):
        if time is not None:
            raise ModelError(f"time: a {kind} plot shows all times. Leave it out.")
        figure, axes = style.figure(size=(5.6, 4.0))
        (_mesh if kind == "mesh" else _fronts)(axes, dataset)
        return figure
    if time is not None:
        return _moment(frame_at(dataset, time), names)
    has_mesh = kind is None and dataset.sizes["time"] > 1
    figure, panels = panel_grid(len(names) + has_mesh, (4.2, 3.4))
    count = dataset.sizes["time"]
    chosen = np.unique(np.linspace(0, count - 1, _MOST_PROFILES).round().astype(int))
    frames = [dataset.isel(time=i) for i in chosen]
    for name, (axes,) in zip(names, panels, strict=False):
        _profiles(axes, frames, name)
    if has_mesh:
        _mesh(panels[-1][0], dataset)
    figure.suptitle(dataset.attrs.get("title", ""), parse_math=False)
    return figure


def _moment(frame: xarray.Dataset, names: list[str]) -> Figure:
    """The species together, with the fronts between them."""
    figure, axes = style.figure(size=(5.6, 4.0))
    for name in names:
        axes.plot(frame["x"], frame[name], color=species_colour(frame, name), label=name)
    fronts = {name: x for name, x in mesh_of(frame).fronts.items() if np.isfinite(x)}
    for x in fronts.values():
        axes.axvline(x, color=style.FAINT, linestyle="--", linewidth=0.8)
    axes.secondary_xaxis("top").set_xticks(list(fronts.values()), list(fronts))
    axes.set(xlabel=space_label(frame), ylabel="density", title=f"t = {float(frame['time']):.6g}")
    axes.legend(frameon=False)
    return figure


def _profiles(axes: Axes, frames: list[xarray.Dataset], name: str) -> None:
    """Later profiles are darker."""
    for shade, frame in zip(np.linspace(1, _FAINTEST, len(frames))[::-1], frames, strict=True):
        axes.plot(
            frame["x"].values,
            frame[name].values,
            color=species_colour(frame, name),
            alpha=shade,
            linewidth=0.8 + shade,
            label=f"t = {float(frame['time']):.4g}",
        )
    axes.set(xlabel=space_label(frames[0]), ylabel=name)
    axes.ticklabel_format(useOffset=False)
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        fontsize=8,
        borderaxespad=0.1,
    )


def _mesh(axes: Axes, dataset: xarray.Dataset) -> None:
    """The nodes' paths, which break off wherever the cells were redistributed."""
    times, cells = dataset["time"].values, dataset.sizes["cell"]
    x, half = dataset["x"].values, dataset["cell_width"].values / 2
    nodes = np.hstack([x - half, (x + half)[:, -1:]])
    nodes = nodes[:, np.unique(np.linspace(0, cells, _MOST_NODES + 1).round().astype(int))]
    breaks = np.flatnonzero(np.diff(dataset["mesh_number"].values)) + 1
    for part in np.split(np.arange(len(times)), breaks):
        marker = "." if len(part) == 1 else ""
        axes.plot(nodes[part], times[part], color=style.FAINT, lw=0.5, marker=marker, markersize=1)
    for later in breaks:
        label = "new mesh" if later == breaks[0] else None
        axes.axhspan(times[later - 1], times[later], color="#F6E7BE", linewidth=0, label=label)
    axes.margins(y=0)
    _draw_fronts(axes, dataset, order=-1)
    axes.set(xlabel=space_label(dataset), ylabel="time")


def _fronts(axes: Axes, dataset: xarray.Dataset) -> None:
    _draw_fronts(axes, dataset, order=1)
    axes.set(xlabel="time", ylabel="position of the front")


def _draw_fronts(axes: Axes, dataset: xarray.Dataset, order: int) -> None:
    """Time runs along the horizontal axis if `order` is 1, and upwards if it is -1."""
    times, events = dataset["time"].values, _events(dataset)
    for index, name in enumerate(front_names(dataset)):
        # A front's path goes through its events, which fall between frames.
        own = [(t, x) for t, x, _, subject in events if name in subject.split()]
        path = np.array(sorted([*zip(times, dataset[name].values, strict=True), *own]))
        colour = _FRONT_COLOURS[index % len(_FRONT_COLOURS)]
        axes.plot(*path.T[::order], color=colour, linewidth=1.8, label=name)
    labels: dict[tuple[float, float], list[str]] = {}
    for t, x, kind, subject in events:
        labels.setdefault((t, x), []).append(f"{subject} gone" if kind == "vanish" else kind)
    for (t, x), words in labels.items():
        place = (t, x) if order == 1 else (x, t)
        axes.plot(*place, "o", color=style.INK, markerfacecolor="white", markersize=5)
        if len(labels) <= _MOST_LABELS:
            is_far = place[0] > np.mean(axes.get_xlim())
            is_high = place[1] > np.dot(axes.get_ylim(), (1 - _HIGH, _HIGH))
            axes.annotate(
                ", ".join(words),
                place,
                xytext=(-6 if is_far else 6, -12 if is_high else 5),
                textcoords="offset points",
                horizontalalignment="right" if is_far else "left",
                fontsize=8,
                bbox={"color": "white", "alpha": 0.8, "pad": 1},
            )
    if front_names(dataset):
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize=8)


def _events(dataset: xarray.Dataset) -> list[tuple[float, float, str, str]]:
    """Those within the frames at hand. A run that is still going has recorded none."""
    if "event_time" not in dataset:
        return []
    columns = (dataset[f"event_{key}"].values for key in ("time", "position", "kind", "subject"))
    first, last = dataset["time"].values[[0, -1]]
    return [event for event in zip(*columns, strict=True) if first <= event[0] <= last]


def _discs(frame: xarray.Dataset, names: list[str]) -> Figure:
    if frame.attrs["geometry"] == "cartesian":
        raise ModelError('kind: a disc needs polar or spherical geometry. Use "profiles".')
    mesh = mesh_of(frame)
    return draw_discs(frame, names, mesh.edges, mesh.fronts.values())
