"""One and the same problem on coarser and finer cells."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pde
import sympy as sp
from pde.grids.base import GridBase
from scipy.fft import next_fast_len

from ...definition.definition import Definition
from ...definition.initial_conditions import DEFAULT_START, EQUILIBRIUM, NOISE
from ...definition.run_settings import ORDERS
from ...errors import ModelError, collecting_warnings
from ...fixed_grid.engine import working_memory
from ...fixed_grid.problem import GridProblem
from ...grids.geometry import Geometry
from ...grids.habitat import crs_of, outline_of
from ...grids.series import Series
from ...language.operators import COORDINATES, TIME
from ...language.system import Equation
from ...simulation.problem import Problem, prepare
from ...simulation.problem.fixed_grid import FixedGridProblem
from ...simulation.resolution.gaps import missed_barrier
from ...simulation.resolution.narrow import is_narrow, narrow_source, narrow_start
from .jumps import cell_means, is_rough, parts_between_jumps, switches_in
from .starts import can_be_smooth, through_waves
from .unseen import diffusivities, is_steep, terms_in

Shape: TypeAlias = tuple[int, ...]

#: The first grid has so many cells along its longest axis, and along any that has more than one.
_FEWEST_ALONG, _FEWEST_ACROSS = 8, 3
#: A first grid that misses something grows by this factor.
_CLOSER = 1.5
#: Beside so many cells, a grid's margins take no memory to speak of.
_MANY_CELLS = 2**20
#: Below this share of its peak, a species that stops diffusing where it is absent has an edge.
_NEARLY_EMPTY = 0.01
#: Cells that come in multiples of so many can still be chosen closely enough.
_FEW_PARTS = 20
#: A grid may fall short of the cells wanted by this share of the step to the next that is allowed.
_SHORTFALL = 0.1


@dataclass(frozen=True)
class Setting:
    """All that a run to a stated accuracy chooses."""

    shape: Shape
    order: int
    rtol: float


class Refinements(ABC):
    """The grids that the problem `own` can be solved on.

    It must be the same problem on each, so noise and data are those of the model's own cells.
    """

    #: Whether the grids are whole multiples of the model's own, which is then the coarsest.
    splits_cells = False
    #: Whether a jump in the equations lies inside the cells.
    is_erratic = False
    #: Whether a population or a start ends or jumps inside a cell: the error depends on just where.
    has_edge_in_cell = False
    #: The species that do not move, and so keep any jump that the formulas give them.
    keeping_jumps: frozenset[str] = frozenset()
    #: The first grid grows until it sees all that the formulas hold, but not beyond so many cells.
    _most_first_cells = 2**17
    _may_be_blind = False

    def __init__(self, own: Problem, warnings: list[str]) -> None:
        self.own = own
        #: What was said of the data and the start on the model's own cells, where it still holds.
        self.warnings = warnings if own.data or _noisy_species(own.definition) else []
        self._multiples: Shape = (1,) * len(own.shape)
        #: Whether some parameter is data that varies from place to place.
        self.has_maps = any(
            not (isinstance(field, Series) and field.course) for field in own.fields.values()
        )
        #: The smooth terms that have proved to be jumps to the cells.
        self._steep: set[sp.Basic] = set()

    @abstractmethod
    def at(self, setting: Setting) -> Problem: ...

    def first_shape(self, order: int) -> Shape:
        """The coarsest grid that is worth a trial.

        Grids that all miss a narrow feature, or damp a pattern, would agree on its absence.
        """
        shape, rtol = self._coarsest(), self.own.definition.settings.rtol
        while math.prod(shape) <= max(self._most_first_cells, math.prod(self.own.shape)):
            # A habitat may hold no centre of so few cells.
            with suppress(ModelError), collecting_warnings():
                if self._sees_all(self.at(Setting(shape, order, rtol))):
                    return shape
            shape = self.finer(shape, _CLOSER)
        self._may_be_blind = True
        return self.rounded(self.own.shape)

    @abstractmethod
    def _coarsest(self) -> Shape: ...

    def _sees_all(self, problem: Problem) -> bool:
        return not problem.warn_of_poor_grid()

    def missed_feature(self, geometry: Geometry) -> str | None:
        """In words, what the formulas hold that even these cells do not see."""
        if not self._may_be_blind:
            return None
        definition, grid = self.own.definition, grid_of(self.own)
        starts = [name for name, start in definition.initial.items() if isinstance(start, sp.Expr)]
        found = [narrow_start(definition, geometry, name) for name in starts]
        found.append(narrow_source(definition, geometry))
        if grid is not None and (outline := outline_of(grid)):
            found.append(missed_barrier(outline, geometry))
        return next((advice.words for advice in found if advice), None)

    def finds_steep_terms(self, grid: GridBase) -> bool:
        """Whether more smooth terms are jumps to these cells. From then on they count as jumps."""
        definition = self.own.definition
        steep = {
            term
            for term in self._terms - self._steep
            if not switches_in([term])
            and is_steep(term, definition.values, grid.shape, grid.axes_bounds)
        }
        if steep:
            self._steep |= steep
            self._allow_for_jumps()
        return bool(steep)

    @abstractmethod
    def _allow_for_jumps(self) -> None: ...

    def _jumps_in(self, formulas: Iterable[sp.Basic]) -> set[sp.Basic]:
        """The switches on a place, or on a density, which crosses its threshold at some place."""
        varying = (*COORDINATES, *self.own.definition.system().species)
        return {switch for switch in switches_in(formulas) if switch.has(*varying)}

    def _formulas(self) -> list[sp.Basic]:
        definition = self.own.definition
        conditions = [condition.expr for condition in definition.boundary_conditions]
        return [*definition.system().expressions(), *conditions]

    @cached_property
    def _terms(self) -> set[sp.Basic]:
        starts = [s for s in self.own.definition.initial.values() if isinstance(s, sp.Expr)]
        return self._terms_in([*starts, *self._formulas()])

    def _terms_in(self, formulas: Iterable[sp.Basic]) -> set[sp.Basic]:
        known = {*self.own.definition.values, *COORDINATES}
        return {term for formula in formulas for term in terms_in(formula, known)}

    def highest_order(self) -> int:
        return self.own.definition.settings.order

    def order_of_errors(self, order: int) -> int:
        """The best that they can have with stencils of this `order`."""
        return 1 if self.is_erratic else order

    def bytes_per_cell(self) -> float:
        """Of the solver's memory, or 0 if time runs out long before memory does."""
        return 0.0

    def finer(self, shape: Shape, ratio: float) -> Shape:
        """About `ratio` times as many cells along each axis. An axis of one cell stays so."""
        return tuple(
            self._allowed(max(count * ratio, count + multiple), multiple)
            if count > 1 or self.splits_cells
            else 1
            for count, multiple in zip(shape, self._multiples, strict=True)
        )

    def rounded(self, counts: Sequence[float]) -> Shape:
        """The nearest grid that is allowed and has about so many cells."""
        rows = zip(counts, self._multiples, self.own.shape, strict=True)
        return tuple(self._allowed(max(n, m), m) if own > 1 else 1 for n, m, own in rows)

    def _allowed(self, count: float, multiple: int) -> int:
        parts = math.ceil(count / multiple - _SHORTFALL)
        if self.splits_cells:
            return multiple * parts
        # Grids of prime counts share no face, and so cannot misplace a jump alike.
        return int(sp.nextprime(parts - 1)) if self.is_erratic else multiple * next_fast_len(parts)

    def _run_table(self, setting: Setting) -> dict[str, float]:
        """An absolute tolerance tightens with rtol, or it would hide an error in every trial."""
        given = self.own.definition.settings
        run = {"order": setting.order, "rtol": setting.rtol}
        if given.atol:
            run["atol"] = given.atol * min(1.0, setting.rtol / given.rtol)
        return run


class MeshRefinements(Refinements):
    """A moving mesh, with any number of cells."""

    _most_first_cells = 2**12

    def __init__(self, own: Problem, warnings: list[str]) -> None:
        super().__init__(own, warnings)
        self._allow_for_jumps()

    def _allow_for_jumps(self) -> None:
        """No face stays on a jump. A start is taken by its means, and so is not misplaced."""
        formulas = self._formulas()
        self.is_erratic = bool(self._jumps_in(formulas) or self._steep & self._terms_in(formulas))
        self.has_edge_in_cell = self.is_erratic

    def at(self, setting: Setting) -> Problem:
        cells, run = {"cells": setting.shape[0]}, self._run_table(setting)
        return prepare(self.own.definition.overridden(domain=cells, run=run, initial=self._noisy))

    def _coarsest(self) -> Shape:
        fronts = len(self.own.definition.tables["fronts"])
        return (_FEWEST_ALONG * fronts,)

    @cached_property
    def _noisy(self) -> dict[str, pde.ScalarField]:
        return {name: self.own.start_fields()[name] for name in _noisy_species(self.own.definition)}


class GridRefinements(Refinements):
    """A fixed grid."""

    own: FixedGridProblem

    def __init__(self, own: FixedGridProblem, warnings: list[str]) -> None:
        super().__init__(own, warnings)
        definition, geometry = own.definition, own.geometry
        if definition.barriers:
            raise ModelError(
                "accuracy: the error beside barriers cannot be estimated. Choose the cells "
                "yourself, and check them with convergence()."
            )
        names = definition.system().names
        given = {name for table, name in own.data if table == "initial"}
        self._sampled = {
            name: start
            for name, start in zip(names, own.start, strict=True)
            if name in given or name in _noisy_species(definition)
        }
        self.splits_cells = (
            self.has_maps
            or (own.has_habitat and outline_of(own.grid) is None)
            or crs_of(own.grid) is not None
            or not all(can_be_smooth(start, geometry) for start in self._sampled.values())
        )
        self._has_sharp_edge = any(
            _stops_diffusing(equation) and start.min() <= _NEARLY_EMPTY * start.max()
            for equation, start in zip(definition.system().equations, own.start, strict=True)
        )
        self._allow_for_jumps()

    def _allow_for_jumps(self) -> None:
        own, definition = self.own, self.own.definition
        still = [e.species.name for e in definition.system().equations if not e.fluxes]
        self._rough_starts = self._starts_to_average()
        at_centres = self._formulas() + [
            start
            for name, start in definition.initial.items()
            if isinstance(start, sp.Expr) and name not in {*self._rough_starts, *self._sampled}
        ]
        self._switches = self._jumps_in(at_centres)
        has_steep_term = bool(self._steep & self._terms_in(at_centres))
        self.keeping_jumps = frozenset(still if self._switches or has_steep_term else ())
        parts = parts_between_jumps(self._switches, definition.values, own.grid.axes_bounds)
        if self.splits_cells:
            self._multiples = own.shape
            parts = None if parts is None or np.mod(own.shape, parts).any() else parts
        elif parts:
            # The errors of a start's means are steadier too if its jumps lie on faces.
            switches = self._switches | switches_in(self._rough_starts.values())
            both = parts_between_jumps(switches, definition.values, own.grid.axes_bounds)
            self._multiples = both if both and max(both) <= _FEW_PARTS else parts
        self.is_erratic = parts is None or has_steep_term
        self.has_edge_in_cell = self._has_sharp_edge or self._has_step_in_cell()

    def _has_step_in_cell(self) -> bool:
        """Whether a start jumps along a line of cells. Around a curve, the errors average out."""
        steep = self._steep & self._terms_in(self._rough_starts.values())
        if any(len(term.free_symbols & {*COORDINATES}) == 1 for term in steep):
            return True
        switches = switches_in(self._rough_starts.values())
        straight = [s for s in switches if len(s.free_symbols & {*COORDINATES}) == 1]
        parts = parts_between_jumps(straight, self.own.definition.values, self.own.grid.axes_bounds)
        return parts is None or bool(np.mod(self._multiples, parts).any())

    def at(self, setting: Setting) -> Problem:
        own, run = self.own, self._run_table(setting)
        if self.splits_cells:
            problem = own.varied(refinement=setting.shape[0] // own.shape[0], **run)
        else:
            problem = self._on_cells(setting.shape, run)
        constants, bounds = {**own.definition.values, TIME: 0.0}, own.grid.axes_bounds
        means = {
            name: cell_means(formula, constants, problem.geometry, bounds)
            for name, formula in self._rough_starts.items()
        }
        if not means:
            return problem
        return problem.prepare(problem.definition.overridden(initial=means), problem.grid)

    def _on_cells(self, shape: Shape, run: dict[str, float]) -> FixedGridProblem:
        periodic = self.own.geometry.periodic
        initial = {n: through_waves(v, periodic, shape) for n, v in self._sampled.items()}
        tables = {"domain": {"cells": list(shape)}, "run": run, "initial": initial}
        return self.own.prepare(self.own.definition.overridden(**tables), None)

    def _coarsest(self) -> Shape:
        own = self.own.shape
        share = max([_FEWEST_ALONG / max(own), *(_FEWEST_ACROSS / n for n in own if n > 1)])
        return own if self.splits_cells else self.rounded(tuple(share * count for count in own))

    def _sees_all(self, problem: Problem) -> bool:
        assert isinstance(problem, FixedGridProblem)
        narrow = (is_narrow(term, problem.definition, problem.geometry) for term in self._terms)
        return not any(narrow) and super()._sees_all(problem)

    def highest_order(self) -> int:
        own = self.own
        if "order" in own.definition.tables.get("run", {}):
            return own.definition.settings.order
        if not (self.splits_cells or self._has_sharp_edge or self._switches or self.is_erratic):
            for order in sorted(ORDERS, reverse=True):
                try:
                    definition = own.definition.overridden(run={"order": order})
                    GridProblem(definition, own.geometry, own.fields)
                except ModelError:
                    continue
                return order
        return min(ORDERS)

    def order_of_errors(self, order: int) -> int:
        if self.is_erratic:
            return 1
        return min(ORDERS) if self._rough_starts or self._switches or self.splits_cells else order

    def bytes_per_cell(self) -> float:
        axes = len(self.own.shape)
        large = pde.UnitGrid([round(_MANY_CELLS ** (1 / axes))] * axes)
        return working_memory(self.own.definition, large) / math.prod(large.shape)

    def _starts_to_average(self) -> dict[str, sp.Expr]:
        """Those of species that move. One that stays keeps its jump, and its value at a point."""
        definition = self.own.definition
        return {
            equation.species.name: start
            for equation in definition.system().equations
            if equation.fluxes
            and isinstance(start := definition.initial.get(equation.species.name), sp.Expr)
            and not start.has(NOISE, EQUILIBRIUM, *definition.system().fields)
            and (is_rough(start) or self._steep & self._terms_in([start]))
        }


def refinements_of(problem: Problem, warnings: list[str]) -> Refinements:
    """`warnings` are those that making the `problem` gave."""
    if isinstance(problem, FixedGridProblem):
        return GridRefinements(problem, warnings)
    return MeshRefinements(problem, warnings)


def grid_of(problem: Problem) -> GridBase | None:
    """A habitat's grid, which a run must be given: no [domain] table tells of split pixels."""
    return problem.grid if isinstance(problem, FixedGridProblem) and problem.has_habitat else None


def ratio_between(coarse: Shape, fine: Shape) -> float:
    """That of the axis which was refined least."""
    pairs = zip(coarse, fine, strict=True)
    return min((after / before for before, after in pairs if after > 1), default=1.0)


def cells_text(shape: Shape) -> str:
    return " × ".join(f"{count:,}" if count < _MANY_CELLS else f"{count:.1e}" for count in shape)


def _noisy_species(definition: Definition) -> list[str]:
    starts = {n: definition.initial.get(n, DEFAULT_START) for n in definition.system().names}
    return [n for n, start in starts.items() if isinstance(start, sp.Expr) and start.has(NOISE)]


def _stops_diffusing(equation: Equation) -> bool:
    """Whether the species diffuses, but not where it is absent, as in a porous medium."""
    rates = diffusivities(equation)
    return bool(rates) and all(rate.subs(equation.species, 0) == 0 for rate in rates)
