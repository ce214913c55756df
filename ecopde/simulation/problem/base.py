"""What runs and studies may ask of a problem, whatever its mesh."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypedDict

import numpy as np
import pde

from ...definition.definition import Definition
from ...engine import Engine, Variables
from ...errors import ModelError, warn
from ...grids.series import Series
from ...io.stored_model import INPUT, model_record
from ...language.operators import AXES
from ..resolution.monitor import ResolutionMonitor
from ..resolution.observation import Observation

if TYPE_CHECKING:
    import xarray

    from ...analysis.equilibrium import Equilibrium

#: NetCDF allows 256 bytes, and a species' name is also stored with prefixes and suffixes.
_MAX_NAME_BYTES = 200
#: Seeds from here on do not fit NetCDF's 64-bit integers.
SEED_LIMIT = 2**63


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A model set on its cells, with its start: all that an engine needs.

    `fields` are the parameters that were given as data. `data` holds, by table and name, the
    array that each entry given as data came to.
    """

    definition: Definition
    fields: Mapping[str, np.ndarray | Series]
    data: Mapping[tuple[str, str], np.ndarray]

    #: Whether the engine accepts `run.dt`.
    takes_fixed_steps: ClassVar[bool]
    #: Names that a result needs beyond its axes and dimensions, whole and by how they start.
    _reserved_names: ClassVar[tuple[str, ...]] = ()
    _reserved_prefixes: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return tuple(AXES[: len(self.shape)])

    @property
    @abstractmethod
    def cell_dimensions(self) -> tuple[str, ...]:
        """The dimensions that one frame of a species has in a dataset."""

    @property
    @abstractmethod
    def has_habitat(self) -> bool:
        """Whether the cells are those of a `HabitatGrid`."""

    @cached_property
    def engine(self) -> Engine:
        return self._make_engine()

    @abstractmethod
    def _make_engine(self) -> Engine: ...

    @abstractmethod
    def start_fields(self) -> pde.FieldCollection:
        """The state at t = 0."""

    @abstractmethod
    def varied(self, *, refinement: int = 1, **settings: float) -> "Problem":
        """The same problem with other run `settings`, and each cell split along each axis."""

    @abstractmethod
    def predicted_state(self) -> "Equilibrium | None":
        """The uniform state whose stability says what the run should do, if there is one."""

    @abstractmethod
    def warn_of_poor_grid(self) -> float:
        """Warn of cells or a domain that are sure to mislead. Return the refinement asked, or 0."""

    @abstractmethod
    def observe(self) -> Observation:
        """The engine's state now, for judging its resolution."""

    def resolution_monitor(self, advised: float) -> ResolutionMonitor:
        """A judge of the engine's run. `advised` is what `warn_of_poor_grid` returned."""
        return ResolutionMonitor(self.definition, self.observe, advised)

    @abstractmethod
    def georeference(self, dataset: "xarray.Dataset") -> "xarray.Dataset":
        """`dataset` with the habitat and the map coordinates of these cells, if they have any."""

    def identity(self) -> tuple[dict[str, object], Variables]:
        """The record by which a run knows its own checkpoint. It must never change for a model."""
        return self.record()

    def record(self) -> tuple[dict[str, object], Variables]:
        """The attributes and variables from which a run can be repeated."""
        attributes, inputs = model_record(self.definition, self.data)
        seed = self.definition.settings.seed
        attributes["seed"] = seed if seed < SEED_LIMIT else str(seed)
        attributes["geometry"] = getattr(self.definition.domain, "geometry", "cartesian")
        return attributes, inputs

    def require_free_names(self) -> None:
        """Species and fronts are stored under their own names, which the result must not need."""
        definition = self.definition
        masses = (f"mass_{name}" for name in definition.system().names)
        taken = {"time", *self.axes, *self.cell_dimensions, *self._reserved_names, *masses}
        if definition.settings.start_date:
            taken.add("calendar_year")
        for key in ("equations", "fronts"):
            for name in definition.tables.get(key, {}):
                if name in taken or name.startswith((INPUT, *self._reserved_prefixes)):
                    raise ModelError(
                        f"{key}.{name}: a result needs the name '{name}' for itself. Choose "
                        f"another, such as {name.upper()}."
                    )
                if len(name.encode()) > _MAX_NAME_BYTES:
                    raise ModelError(f"{key}: a name may have {_MAX_NAME_BYTES} bytes at most.")

    def warn_of_hidden_flows(self) -> None:
        """A flow whose flux is unknown crosses a wall whatever the condition on the flux says."""
        conditions = self.definition.boundary_conditions
        given = {c.species for c in conditions if c.kind in ("flux", "outflow")}
        for equation in self.definition.system(conservative=True).equations if given else ():
            if equation.has_hidden_flow and equation.species in given:
                name = equation.species
                warn(
                    f"boundary.{name}: a flow whose speed depends on {name} is not counted in the "
                    f"flux at the wall. Write it as a derivative: d_dx(exp({name})) for "
                    f"exp({name})*d_dx({name})."
                )

    def require_well_posed(self) -> None:
        """Refuse a model in which ever shorter waves grow ever faster, unless it is allowed."""
        if self.definition.settings.allow_ill_posed:
            return
        from ... import analysis

        assert self.definition.domain is not None
        dimension, (start, where) = self.definition.domain.dimension, self._start_by_cell()
        try:
            analysis.require_well_posed(self.definition, dimension, start=start, **where)
        except ModelError:
            raise
        except Exception as error:
            warn(f"Could not check that the model is well-posed ({error!r}). The run goes on.")

    @abstractmethod
    def _start_by_cell(self) -> tuple[np.ndarray, "CellValues"]:
        """The start over (species, inhabited cell), and what is known of those cells."""


class CellValues(TypedDict, total=False):
    """The coordinates and data `at` each cell, and the `volume` of them all."""

    at: Mapping[str, np.ndarray]
    volume: float
