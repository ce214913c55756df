"""Put any data value of a parameter or a start on a grid."""

from typing import Any

import numpy as np

from ..definition.definition import Definition
from ..errors import ModelError
from ..grids.series import Series


def fields_on(definition: Definition, grid: Any) -> dict[str, np.ndarray | Series]:
    return {
        name: on_grid(value, grid, definition, f"parameters.{name}")
        for name, value in definition.fields.items()
    }


def on_grid(value: Any, grid: Any, definition: Definition, place: str) -> np.ndarray | Series:
    values = np.array(value.data if hasattr(value, "grid") else value, float)
    if values.shape != grid.shape or not np.isfinite(values).all():
        raise ModelError(f"{place}: expected finite numbers of shape {grid.shape}.")
    return values
