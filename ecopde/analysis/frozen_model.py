"""A model with frozen coefficients: all that an analysis depends on, as plain numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..definition.definition import Definition
from ..definition.domain import Box
from ..definition.initial_conditions import EQUILIBRIUM, NOISE
from ..definition.tabulated.curves import course_of
from ..definition.values import table
from ..errors import ModelError
from ..language import operators as op
from ..language.evaluate import Values, evaluate
from ..language.operators import VOLUME
from ..language.system import System
from .equilibria.newton import newton_solver_of

PLACES = {**dict(zip(op.AXES, op.COORDINATES, strict=True)), "t": op.TIME}
#: The mean of a start is taken over this many points at most, whatever the size of the grid.
_MOST_POINTS = 2**16


@dataclass(frozen=True, eq=False)
class FrozenModel:
    """A model made constant in space and time. What is not given comes from its own tables.

    `at` holds the values at which to freeze coordinates, time and parameters given as data.
    `means` holds the mean of each species at the start.
    """

    definition: Definition
    given_dimension: int | None = None
    at: Mapping[str, Numbers] = field(default_factory=dict)
    means: Mapping[str, float] = field(default_factory=dict)
    given_box: Box | None = None
    given_volume: float | None = None

    @cached_property
    def system(self) -> System:
        return self.definition.system()

    @property
    def box(self) -> Box | None:
        domain = self.given_box or self.definition.domain
        return domain if isinstance(domain, Box) else None

    @property
    def has_dimension(self) -> bool:
        return bool(self.given_dimension or self.given_box or self.definition.domain)

    @property
    def dimension(self) -> int:
        domain = self.given_box or self.definition.domain
        return self.given_dimension or (domain.dimension if domain else self.system.axes)

    @property
    def axes(self) -> int:
        """The number of directions in which a wave can run."""
        box = self.box
        return len(box.bounds) if box and box.geometry != "cartesian" else self.dimension

    @cached_property
    def volume(self) -> float | None:
        if self.given_volume is not None or self.box is None:
            return self.given_volume
        return self.box.volume

    @cached_property
    def frozen(self) -> dict[sp.Symbol, Numbers]:
        """The value taken for each thing in the equations that varies in space or time."""
        symbols = {**PLACES, **{symbol.name: symbol for symbol in self.system.fields}}
        table(self.at, "at", symbols)
        used = {name: symbol for name, symbol in symbols.items() if symbol in self.system.symbols}
        return {symbol: self._frozen(name, symbol) for name, symbol in used.items()}

    def _frozen(self, name: str, symbol: sp.Symbol) -> Numbers:
        if name in self.at:
            return self.at[name]
        if (
            symbol in op.COORDINATES
            and self.box
            and symbol in op.COORDINATES[: len(self.box.bounds)]
        ):
            ends = [end for end in self.box.bounds[op.AXES.index(name)] if math.isfinite(end)]
            return sum(ends) / max(1, len(ends))
        if symbol not in self.system.fields:
            return 0.0
        t = self.at.get("t", 0.0)
        if isinstance(t, float | int) and (course := course_of(self.definition, name, t)):
            return float(course.at(t))
        if math.isnan(mean := _mean(self.definition.fields[name])):
            raise ModelError(
                f"parameters.{name} is a map. Give the value at which to analyse the model, as in "
                f"at={{'{name}': 1}}, or use local_analysis() to analyse every cell."
            )
        return mean

    @cached_property
    def values(self) -> Values:
        """A value for every symbol but the species."""
        values = {**self.definition.values, **self.frozen, VOLUME: self.volume or 1.0}
        newton = newton_solver_of(self.system)
        if not len(newton.kinetics.conservation_laws):
            return values
        # Fronts and open walls let mass in and out.
        walls = self.definition.boundary_conditions
        is_closed = self.definition.fronts is None and all(wall.is_closed for wall in walls)
        return newton.conserving(values, self.start if is_closed else self.start * np.nan)

    @cached_property
    def start(self) -> np.ndarray:
        """Each species' mean at the start, or NaN if it is not known."""
        return np.array([self._start(name) for name in self.system.names])

    def _start(self, name: str) -> float:
        if name in self.means:
            return float(self.means[name])
        written = self.definition.initial.get(name)
        if not isinstance(written, sp.Expr):
            return _mean(written)
        values: dict[sp.Symbol, Numbers] = dict(self.definition.values)
        values |= {op.TIME: 0.0, NOISE: 0.0, EQUILIBRIUM: math.nan}
        weights: Numbers = 1.0
        box = self.box
        if box and self.definition.fronts is None and written.has(*op.COORDINATES):
            centres = [
                lower + (upper - lower) * (np.arange(count) + 0.5) / count
                for (lower, upper), cells in zip(box.bounds, box.cells, strict=True)
                for count in [min(cells, round(_MOST_POINTS ** (1 / len(box.cells))))]
            ]
            mesh = np.meshgrid(*centres, indexing="ij")
            values.update(zip(op.COORDINATES, mesh, strict=False))
            weights = mesh[0] ** (box.dimension - len(mesh))
        if not written.free_symbols <= values.keys():
            return math.nan
        return float(np.mean(evaluate(written, values) * weights) / np.mean(weights))


def _mean(data: object) -> float:
    """The mean of an array, a py-pde field or an xarray object; NaN for anything else."""
    try:
        numbers = np.asarray(getattr(data, "data", data), float)
    except (TypeError, ValueError):
        return math.nan
    finite = numbers[np.isfinite(numbers)]
    return float(finite.mean()) if finite.size else math.nan
