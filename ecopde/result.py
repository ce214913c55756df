"""What a run gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from .errors import ModelError, unknown
from .io.result_file import open_dataset, write_dataset
from .io.stored_model import stored_definition
from .keywords import explains_keywords
from .netcdf import close_netcdf

if TYPE_CHECKING:
    import pde
    import xarray
    from matplotlib.animation import Animation
    from matplotlib.figure import Figure

    from .aliases import FilePath
    from .trackers.report import Report


@explains_keywords()
class Result:
    """The frames of a run, with the model that made them.

    It comes from `Model.simulate` or `open_result`. Build one yourself only to wrap a dataset that
    came from one, such as a selection of its times. `result["u"]` is short for
    `result.dataset["u"]`.

    Parameters
    ----------
    dataset : xarray.Dataset
        The dataset of one run, with its attributes and its time dimension.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
    >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
    >>> result.status, result["u"].dims
    ('complete', ('time', 'x'))
    >>> ecopde.Result(result.dataset.sel(time=slice(0, 1)))
    Result(u on 256 cells; 3 frames to t = 1; complete)
    """

    __slots__ = ("_dataset",)

    def __init__(self, dataset: xarray.Dataset) -> None:
        if "species" not in getattr(dataset, "attrs", {}) or "time" not in dataset.dims:
            raise ModelError(
                "Expected the dataset of one run, with its attributes and its time dimension. "
                "Open a file with ecopde.open_result, and a sweep with xarray.open_dataset."
            )
        from .io.cf_layout import in_memory_layout

        self._dataset: xarray.Dataset | Callable[[], xarray.Dataset] = in_memory_layout(dataset)

    @property
    def dataset(self) -> xarray.Dataset:
        """Every frame, the masses and the trackers' series, as an `xarray.Dataset`."""
        if callable(self._dataset):
            self._dataset = self._dataset()
        return self._dataset

    @property
    def status(self) -> str:
        """How the run ended: complete, stopped (by a tracker), interrupted, failed or running."""
        return str(self.dataset.attrs["status"])

    def fields(self, *, time: float | None = None) -> pde.FieldCollection:
        """One frame as py-pde fields, on its grid or moving mesh.

        Parameters
        ----------
        time : float, optional
            The frame nearest to this time is taken. By default the last.

        Returns
        -------
        pde.FieldCollection
            A field for each species, labelled with its name. It is 0 outside a habitat.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> print(round(result.fields(time=1)["u"].average, 2))
        0.23
        """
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
        self,
        kind: str | None = None,
        *,
        species: str | list[str] | tuple[str, ...] | None = None,
        time: float | None = None,
    ) -> Figure:
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            "fields" for one frame, "space-time" for a line through time, "disc" for a radial
            profile as a disc, "mass" for the totals, or "spectrum". A moving mesh has "profiles",
            "mesh" and "fronts" in place of the first two. By default, what suits the domain.
        species : str or list of str, optional
            The species to draw. By default all.
        time : float, optional
            For a plot of one frame, the frame nearest to this time. By default the last.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> result.plot("mass").savefig("mass.png")
        """
        from .plotting.fields import plot_result

        return plot_result(self.dataset, kind, species=species, time=time)

    def animate(
        self,
        path: FilePath | None = None,
        *,
        species: str | list[str] | tuple[str, ...] | None = None,
        fps: float = 10,
        overwrite: bool = False,
    ) -> Animation:
        """Play the frames as a film, with one colour scale throughout.

        Parameters
        ----------
        path : str or path, optional
            A file to save it to: .gif, .html, or .mp4, which needs ffmpeg.
        species : str or list of str, optional
            The species to draw. By default all.
        fps : float, default 10
            Frames for each second of film.
        overwrite : bool, default False
            Replace the file if it exists. Otherwise an existing file is refused.

        Returns
        -------
        matplotlib.animation.Animation
            The animation, which plays in a notebook.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> film = result.animate("growth.gif", fps=5)
        """
        from .plotting.animation import animate

        return animate(self.dataset, path, species=species, fps=fps, overwrite=overwrite)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a NetCDF-4 file, which plain xarray opens and `ecopde.load` reruns.

        Parameters
        ----------
        path : str or path
            The file to write, usually ending in .nc.
        overwrite : bool, default False
            Replace the file if it exists. Otherwise an existing file is refused.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> result.save("growth.nc")
        >>> ecopde.load("growth.nc").species
        ('u',)
        """
        write_dataset(self.dataset, path, overwrite=overwrite)
        if self.dataset.encoding.get("source") == str(Path(path).expanduser().resolve()):
            self.close()
            self._dataset = open_dataset(path)

    def close(self) -> None:
        """Let go of the file that a large result reads, so that other programs can replace it.

        Only Windows needs this, and not for ecopde's own writing. `with ... as result:` does it
        for you. The file is opened again if the result is used afterwards.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, output="growth.nc")
        >>> result.close()
        >>> with ecopde.open_result("growth.nc") as result:
        ...     result.status
        'complete'
        """
        if not callable(self._dataset):
            close_netcdf(self._dataset)

    def report(self, *, species: str | None = None) -> Report:
        """Set what the analysis predicted beside what the run did.

        Parameters
        ----------
        species : str, optional
            The species to measure. By default the first.

        Returns
        -------
        Report
            Predicted and measured figures, such as the wavelength. Print it for a table.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> result.report().species
        'u'
        """
        from .trackers.report import report

        return report(stored_definition(self.dataset), self.dataset, species)

    def totals(self, regions: object = None) -> xarray.Dataset:
        """Each species' population (its density integrated over space) through time.

        Parameters
        ----------
        regions : str, array, raster or dict, optional
            "patches" for each connected patch of habitat; a raster or array of whole numbers that
            label the regions; or a dict that gives each name a condition on x, y, lon and lat, a
            mask or a GeoJSON polygon. By default the whole habitat.

        Returns
        -------
        xarray.Dataset
            A variable for each species, over `time` and, if there are regions, `region`.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> halves = result.totals({"west": "x < 5", "east": "x > 5"})
        >>> halves["u"].sel(region="west").values.round(1)
        array([0.5, 0.8, 1.2, 1.7, 2.3])
        """
        from .landscape.summaries import totals

        return totals(self.dataset, regions)

    def occupied_area(self, threshold: float | Mapping[str, float]) -> xarray.Dataset:
        """The size of each species' range through time: where it is above a given density.

        Parameters
        ----------
        threshold : float or dict
            A density, or one for each of some species, as in `{"u": 0.1}`.

        Returns
        -------
        xarray.Dataset
            For each species, the area over `time`. On a line it is a length.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> result.occupied_area(0.3)["u"].values
        array([ 0.,  0.,  0., 10., 10.])
        """
        from .landscape.summaries import occupied_area

        return occupied_area(self.dataset, threshold)

    def arrival_time(self, threshold: float | Mapping[str, float]) -> xarray.Dataset:
        """For each cell, the time at which each species first passes a given density.

        Parameters
        ----------
        threshold : float or dict
            A density, or one for each of some species, as in `{"u": 0.1}`.

        Returns
        -------
        xarray.Dataset
            For each species, a map of times, interpolated between frames. It is NaN where the
            species never arrives.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
        >>> print(result.arrival_time(0.25)["u"].values[0].round(1))
        1.1
        """
        from .landscape.summaries import arrival_time

        return arrival_time(self.dataset, threshold)

    def to_geotiff(
        self,
        path: FilePath,
        *,
        species: str | list[str] | tuple[str, ...] | None = None,
        time: float | Sequence[float] | Literal["all"] | None = None,
        data: xarray.Dataset | xarray.DataArray | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write a run on a map as a GeoTIFF, with a band for each species in each frame chosen.

        Parameters
        ----------
        path : str or path
            The file to write, usually ending in .tif.
        species : str or list of str, optional
            The species to write. By default all.
        time : float, list of float or "all", optional
            The frame nearest to this time is written. By default the last. With a list or "all",
            bands are named as in "u t=2.5", or "u 1981-07-01" if the run has a `start_date`.
        data : xarray.Dataset or xarray.DataArray, optional
            Maps to write in place of frames, such as `arrival_time(...)`. They may vary in time.
        overwrite : bool, default False
            Replace the file if it exists. Otherwise an existing file is refused.

        Examples
        --------
        >>> import ecopde, xarray
        >>> degrees = {"lon": [9.0, 9.1, 9.2], "lat": [59.0, 59.1]}
        >>> land = xarray.DataArray(1.0, degrees, dims=["lon", "lat"])
        >>> model = ecopde.Model({"u": "u*(1 - u)"}, domain={"raster": land})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2)
        >>> result.to_geotiff("density.tif")
        >>> result.to_geotiff("frames.tif", time="all")
        >>> result.to_geotiff("arrival.tif", data=result.arrival_time(0.25))
        """
        from .io.geotiff import to_geotiff

        to_geotiff(self.dataset, path, species, time=time, data=data, overwrite=overwrite)

    def __enter__(self) -> Result:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, name: str) -> xarray.DataArray:
        if not isinstance(name, str):
            raise TypeError(
                'A result is indexed by one name, as in result["u"]. For a frame write '
                'result["u"][-1] or result.fields(time=...), and for more use result.dataset.'
            )
        if name not in self:
            raise KeyError(str(unknown("variable", name, map(str, self.dataset.variables))))
        return self.dataset[name]

    def __contains__(self, name: object) -> bool:
        return name in self.dataset

    # Otherwise Python would take a result for a sequence, and count through `__getitem__`.
    __iter__ = None

    def __reduce__(self) -> tuple[type[Result], tuple[xarray.Dataset]]:
        return Result, (self.dataset,)

    def __repr__(self) -> str:
        dataset = self.dataset
        names = dataset.attrs["species"].split()
        cells = " × ".join(map(str, dataset[names[0]].shape[1:]))
        return (
            f"Result({', '.join(names)} on {cells} cells; {dataset.sizes['time']} frames to "
            f"t = {float(dataset['time'][-1]):g}; {self.status})"
        )


def deferred_result(build: Callable[[], xarray.Dataset]) -> Result:
    """A result that is laid out on first use, since importing xarray outlasts many runs."""
    result = Result.__new__(Result)
    result._dataset = build
    return result


def open_result(path: FilePath) -> Result:
    """Open a result that was saved or streamed to a file.

    Parameters
    ----------
    path : str or path
        The NetCDF file of one run. Open a sweep with `xarray.open_dataset` instead.

    Returns
    -------
    Result
        The result. A large one stays on disk, and is read as it is used.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
    >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=5)
    >>> result.save("growth.nc")
    >>> ecopde.open_result("growth.nc")
    Result(u on 256 cells; 5 frames to t = 2; complete)
    """
    return Result(open_dataset(path))
