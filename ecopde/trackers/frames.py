"""Read a result's frames one at a time, in the form that the measurements take."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import unknown
from ..grids.geometry import Geometry, geometry_of
from ..landscape import load_grid
from .measures.cells import evenly

if TYPE_CHECKING:
    import xarray


class FrameReader(ABC):
    """The frames of one result. Get one from `read_frames`."""

    def __init__(self, dataset: "xarray.Dataset") -> None:
        self._dataset = dataset
        self.species: list[str] = dataset.attrs["species"].split()
        self.times: np.ndarray = dataset["time"].values

    def index(self, species: str | None) -> int:
        if species is not None and species not in self.species:
            raise unknown("species", species, self.species)
        return 0 if species is None else self.species.index(species)

    @abstractmethod
    def __getitem__(self, frame: int) -> tuple[np.ndarray, Geometry]:
        """All the species, on equal cells."""

    def __iter__(self) -> Iterator[tuple[np.ndarray, Geometry]]:
        return (self[frame] for frame in range(len(self.times)))


class FixedGridFrames(FrameReader):
    def __init__(self, dataset: "xarray.Dataset") -> None:
        super().__init__(dataset)
        self._geometry = geometry_of(load_grid(dataset.attrs["grid"]))

    def __getitem__(self, frame: int) -> tuple[np.ndarray, Geometry]:
        variables = self._dataset.variables
        return np.array([variables[name][frame].values for name in self.species]), self._geometry


class MovingMeshFrames(FrameReader):
    def __getitem__(self, frame: int) -> tuple[np.ndarray, Geometry]:
        from ..grids.moving_mesh import fields_of

        fields = fields_of(self._dataset.isel(time=frame), self.species)
        return evenly(fields.data, geometry_of(fields.grid))


def read_frames(dataset: "xarray.Dataset") -> FrameReader:
    """The reader for this result. Only one on a fixed grid stores a grid."""
    return FixedGridFrames(dataset) if "grid" in dataset.attrs else MovingMeshFrames(dataset)
