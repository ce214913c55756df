"""Data along a line, for a mesh that has no fixed cells to put them in."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..definition.definition import Definition
from ..definition.labelled import is_labelled
from ..definition.rasters import read_layer
from ..definition.tabulated.curves import Curve
from ..definition.tabulated.entries import is_tabulated
from ..errors import ModelError

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class LineData:
    """`values` at rising `points`. They stand for the stretch between the two `ends`."""

    points: np.ndarray
    values: np.ndarray
    ends: tuple[float, float]

    def labelled(self) -> "xarray.DataArray":
        """The same function of x, from end to end."""
        import xarray

        x = np.union1d(self.points, self.ends)
        return xarray.DataArray(np.interp(x, self.points, self.values), {"x": x})


def line_data(value: object, definition: Definition, place: str) -> LineData:
    """A py-pde field, labelled data, a table or a raster, with one axis."""
    if is_labelled(value):
        value = {"raster": value}
    if is_tabulated(value):
        curve = Curve(value, place, definition)
        if not curve.axes:
            curve.course()  # which refuses, since this is no parameter
        value = curve.as_raster()
    if isinstance(value, dict) and "release" in value:
        raise ModelError(
            f"{place}: a release is not supported on a moving mesh. Give a formula in x, or a "
            "table of densities over x."
        )
    if isinstance(value, dict) and "raster" in value:
        return _from_raster(value, definition, place)
    grid, data = getattr(value, "grid", None), np.asarray(getattr(value, "data", ()))
    if grid is None or grid.num_axes != 1 or data.shape != grid.shape:
        raise ModelError(
            f"{place}: a moving mesh has no fixed cells for an array to fill. Give a formula in "
            "x, a pandas Series or xarray object over x, or a pde.ScalarField with one axis."
        )
    return LineData(grid.axes_coords[0], data, grid.axes_bounds[0])


def _from_raster(entry: dict[str, object], definition: Definition, place: str) -> LineData:
    from .rasters.dates import chosen_frames, several_frames
    from .rasters.reading import open_raster, read_field, with_radius_as_x

    for key in sorted(entry.keys() & {"fill", "resample", "expect"}):
        raise ModelError(f"{place}: {key} is not supported on a moving mesh. Leave it out.")
    layer = read_layer(entry, place, definition.reader)
    if getattr(definition.domain, "geometry", None) != "cartesian":
        layer = with_radius_as_x(layer, axes=1)
    raster = open_raster(layer, definition.directory, axes=1)
    if (frames := chosen_frames(raster, layer)) is None:
        raise several_frames(raster)
    (axis,) = raster.axes
    return LineData(axis.points, read_field(raster, layer, frames), (axis.edges[0], axis.edges[-1]))
