"""From a [domain] table to its grid."""

from typing import Any

from ..definition.definition import Definition
from ..errors import ModelError
from ..grids.geometry import grid_of


def grid_for(definition: Definition) -> Any:
    """The py-pde grid of the model's own domain."""
    if definition.domain is None:
        raise ModelError(
            "The model has no domain. Pass a grid, or add [domain] with, say, x = [0, 100]."
        )
    return grid_of(definition.domain)
