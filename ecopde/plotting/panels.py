"""One panel for each species, and the view of a frame that pictures and animations share."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import chain

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..diagrams import style
from ..io.layout import is_moving
from ..landscape import is_map, load_grid
from .coast import draw_barriers, draw_coast

COLOUR_MAP = "viridis"
#: No scale spans less than this share of its values, or rounding would look like a pattern.
_LEAST_SPAN = 1e-3
#: No image is drawn more than this many times as long as it is wide.
_MOST_STRETCH = 6
#: The margin above and below a curve, as a share of its range.
_PADDING = 0.05
#: Up to this many panels stay in one row.
_ONE_ROW = 3
#: An image of less height than this, for its width, is a strip.
_STRIP = 0.4
#: In inches: the width of a strip and of a square image.
_STRIP_WIDTH, _IMAGE_WIDTH = 7.0, 2.9
#: In inches: room for labels and the colour bar beside an image, and for labels above and below.
#: A map needs more, since its coordinates in metres can take seven digits.
SIDE_ROOM, _MAP_SIDE_ROOM, _TITLE_ROOM = 1.4, 1.9, 1.0
#: Sectors of a disc: at two degrees each, its rim looks round.
_SECTORS = 180

Limits = tuple[float, float]


def limits(values: np.ndarray) -> Limits:
    """The range of a scale that shows `values`."""
    finite = values[np.isfinite(values)]
    if not finite.any():
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    lacking = max(0.0, _LEAST_SPAN * max(-low, high) - (high - low))
    return low - lacking / 2, high + lacking / 2


def padded(low: float, high: float) -> Limits:
    return low - _PADDING * (high - low), high + _PADDING * (high - low)


def edges(dataset: xarray.Dataset, axis: str) -> np.ndarray:
    """The faces of the cells along an axis that may have been cut down."""
    centres = dataset[axis].values
    if len(centres) == 1:
        width = load_grid(dataset.attrs["grid"]).discretization["xyz".index(axis)]
    else:
        width = centres[1] - centres[0]
    return np.append(centres, centres[-1] + width) - width / 2


def space_label(dataset: xarray.Dataset, axis: str = "x") -> str:
    if dataset.attrs.get("geometry", "cartesian") == "cartesian":
        return axis
    return "radius" if axis == "x" else "position along the axis"


def panel_grid(
    count: int, size: tuple[float, float], parts: tuple[float, ...] = (1,), columns: int = 0
) -> tuple[Figure, list[list[Axes]]]:
    """`count` panels of `size` inches, each a stack of axes with heights in the ratio `parts`."""
    columns = columns or (count if count <= _ONE_ROW else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    figure, axes = style.figure(
        rows * len(parts),
        columns,
        size=(size[0], size[1] / len(parts)),
        squeeze=False,
        height_ratios=parts * rows,
    )
    stacks = [list(stack) for row in np.split(axes, rows) for stack in row.T]
    for unused in chain.from_iterable(stacks[count:]):
        unused.remove()
    return figure, stacks[:count]


def species_colour(dataset: xarray.Dataset, name: str) -> str:
    index = dataset.attrs["species"].split().index(name)
    return style.SPECIES_COLOURS[index % len(style.SPECIES_COLOURS)]


def add_colour_bar(axes: Axes, image: ScalarMappable) -> None:
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.035, 1)))
    bar.ax.ticklabel_format(useOffset=False, scilimits=(-3, 4))
    bar.ax.yaxis.set_offset_position("left")


def draw_discs(
    frame: xarray.Dataset, names: list[str], radii: np.ndarray, fronts: Iterable[float] = ()
) -> Figure:
    """Each radial profile, on the cells between `radii`, turned about its centre."""
    radius, angle = np.meshgrid(radii, np.linspace(0, 2 * np.pi, _SECTORS + 1))
    circles = [position for position in fronts if position > 0]
    figure, panels = panel_grid(len(names), (4.0, 3.5))
    for name, (axes,) in zip(names, panels, strict=True):
        low, high = limits(frame[name].values)
        image = axes.pcolormesh(
            radius * np.cos(angle),
            radius * np.sin(angle),
            np.tile(frame[name].values, (_SECTORS, 1)),
            cmap=COLOUR_MAP,
            vmin=low,
            vmax=high,
            rasterized=True,
        )
        for position in circles:
            axes.add_patch(Circle((0, 0), position, fill=False, color="white", ls="--", lw=0.8))
        axes.set(aspect="equal", title=f"{name} at t = {float(frame['time']):.6g}")
        add_colour_bar(axes, image)
    return figure


class FrameView:
    """Profiles in one dimension, images in two, and three slices through the middle in three.

    `scales` gives the species to show and the range of each; `span` that of a moving mesh.
    """

    def __init__(
        self, frame: xarray.Dataset, scales: Mapping[str, Limits], span: Limits | None = None
    ) -> None:
        self._updates: list[Callable[[xarray.Dataset], None]] = []
        self._title = frame.attrs.get("title", "")
        axes = frame[next(iter(scales))].ndim
        if axes == 1:
            self.figure, panels = panel_grid(len(scales), (4.0, 3.0))
            for name, (panel,) in zip(scales, panels, strict=True):
                self._add_profile(panel, frame, name)
                panel.set(xlim=span or edges(frame, "x")[[0, -1]], ylim=padded(*scales[name]))
        else:
            planes = [("x", "y")] if axes == 2 else [("x", "y"), ("x", "z"), ("y", "z")]
            images = [(name, plane) for name in scales for plane in planes]
            shape = max(height_to_width(frame, plane) for plane in planes)
            # Wide strips go one above the other.
            columns = 3 if axes == 3 else 1 if shape < _STRIP else 0
            width = _STRIP_WIDTH if columns == 1 else _IMAGE_WIDTH / max(1, shape) ** 0.5
            size = (
                (_MAP_SIDE_ROOM if is_map(frame) else SIDE_ROOM) + width,
                _TITLE_ROOM + width * shape,
            )
            self.figure, panels = panel_grid(len(images), size, columns=columns)
            for (name, plane), (panel,) in zip(images, panels, strict=True):
                self._add_image(panel, frame, name, plane, scales[name])
        self.show(frame)

    def show(self, frame: xarray.Dataset) -> None:
        for update in self._updates:
            update(frame)
        moment = f"t = {float(frame['time']):.6g}"
        if "calendar_year" in frame.coords:
            moment += f" (year {float(frame['calendar_year']):.6g})"
        self.figure.suptitle(
            ", ".join(filter(None, [self._title, moment])), parse_math=False, wrap=True
        )

    def _add_profile(self, axes: Axes, frame: xarray.Dataset, name: str) -> None:
        (line,) = axes.plot(
            [], [], color=species_colour(frame, name), marker="." * is_moving(frame), markersize=3
        )
        axes.set(xlabel=space_label(frame), ylabel=name)
        axes.ticklabel_format(useOffset=False)
        self._updates.append(lambda frame: line.set_data(frame["x"].values, frame[name].values))

    def _add_image(
        self, axes: Axes, frame: xarray.Dataset, name: str, plane: tuple[str, str], scale: Limits
    ) -> None:
        cut = {str(d): frame.sizes[d] // 2 for d in frame[name].dims if d not in plane}
        across, up = (edges(frame, axis) for axis in plane)
        image = axes.imshow(
            frame[name].isel(cut).values.T,
            origin="lower",
            extent=(across[0], across[-1], up[0], up[-1]),
            aspect="auto",
            interpolation="antialiased",
            cmap=COLOUR_MAP,
            vmin=scale[0],
            vmax=scale[1],
        )
        axes.set_box_aspect(height_to_width(frame, plane))
        where = "".join(f" at {axis} = {float(frame[axis][at]):.4g}" for axis, at in cut.items())
        xlabel, ylabel = (space_label(frame, axis) for axis in plane)
        axes.set(xlabel=xlabel, ylabel=ylabel, title=name + where)
        if is_map(frame):
            draw_coast(axes, frame, across, up)
        draw_barriers(axes, frame)
        add_colour_bar(axes, image)
        self._updates.append(lambda frame: image.set_data(frame[name].isel(cut).values.T))


def height_to_width(frame: xarray.Dataset, plane: tuple[str, str]) -> float:
    """True to scale, except that a narrow strip is widened to be seen."""
    width, height = (np.ptp(edges(frame, axis)) for axis in plane)
    if frame["y"].attrs.get("units") == "degrees_north":
        width *= math.cos(math.radians(float(frame["y"].mean())))
    return float(np.clip(height / width, 1 / _MOST_STRETCH, _MOST_STRETCH))
