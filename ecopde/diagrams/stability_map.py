"""Regions of parameter space, by verdict."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .style import FAINT, INK, VERDICT_COLOURS, figure, panel

_LINES = {
    "turing": "#00553D",
    "wave": "#0B3D91",
    "hopf": "#9A6500",
    "steady": "#6A3D9A",
    "ill-posed": "#8B1A00",
    "turing-wave": "#007C91",
    "existence": INK,
    "fold": "#777777",
    "singular": INK,
}
_HATCHES = {"diffusion trace < 0": "///", "diffusion determinant < 0": "\\" * 3}
#: Two rows of three panels fill a page's width.
_MOST_SLICES = 6

_Legend = dict[str, Artist]


@dataclass(frozen=True, eq=False)
class BoundaryPoints:
    """Each row is a `point` at which the verdict changes, on the way from `cell` along `axis`."""

    point: np.ndarray
    cell: np.ndarray
    axis: np.ndarray
    kind: np.ndarray
    code_above: np.ndarray


@dataclass(frozen=True, eq=False)
class Regions:
    """Arrays over the grid of `axes`. `codes` index `verdicts`.

    `has_others` tells where another state could be chosen. `diffusion` holds the trace and the
    determinant of the diffusion matrix, if they explain an ill-posed region.
    """

    axes: Mapping[str, np.ndarray]
    verdicts: tuple[str, ...]
    codes: np.ndarray
    densities: Mapping[str, np.ndarray]
    has_others: np.ndarray
    diffusion: np.ndarray | None
    boundaries: BoundaryPoints


def draw_stability_map(regions: Regions, ax: Axes | None) -> Figure:
    axes = regions.axes
    legend: _Legend = {}
    if len(axes) < 3:
        made, ax = panel(ax, (6.0, 3.8))
        if len(axes) == 1:
            _draw_line(ax, regions, legend)
        else:
            _draw_plane(ax, regions, (), legend)
        ax.legend(legend.values(), legend, frameon=False, fontsize=8, loc=2, bbox_to_anchor=(1, 1))
        return made
    name, values = list(axes.items())[2]
    slices = np.unique(np.linspace(0, len(values) - 1, _MOST_SLICES).round().astype(int))
    rows = 2 if len(slices) in (4, 6) else 1
    made, _ = figure(rows, len(slices) // rows, size=(3.3, 2.7), sharex=True, sharey=True)
    for each, index in zip(made.axes, slices, strict=True):
        _draw_plane(each, regions, (index,), legend)
        each.set_title(f"{name} = {values[index]:.4g}", fontsize=10)
        each.label_outer()
    made.legend(legend.values(), legend, frameon=False, fontsize=8, loc="outside right upper")
    return made


def _draw_line(ax: Axes, regions: Regions, legend: _Legend) -> None:
    """The state's first species along the parameter, over bands of colour."""
    crossings = regions.boundaries
    ((name, values),) = regions.axes.items()
    order = np.argsort(crossings.point[:, 0])
    cuts = [values[0], *crossings.point[order, 0], values[-1]]
    codes = [regions.codes[0], *crossings.code_above[order]]
    for low, high, code in zip(cuts, cuts[1:], codes, strict=False):
        ax.axvspan(low, high, color=VERDICT_COLOURS[regions.verdicts[code]], linewidth=0)
    _list_regions(regions.verdicts, np.array(codes), legend)
    for cut, kind in zip(cuts[1:], crossings.kind[order], strict=False):
        legend[f"{kind} boundary"] = ax.axvline(cut, color=_LINES[kind], linewidth=1.3)
    for (species, curve), style in zip(
        regions.densities.items(), ("-", "--", ":", "-."), strict=False
    ):
        (legend[f"{species} at equilibrium"],) = ax.plot(values, curve, style, color=INK, lw=1.2)
    ax.set(xlabel=name, ylabel="density", xscale=_scale(values), xlim=(values[0], values[-1]))


def _draw_plane(ax: Axes, regions: Regions, layer: tuple[int, ...], legend: _Legend) -> None:
    (x_name, x), (y_name, y), *_ = regions.axes.items()
    codes = regions.codes.T[layer].T
    verdicts = regions.verdicts
    colours = ListedColormap([VERDICT_COLOURS[verdict] for verdict in verdicts])
    ax.pcolormesh(x, y, codes.T, cmap=colours, vmin=-0.5, vmax=len(verdicts) - 0.5, rasterized=True)
    _list_regions(verdicts, codes, legend)
    if regions.diffusion is not None:
        for (label, hatch), measure in zip(_HATCHES.items(), regions.diffusion, strict=True):
            measure = np.nan_to_num(measure[(..., *layer)])
            if ((measure < 0) & (codes == verdicts.index("ill-posed"))).any():
                levels = [measure.min() * 2, 0]
                hatched = ax.contourf(x, y, measure.T, levels, colors="none", hatches=[hatch])
                hatched.set(edgecolor=_LINES["ill-posed"], linewidth=0)
                legend[label] = Patch(fc="none", ec=_LINES["ill-posed"], hatch=hatch, linewidth=0)
    if (several := regions.has_others.T[layer]).any():
        hatched = ax.contourf(x, y, several * 1.0, [0.5, 2], colors="none", hatches=[".."])
        hatched.set(edgecolor=FAINT, linewidth=0)
        legend["other states exist"] = Patch(fc="none", ec=FAINT, hatch="..", linewidth=0)
    for kind, segments in _segments(regions, layer).items():
        ax.add_collection(LineCollection(segments, colors=_LINES[kind], lw=1.4, capstyle="round"))
        legend[f"{kind} boundary"] = Line2D([], [], color=_LINES[kind], linewidth=1.4)
    ax.set(xlabel=x_name, ylabel=y_name, xscale=_scale(x), yscale=_scale(y))
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))


def _list_regions(verdicts: tuple[str, ...], codes: np.ndarray, legend: _Legend) -> None:
    for verdict in np.array(verdicts)[np.unique(codes)]:
        label = "no such state" if verdict == "none" else verdict
        legend[label] = Patch(facecolor=VERDICT_COLOURS[verdict], edgecolor=INK, linewidth=0.3)


def _segments(regions: Regions, layer: tuple[int, ...]) -> dict[str, list[np.ndarray]]:
    """Join the crossings of each kind on the four edges of each square of the grid."""
    crossings, squares = regions.boundaries, defaultdict(list)
    for point, (i, j, *rest), axis, kind in zip(
        crossings.point[:, :2], crossings.cell, crossings.axis, crossings.kind, strict=True
    ):
        if axis < 2 and tuple(rest) == layer:
            for square in ((i, j), (i, j - 1) if axis == 0 else (i - 1, j)):
                squares[square].append((kind, point))
    segments: dict[str, list[np.ndarray]] = defaultdict(list)
    for found in squares.values():
        for kind in dict.fromkeys(kind for kind, _ in found):
            points = [point for each, point in found if each == kind]
            # A boundary that ends in this square runs to where it meets the others.
            middle = np.mean(points if len(points) > 1 else [point for _, point in found], axis=0)
            segments[kind] += [np.array([point, middle]) for point in points]
    return segments


def _scale(values: np.ndarray) -> str:
    is_geometric = values[0] > 0 and np.allclose(values[1:] / values[:-1], values[1] / values[0])
    return "log" if is_geometric and len(values) > 2 and values[-1] > 10 * values[0] else "linear"
