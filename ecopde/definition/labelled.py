"""Data that say where they belong. A pandas object becomes an xarray one, with its labels."""

import re
import sys
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from ..errors import ModelError, warn

if TYPE_CHECKING:
    import pandas
    import xarray

#: The names of an axis in space, on a box, in radial symmetry and on a map.
_AXIS = re.compile(r"[xyzr]|radius|lon|long|longitude|lat|latitude|easting|northing", re.IGNORECASE)
#: The names that can only mean x, if they stand alone.
_ALONG_A_LINE = re.compile(r"(x|position|distance|location)(\b.*|_.*)?", re.IGNORECASE)
_TIME = re.compile(r"t|(time|date|year|month|week|day|hour)s?", re.IGNORECASE)
#: Points that fill less than this share of the lattice of their coordinates are scattered.
_LEAST_FILLED = 0.01

_IN_ORDER = "For one value to each cell, in order, give .to_numpy()."
_IN_TIME = (
    "Only a parameter can change in time: write an expression in t, or give it a Series whose "
    'index holds dates or is named "t".'
)


def is_pandas(value: object) -> TypeGuard["pandas.Series | pandas.DataFrame"]:
    # Whoever holds such an object has imported pandas, and nobody else need wait for it.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_labelled(value: object) -> bool:
    """Whether `value` is a pandas object, or an xarray object with coordinates along it."""
    coordinates = getattr(value, "coords", {}) if hasattr(value, "dims") else {}
    return is_pandas(value) or any(coordinate.ndim for coordinate in coordinates.values())


def from_pandas(
    data: "pandas.Series | pandas.DataFrame", place: str
) -> "xarray.DataArray | np.ndarray":
    """The same values over named axes, if the labels leave no doubt of where they lie.

    An object whose rows and columns are merely numbered has no labels, and is a plain array.
    """
    import pandas

    if all(a.name is None and a.equals(pandas.RangeIndex(len(a))) for a in data.axes):
        warn(
            f"{place}: the index only numbers the rows, so these are taken as one value to each "
            f'cell. If it holds positions, name it with .rename_axis("x"). {_IN_ORDER}'
        )
        return np.array(data)
    series = _as_series(data, place) if isinstance(data, pandas.DataFrame) else data
    if series.dtype.kind not in "biuf" or series.empty:
        raise ModelError(f"{place}: expected real numbers, but the table holds {_sample(series)}.")
    index = series.index
    if index.nlevels == 1:
        index = pandas.Index(_positions(index, place), name=_line_name(index, place))
    else:
        index = _lattice(index, place)
    if index.has_duplicates:
        raise ModelError(
            f"{place}: the position {index[index.duplicated()].tolist()[0]} occurs more than "
            f"once. Average the replicates first, with .groupby({list(index.names)}).mean()."
        )
    return pandas.Series(series.to_numpy(float, na_value=np.nan), index).to_xarray()


def _as_series(frame: "pandas.DataFrame", place: str) -> "pandas.Series":
    """The one field that a frame holds: as a matrix, in a lone column, or beside its positions."""
    if is_axis_name(frame.index.name) and is_axis_name(frame.columns.name):
        return frame.unstack()
    if axes := [name for name in frame.columns if is_axis_name(name)]:
        frame = frame.set_index(axes, append=any(map(is_axis_name, frame.index.names)))
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    raise ModelError(
        f"{place}: cannot tell which field this DataFrame holds, with the columns "
        f"{_sample(frame.columns)}. Choose a column over its positions, as in "
        '.set_index("x")["u"]; or name the axes of a matrix, as in '
        '.rename_axis(index="y", columns="x").'
    )


def _positions(index: "pandas.Index", place: str) -> np.ndarray:
    if index.dtype.kind not in "iuf" and index.inferred_type not in ("integer", "floating"):
        raise ModelError(
            f"{place}: the labels {_sample(index)} are not positions. Index the values by a "
            f'number, as in .set_index("x"). {_IN_ORDER} {_IN_TIME}'
        )
    return index.to_numpy(float, na_value=np.nan)


def _line_name(index: "pandas.Index", place: str) -> str:
    if index.name is None:
        if index.dtype.kind in "iu" and np.array_equal(np.sort(index), np.arange(len(index))):
            raise ModelError(
                f"{place}: the index, 0 to {len(index) - 1}, may be positions or only the numbers "
                'of rows. If it holds positions, name it with .rename_axis("x"); if a column '
                f'does, use .set_index("x"). {_IN_ORDER}'
            )
        return "x"
    if is_axis_name(index.name):
        return str(index.name)
    if _ALONG_A_LINE.fullmatch(str(index.name)):
        return "x"
    raise ModelError(
        f"{place}: the values are indexed by '{index.name}', which is no axis of space. If it is "
        f'the model\'s x, say so with .rename_axis("x"). {_IN_ORDER} {_IN_TIME}'
    )


def _lattice(index: "pandas.MultiIndex", place: str) -> "pandas.MultiIndex":
    import pandas

    levels = []
    for number, name in enumerate(index.names):
        level = index.get_level_values(number)
        if index.names.count(name) > 1 or not (is_axis_name(name) or _TIME.fullmatch(str(name))):
            raise ModelError(
                f"{place}: the index has the levels {list(index.names)}. Keep those that are "
                'axes, and name them, as in .rename_axis(["x", "y"]).'
            )
        levels.append(_positions(level, place) if is_axis_name(name) else level)
    lattice = pandas.MultiIndex.from_arrays(levels, names=index.names)
    if len(lattice) < _LEAST_FILLED * np.prod(lattice.levshape, dtype=float):
        raise ModelError(
            f"{place}: the points are scattered, not in rows and columns. Interpolate them to a "
            "lattice first, as scipy.interpolate.griddata does."
        )
    return lattice


def is_axis_name(name: object) -> bool:
    return isinstance(name, str) and _AXIS.fullmatch(name) is not None


def _sample(labels: "pandas.Index | pandas.Series") -> str:
    shown = [*map(str, list(labels)[:3]), *["..."] * (len(labels) > 3)]
    return ", ".join(shown) or "nothing"
