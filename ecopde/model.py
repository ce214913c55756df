"""The front door: a model, and everything that can be asked of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

from .definition.definition import Definition, define
from .definition.read_only import ReadOnly
from .errors import ModelError
from .keywords import explains_keywords, home_in_model
from .model_text import model_as_latex, model_as_text

if TYPE_CHECKING:
    import distributed
    import pandas
    import pde
    import xarray
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike
    from pde.grids.base import GridBase

    from .aliases import FilePath
    from .analysis import Analysis
    from .analysis.equilibrium import Equilibrium
    from .analysis.frozen_model import FrozenModel
    from .analysis.thresholds.stability_map import StabilityMap
    from .result import Result
    from .simulation.tracking import Trackers
    from .studies.local_analysis import LocalAnalysis

#: A table of a model file. Its keys are names, as text or as sympy symbols.
Table: TypeAlias = Mapping[Any, object]


@explains_keywords(lambda model, word: home_in_model(getattr(model, "_definition", None), word))
class Model:
    """A spatial model, written once, that can be analysed and simulated.

    The arguments are the tables of a model file, under the same names. Wherever a number belongs,
    an expression in quotes will do. A model never changes: the `with_` methods return a new one.

    Parameters
    ----------
    equations : dict
        Each species' rate of change, as text or as a sympy expression:
        `{"u": "D*laplace(u) + r*u*(1 - u)"}`.
    where : dict, optional
        Names for parts of the equations: `{"eaten": "a*u*v/(1 + u)"}`.
    parameters : dict, optional
        Each parameter's value: a number, an expression in other parameters, x, y, z and t, an
        array with the grid's shape, a raster, as in `{"raster": "height.tif"}`, or an xarray or
        pandas object, which is placed by its labels. A series through time may also be a CSV
        file, as in `{"table": "weather.csv", "column": "rain"}`.
    domain : dict, optional
        The two ends of each axis and the number of cells: `{"x": [0, 100], "cells": 200}`. It may
        also hold `periodic`, `geometry` and `mask`, or name a `raster`, or be an outline alone:
        `{"mask": "reserve.geojson"}`. The analysis needs none.
    boundary : dict, optional
        Each species' boundary conditions: `{"u": {"value": 0}}` fixes the density (Dirichlet), and
        `{"u": {"x-": {"flux": 0.5}}}` the inflow on one side. `{"derivative": 0}` gives the
        outward slope (Neumann, Robin), and `"outflow"` lets a flow leave. By default nothing
        crosses a wall.
    initial : dict, optional
        Each species' density at t = 0: a number, an expression, an array, a raster, or a table of
        densities or of `release` points. By default the coexistence equilibrium with 1% of
        noise.
    run : dict, optional
        Defaults for `simulate`, as in `{"t_end": 100, "frames": 21}`.
    fronts : dict, optional
        Moving boundaries, each with its start and its law of motion:
        `{"h": {"start": 2, "speed": "-2*d_dx(u)"}}`.
    ranges : dict, optional
        With fronts, the stretch that each species lives on: `{"u": [0, "h"]}`.
    barriers : dict, optional
        Lines that hold species back, each with the flux across it for a jump of 1 in density:
        `{"road": {"vector": "roads.shp", "permeability": 0.1}}`.
    scenarios : dict, optional
        Named variants, each with the entries that it replaces: `{"dry": {"parameters": {"r": 1}}}`.
    title : str, optional
        A name to show when the model is printed.
    description : str, optional
        A few sentences on what the model does.
    source : str, optional
        Where the model comes from, such as a paper.

    Raises
    ------
    ModelError
        If an entry cannot be understood. The message names the place and the fix.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) + r*u*(1 - u)"},
    ...     parameters={"r": 1},
    ...     domain={"x": [0, 10], "cells": 10},
    ...     initial={"u": 0.1},
    ...     run={"t_end": 2},
    ... )
    >>> model
    Model
      du/dt = laplace(u) + r*u*(1 - u)
      r = 1
    >>> model.species, model.parameters["r"]
    (('u',), 1.0)
    >>> model.simulate()
    Result(u on 10 cells; 51 frames to t = 2; complete)
    """

    __slots__ = ("_definition",)
    _definition: Definition

    def __init__(
        self,
        equations: Table,
        *,
        where: Table | None = None,
        parameters: Table | None = None,
        domain: Table | None = None,
        boundary: Table | None = None,
        initial: Table | None = None,
        run: Table | None = None,
        fronts: Table | None = None,
        ranges: Table | None = None,
        barriers: Table | None = None,
        scenarios: Table | None = None,
        title: str | None = None,
        description: str | None = None,
        source: str | None = None,
    ) -> None:
        self._definition = define(
            {
                "title": title,
                "description": description,
                "source": source,
                "equations": equations,
                "where": where,
                "parameters": parameters,
                "domain": domain,
                "boundary": boundary,
                "initial": initial,
                "run": run,
                "fronts": fronts,
                "ranges": ranges,
                "barriers": barriers,
                "scenarios": scenarios,
            }
        )

    @property
    def title(self) -> str:
        """The model's name, or an empty string."""
        return str(self._definition.tables.get("title", ""))

    @property
    def description(self) -> str:
        """What the model does, in its author's words, or an empty string."""
        return str(self._definition.tables.get("description", ""))

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order of the equations."""
        return self._definition.system().names

    @property
    def parameters(self) -> Mapping[str, object]:
        """Each parameter's number, or its text or data if it is not one number."""
        values = dict(self._definition.tables.get("parameters", {}))
        for name, written in values.items():
            with suppress(ModelError):
                values[name] = self._definition.reader.number(written, name)
        return ReadOnly(values)

    @property
    def scenarios(self) -> tuple[str, ...]:
        """The names that `with_scenario` takes."""
        return tuple(self._definition.tables.get("scenarios", {}))

    def with_parameters(self, /, **parameters: object) -> Model:
        """The same model with other values for some of its parameters.

        Parameters
        ----------
        **parameters : float, str, array or raster
            The new values, by name. Each must be a parameter of the model already.

        Returns
        -------
        Model
            A new model. This one is unchanged.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> model.with_parameters(Dv=30).parameters["Dv"], model.parameters["Dv"]
        (30.0, 15.0)
        """
        return model_from(self._definition.with_parameters(parameters))

    def with_scenario(self, name: str) -> Model:
        """The model as one of its scenarios changes it.

        Parameters
        ----------
        name : str
            One of `scenarios`.

        Returns
        -------
        Model
            A new model. This one is unchanged.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> model.with_scenario("below-threshold").parameters["Dv"]
        10.0
        """
        return model_from(self._definition.with_scenario(name))

    def with_tables(self, /, **tables: Table | str) -> Model:
        """The same model with some entries of its tables replaced or added.

        Parameters
        ----------
        **tables : dict
            The new entries of any table that `Model` takes. Entries that are not named stay.

        Returns
        -------
        Model
            A new model. This one is unchanged.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> coarse = model.with_tables(domain={"cells": 64}, run={"t_end": 50})
        >>> coarse.initial_state().grid.shape
        (64, 64)
        """
        return model_from(self._definition.overridden(**tables))

    def analyze(
        self,
        grid: GridBase | None = None,
        *,
        state: Table | Equilibrium | None = None,
        at: Table | None = None,
    ) -> Analysis:
        """Find the uniform equilibria, and whether patterns grow from them.

        This is linear stability (Turing) analysis, and needs no simulation.

        Parameters
        ----------
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain, such as a `pde.CartesianGrid` or a
            `HabitatGrid`. It gives the dimension, and the waves that fit.
        state : dict, optional
            The one equilibrium to analyse, as in `{"S": 0.8, "I": 0}`. Values may be rounded or
            left out. By default every non-negative equilibrium is found.
        at : dict, optional
            Where to freeze coefficients that vary in space or time, as in `{"x": 10, "t": 0}`.
            By default at the middle of the domain, at t = 0, and at the median of a map.

        Returns
        -------
        Analysis
            Each equilibrium with its verdict and its unstable band. Print it for a summary.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> state = model.analyze().coexistence
        >>> state.verdict, round(state.wavelength, 1)
        ('turing', 10.7)
        """
        from .analysis import Analysis

        return Analysis(self._frozen(grid, at), state)

    def threshold(
        self,
        parameter: str,
        low: float,
        high: float,
        *,
        grid: GridBase | None = None,
        state: Table | Equilibrium | None = None,
        at: Table | None = None,
    ) -> float:
        """The value of a parameter at which the coexistence state changes stability.

        Parameters
        ----------
        parameter : str
            The name of the parameter to vary.
        low : float
            The lower end of the range to search.
        high : float
            Its upper end.
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain.
        state : dict, optional
            The equilibrium to follow, as in `{"S": 0.8, "I": 0}`. By default the one at which
            the species coexist.
        at : dict, optional
            Where to freeze coefficients that vary in space or time, as for `analyze`.

        Returns
        -------
        float
            The bifurcation point. If there are several, the lowest, with a warning that lists them.

        Raises
        ------
        ModelError
            If the stability does not change in this range.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> round(model.threshold("Dv", 1, 50), 3)
        10.454
        """
        from .analysis.thresholds.one_parameter import threshold

        return threshold(self._frozen(grid, at), parameter, low, high, state)

    def pattern_range(
        self,
        parameter: str,
        low: float,
        high: float,
        *,
        grid: GridBase | None = None,
        state: Table | Equilibrium | None = None,
        at: Table | None = None,
    ) -> list[tuple[float, float]]:
        """The ranges of a parameter, such as a kernel's width, in which a pattern or wave grows.

        Parameters
        ----------
        parameter : str
            The name of the parameter to vary.
        low : float
            The lower end of the range to search.
        high : float
            Its upper end.
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain.
        state : dict, optional
            The equilibrium to follow, as in `{"S": 0.8, "I": 0}`. By default the one at which
            the species coexist.
        at : dict, optional
            Where to freeze coefficients that vary in space or time, as for `analyze`.

        Returns
        -------
        list of (float, float)
            The two ends of each range, cut off at `low` and `high`. Empty if there is none.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> [(round(a, 2), round(b, 2)) for a, b in model.pattern_range("Dv", 1, 50)]
        [(10.45, 50.0)]
        """
        from .analysis.thresholds.one_parameter import pattern_range

        return pattern_range(self._frozen(grid, at), parameter, low, high, state)

    def stability_map(
        self,
        parameters: Mapping[str, ArrayLike],
        *,
        grid: GridBase | None = None,
        state: Table | Equilibrium | None = None,
        at: Table | None = None,
    ) -> StabilityMap:
        """The verdict on the coexistence state over one, two or three parameters.

        Parameters
        ----------
        parameters : dict
            For each name, a range as the tuple `(low, high)`, or a list or array of values.
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain.
        state : dict, optional
            The equilibrium to follow, as in `{"S": 0.8, "I": 0}`. By default the one at which
            the species coexist.
        at : dict, optional
            Where to freeze coefficients that vary in space or time, as for `analyze`.

        Returns
        -------
        StabilityMap
            The verdict at each point and the boundaries between verdicts, to plot or to export.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin")
        >>> chart = model.stability_map({"Dv": [5, 10, 15]})
        >>> chart.dataset["verdict"].values.tolist()
        ['stable', 'stable', 'turing']
        """
        from .analysis.thresholds.stability_map import StabilityMap

        return StabilityMap(self._frozen(grid, at), parameters, state)

    def _frozen(self, grid: GridBase | None, at: Table | None) -> FrozenModel:
        from .studies.surroundings import frozen_model_for

        return frozen_model_for(self._definition, grid, at)

    def simulate(
        self,
        grid: GridBase | None = None,
        *,
        t_end: float | None = None,
        initial: Table | None = None,
        boundary: Table | None = None,
        frames: int | None = None,
        accuracy: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        solver: str | None = None,
        dt: float | None = None,
        order: int | None = None,
        seed: int | None = None,
        allow_ill_posed: bool | None = None,
        trackers: Trackers = None,
        output: FilePath | None = None,
        overwrite: bool = False,
        resume: bool = False,
        progress: bool | None = None,
    ) -> Result:
        """Run the model from t = 0 to `t_end`.

        Most runs need only `t_end`, since the solver chooses its own time steps. The arguments
        from `t_end` to `allow_ill_posed` override the model's own tables for this run. The
        defaults below hold where the model says nothing either.

        Parameters
        ----------
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain, such as a `pde.CartesianGrid` or a
            `HabitatGrid`. A model with fronts takes none.
        t_end : float, optional
            The time at which the run ends, in the unit of the model's rates. It must be given here
            or in the model.
        initial : dict, optional
            The density at t = 0 of some species: a number, an array with the grid's shape, a
            raster, an xarray or pandas object over positions, or an expression such as
            `"exp(-x^2)"` or `"equilibrium + 0.1*noise"`. By default the coexistence equilibrium
            with 1% of noise.
        boundary : dict, optional
            The boundary conditions of some species. `{"u": {"value": 0}}` makes every wall lethal
            (Dirichlet), and `{"u": {"x-": {"flux": 0.5}}}` lets so much in at the lower end of x.
            `{"derivative": "-k*u"}` gives the outward slope (Neumann, Robin), and `"outflow"` lets
            a flow leave. By default nothing crosses a wall (no flux).
        frames : int, default 51
            How many states to keep, at evenly spaced times that include 0 and `t_end`. This is
            not the number of time steps.
        accuracy : float, optional
            The true error allowed in the last frame, from cells and time steps together, as a
            share of each species' variation in space: from 1e-10 to 0.1. The cells, `order` and
            `rtol` are then chosen by trial runs, and the dataset's attribute `estimated_error`
            says what was reached. An `order` that is given is kept, and an `rtol` is the loosest
            that is tried. False turns off the model's own.
        rtol : float, default 1e-4
            The relative error allowed in each time step, from 1e-12 to 0.1. Smaller is slower and
            more accurate. It does not control the error from the size of the cells: for that, give
            `accuracy`.
        atol : float, optional
            An error that is always allowed in a step, in units of density. By default it is set
            from the solution, so that the unit of density does not matter.
        solver : str, default "auto"
            The method of time stepping. "auto" picks the cheapest at each step from "ssprk" (for
            flows), "rock3" and "rkc" (for fast diffusion), "ark3" (IMEX, for very fast
            diffusion) and "implicit" (for very fast reactions). "euler" and "semi-implicit" are
            first order, for comparison.
        dt : float, optional
            A fixed time step, with which the error is no longer controlled. One beyond the
            solver's stability limit is refused. By default the steps adapt to `rtol`.
        order : int, default 2
            The order of accuracy in space: 2, 4, 6 or 8. Halving the cells' width cuts the error
            of a smooth solution 4, 16, 64 or 256 times.
        seed : int, default 0
            The seed of the random `noise` in the start. The same seed gives the same run.
        allow_ill_posed : bool, default False
            Run even a model in which ever shorter waves grow ever faster. Its pattern then depends
            on the grid, not on the biology, which is why it is otherwise refused.
        trackers : tracker or list of trackers, optional
            What to measure during the run, or when to stop it: any from `ecopde.trackers` or from
            py-pde. The series of ecopde's own are added to the result.
        output : str or path, optional
            A NetCDF file to which the frames are written as the run goes, with checkpoints. By
            default they are kept in memory.
        overwrite : bool, default False
            Replace `output` if it exists. Otherwise an existing file is refused.
        resume : bool, default False
            Go on from the checkpoint of an interrupted run with the same model and `output`. If
            there is no such file the run starts, and if it has ended its result is returned.
        progress : bool, optional
            Whether to show a progress bar. By default only in a terminal or a notebook.

        Returns
        -------
        Result
            The frames, with the model that made them. After Ctrl-C, the frames so far.

        Raises
        ------
        ModelError
            If the input is wrong, the model is ill-posed, or the run would not fit in memory.
        SimulationError
            If a density blows up or becomes undefined. Its `result` holds the frames so far.

        Warns
        -----
        EcopdeWarning
            If the grid is too coarse for the fields, a start or a source, with the cells needed;
            if a flow piles up at a closed wall; or if the domain is too small for the pattern.

        Examples
        --------
        Logistic growth from a uniform start:

        >>> import ecopde
        >>> model = ecopde.Model({"u": "laplace(u) + u*(1 - u)"}, domain={"x": [0, 10]})
        >>> result = model.simulate(initial={"u": 0.1}, t_end=2, frames=3)
        >>> result.dataset["u"].mean("x").values.round(2)
        array([0.1 , 0.23, 0.45])

        The same with lethal edges, written to a file as it runs:

        >>> lethal = {"u": {"value": 0}}
        >>> model.simulate(initial={"u": 0.1}, boundary=lethal, t_end=2, output="lethal.nc")
        Result(u on 256 cells; 51 frames to t = 2; complete)
        """
        from .studies.accuracy.entry import runner_for

        settings = {
            "t_end": t_end,
            "frames": frames,
            "accuracy": accuracy,
            "rtol": rtol,
            "atol": atol,
            "solver": solver,
            "dt": dt,
            "order": order,
            "seed": seed,
            "allow_ill_posed": allow_ill_posed,
        }
        given = {key: value for key, value in settings.items() if value is not None}
        definition = self._definition.overridden(run=given, initial=initial, boundary=boundary)
        return runner_for(definition)(
            definition,
            grid,
            trackers=trackers,
            output=output,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )

    def initial_state(
        self, grid: GridBase | None = None, *, seed: int | None = None
    ) -> pde.FieldCollection:
        """The state at t = 0, to look at or to use with `to_pde()`.

        Parameters
        ----------
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain, such as a `pde.CartesianGrid` or a
            `HabitatGrid`.
        seed : int, optional
            The seed of the random `noise` in the start. By default the model's own, or else 0.

        Returns
        -------
        pde.FieldCollection
            A field for each species, labelled with its name.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model({"u": "-u"}, domain={"x": [0, 4], "cells": 4}, initial={"u": "x"})
        >>> model.initial_state()["u"].data
        array([0.5, 1.5, 2.5, 3.5])
        """
        from .simulation.run import initial_state

        seeded = self._definition.overridden(run=None if seed is None else {"seed": seed})
        return initial_state(seeded, grid)

    def to_pde(self) -> pde.PDEBase:
        """The model as a py-pde equation, for py-pde's solvers, trackers and storage.

        Returns
        -------
        pde.PDEBase
            An equation whose state is a `pde.FieldCollection`, as `initial_state` gives.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model(
        ...     {"u": "laplace(u) + r*u*(1 - u)"},
        ...     parameters={"r": 1},
        ...     domain={"x": [0, 10], "cells": 10},
        ...     initial={"u": 0.1},
        ...     run={"t_end": 2},
        ... )
        >>> rate = model.to_pde().evolution_rate(model.initial_state())
        >>> print(rate.data.mean().round(6))
        0.09
        """
        from .interop import field_operators, solvers  # noqa: F401  (they register themselves)
        from .interop.model_pde import ModelPDE

        return ModelPDE(self._definition)

    def convergence(
        self,
        grid: GridBase | None = None,
        *,
        refine: str = "space",
        levels: int = 4,
        exact: Table | None = None,
    ) -> pandas.DataFrame:
        """Repeat the run with ever smaller cells or time steps, to measure its numerical error.

        Parameters
        ----------
        grid : py-pde grid, optional
            The coarsest grid, in place of the model's own domain.
        refine : str, default "space"
            "space" halves the width of the cells at each level, and "time" the time step.
        levels : int, default 4
            How many runs to make: at least 3, or 2 with `exact`, and at most 12.
        exact : dict, optional
            The exact solution of some species, as an expression in the coordinates and t, or of a
            front, in t. By default each run is compared with the next finer one.

        Returns
        -------
        pandas.DataFrame
            A row for each level, with `error_<name>` at `t_end` and the observed `order_<name>`. A
            species' error is relative, in the L2 norm, and a front's is a distance.

        Examples
        --------
        >>> import ecopde
        >>> heat = ecopde.Model(
        ...     {"u": "laplace(u)"},
        ...     domain={"x": [0, "pi"], "cells": 8},
        ...     initial={"u": "1 + cos(x)"},
        ...     run={"t_end": 1},
        ... )
        >>> table = heat.convergence(levels=3, exact={"u": "1 + exp(-t)*cos(x)"})
        >>> table["order_u"].round(1).to_dict()
        {8: nan, 16: 2.0, 32: 2.0}
        """
        from .studies.convergence.study import convergence

        return convergence(self._definition, grid, refine=refine, levels=levels, exact=exact)

    def sweep(
        self,
        parameters: Table | Iterable[Table] | pandas.DataFrame | None = None,
        *,
        seeds: int | Iterable[int] | None = None,
        grid: GridBase | None = None,
        workers: int | None = None,
        client: distributed.Client | str | None = None,
        output: FilePath | None = None,
        overwrite: bool = False,
        resume: bool = False,
        progress: bool | None = None,
    ) -> xarray.Dataset:
        """Run the model for many parameter values and seeds, in parallel.

        Parameters
        ----------
        parameters : dict, list of dicts or pandas.DataFrame, optional
            `{"a": [1, 2], "b": [3, 4]}` runs every combination, with a dimension for each name.
            `[{"a": 1}, {"a": 2, "b": 4}]` runs just these settings, along the dimension `run`.
        seeds : int or list of int, optional
            How many random starts to run for each setting, or their seeds. This adds the dimension
            `seed`. By default only the model's own seed is run.
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain, such as a `pde.CartesianGrid` or a
            `HabitatGrid`.
        workers : int, optional
            How many processes to use. By default one for each core, if the memory holds them.
        client : dask.distributed.Client or str, optional
            A Dask client, or a scheduler's address, to use in place of local workers.
        output : str or path, optional
            A NetCDF file for the dataset. Each run is then saved as it ends.
        overwrite : bool, default False
            Replace `output`, or an interrupted sweep to it. Otherwise either is refused.
        resume : bool, default False
            Do only the runs that an interrupted sweep to `output` still lacks.
        progress : bool, optional
            Whether to show a progress bar. By default only in a terminal or a notebook.

        Returns
        -------
        xarray.Dataset
            Each run's final state, mass, pattern and wavelength, and what the analysis predicted.
            A run that fails holds NaN, and its `status` and `message` say why.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model(
        ...     {"u": "laplace(u) + r*u*(1 - u)"},
        ...     parameters={"r": 1},
        ...     domain={"x": [0, 10], "cells": 10},
        ...     initial={"u": 0.1},
        ...     run={"t_end": 2},
        ... )
        >>> sweep = model.sweep({"r": [0, 1, 2]}, workers=1)
        >>> sweep["mass_u"].values.round(1)
        array([1. , 4.5, 8.6])
        """
        from .studies.sweep.driver import sweep

        return sweep(
            self._definition,
            parameters,
            seeds=seeds,
            grid=grid,
            workers=workers,
            client=client,
            output=output,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )

    def plot_sweep(self, sweep: xarray.Dataset, *, species: str | None = None) -> Figure:
        """Draw the final states of a sweep, over the stability map that predicts them.

        Parameters
        ----------
        sweep : xarray.Dataset
            What `sweep` returned, or a part of it. Its first two dimensions are shown.
        species : str, optional
            The species to draw. By default the first.

        Returns
        -------
        matplotlib.figure.Figure
            A contact sheet, with a small picture of each run. It is not shown.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.Model(
        ...     {"u": "laplace(u) + r*u*(1 - u)"},
        ...     parameters={"r": 1},
        ...     domain={"x": [0, 10], "cells": 10},
        ...     initial={"u": 0.1},
        ...     run={"t_end": 2},
        ... )
        >>> sweep = model.sweep({"r": [1, 2]}, workers=1)
        >>> model.plot_sweep(sweep).savefig("sweep.png")
        """
        from .plotting.contact_sheet import plot_contact_sheet

        return plot_contact_sheet(sweep, species=species)

    def local_analysis(self, grid: GridBase | None = None, *, t: float = 0.0) -> LocalAnalysis:
        """Analyse each cell as if the parameter values found there held everywhere.

        This maps where the species can coexist and where patterns form. It is right only where the
        parameters change slowly in space, since movement between cells is left out.

        Parameters
        ----------
        grid : py-pde grid, optional
            A grid to use in place of the model's own domain, such as a `pde.CartesianGrid` or a
            `HabitatGrid`.
        t : float, default 0
            The time at which to take parameters that vary in time.

        Returns
        -------
        LocalAnalysis
            Maps of the equilibrium and of its verdict.

        Examples
        --------
        >>> import ecopde
        >>> model = ecopde.load("bazykin").with_tables(domain={"cells": 10})
        >>> model.with_parameters(Dv="x/5").local_analysis().areas
        {'stable': 5000.0, 'turing': 5000.0}
        """
        from .studies.local_analysis import local_analysis

        return local_analysis(self._definition, grid, t=t)

    def __repr__(self) -> str:
        return model_as_text(self._definition, self.parameters)

    def _repr_latex_(self) -> str:
        return model_as_latex(self._definition)


def model_from(definition: Definition) -> Model:
    """The public face of a definition that has been checked already."""
    model = Model.__new__(Model)
    model._definition = definition
    return model


def load(model: FilePath, scenario: str | None = None) -> Model:
    """Read a model from the catalogue, a model file or a stored result.

    Parameters
    ----------
    model : str or path
        A TOML model file, a result's NetCDF file, or a name that `ecopde list` shows.
    scenario : str, optional
        One of the model's scenarios, to apply to it.

    Returns
    -------
    Model
        The model, checked and ready to analyse or run.

    Raises
    ------
    ModelError
        If there is no such model, or it has a mistake.

    Examples
    --------
    >>> import ecopde
    >>> ecopde.load("bazykin").species
    ('u', 'v')
    >>> ecopde.load("bazykin", "below-threshold").parameters["Dv"]
    10.0
    """
    from .io.model_file import read_model

    loaded = model_from(read_model(model))
    return loaded if scenario is None else loaded.with_scenario(scenario)
