"""A raster as a parameter or a start."""

import re
from dataclasses import replace

import numpy as np
from pde.grids.base import GridBase

from ..definition.definition import Definition
from ..definition.rasters import Layer
from ..definition.tabulated.timeline import TIME_ROUNDING
from ..errors import warn
from ..grids.geometry import geometry_of
from ..grids.habitat import crs_of, edges_of, mask_of
from ..grids.series import Series
from .places import cell_text, positions
from .rasters.dates import chosen_frames, describe_times, frame_text, model_times, several_frames
from .rasters.raster import SNAP, Raster, extent_text
from .rasters.reading import open_raster, with_radius_as_x
from .rasters.resampling.alignment import coincide
from .rasters.resampling.fields import Resampler
from .rasters.resampling.roles import role_of

_TEMPERATURE = re.compile(r"parameters\.(t|temp\w*|tas\w*|tmean|tmax|tmin|sst)", re.IGNORECASE)
#: The Earth's temperatures in kelvin lie between these, and none in °C or °F does.
_COLDEST, _HOTTEST = 180, 345
#: Filling a gap from data more than this many cells away earns a warning.
_FAR_FILL = 2
#: Gaps within cells earn a warning if they swell a total by more than this. A parameter's are
#: usually the sea, and its total seldom matters.
_MOST_SWELLING, _MOST_SWELLING_OF_A_START = 1.5, 1.05


class LayerOnGrid:
    """Reads a layer's frames onto a grid. Cells outside the habitat may be NaN."""

    def __init__(self, layer: Layer, grid: GridBase, definition: Definition) -> None:
        dimension = grid.dim - grid.num_axes + 1
        if dimension > 1:
            layer = with_radius_as_x(layer, grid.num_axes)
        self.layer, self.grid, self.settings = layer, grid, definition.settings
        self.raster = _matched(open_raster(layer, definition.directory, grid.num_axes), grid)
        self._role = role_of(layer.place, definition)
        self._resampler = Resampler(
            self.raster, layer, self._role, edges_of(grid), crs_of(grid), dimension, self._warn
        )
        self._volumes = np.where(mask_of(grid), geometry_of(grid).volumes, 0)
        self.frames = chosen_frames(self.raster, layer)
        self._warned: set[str] = set()

    def field(self) -> np.ndarray:
        """The one field of a layer that does not change."""
        if self.frames is None:
            raise several_frames(self.raster)
        return self._read(self.frames)

    def frame(self, index: int) -> np.ndarray:
        return self._read([index])

    def series(self, first: float, last: float) -> Series:
        """The layer through time. It must cover the model times from `first` to `last`."""
        times = model_times(self.raster, self.settings)
        slack = TIME_ROUNDING * np.ptp(times)
        if first < times[0] - slack or last > times[-1] + slack:
            early = first < times[0] - slack
            raise self.raster.error(
                f"t = {first if early else last:g} lies {'before' if early else 'past'} the data: "
                f"{describe_times(self.raster)}, which is t = {times[0]:.7g} to {times[-1]:.7g}. "
                + ("Move run.start_date." if early else "End the run sooner.")
            )
        times = np.r_[min(times[0], first), times[1:-1], max(times[-1], last)]
        return Series(times, self.frame)

    def _read(self, frames: list[int]) -> np.ndarray:
        values, share = self._resampler.read(frames, self._volumes)
        # A sliver of data does not speak for a whole cell, but it does add to a total.
        values[share <= (0 if isinstance(self.layer.fill, float) else SNAP)] = np.nan
        if (missing := np.isnan(values) & mask_of(self.grid)).any():
            self._fill(values, missing, frames)
        if self.layer.fill is None:
            self._check_gaps(values, share)
        if self.raster.crs is None:
            self._check_overhang()
        self._check_range(values[mask_of(self.grid)])
        return values

    def _fill(self, values: np.ndarray, missing: np.ndarray, frames: list[int]) -> None:
        known = ~np.isnan(values)
        if not known.any():
            raise self.raster.error(
                "it has no data anywhere on the domain. It spans "
                f"{extent_text(self.raster.edges, self.raster.crs)}, and the domain "
                f"{extent_text(edges_of(self.grid), crs_of(self.grid))}."
            )
        count = f"{missing.sum()} of {mask_of(self.grid).sum()} cells of the habitat"
        if self.layer.fill is None:
            dated = self.raster.times is not None and len(frames) == 1
            when = f" at {frame_text(self.raster, frames[0])}" if dated else ""
            raise self.raster.error(
                f"data are missing{when} in {count}, such as that at "
                f'{cell_text(self.grid, np.argwhere(missing)[0])}. Add fill = "nearest", or '
                "fill = a number, or leave those cells out of the domain."
            )
        if self.layer.fill != "nearest":
            values[missing] = self.layer.fill
            return
        from scipy.spatial import KDTree

        points, source = positions(self.grid), self._resampler.regridding.source
        gaps, donors = KDTree(points[known]).query(points[missing])
        values[missing] = values[known][donors]
        if (cells := gaps.max() / _coarser_cell(source, self.grid)) > _FAR_FILL:
            far = cell_text(self.grid, np.argwhere(missing)[gaps.argmax()])
            self._warn(
                "fill", f"filled {count}; at {far} the nearest data are {cells:.0f} cells away."
            )

    def _check_overhang(self) -> None:
        """The outermost value holds for half a spacing more, which for samples is a guess."""
        for name, axis, edges in zip("xyz", self.raster.axes, edges_of(self.grid), strict=False):
            width = edges[1] - edges[0]
            for end, outward in ((0, -1), (-1, 1)):
                beyond = outward * (edges[end] - axis.points[end])
                spare = outward * (axis.edges[end] - edges[end])
                ends_here = not axis.holds_samples and spare < SNAP * axis.step
                are_cells = axis.labels is None or ends_here
                if beyond > width and spare > -width and not are_cells:
                    self._warn(
                        "overhang",
                        f"its coordinates end at {name} = {axis.points[end]:g}, and the domain at "
                        f"{edges[end]:g}. The last value is used all the way between. Extend the "
                        "data, or shorten the domain.",
                    )

    def _check_gaps(self, values: np.ndarray, share: np.ndarray) -> None:
        """A cell takes the mean of what is known in it, which swells a total if the rest is 0."""
        weights = self._volumes * np.abs(np.nan_to_num(values))
        whole, held = weights.sum(), np.sum(weights * share)
        if whole > held * (_MOST_SWELLING_OF_A_START if self._role.is_start else _MOST_SWELLING):
            self._warn(
                "gaps",
                "its missing cells count as the mean of the known ones beside them. If they stand "
                f"for 0, that makes its total {whole / held:.3g} times as large: add fill = 0. If "
                'not, add fill = "nearest".',
            )

    def _check_range(self, values: np.ndarray) -> None:
        low, high = values.min(), values.max()
        held = f"its values run from {low:g} to {high:g}"
        has_units = self.layer.units or self.raster.units
        unlabelled_kelvin = low > _COLDEST and high < _HOTTEST and not has_units
        hint = 'If they are in kelvin, add units = "K".'
        if (ends := self.layer.expect) and not ends[0] <= low <= high <= ends[1]:
            fix = hint if unlabelled_kelvin else "Check its variable, units, scale and nodata."
            raise self.raster.error(f"{held}, but {ends[0]:g} to {ends[1]:g} is expected. {fix}")
        if unlabelled_kelvin and _TEMPERATURE.fullmatch(self.layer.place):
            self._warn("kelvin", f'{held}, in no stated unit. {hint} If not, add units = "1".')

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(f"{self.raster.label}: {message}")


def _matched(raster: Raster, grid: GridBase) -> Raster:
    """`raster`, if its coordinates can be compared with the grid's."""
    own, crs, edges = raster.crs, crs_of(grid), edges_of(grid)
    if own is None and crs is None:
        return raster
    if own is not None and crs is not None and (own.kind == "plane") == (crs.kind == "plane"):
        return raster
    if own is None or own.kind == "plane":
        pairs = list(zip(raster.axes, edges, strict=True))
        same_ends = all(np.abs(a.edges[[0, -1]] - e[[0, -1]]).max() < a.step for a, e in pairs)
        if same_ends or all(coincide(*pair) for pair in pairs):
            return replace(raster, crs=crs)
    if crs is None:
        assert own is not None
        raise raster.error(
            f"it is a map in {own.name}, but the grid is a plain box. Take the domain from a "
            "raster too, with raster = ... under [domain]."
        )
    has = "it has no CRS" if own is None else f"it is in {own.name}"
    raise raster.error(
        f"{has}, and so cannot be aligned with the domain, which is in {crs.name}. Say what the "
        'coordinates of each mean, as in crs = "EPSG:4326".'
    )


def _coarser_cell(source: Raster, grid: GridBase) -> float:
    """The longer of the diagonals of a raster's cell and a grid's, as `positions` measures."""
    steps, diagonals = [axis.step for axis in source.axes], []
    middle = [np.median(line) for line in source.edges], np.mean(grid.axes_bounds, axis=1)
    for crs, point, step in zip(
        (source.crs, crs_of(grid)), middle, (steps, grid.discretization), strict=True
    ):
        if crs is not None:
            step = crs.in_space(*np.add(point, step)) - crs.in_space(*point)
        diagonals.append(np.linalg.norm(step))
    return float(np.nanmax(diagonals))
