"""The columns of a table that hold positions."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import ModelError
from ...tabular.table import DataTable

_SUFFIX = r"([\W_].*)?"
#: The usual names of each coordinate's column. GBIF's are among them.
AXIS_COLUMNS = {
    axis: re.compile(pattern, re.IGNORECASE)
    for axis, pattern in {
        "x": rf"(x|easting|position|distance|location){_SUFFIX}",
        "y": rf"(y|northing){_SUFFIX}",
        "z": rf"z{_SUFFIX}",
        "lon": rf"(lon|long|lng|(decimal.?)?longitude){_SUFFIX}",
        "lat": rf"(lat|(decimal.?)?latitude){_SUFFIX}",
    }.items()
}
NO_BLANKS = "Fill it in, or delete the row."


def axis_column(data: DataTable, entry: Mapping[str, object], axis: str) -> str | None:
    """The column that `entry` names for `axis`, or else the one with a usual name."""
    if axis in entry:
        return data.require(entry[axis])
    names = [name] if (name := data.named(axis)) else data.matching(AXIS_COLUMNS[axis])
    if len(names) > 1:
        raise ModelError(
            f"{data.label}: {axis} could be {' or '.join(names)}. Choose one, as in "
            f'{axis} = "{names[0]}".'
        )
    return names[0] if names else None


def coordinates(data: DataTable, name: str) -> np.ndarray:
    return data.complete(name, data.numbers(name), NO_BLANKS)


def tell_rows_apart(data: DataTable, names: list[str]) -> bool:
    rows = zip(*(data.cells(name).texts for name in names), strict=True)
    return len(set(rows)) == len(data)
