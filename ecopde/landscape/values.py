"""Put any data value of a parameter or a start on a grid."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from pde.fields.base import FieldBase
from pde.grids.base import GridBase

from ..definition.definition import Definition
from ..definition.labelled import is_labelled
from ..definition.rasters import read_layer
from ..definition.tabulated.curves import Curve
from ..definition.tabulated.entries import is_tabulated
from ..definition.values import brief
from ..errors import ModelError, warn
from ..grids.habitat import crs_of, mask_of
from ..grids.series import Series
from .places import cell_text, distance_field, is_feature
from .releases import release_field
from .through_time import FRAMES_KEPT, series_along, stored_series

if TYPE_CHECKING:
    import xarray

#: Bounds that agree to this share differ by rounding alone.
_SAME_BOUNDS = 1e-9

_Field = np.ndarray | Series


def fields_on(definition: Definition, grid: GridBase, t: float | None = None) -> dict[str, _Field]:
    """Every parameter that is data, for the whole run or for the time `t` alone."""
    return {
        name: on_grid(value, grid, definition, f"parameters.{name}", t)
        for name, value in definition.fields.items()
    }


def on_grid(
    value: object, grid: GridBase, definition: Definition, place: str, t: float | None = None
) -> _Field:
    """Finite values of the grid's shape. Only an entry of `parameters` can be a series.

    Outside the habitat a parameter has its nearest value inside, and anything else is zero.
    """
    is_parameter = place.startswith("parameters")
    finish = (
        _extender(grid) if is_parameter else lambda inside: np.where(mask_of(grid), inside, 0.0)
    )
    if _has_coordinates(value, grid):
        value = {"raster": value}
    if is_tabulated(value):
        curve = Curve(value, place, definition)
        if not curve.axes:
            return _now_or_whole(Series.uniform(curve.course(t), grid.shape), t)
        value = curve.as_raster()
    if _is_table(value) and value.keys() == {"array", "made_with"}:
        definition.reader.check_made_with(value, place)
        value = value["array"]
    if not _is_table(value):
        return finish(_checked(array_on(value, grid, place), grid, place))
    if "release" in value:
        return finish(release_field(value, grid, definition, place))
    if is_feature(value.get("distance_from")):
        from .vectors.distances import distance_from_feature

        return finish(distance_from_feature(value, grid, definition, place))
    if "vector" in value:
        raise ModelError(
            f"{place}: shapes hold no value for a cell. Give a parameter their distance, as in "
            'd = { distance_from = "reserve.geojson" }, which is 0 inside a polygon.'
        )
    if "distance_from" in value:
        return finish(distance_field(value, grid, definition.reader, place))
    if "frames" in value and is_parameter:
        return _now_or_whole(stored_series(value, grid, definition, place, t), t)

    from .layers import LayerOnGrid
    from .rasters.dates import timeline_of
    from .rasters.stacks import is_stack

    layer = LayerOnGrid(read_layer(value, place, definition.reader), grid, definition)
    if layer.frames is not None or not is_parameter:
        return finish(layer.field())

    def read(frame: int) -> np.ndarray:
        return finish(layer.frame(frame))

    pacing, settings = layer.layer.pacing, definition.settings
    if any(pacing) or layer.raster.time_unit or is_stack(layer.layer, definition.directory):
        timeline = timeline_of(layer.raster, pacing, settings)
        return _now_or_whole(series_along(timeline, read, value, grid, definition, place, t), t)
    span = (0.0, settings.t_end or 0.0) if t is None else (t, t)
    return _now_or_whole(Series(layer.series(*span).times, lru_cache(FRAMES_KEPT)(read)), t)


def _now_or_whole(series: Series, t: float | None) -> _Field:
    """The first frames are read in either case, so that what is wrong with them shows at once."""
    first = series.at(t or 0.0)
    return series if t is None else first


def on_grid_at_start(
    value: object, grid: GridBase, definition: Definition, place: str
) -> np.ndarray:
    """As `on_grid`, but at t = 0 if the value changes with time."""
    field = on_grid(value, grid, definition, place, t=0.0)
    assert isinstance(field, np.ndarray)
    return field


def array_on(value: Any, grid: GridBase, place: str) -> np.ndarray:
    """The numbers of a list, an array or a py-pde field, which must fit the grid."""
    if isinstance(value, FieldBase):
        own = value.grid
        if not _has_same_cells(own, grid):
            raise ModelError(
                f"{place}: the field lives on {own}, but the run on {grid}. Move it there first, "
                "as field.interpolate_to_grid(grid) does."
            )
        value = value.data
    if hasattr(value, "dims"):
        value = _in_axis_order(value, grid, place)
    try:
        given = np.ma.asarray(value)
        values = None if given.dtype.kind in "cSU" else np.ma.filled(given.astype(float), np.nan)
    except (TypeError, ValueError):
        values = None
    if values is None:
        raise ModelError(f"{place}: expected an array of real numbers, not {brief(value)}.")
    if values.shape != grid.shape:
        turned = values.shape == grid.shape[::-1]
        raise ModelError(
            f"{place}: the array has the shape {values.shape}, but the grid has {grid.shape}."
            + (" Arrays are indexed [x, y], with both rising: transpose it." if turned else "")
        )
    return values


def _has_same_cells(own: GridBase, grid: GridBase) -> bool:
    first, second = crs_of(own), crs_of(grid)
    if own.shape != grid.shape or (first and second and not first.same_as(second)):
        return False
    # The bounds of a moving mesh do not tell where its cells lie.
    axes = zip(own.axes_coords, grid.axes_coords, grid.axes_bounds, strict=True)
    return np.allclose(own.axes_bounds, grid.axes_bounds, rtol=_SAME_BOUNDS, atol=0) and all(
        np.abs(a - b).max() <= _SAME_BOUNDS * np.abs(ends).max() for a, b, ends in axes
    )


def _in_axis_order(array: "xarray.DataArray", grid: GridBase, place: str) -> "xarray.DataArray":
    """An array without coordinates, whose dimensions' names must not be passed over."""
    axes = list("xyz"[: grid.num_axes])
    for names in (axes, grid.axes):
        if set(array.dims) == set(names):
            return array.transpose(*names)
    if not all(str(dim).startswith("dim_") for dim in array.dims):  # xarray's word for no name
        warn(
            f"{place}: the array's dimensions are {', '.join(map(str, array.dims))}, and are taken "
            f"as the grid's {', '.join(axes)}, one value to each cell. If that is meant, rename "
            "them or give .to_numpy()."
        )
    return array


def _is_table(value: object) -> TypeGuard[Mapping[str, object]]:
    return isinstance(value, Mapping) and not hasattr(value, "dims")


def _has_coordinates(value: object, grid: GridBase) -> bool:
    """Whether `value` is an xarray object that must be placed by its coordinates."""
    if not hasattr(value, "dims"):
        return False
    return hasattr(value, "data_vars") or is_labelled(value) or crs_of(grid) is not None


def _checked(values: np.ndarray, grid: GridBase, place: str) -> np.ndarray:
    if (bad := ~np.isfinite(values) & mask_of(grid)).any():
        raise ModelError(
            f"{place}: {bad.sum()} cells have no finite value, such as that at "
            f"{cell_text(grid, np.argwhere(bad)[0])}. Give every cell of the habitat a number."
        )
    return values


def _extender(grid: GridBase) -> Callable[[np.ndarray], np.ndarray]:
    """Copies the nearest value in the habitat to each cell outside it."""
    if mask_of(grid).all():
        return np.ascontiguousarray
    from scipy.ndimage import distance_transform_edt

    nearest = tuple(distance_transform_edt(~grid.mask, return_distances=False, return_indices=True))
    return lambda values: values[nearest]
