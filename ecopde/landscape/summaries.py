"""Totals, occupied area and times of arrival, from a result on a fixed grid.

Frames are read one at a time, since a result may be larger than the memory.
"""

import math
import numbers
from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import xarray as xr

from ..definition.values import brief
from ..errors import ModelError, unknown
from ..grids.geometry import geometry_of
from .regions import cells_by_region
from .stored import grid_in


def totals(dataset: xr.Dataset, regions: object = None) -> xr.Dataset:
    grid = grid_in(dataset)
    weights = geometry_of(grid).weights.ravel()
    cells: dict[Hashable, np.ndarray] = (
        {"all": np.flatnonzero(weights)} if regions is None else cells_by_region(regions, grid)
    )
    if not cells:
        raise ModelError("regions: none holds a cell of the habitat.")
    members = np.concatenate(list(cells.values()))
    owners = np.repeat(np.arange(len(cells)), list(map(len, cells.values())))

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(owners, values.ravel()[members] * weights[members], len(cells))

    found = xr.Dataset(
        {
            name: (("time", "region"), [sums(frame) for frame in _frames(dataset, name)])
            for name in _species(dataset)
        },
        {
            **_times(dataset),
            "region": list(cells),
            "region_area": ("region", sums(np.ones(grid.shape))),
        },
    )
    return found.isel(region=0, drop=True) if regions is None else found


def occupied_area(dataset: xr.Dataset, threshold: float | Mapping[str, float]) -> xr.Dataset:
    grid = grid_in(dataset)
    weights = geometry_of(grid).weights
    units = dataset["cell_area"].attrs if "cell_area" in dataset.coords else {}
    areas = {
        name: ("time", [weights[f > level].sum() for f in _frames(dataset, name)], units)
        for name, level in _thresholds(dataset, threshold).items()
    }
    return xr.Dataset(areas, _times(dataset))


def arrival_time(dataset: xr.Dataset, threshold: float | Mapping[str, float]) -> xr.Dataset:
    """Linear between frames, and NaN where the density never passes the threshold."""
    grid_in(dataset)
    times = dataset["time"].values
    arrivals = {}
    for name, level in _thresholds(dataset, threshold).items():
        frames = _frames(dataset, name)
        before = next(frames)
        arrival = np.where(before > level, times[0], np.nan)
        for start, step, after in zip(times, np.diff(times), frames, strict=False):
            new = np.isnan(arrival) & (after > level)
            arrival[new] = start + step * (level - before[new]) / (after[new] - before[new])
            before = after
        arrivals[name] = dataset[name].isel(time=0, drop=True).copy(data=arrival)
        arrivals[name].attrs["long_name"] = f"time at which {name} passes {level:g}"
    return xr.Dataset(arrivals)


def _times(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    names = ("time", "calendar_year")
    return {name: dataset[name].variable for name in names if name in dataset.coords}


def _species(dataset: xr.Dataset) -> list[str]:
    return [name for name in dataset.attrs["species"].split() if name in dataset]


def _frames(dataset: xr.Dataset, name: str) -> Iterator[np.ndarray]:
    variable = dataset[name].variable
    return (variable.isel(time=index).values for index in range(dataset.sizes["time"]))


def _thresholds(dataset: xr.Dataset, threshold: float | Mapping[str, float]) -> dict[str, float]:
    names = _species(dataset)
    levels = dict(threshold) if isinstance(threshold, Mapping) else dict.fromkeys(names, threshold)
    for name, level in levels.items():
        if name not in names:
            raise unknown("species", name, names, "threshold")
        if not isinstance(level, numbers.Real) or not math.isfinite(level):
            raise ModelError(
                f'threshold: expected a density, or one by species as in {{"{name}": 0.1}}, '
                f"not {brief(level)}."
            )
    return levels
