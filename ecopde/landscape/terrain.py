"""A raster as the domain: crop it, mask it, and bring it to the resolution asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import sympy as sp

from ..definition.definition import Definition
from ..definition.labelled import is_labelled
from ..definition.rasters import VALUE, Interval, Landscape
from ..errors import ModelError, warn
from ..grids.crs import DEGREE_ROUNDING, LONLAT, Crs, read_crs
from ..grids.geometry import geometry_of
from ..grids.ground import map_sizes
from ..grids.habitat import MaskedGrid, with_edge, worst_skew
from ..language.evaluate import evaluate
from ..language.operators import X, Y
from .masks import as_condition, mask_on
from .rasters.markers import MarkerWatch
from .rasters.raster import MAX_CELLS, Axis, Raster, extent_text
from .rasters.reading import open_raster, read_field
from .rasters.resampling.alignment import align
from .rasters.resampling.blocks import BLOCK_CELLS, Regridding
from .rasters.resampling.upright import upright
from .rasters.resampling.windows import converted

#: Degrees from a right angle at which a grid's axes earn a warning, and an error.
_SKEW_WARNING, _SKEW_LIMIT = 2.0, 10.0
#: A change of resolution that alters the habitat's area by more than this share earns a warning.
_AREA_WARNING = 0.05
#: A centre this near the end of a crop lies on it but for rounding, and is kept.
_CROP_ROUNDING = 1e-9
#: Points along each side of a rectangle, enough to follow its curved image in another CRS.
_OUTLINE_POINTS = 101
#: Longitudes that span this many degrees fewer from 0 to 360 straddle the date line.
_DATE_LINE_GAIN = 1.0
#: A cell whose share of habitat is within this of a half is a tie.
_TIE = 1e-6
#: A ratio of cell widths that is this little above a whole number counts as that number.
_GRAIN_ROUNDING = 0.01
#: On more cells than this, a mask that is a raster would take a gigabyte, so it waits for the new.
_MOST_MASKED = 10_000_000
#: The map's scale is measured over this share of its span, short enough to be local.
_SCALE_STEP = 1e-4

_Grid = TypeVar("_Grid", bound=MaskedGrid)


def landscape_grid(domain: Landscape, definition: Definition, kind: type[_Grid]) -> _Grid:
    """The grid, of the class `kind`, of a [domain] table that names a raster."""
    raster = upright(open_raster(domain.layer, definition.directory))
    if raster.crs is None:
        raise raster.error(
            f"it has no CRS, so its coordinates ({extent_text(raster.edges, None)}) could be "
            'degrees or lengths. Add crs = "EPSG:4326" for longitude and latitude, the code of '
            'its projection, or crs = "m" for plane coordinates in metres.'
        )
    raster = _cropped(raster, domain)
    reader = _HabitatReader(raster, domain, definition)
    is_regridded = domain.cells or domain.resolution or domain.reproject
    if is_regridded and math.prod(raster.shape) > BLOCK_CELLS and reader.can_mask_blocks:
        grid = _regridded(_middle_cell(kind, raster, domain), reader.in_blocks(), domain)
        reader.check()
    elif is_regridded and math.prod(raster.shape) > _MOST_MASKED and _is_raster(domain.mask):
        return _masked_afterwards(domain, definition, kind)
    else:
        values = reader.values(raster)
        reader.check()
        if not all(axis.is_even for axis in raster.axes):
            raster, values = _evened(raster, values)
        grid = _grid(kind, ~np.isnan(values), raster, domain)
        if domain.mask is not None:
            grid = _grid(kind, mask_on(domain.mask, grid, definition, values), raster, domain)
        if is_regridded:
            grid = _regridded(grid, _with_values(grid.mask * 1.0, raster), domain)
        elif domain.grain > 1:
            grid = with_edge(_grid(kind, grid.mask, raster, domain), grain=domain.grain)
    _check_skew(grid, raster)
    return grid


def _is_raster(mask: object) -> bool:
    return is_labelled(mask) or (isinstance(mask, Mapping) and "raster" in mask)


def _masked_afterwards(domain: Landscape, definition: Definition, kind: type[_Grid]) -> _Grid:
    """A new cell is habitat if most of it has data, and most of it lies in the mask."""
    grid = landscape_grid(replace(domain, mask=None), definition, kind)
    entry = domain.mask if isinstance(domain.mask, dict) else {"raster": domain.mask}
    mask = mask_on({"resample": "mode", **entry}, grid, definition)
    masked = kind(mask, grid.axes_bounds, periodic=grid.periodic, crs=grid.crs, unit=domain.unit)
    return with_edge(masked, grain=geometry_of(grid).grain)


class _HabitatReader:
    """Reads the domain's raster, whole or in parts, and then checks what all of them held."""

    def __init__(self, raster: Raster, domain: Landscape, definition: Definition) -> None:
        self._raster, self._domain, self._constants = raster, domain, definition.values
        self._frames, self._markers = _frames(raster, domain), MarkerWatch()
        self._has_data = self._has_zeros = self._has_ones = self._has_others = False

    @property
    def can_mask_blocks(self) -> bool:
        mask, known = self._domain.mask, {VALUE, X, Y, *self._constants}
        return mask is None or (isinstance(mask, sp.Basic) and mask.free_symbols <= known)

    def values(self, part: Raster) -> np.ndarray:
        layer = self._domain.layer
        values = read_field(part, layer, self._frames, self._markers)
        if getattr(layer.raster, "dtype", None) == np.bool_ and self._domain.mask is None:
            values[values == 0] = np.nan
        if "lon" in self._domain.crop and not part.in_degrees:
            values[~_within(self._domain.crop, part)] = np.nan
        known, zeros, ones = map(np.count_nonzero, (~np.isnan(values), values == 0, values == 1))
        self._has_data |= bool(known)
        self._has_zeros |= bool(zeros)
        self._has_ones |= bool(ones)
        self._has_others |= bool(known > zeros + ones)
        return values

    def in_blocks(self) -> Raster:
        """1 in the habitat and 0 outside it, worked out as it is read."""
        x, y = self._raster.axes

        def load(_: int, i: slice, j: slice) -> np.ndarray:
            part = self._raster.over(x.part(i.start, i.stop), y.part(j.start, j.stop))
            values = self.values(part)
            if self._domain.mask is None:
                return ~np.isnan(values)
            places = dict(zip((X, Y), np.ix_(*(axis.centres for axis in part.axes)), strict=True))
            kept = evaluate(self._domain.mask, {**self._constants, VALUE: values, **places})
            return as_condition(np.where(np.isnan(values), 0, kept), "domain.mask", "value")

        return _in_own_order(self._raster, load)

    def check(self) -> None:
        raster = self._raster
        if not self._has_data:
            raise raster.error(
                f"no cell holds data within {extent_text(raster.edges, raster.crs)}."
            )
        is_yes_or_no = self._has_zeros and self._has_ones and not self._has_others
        if is_yes_or_no and self._domain.mask is None:
            warn(
                f"{raster.label}: its cells that hold 0 are habitat too, as is every cell with "
                'data. Add mask = "value > 0" to leave them out, or mask = "1" to keep them.'
            )


def _grid(kind: type[_Grid], mask: np.ndarray, raster: Raster, domain: Landscape) -> _Grid:
    bounds = [line[[0, -1]] for line in raster.edges]
    return kind(mask, bounds, periodic=domain.periodic, crs=raster.crs, unit=domain.unit)


def _middle_cell(kind: type[_Grid], raster: Raster, domain: Landscape) -> _Grid:
    bounds = [line[(len(line) - 1) // 2 :][:2] for line in raster.edges]
    return kind([[True]], bounds, crs=raster.crs, unit=domain.unit)


def _frames(raster: Raster, domain: Landscape) -> list[int]:
    if raster.times is None and not (domain.layer.date or domain.layer.period):
        return [0]
    from .rasters.dates import chosen_frames, describe_times

    chosen = chosen_frames(raster, domain.layer)
    if chosen is None and isinstance(domain.mask, sp.Basic) and domain.mask.has(VALUE):
        raise raster.error(
            f"{describe_times(raster)}. Say which the mask means with date = ..., or add "
            'reduce = "mean".'
        )
    return chosen or [0]


def _within(crop: Mapping[str, Interval], raster: Raster) -> np.ndarray:
    """Which cells of a projection have their centres in a crop by longitude and latitude."""
    assert raster.crs is not None
    x, y = np.ix_(*(axis.centres for axis in raster.axes))
    points = converted(x, y, raster.crs, LONLAT, near=sum(crop["lon"]) / 2)
    inside = [
        (low - _CROP_ROUNDING <= p) & (p <= high + _CROP_ROUNDING)
        for p, (low, high) in zip(points, (crop["lon"], crop["lat"]), strict=True)
    ]
    return inside[0] & inside[1]


def _cropped(raster: Raster, domain: Landscape) -> Raster:
    """The cells whose centres lie in the crop."""
    assert raster.crs is not None
    ranges = [domain.crop.get(a, domain.crop.get(b)) for a, b in (("x", "lon"), ("y", "lat"))]
    if domain.crop.keys() & {"lon", "lat"} and not raster.in_degrees:
        if raster.crs.kind == "plane" or ranges[0] is None or ranges[1] is None:
            raise raster.error(f"it is in {raster.crs.name}: crop it by x and y.")
        ranges = list(_extent_in(raster.crs, LONLAT, [ranges[0], ranges[1]]))
    axes = list(raster.axes)
    for n, ends in enumerate(ranges):
        if ends is None:
            continue
        axis, (low, high) = axes[n], ends
        if n == 0 and raster.in_degrees:
            axis = axis.near((low + high) / 2)
            axis, high = (
                axis.with_copies() if axis.circles_globe else axis,
                min(high, low + 360 - DEGREE_ROUNDING),
            )
        kept = np.flatnonzero(
            (axis.centres >= low - _CROP_ROUNDING) & (axis.centres <= high + _CROP_ROUNDING)
        )
        if not kept.size:
            extent = extent_text(raster.edges, raster.crs)
            raise raster.error(f"the crop holds none of its cells, which span {extent}.")
        axes[n] = axis.part(kept[0], kept[-1] + 1)
    return raster.over(*axes)


def _extent_in(target: Crs, crs: Crs, bounds: Sequence[Interval]) -> list[Interval]:
    """The rectangle in `target` that holds one in `crs`."""
    x, y = (np.linspace(ends[0], ends[-1], _OUTLINE_POINTS) for ends in bounds)
    x, y = crs.convert(x[:, None], y[None, :], target)
    if not (valid := np.isfinite(x) & np.isfinite(y)).any():
        raise ModelError(f"domain: {extent_text(bounds, crs)} lies beyond {target.name}.")
    x, y = x[valid], y[valid]
    if target.kind == "degrees" and np.ptp(x % 360) < np.ptp(x) - _DATE_LINE_GAIN:
        x = x % 360
    return [(x.min(), x.max()), (y.min(), y.max())]


def _evened(raster: Raster, values: np.ndarray) -> tuple[Raster, np.ndarray]:
    warn(f"{raster.label}: its cells are unevenly spaced, and were resampled to even ones.")
    even = raster.over(*(Axis.between(a.edges[0], a.edges[-1], len(a)) for a in raster.axes))
    alignment = align(_with_values(values, raster), even.edges, raster.crs, "nearest")
    return even, alignment(alignment.source.read(0))


def _with_values(values: np.ndarray, raster: Raster) -> Raster:
    return _in_own_order(raster, lambda _, i, j: values[i, j])


def _in_own_order(raster: Raster, load: Callable[[int, slice, slice], np.ndarray]) -> Raster:
    """The same cells with other values, which `load` counts along the rising axes."""
    axes = (Axis(axis.edges, np.arange(len(axis))) for axis in raster.axes)
    return replace(raster.over(*axes), load=load)


def _regridded(grid: _Grid, raster: Raster, domain: Landscape) -> _Grid:
    """A new cell is habitat if most of it was 1 in `raster`. `grid` has cells of the old size."""
    assert raster.crs is not None
    crs, bounds = raster.crs, [(line[0], line[-1]) for line in raster.edges]
    if domain.reproject is not None:
        crs = read_crs(domain.reproject, "domain.reproject")
        if "plane" in (crs.kind, raster.crs.kind):
            raise ModelError("domain.reproject: plane coordinates have no place on the globe.")
        bounds = _extent_in(crs, raster.crs, bounds)
    cells = domain.cells or _cells(
        crs, np.array(bounds), domain.resolution or _own_resolution(raster)
    )
    if cells[0] * cells[1] > MAX_CELLS:
        raise ModelError(f"domain: {cells[0]} × {cells[1]} cells are too many. Make them larger.")
    axes = tuple(Axis.between(a, b, count) for (a, b), count in zip(bounds, cells, strict=True))
    new = replace(raster, axes=axes, crs=crs)
    share = Regridding(raster, new.edges, crs).map(
        "average", lambda block: block.spread(np.nan_to_num(block.source.read(0), copy=False))
    )
    # Halves are common, and giving them all to one side would bias the area.
    mask = share > 0.5 + np.where(np.indices(cells).sum(axis=0) % 2, _TIE, -_TIE)
    if not share.any():
        raise ModelError(f"{raster.label}: none of its cells is habitat. Check the mask.")
    if not mask.any():
        raise ModelError("domain: at this resolution no cell is mostly habitat. Make it finer.")
    # A grid keeps its geometry once asked for it, so the one that is measured is not handed on.
    grain = _grain(grid, _grid(type(grid), mask, new, domain), domain.grain)
    regridded = with_edge(_grid(type(grid), mask, new, domain), grain=grain)
    change = regridded.volume / np.sum(share * geometry_of(regridded).volumes) - 1
    if abs(change) > _AREA_WARNING:
        warn(f"domain: this resolution changes the habitat's area by {change:+.0%}.")
    return regridded


def _grain(old: MaskedGrid, new: MaskedGrid, grain: int) -> int:
    """The most new cells that `grain` sides of a typical old one span."""
    before, after = (np.array([*map(np.median, geometry_of(g).widths)]) for g in (old, new))
    ratio = np.max(before / after) if old.crs == new.crs else before.max() / after.min()
    return max(1, math.ceil(grain * ratio - _GRAIN_ROUNDING))


def _own_resolution(raster: Raster) -> tuple[float, str]:
    """The side of a square as large as the raster's middle cell."""
    assert raster.crs is not None
    x, y = (line[(len(line) - 1) // 2 :][:2] for line in raster.edges)
    return float(np.sqrt(np.max(map_sizes(raster.crs, x, y, 1.0).volumes))), "m"


def _cells(crs: Crs, bounds: np.ndarray, resolution: tuple[float, str]) -> tuple[int, int]:
    """The numbers of cells that have the size asked for in the middle of the map."""
    size, unit = resolution
    spans = np.ptp(bounds, axis=1)
    if unit == "m":
        middle = bounds.mean(axis=1)
        ends = crs.in_space(*(middle + _SCALE_STEP * np.diag(spans)).T)
        spans = crs.along_ground(ends, crs.in_space(*middle)) * (1 / _SCALE_STEP)
    elif crs.kind != "degrees":
        raise ModelError(f"domain.resolution: the map is in {crs.name}, so give a length.")
    columns, rows = (max(1, round(span / size)) for span in spans)
    return columns, rows


def _check_skew(grid: MaskedGrid, raster: Raster) -> None:
    message = (
        f"{raster.label}: on the ground its rows and columns are up to {worst_skew(grid):.1f}° "
        'from a right angle, which distorts movement. Add reproject = "EPSG:4326", or a '
        "conformal projection."
    )
    if worst_skew(grid) > _SKEW_LIMIT:
        raise ModelError(message)
    if worst_skew(grid) > _SKEW_WARNING:
        warn(message)
