"""The front door: a model, and everything that can be asked of it."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from .definition.definition import Definition, define
from .definition.values import brief, source
from .errors import ModelError
from .language.latex import name_to_latex, to_latex

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from .analysis import Analysis
    from .analysis.frozen_model import FrozenModel
    from .analysis.thresholds.stability_map import StabilityMap
    from .result import Result
    from .studies.local_analysis import LocalAnalysis

_Table = Mapping[Any, Any] | None


class Model:
    """A spatial model, written once. It is immutable.

    The arguments are the tables of a model file, under the same names. `equations` gives each
    species' rate of change, as text or as a sympy expression.
    """

    __slots__ = ("_definition",)
    _definition: Definition

    def __init__(
        self,
        equations: Mapping[Any, Any],
        *,
        where: _Table = None,
        parameters: _Table = None,
        domain: _Table = None,
        boundary: _Table = None,
        initial: _Table = None,
        run: _Table = None,
        fronts: _Table = None,
        ranges: _Table = None,
        scenarios: _Table = None,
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
                "scenarios": scenarios,
            }
        )

    @classmethod
    def _of(cls, definition: Definition) -> "Model":
        model = cls.__new__(cls)
        model._definition = definition
        return model

    @property
    def title(self) -> str:
        return str(self._definition.tables.get("title", ""))

    @property
    def description(self) -> str:
        return str(self._definition.tables.get("description", ""))

    @property
    def species(self) -> tuple[str, ...]:
        return self._definition.system().names

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Each parameter's number, or its text or data if it is not one number."""
        values = dict(self._definition.tables.get("parameters", {}))
        for name, written in values.items():
            with suppress(ModelError):
                values[name] = self._definition.reader.number(written, name)
        return MappingProxyType(values)

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._definition.tables.get("scenarios", {}))

    def with_parameters(self, /, **parameters: Any) -> "Model":
        """The same model with other values for some of its parameters."""
        return Model._of(self._definition.with_parameters(parameters))

    def with_scenario(self, name: str) -> "Model":
        """The model as one of its scenarios changes it."""
        return Model._of(self._definition.with_scenario(name))

    def with_tables(self, /, **tables: Any) -> "Model":
        """The same model with entries replaced, as in `with_tables(domain={"cells": 64})`."""
        return Model._of(self._definition.overridden(**tables))

    def analyze(self, grid: Any = None, *, state: Any = None, at: _Table = None) -> "Analysis":
        """Every non-negative equilibrium, its verdict and its unstable band.

        `grid` takes the place of the model's own domain. `state` names the one equilibrium to
        analyse, as in {"S": 0.8, "I": 0}. `at` says where to freeze coefficients that vary, as in
        {"x": 10, "t": 0}; by default at the middle of the domain and at the start.
        """
        from .analysis import Analysis

        return Analysis(self._frozen(grid, at), state)

    def threshold(
        self,
        parameter: str,
        low: float,
        high: float,
        *,
        grid: Any = None,
        state: Any = None,
        at: _Table = None,
    ) -> float:
        """The value between `low` and `high` at which the coexistence state changes stability.

        If there are several, the lowest, with a warning that lists them. The keywords are those
        of `analyze`.
        """
        from .analysis.thresholds.one_parameter import threshold

        return threshold(self._frozen(grid, at), parameter, low, high, state)

    def pattern_range(
        self,
        parameter: str,
        low: float,
        high: float,
        *,
        grid: Any = None,
        state: Any = None,
        at: _Table = None,
    ) -> list[tuple[float, float]]:
        """The ranges of a parameter, such as a kernel's width, in which a pattern or wave grows."""
        from .analysis.thresholds.one_parameter import pattern_range

        return pattern_range(self._frozen(grid, at), parameter, low, high, state)

    def stability_map(
        self,
        parameters: Mapping[str, Any],
        *,
        grid: Any = None,
        state: Any = None,
        at: _Table = None,
    ) -> "StabilityMap":
        """The verdict on the coexistence state over one, two or three parameters.

        Each name maps to a range `(low, high)` or to an array of values.
        """
        from .analysis.thresholds.stability_map import StabilityMap

        return StabilityMap(self._frozen(grid, at), parameters, state)

    def _frozen(self, grid: Any, at: _Table) -> "FrozenModel":
        from .studies.surroundings import frozen_model_for

        return frozen_model_for(self._definition, grid, at)

    def simulate(
        self,
        grid: Any = None,
        *,
        t_end: float | None = None,
        initial: _Table = None,
        boundary: _Table = None,
        frames: int | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        solver: str | None = None,
        dt: float | None = None,
        order: int | None = None,
        seed: int | None = None,
        allow_ill_posed: bool | None = None,
        trackers: Any = None,
        output: str | PathLike[str] | None = None,
        overwrite: bool = False,
        resume: bool = False,
        progress: bool | None = None,
    ) -> "Result":
        """Run the model on `grid`, or on its own domain.

        The keywords up to `allow_ill_posed` override the model's own tables. `trackers` are
        py-pde trackers. With `output`, frames stream to that NetCDF file, and `resume` goes on
        from its checkpoint. `progress` is on by default in a terminal or a notebook.
        """
        from .simulation.run import run

        settings = {
            "t_end": t_end,
            "frames": frames,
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
        return run(
            definition,
            grid,
            trackers=trackers,
            output=output,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )

    def initial_state(self, grid: Any = None, *, seed: int | None = None) -> Any:
        """The start of a run, as a `pde.FieldCollection` for use with `to_pde()`."""
        from .simulation.run import initial_state

        seeded = self._definition.overridden(run=None if seed is None else {"seed": seed})
        return initial_state(seeded, grid)

    def to_pde(self) -> Any:
        """The model as a `pde.PDEBase`, for py-pde's solvers, trackers and storage."""
        from . import register
        from .interop.model_pde import ModelPDE

        register()
        return ModelPDE(self._definition)

    def convergence(
        self, grid: Any = None, *, refine: str = "space", levels: int = 4, exact: _Table = None
    ) -> Any:
        """Run at finer and finer "space" or "time" steps, and tabulate errors and orders."""
        from .studies.convergence.study import convergence

        return convergence(self._definition, grid, refine=refine, levels=levels, exact=exact)

    def sweep(
        self,
        parameters: Any = None,
        *,
        seeds: Any = None,
        grid: Any = None,
        workers: int | None = None,
        client: Any = None,
        output: str | PathLike[str] | None = None,
        overwrite: bool = False,
        resume: bool = False,
        progress: bool | None = None,
    ) -> "xarray.Dataset":
        """Run for many parameter values and seeds, in parallel.

        `parameters` maps names to values, for every combination of them, or is a list of such
        settings. `client` is a Dask client or a scheduler's address.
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

    def plot_sweep(self, sweep: "xarray.Dataset", *, species: str | None = None) -> "Figure":
        """The final states of a `sweep`, laid over the stability map that it predicts."""
        from .plotting.contact_sheet import plot_contact_sheet

        return plot_contact_sheet(sweep, species=species)

    def local_analysis(self, grid: Any = None, *, t: float = 0.0) -> "LocalAnalysis":
        """For each cell, the equilibrium and the verdict of the parameter values found there."""
        from .studies.local_analysis import local_analysis

        return local_analysis(self._definition, grid, t=t)

    def __repr__(self) -> str:
        tables = self._definition.tables
        lines = [f"d{name}/dt = {text}" for name, text in tables["equations"].items()]
        lines += [f"{name} = {text}" for name, text in tables.get("where", {}).items()]
        lines += [
            f"d{name}/dt = {law}" if kind == "speed" else f"{name} moves so that {law} = 0"
            for name, kind, law in self._front_laws()
        ]
        for name, patches in self._ranges():
            lines.append(f"{name} lives on " + " and ".join(f"[{a}, {b}]" for a, b in patches))
        values = [
            f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {brief(value)}"
            for name, value in self.parameters.items()
        ]
        return "\n  ".join(
            [f"Model: {self.title}".rstrip(": "), *lines, ", ".join(values)]
        ).rstrip()

    def _repr_latex_(self) -> str:
        def typeset(text: Any) -> str:
            return to_latex(self._definition.scope.tree(source(text, "model"), fronts))

        fronts, rows = self._definition.tables.get("fronts", {}), []
        for key, left in (("equations", r"\frac{\partial %s}{\partial t}"), ("where", "%s")):
            for name, text in self._definition.tables.get(key, {}).items():
                rows.append(f"{left % name_to_latex(name)} &= {typeset(text)}")
        for name, kind, law in self._front_laws():
            front = name_to_latex(name)
            left = rf"\frac{{d {front}}}{{d t}}" if kind == "speed" else "0"
            rows.append(rf"{left} &= {typeset(law)} \quad \text{{at }} x = {front}")
        for name, patches in self._ranges():
            spans = r" \cup ".join(f"[{typeset(a)}, {typeset(b)}]" for a, b in patches)
            rows.append(rf"{name_to_latex(name)} &\text{{ lives on }} {spans}")
        return r"$$\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$$"

    def _front_laws(self) -> list[tuple[str, str, Any]]:
        fronts = self._definition.tables.get("fronts", {}).items()
        return [(name, key, law) for name, f in fronts for key, law in f.items() if key != "start"]

    def _ranges(self) -> list[tuple[str, Any]]:
        ranges = self._definition.tables.get("ranges", {}).items()
        return [(name, ends if isinstance(ends[0], list) else [ends]) for name, ends in ranges]


def load(model: str | PathLike[str], scenario: str | None = None) -> Model:
    """The model of a catalogue name, a model file or a stored result."""
    from .io.model_file import read_model

    loaded = Model._of(read_model(model))
    return loaded if scenario is None else loaded.with_scenario(scenario)
