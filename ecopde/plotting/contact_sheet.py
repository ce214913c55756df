"""A sweep's final states as small pictures, laid over the predicted stability map."""

import math
from contextlib import suppress

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..analysis import VERDICTS, local_verdicts
from ..diagrams import style
from ..errors import ModelError, unknown
from ..io.cf_layout import in_memory_layout
from ..io.stored_model import stored_definition
from .panels import COLOUR_MAP

#: The most pictures along one side of a sheet.
_MOST = 12
#: Half the width of a picture, as a share of its cell; the map shows around it.
_HALF = 0.36
#: Verdicts along a side of the sheet, so that the boundaries between them look smooth.
_MAP_SAMPLES, _LEAST_SAMPLES_PER_RUN = 160, 3
#: The map is of the runs' own equilibrium if it has their verdicts on this share of the sheet.
_LEAST_AGREEMENT = 0.5
#: A list of up to this many runs stays in one row.
_ONE_ROW = 6
#: In cells: the height of a caption's line, and the gap above a caption or between rows.
_CAPTION_LINE, _GAP = 0.13, 0.04
#: In inches: the sheet's side, the least and most for a cell, and the least width for the title.
_SHEET, _SMALLEST_CELL, _LARGEST_CELL, _NARROWEST = 7, 0.95, 2, 3
#: In inches: room for the legend beside the sheet, and for the title and labels.
_LEGEND_ROOM, _TITLE_ROOM = 1.8, 1.1
#: A profile fills this share of its picture's height, so that it does not touch the edges.
_PROFILE_HEIGHT = 0.9
#: A narrow strip is widened to this share of its length, to be seen.
_THINNEST_STRIP = 0.25
#: Parts of white to one of a stability map's colour, so that the pictures stand out.
_WHITE = 0.7
_COLOURS = ListedColormap(
    (to_rgba_array([style.VERDICT_COLOURS[v] for v in VERDICTS]) + _WHITE) / (1 + _WHITE)
)


def plot_contact_sheet(dataset: xarray.Dataset, species: str | None = None) -> Figure:
    """The last state of `species`, by default the first, in each run of a sweep."""
    if getattr(dataset, "attrs", {}).get("kind") != "sweep" or "status" not in dataset:
        raise ModelError("A contact sheet needs the dataset that a sweep returns.")
    dataset, names = in_memory_layout(dataset), dataset.attrs["species"].split()
    if (name := species or names[0]) not in names:
        raise unknown("species", name, names)
    sides = [str(side) for side, size in dataset["status"].sizes.items() if size > 1]
    is_table = len(sides) > 1
    spare = [side for side in dataset["status"].dims if side not in sides[:2]]
    dataset, runs = dataset.isel(dict.fromkeys(spare, 0)), dataset["status"].size
    for side in sides[:2]:
        dataset = _thinned(dataset, side, _MOST if is_table else _MOST**2)
    figure, verdicts = (_table if is_table else _list)(dataset, name, sides[:2])
    fixed = [_label(dataset, side) for side in _settings(dataset) if dataset[side].ndim == 0]
    shown = dataset["status"].size
    about = [f"{name} at the end", *fixed, *([f"{shown} of {runs} runs"] if shown < runs else [])]
    title = "\n".join(filter(None, [dataset.attrs.get("title"), ", ".join(about)]))
    figure.suptitle(title, fontsize=10, parse_math=False, wrap=True)
    if not verdicts.any():
        return figure
    keys = [
        Patch(fc=_COLOURS(index), ec=style.FAINT, lw=0.5, label=VERDICTS[index])
        for index in np.unique(verdicts)
    ]
    figure.legend(
        handles=keys,
        title="predicted",
        loc="outside right center",
        frameon=False,
        fontsize=9,
        title_fontsize=9,
    )
    return figure


def _table(dataset: xarray.Dataset, name: str, sides: list[str]) -> tuple[Figure, np.ndarray]:
    """Two swept quantities, one along each axis."""
    dataset = dataset.sortby([side for side in sides if side in dataset.coords])
    columns, rows = (dataset.sizes[side] for side in sides)
    figure, axes = _sheet(columns, rows)
    verdicts = _between_runs(dataset, sides)
    extent = (-0.5, columns - 0.5, -0.5, rows - 0.5)
    _paint(axes, verdicts.T, extent)
    for i, j in np.ndindex(columns, rows):
        _thumbnail(axes, dataset.isel(dict(zip(sides, (i, j), strict=True))), name, i, j)
    for axis, side in zip((axes.xaxis, axes.yaxis), sides, strict=True):
        axis.set_ticks(range(dataset.sizes[side]), [f"{v:.4g}" for v in dataset[side].values])
        axis.set_label_text(side)
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")
    return figure, verdicts


def _list(dataset: xarray.Dataset, name: str, sides: list[str]) -> tuple[Figure, np.ndarray]:
    """One swept quantity, or a list of settings, in rows like lines of text."""
    runs = [dataset.isel({s: i}) for s in sides for i in range(dataset.sizes[s])] or [dataset]
    varying = [side for side in _settings(dataset) if dataset[side].ndim]
    columns = len(runs) if len(runs) <= _ONE_ROW else math.ceil(math.sqrt(len(runs)))
    rows, pitch = math.ceil(len(runs) / columns), 1 + _CAPTION_LINE * len(varying)
    figure, axes = _sheet(columns, rows * pitch)
    verdicts = _between_runs(dataset, sides).reshape(len(runs), 1, -1)
    for index, run in enumerate(runs):
        x, y = index % columns, -pitch * (index // columns)
        _paint(axes, verdicts[index], (x - 0.5, x + 0.5, y + 0.5 - pitch, y + 0.5 - _GAP))
        _thumbnail(axes, run, name, x, y)
        caption = "\n".join(_label(run, side) for side in varying)
        axes.text(x, y - _HALF - _GAP, caption, ha="center", va="top", size=7, parse_math=False)
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(0.5 - rows * pitch, 0.5), aspect="equal")
    axes.set_axis_off()
    return figure, verdicts


def _sheet(columns: float, rows: float) -> tuple[Figure, Axes]:
    inches = float(np.clip(_SHEET / max(columns, rows), _SMALLEST_CELL, _LARGEST_CELL))
    return style.figure(
        size=(max(inches * columns, _NARROWEST) + _LEGEND_ROOM, inches * rows + _TITLE_ROOM)
    )


def _between_runs(dataset: xarray.Dataset, sides: list[str]) -> np.ndarray:
    """Verdicts over the cells of the sheet: on a finer mesh of values where that can be done."""
    own = np.vectorize(VERDICTS.index)(dataset["verdict"].transpose(*sides).values)
    swept = dataset.attrs["swept"].split()
    if not set(sides) & set(swept) or not own.any():
        return own
    fine = [
        max(_LEAST_SAMPLES_PER_RUN, _MAP_SAMPLES // count) if s in swept else 1
        for s, count in zip(sides, own.shape, strict=True)
    ]
    coarse = np.kron(own, np.ones(fine, int))
    values = {name: dataset[name].values for name in swept}
    for axis, side in enumerate(sides):
        if side in swept:
            places = (np.arange(coarse.shape[axis]) + 0.5) / fine[axis] - 0.5
            line = np.interp(places, np.arange(own.shape[axis]), values[side])
            values[side] = np.expand_dims(line, [a for a in range(len(sides)) if a != axis])
    with suppress(ModelError):
        definition = stored_definition(dataset).with_parameters(
            {n: float(v.flat[0]) for n, v in values.items()}
        )
        varying = {n: np.broadcast_to(v, coarse.shape).ravel() for n, v in values.items()}
        mapped = local_verdicts(definition, varying).verdict.reshape(coarse.shape)
        # The map knows no start, so it may be of another state than the one that the runs left.
        if np.mean(mapped == coarse) > _LEAST_AGREEMENT:
            return np.asarray(mapped)
    return own


def _paint(axes: Axes, verdicts: np.ndarray, extent: tuple[float, float, float, float]) -> None:
    axes.imshow(
        verdicts,
        _COLOURS,
        origin="lower",
        extent=extent,
        interpolation="nearest",
        vmin=-0.5,
        vmax=len(VERDICTS) - 0.5,
    )


def _thumbnail(axes: Axes, run: xarray.Dataset, name: str, x: float, y: float) -> None:
    """Each picture has its own scale, but a uniform state is drawn flat."""
    if (status := str(run["status"].values)) != "complete":
        axes.text(x, y, status, ha="center", va="center", size=8, color=style.INK)
        return
    values = run[name].values
    values = values[..., values.shape[2] // 2] if values.ndim == 3 else values
    if is_uniform := bool(run[f"pattern_{name}"] == "uniform"):
        scaled = 0.5 + 0 * values
    else:
        scaled = (values - np.nanmin(values)) / (np.nanmax(values) - np.nanmin(values))
    if values.ndim == 1:
        places = run["x"].values - np.nanmin(run["x"].values)
        axes.fill_between([x - _HALF, x + _HALF], y - _HALF, y + _HALF, color="white", lw=0)
        across = x + _HALF * (2 * places / (np.nanmax(places) or 1) - 1)
        axes.plot(across, y + _PROFILE_HEIGHT * _HALF * (2 * scaled - 1), color=style.INK, lw=0.9)
        return
    spans = np.array([np.nanmax(run[axis]) - np.nanmin(run[axis]) for axis in "xy"])
    if run["y"].attrs.get("units") == "degrees_north":
        spans[0] *= math.cos(math.radians(float(run["y"].mean())))
    width, height = _HALF * np.maximum(spans / spans.max(), _THINNEST_STRIP)
    extent = (x - width, x + width, y - height, y + height)
    colours = ListedColormap(["#CFCFCF"]) if is_uniform else COLOUR_MAP
    axes.imshow(scaled.T, colours, origin="lower", extent=extent, vmin=0, vmax=1, zorder=2)


def _thinned(dataset: xarray.Dataset, side: str, most: int) -> xarray.Dataset:
    size = dataset.sizes[side]
    return dataset.isel({side: np.linspace(0, size - 1, min(size, most)).round().astype(int)})


def _settings(dataset: xarray.Dataset) -> list[str]:
    names = [*dataset.attrs["swept"].split(), "seed"]
    return [name for name in dict.fromkeys(names) if name in dataset.coords]


def _label(run: xarray.Dataset, name: str) -> str:
    return f"{name} = {run[name].item():.4g}"
