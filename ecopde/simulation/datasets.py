"""Make a dataset quickly. xarray takes longer to index and align one than a short run takes."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..engine import Variables, dimensions_of

if TYPE_CHECKING:
    import xarray

_Axes = tuple[tuple[str, bytes], ...]
_Shapes = tuple[tuple[str, tuple[str, ...], tuple[int, ...]], ...]


def new_dataset(variables: Variables, coordinates: Variables) -> "xarray.Dataset":
    """As `xarray.Dataset` gives it. Where every coordinate is a plain axis, from a template."""
    import xarray

    are_axes = all(
        len(entry) == 2 and dimensions_of(entry) == (name,) and entry[1].dtype == float
        for name, entry in coordinates.items()
    )
    if not are_axes or any(name in dimensions_of(entry) for name, entry in variables.items()):
        return xarray.Dataset(variables, coordinates)
    axes = tuple((name, entry[1].tobytes()) for name, entry in coordinates.items())
    shapes = tuple((n, dimensions_of(entry), np.shape(entry[1])) for n, entry in variables.items())
    dataset = _template(axes, shapes).copy(data={n: entry[1] for n, entry in variables.items()})
    for name, (_, _, *attributes) in variables.items():
        if attributes:
            dataset.variables[name].attrs = attributes[0]
    return dataset


@lru_cache(maxsize=4)
def _template(axes: _Axes, shapes: _Shapes) -> "xarray.Dataset":
    import xarray

    blanks = {name: (dimensions, np.broadcast_to(0.0, shape)) for name, dimensions, shape in shapes}
    return xarray.Dataset(blanks, {name: np.frombuffer(values) for name, values in axes})
