"""A population that is released at one point, or at each of a table's."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from pde import CartesianGrid, CylindricalSymGrid
from pde.grids.base import GridBase

from ..definition.definition import Definition
from ..definition.rasters import read_point
from ..definition.tabulated.columns import AXIS_COLUMNS, axis_column, coordinates
from ..definition.tabulated.entries import READING_KEYS, is_time_name, read_table
from ..definition.values import Reader, choice, table
from ..errors import ModelError, warn
from ..grids.crs import LONLAT, Crs, read_crs
from ..grids.geometry import geometry_of
from ..grids.habitat import MaskedGrid, crs_of, edges_of, mask_of
from ..tabular.table import DataTable
from .places import cell_text, positions
from .rasters.raster import extent_text

_SIZES = ("amount", "density")
_OF_ONE = ("release", "radius", *_SIZES, "outside")
#: A point this share of a cell below an edge is on it, and so belongs to the upper cell.
_EDGE_ROUNDING = 1e-6
#: On a map, a straight path may cross this many times the cells that their least width suggests.
_WINDOW_SLACK = 1.1
#: A message names so many more of the points that are amiss.
_POINTS_SHOWN = 5


class _Points(NamedTuple):
    """`where(n)` starts a message about a point, and `name(n)` lists it. `size` is of `_SIZES`."""

    coordinates: np.ndarray
    crs: Crs | None
    size: str
    values: np.ndarray
    radii: np.ndarray
    where: Callable[[int], str]
    name: Callable[[int], str]


def release_field(
    written: Mapping[str, object], grid: GridBase, definition: Definition, place: str
) -> np.ndarray:
    """Each point's amount, evenly over the cells within its radius and in its own patch.

    Amounts add up. Where points with a density overlap, the highest holds.
    """
    held = written["release"]
    is_table = isinstance(held, str | list) or (
        isinstance(held, Mapping) and any(np.ndim(column) for column in held.values())
    )
    if is_table:
        points = _from_table(written, grid, definition, place)
    else:
        points = _from_point(written, definition.reader, place)
    outside = choice(
        written.get("outside", "error"), f"{place}.outside", ("error", "drop", "nearest")
    )
    located = _located(points, grid, f"{place}.release")
    cells, kept = _habitat_cells(located, points, grid, outside)
    field = np.zeros(grid.shape)
    weights = np.broadcast_to(geometry_of(grid).weights, grid.shape)
    # One density may be negative, as a start that is a disturbance is.
    highest = np.maximum if is_table else np.add
    alone = kept & (points.radii == 0)
    own = tuple(cells[alone].T)
    if points.size == "amount":
        np.add.at(field, own, points.values[alone] / weights[own])
    else:
        highest.at(field, own, points.values[alone])
    if (spread := np.flatnonzero(kept & ~alone)).size:
        around = _discs(grid)
    for n in spread:
        disc = around(located[n], cells[n], points.radii[n])
        if points.size == "amount":
            field[disc] += points.values[n] / weights[disc].sum()
        else:
            field[disc] = highest(field[disc], points.values[n])
    return field


def _from_point(written: Mapping[str, object], reader: Reader, place: str) -> _Points:
    table(written, place, _OF_ONE)
    size = _size(written, place)
    radius, value = (reader.number(written.get(k, 0), f"{place}.{k}") for k in ("radius", size))
    if radius < 0:
        raise ModelError(f"{place}.radius: must not be negative.")
    point, on_globe = read_point(written["release"], f"{place}.release", reader)
    crs, values, radii = LONLAT if on_globe else None, np.array([value]), np.array([radius])
    return _Points(np.array([point]), crs, size, values, radii, lambda _: f"{place}.release", str)


def _from_table(
    written: Mapping[str, object], grid: GridBase, definition: Definition, place: str
) -> _Points:
    table(written, place, (*_OF_ONE, *AXIS_COLUMNS, "crs", "scale", *READING_KEYS))
    reader = definition.reader
    data = read_table(written, "release", place, reader, definition.directory)
    names, on_globe = _position_columns(data, written, grid)
    points = np.column_stack([coordinates(data, name) for name in names])
    for row in np.flatnonzero(abs(points[:, -1]) > 90) if on_globe else ():
        raise data.cells(names[1]).error(row, "is no latitude. Are lon and lat swapped?")
    sized: dict[str, object] = {key: name for key in _SIZES if (name := data.named(key))}
    sized = {key: written[key] for key in _SIZES if key in written} or sized
    size = _size(sized, place, ', as a column or a number: amount = "count", or amount = 1')
    values = _by_row(data, sized[size], reader, f"{place}.{size}")
    values = values * reader.number(written.get("scale", 1), f"{place}.scale")
    radius = written.get("radius", data.named("radius") or 0)
    radii = _by_row(data, radius, reader, f"{place}.radius")
    _warn_of_times(data, written)
    crs = read_crs(written["crs"], f"{place}.crs") if "crs" in written else None
    crs = crs or (LONLAT if on_globe else None)
    return _Points(points, crs, size, values, radii, data.where, data.row_name)


def _size(written: Mapping[str, object], place: str, how: str = "") -> str:
    if ("amount" in written) == ("density" in written):
        raise ModelError(f"{place}: give a release either its total amount or its density{how}.")
    return "amount" if "amount" in written else "density"


def _position_columns(
    data: DataTable, written: Mapping[str, object], grid: GridBase
) -> tuple[list[str], bool]:
    """Their names, and whether they are longitudes and latitudes."""
    crs = crs_of(grid)
    systems = [("lon", "lat"), tuple("xyz"[: grid.num_axes])]
    if crs is None or crs.kind == "plane" or "crs" in written:
        systems.reverse()
    for axes in [axes for axes in systems if written.keys() & axes] or systems:
        names = [axis_column(data, written, axis) for axis in axes]
        if None not in names:
            return list(map(str, names)), "lon" in axes
    raise ModelError(
        f"{data.label}: cannot tell which of the columns {', '.join(data.names)} hold the "
        f"positions. Name them, as in {', '.join(f'{axis} = ...' for axis in systems[0])}."
    )


def _by_row(data: DataTable, given: object, reader: Reader, place: str) -> np.ndarray:
    """A column, or one number for every row."""
    is_word = isinstance(given, str) and given.isidentifier()
    is_parameter = is_word and given in reader.scope.declared
    if is_parameter and given in data.names:
        raise ModelError(
            f"{place}: '{given}' is both a column and a name in the model. Rename one."
        )
    if isinstance(given, str) and not is_parameter and (is_word or data.named(given)):
        values = data.complete(given, data.numbers(given), "Write 0 there, or delete the row.")
        for row in np.flatnonzero(values < 0):
            raise data.cells(given).error(row, "is negative.")
        return values
    if (number := reader.number(given, place)) < 0:
        raise ModelError(f"{place}: must not be negative.")
    return np.full(len(data), number)


def _warn_of_times(data: DataTable, written: Mapping[str, object]) -> None:
    selected = {data.named(name) for name in table(written.get("select", {}), "select")}
    names = [
        name for name in data.names if is_time_name(name.rpartition("_")[2]) or is_time_name(name)
    ]
    for name in [] if selected & {*names} else names:
        if len(times := sorted(set(data.cells(name).texts))) > 1:
            warn(
                f"{data.label}: its rows differ in '{name}', but all are released at t = 0. To "
                f'keep some, write select = {{ "{name}" = "{times[0]}" }}, or a list of values.'
            )
            return


def _located(points: _Points, grid: GridBase, place: str) -> np.ndarray:
    """The points in the grid's own coordinates."""
    located, crs = points.coordinates.copy(), crs_of(grid)
    if points.crs is not None and (crs is None or crs.kind == "plane"):
        raise ModelError(f"{place}: this grid has no place on the globe. Give x and y.")
    if located.shape[1] != grid.num_axes:
        raise ModelError(f"{place}: give {' and '.join('xyz'[: grid.num_axes])}.")
    if crs is not None and points.crs is not None:
        located = np.column_stack(points.crs.convert(located[:, 0], located[:, 1], crs))
    for n in np.flatnonzero(~np.isfinite(located).all(axis=1)):
        raise ModelError(f"{points.where(int(n))}: the map's projection does not reach this point.")
    if crs is not None and crs.kind == "degrees":
        turns = np.round((np.mean(grid.axes_bounds[0]) - located[:, 0]) / 360)
        located[:, 0] += 360 * turns * (abs(turns) <= 1)
    return located


def _habitat_cells(
    located: np.ndarray, points: _Points, grid: GridBase, outside: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cell, and whether it is kept. Points that are moved change in `located`."""
    low, high = np.transpose(grid.axes_bounds)
    is_beyond = ((located < low) | (located > high)).any(axis=1)
    index = (located.clip(low, high) - low) / grid.discretization + _EDGE_ROUNDING
    cells = np.minimum(index.astype(int), np.subtract(grid.shape, 1))
    is_stray = is_beyond | ~mask_of(grid)[tuple(cells.T)]
    if not (strays := np.flatnonzero(is_stray)).size:
        return cells, ~is_stray
    first, others = strays[0], [points.name(n) for n in strays[1 : 1 + _POINTS_SHOWN]]
    listed = ", ".join([*others, *["..."] * (len(strays) > 1 + _POINTS_SHOWN)])
    more = f" {len(strays) - 1} more are astray ({listed})." if others else ""
    # A point beyond the map is more likely a slip than one that a coarse coast has drowned.
    if outside == "nearest" and is_beyond.any():
        first, more = np.argmax(is_beyond), ""
    if outside == "drop":
        if is_stray.all():
            raise ModelError(f"{points.where(first)}: no point lies in the habitat.")
        lost = f"{points.values[strays].sum():g} of {points.values.sum():g}"
        warn(
            f"{points.where(first)}: the point is not in the habitat.{more} They are left out"
            + (f", with an amount of {lost}." if points.size == "amount" else ".")
        )
        return cells, ~is_stray
    if is_beyond[first]:
        extent = extent_text(edges_of(grid), crs_of(grid))
        raise ModelError(
            f"{points.where(first)}: the point lies outside the domain, which spans {extent}."
            f'{more} To leave such points out, add outside = "drop".'
        )
    nearest = _nearest_cells(located[strays], grid)
    if outside == "error":
        raise ModelError(
            f"{points.where(first)}: the point is not in the habitat. The nearest cell that is "
            f'lies at {cell_text(grid, nearest[0])}.{more} Add outside = "nearest" to move such '
            'points there, or outside = "drop".'
        )
    centres = grid.cell_coords[tuple(nearest.T)]
    farthest = np.max(grid.distance(located[strays], centres))
    warn(
        f"{points.where(first)}: the point is not in the habitat.{more} They are moved to the "
        f"nearest cell that is, by {farthest:.3g} at most."
    )
    cells[strays], located[strays] = nearest, centres
    return cells, np.ones(len(cells), bool)


def _nearest_cells(points: np.ndarray, grid: GridBase) -> np.ndarray:
    from scipy.spatial import KDTree

    crs, habitat = crs_of(grid), mask_of(grid)
    tree = KDTree(positions(grid)[habitat])
    return np.argwhere(habitat)[tree.query(points if crs is None else crs.in_space(*points.T))[1]]


def _discs(grid: GridBase) -> Callable[[np.ndarray, np.ndarray, float], tuple[np.ndarray, ...]]:
    """Finds the cells around a point in a given cell, by looking only at those that may be near."""
    patches = grid.patches if isinstance(grid, MaskedGrid) else np.ones(grid.shape, np.int8)
    if isinstance(grid, CylindricalSymGrid):
        # py-pde does not measure round a periodic axis here. The section is a plane.
        grid = CartesianGrid(grid.axes_bounds, grid.shape, grid.periodic)
    centres, steps = grid.cell_coords, np.diag(grid.discretization)
    widths = [np.nanmin(grid.distance(centres - step / 2, centres + step / 2)) for step in steps]

    def around(point: np.ndarray, cell: np.ndarray, radius: float) -> tuple[np.ndarray, ...]:
        lines = []
        for index, width, count in zip(cell, widths, grid.shape, strict=True):
            reach = int(min(_WINDOW_SLACK * radius / width + 1, count) if width else count)
            # Every axis is wrapped, since the distance decides.
            lines.append(np.unique(np.arange(index - reach, index + reach + 1) % count))
        window = np.ix_(*lines)
        near = (grid.distance(centres[window], point) <= radius) & (
            patches[window] == patches[tuple(cell)]
        )
        near[tuple(map(np.searchsorted, lines, cell))] = True
        return tuple(line[found] for line, found in zip(lines, np.nonzero(near), strict=True))

    return around
