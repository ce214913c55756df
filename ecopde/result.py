"""What a run gives back."""

from collections.abc import Callable
from os import PathLike
from typing import TYPE_CHECKING, Any

from .errors import ModelError
from .io.result_file import open_dataset, write_dataset
from .io.stored_model import stored_definition

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_Path = str | PathLike[str]
_Species = str | list[str] | tuple[str, ...] | None


class Result:
    """The frames of a run, with the model that made them.

    It comes from `Model.simulate` or `open_result`, or wraps a dataset that came from one.
    """

    __slots__ = ("_dataset",)

    def __init__(self, dataset: "xarray.Dataset") -> None:
        if "species" not in getattr(dataset, "attrs", {}) or "time" not in dataset.dims:
            raise ModelError(
                "Expected the dataset of one run, with its attributes and its time dimension. "
                "Open a file with ecopde.open_result, and a sweep with xarray.open_dataset."
            )
        self._dataset: Any = dataset

    @classmethod
    def _of(cls, build: "Callable[[], xarray.Dataset]") -> "Result":
        """A result that is laid out on first use, since importing xarray outlasts many runs."""
        result = cls.__new__(cls)
        result._dataset = build
        return result

    @property
    def dataset(self) -> "xarray.Dataset":
        """Every frame, the masses and the trackers' series, as an `xarray.Dataset`."""
        if callable(self._dataset):
            self._dataset = self._dataset()
        return self._dataset

    @property
    def status(self) -> str:
        """One of complete, stopped (by a tracker), interrupted, failed and running."""
        return str(self.dataset.attrs["status"])

    def fields(self, *, time: float | None = None) -> Any:
        """The frame nearest to `time`, by default the last, as a `pde.FieldCollection`."""
        import pde

        from .io.layout import frame_at, is_moving, species_of
        from .landscape import load_grid

        frame, names = frame_at(self.dataset, time), species_of(self.dataset)
        if is_moving(self.dataset):
            from .grids.moving_mesh import fields_of

            return fields_of(frame, names)
        grid = load_grid(self.dataset.attrs["grid"])
        return pde.FieldCollection(
            [pde.ScalarField(grid, frame[name].fillna(0.0).values, label=name) for name in names]
        )

    def plot(
        self, kind: str | None = None, *, species: _Species = None, time: float | None = None
    ) -> "Figure":
        """A figure of the result, which is returned and not shown.

        `kind` is "fields", "space-time", "mass" or "spectrum", or one of a moving mesh's kinds.
        A single frame is the one nearest to `time`, by default the last.
        """
        from .plotting.fields import plot_result

        return plot_result(self.dataset, kind, species=species, time=time)

    def animate(
        self,
        path: _Path | None = None,
        *,
        species: _Species = None,
        fps: float = 10,
        overwrite: bool = False,
    ) -> Any:
        """The frames as a matplotlib animation, saved to `path` (.gif, .mp4, .html) if given."""
        from .plotting.animation import animate

        return animate(self.dataset, path, species=species, fps=fps, overwrite=overwrite)

    def save(self, path: _Path, *, overwrite: bool = False) -> None:
        """Write a NetCDF-4 file, which plain xarray opens and `ecopde.load` reruns."""
        write_dataset(self.dataset, path, overwrite=overwrite)

    def report(self, *, species: str | None = None) -> Any:
        """What the analysis predicted, beside what `species`, by default the first, did."""
        from .trackers.report import report

        return report(stored_definition(self.dataset), self.dataset, species)

    def totals(self, regions: Any = None) -> "xarray.Dataset":
        """Each species' integral through time, in the whole habitat or in each of `regions`.

        `regions` is "patches", a raster or array of whole numbers, or a dict that gives each name
        a condition on x, y, lon and lat, a mask or a GeoJSON polygon.
        """
        from .landscape.summaries import totals

        return totals(self.dataset, regions)

    def occupied_area(self, threshold: Any) -> "xarray.Dataset":
        """Through time, the area in which each species' density is above `threshold`."""
        from .landscape.summaries import occupied_area

        return occupied_area(self.dataset, threshold)

    def arrival_time(self, threshold: Any) -> "xarray.Dataset":
        """For each cell, the time at which each species' density first passes `threshold`."""
        from .landscape.summaries import arrival_time

        return arrival_time(self.dataset, threshold)

    def to_geotiff(
        self,
        path: _Path,
        *,
        species: _Species = None,
        time: float | None = None,
        data: Any = None,
        overwrite: bool = False,
    ) -> None:
        """Write one frame of a map as a GeoTIFF, with a band for each species.

        `data` is an xarray object over x and y to write instead, such as `arrival_time(...)`.
        """
        from .io.geotiff import to_geotiff

        to_geotiff(self.dataset, path, species, time=time, data=data, overwrite=overwrite)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self.dataset,)

    def __repr__(self) -> str:
        dataset = self.dataset
        names = dataset.attrs["species"].split()
        cells = " × ".join(map(str, dataset[names[0]].shape[1:]))
        return (
            f"Result({', '.join(names)} on {cells} cells; {dataset.sizes['time']} frames to "
            f"t = {float(dataset['time'][-1]):g}; {self.status})"
        )


def open_result(path: _Path) -> Result:
    """The result in a NetCDF file. A large one stays on disk, and is read as it is used."""
    return Result(open_dataset(path))
