"""Keep a grid with a result."""

from typing import Any

import pde


def store_grid(grid: Any) -> str:
    return str(grid.state_serialized)


def load_grid(text: str) -> Any:
    return pde.grids.base.GridBase.from_state(text)


def is_map(dataset: Any) -> bool:
    return "habitat" in dataset.coords


def georeference(dataset: Any, grid: Any) -> Any:
    return dataset
