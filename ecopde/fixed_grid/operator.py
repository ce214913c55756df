"""The discrete right-hand side: a plan, compiled and bound to one problem's numbers."""

import ctypes
from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..compiler.binding import address_of
from ..compiler.native import native_function
from .discretisation.boundary_table import boundary_table
from .discretisation.coefficients import in_habitat, write_inputs
from .discretisation.nonlocal_terms.primitives import FixedGridPrimitives
from .discretisation.nonlocal_terms.steps import CompiledStep, bind_steps
from .discretisation.plan import Loop, plan_rates
from .discretisation.stencil import INSIDE, first_floor
from .problem import GridProblem
from .runtime import abi
from .runtime.memory import Memory
from .runtime.schedule import Driver, Schedule
from .runtime.statistics import Moments, Statistics

#: A register holds one value for each species and cell.
REGISTERS = 7

_NO_FACES = np.zeros((0, abi.CONDITION))


class DiscreteOperator:
    """Evaluates the rates, from one of `REGISTERS` numbered arrays into another.

    A stage may add in `operands` more registers during the same pass over memory.
    """

    def __init__(self, problem: GridProblem, operands: int) -> None:
        self.problem, self.evaluations = problem, 0
        geometry, system = problem.geometry, problem.system
        self._plan = plan = plan_rates(problem.scheme(operands))
        self._species = len(system.species)
        self._padding = padding = problem.padding
        loops = [step for step in plan.steps if isinstance(step, Loop)]
        is_open = any(loop.boundary_source for loop in loops)
        faces = (
            boundary_table(problem.definition.boundary_conditions, geometry, padding)
            if is_open
            else _NO_FACES
        )

        fields = len(plan.slots) + REGISTERS * self._species
        self._memory = memory = Memory(padding, fields, faces.size)
        firsts = range(len(plan.slots), fields, self._species)
        self._fields = [slice(first, first + self._species) for first in firsts]
        self.register_offsets = [first * padding.size for first in firsts]
        self._offsets = np.array(self.register_offsets)
        memory.cells[plan.slots[INSIDE]] = 1.0 if geometry.mask is None else geometry.mask
        memory.flat[fields * padding.size :][: faces.size] = faces.ravel()
        write_inputs(memory, plan.slots, geometry, problem.steady_values)

        self._schedule = Schedule(
            padding.slabs,
            padding.slab,
            len(plan.slots) - 1 + (operands + 1) * self._species,
            plan.reach,
            padding.has_slabs and geometry.periodic[0],
        )
        if len(loops) < len(plan.steps):
            self._schedule.prefer_whole()
        grid = FixedGridPrimitives(
            geometry.unbarred, problem.definition.values, problem.definition.settings.order
        )
        self._steps = list(bind_steps(plan.steps, grid, memory, in_driver=self._schedule.is_small))
        tasks = [step for step in self._steps if not callable(step)]
        self._layout = self._make_layout(tasks, faces, fields * padding.size)
        self._constants = np.zeros(first_floor(system) + self._species + len(problem.series))
        #: What each species is held at under a root or logarithm: see `compiler/floors.py`.
        self.floors = self._constants[first_floor(system) :][: self._species]
        if geometry.uniform:
            self._constants[: len(geometry.widths)] = [1 / width for width in geometry.widths]
        values = [problem.definition.values[symbol] for symbol in system.constants]
        self._constants[abi.PARAMETER :][: len(values)] = values
        self._intervals = dict.fromkeys(problem.series, -1)

        self._arrays = {"memory": memory.flat, "layout": self._layout, "constants": self._constants}
        self._driver = Driver(self._schedule, **self._arrays)
        self._outflow: Callable[..., float] | None = None
        self._loops = len(tasks)
        self.statistics = Statistics(memory, plan.slots[INSIDE], self._species)

    def view(self, register: int) -> np.ndarray:
        """A register's cells, as (species, *shape). Change them only through `write`."""
        return self._memory.cells[self._fields[register]]

    def write(self, register: int, values: np.ndarray) -> None:
        self._memory.write(self._fields[register], values)

    def auxiliaries(self) -> dict[sp.Symbol, Numbers]:
        """The auxiliary fields of the latest evaluation."""
        slots, cells = self._plan.slots, self._memory.cells
        symbols = (auxiliary.symbol for auxiliary in self.problem.system.auxiliaries)
        return {symbol: cells[slots[symbol]] if symbol in slots else 0.0 for symbol in symbols}

    def load_series(self, t: float) -> None:
        """Make the data valid from `t` to the next frame of any series."""
        geometry, starts = self.problem.geometry, len(self._constants) - len(self._intervals)
        for number, (symbol, series) in enumerate(self.problem.series.items()):
            index = series.interval(t)
            if index == self._intervals[symbol] or ("first", symbol) not in self._plan.slots:
                continue
            first, times = series.frame(index), series.times
            slope = (series.frame(index + 1) - first) / (times[index + 1] - times[index])
            for name, values in (("first", first), ("slope", slope)):
                self._memory.write(self._plan.slots[name, symbol], in_habitat(geometry, values))
            self._constants[starts + number], self._intervals[symbol] = times[index], index

    def evaluate(self, t: float, source: int, out: int) -> None:
        """Put the rates at the state in register `source` into register `out`."""
        weights = np.zeros((1, abi.WEIGHT_ROW))
        weights[0, abi.TIME], weights[0, abi.RATE] = t, 1.0
        self.run(np.array([[out] + [source] * (abi.REGISTER_ROW - 1)]), weights)

    def run(self, registers: np.ndarray, weights: np.ndarray) -> None:
        """Run stages, each a row of both tables as `abi.py` lays them out."""
        offsets = self._offsets[registers]
        tables = address_of(offsets), address_of(weights)
        self.evaluations += int(np.count_nonzero(weights[:, abi.RATE]))
        start = task = 0
        for rate in weights[:, abi.RATE] if self._loops < len(self._steps) else ():
            for step in self._steps:
                if not callable(step):
                    task += 1
                elif rate:
                    if start < task:
                        self._driver.run(*tables, start, task)
                    start = task
                    step()
        self._driver.run(*tables, start, len(weights) * self._loops)

    def outflow(self, t: float, source: int, scratch: int) -> float:
        """The largest share of a cell that taxis and advection move per unit of time."""
        if self._plan.outflow is None:
            return 0.0
        self.evaluate(t, source, scratch)
        if self._outflow is None:
            self._outflow = native_function(self._plan.outflow, abi.LOOP_NAME).bind(**self._arrays)
        offsets, weights = np.zeros(abi.REGISTER_ROW, np.int64), np.zeros(abi.WEIGHT_ROW)
        offsets[abi.OUT], offsets[abi.SOURCE] = self._offsets[scratch], self._offsets[source]
        weights[abi.TIME], (start, stop) = t, self._padding.span
        self._outflow(
            registers=address_of(offsets), weights=address_of(weights), start=start, stop=stop
        )
        return float(self.view(scratch).max())

    def moments(self, register: int) -> list[Moments]:
        self.statistics.measure(self.register_offsets[register])
        return self.statistics.latest()

    def sizes(self, register: int) -> list[float]:
        self.statistics.measure(self.register_offsets[register])
        return self.statistics.latest_sizes()

    def stored_call(self, registers: int, weights: int) -> tuple[ctypes.Array, int] | None:
        """If `run` needs no Python: the driver's call on such tables, and the tasks in a stage."""
        call = self._driver.stored_call(registers, weights)
        return None if call is None or self._loops < len(self._steps) else (call, self._loops)

    def _make_layout(
        self, loops: list[Loop | CompiledStep], faces: np.ndarray, faces_offset: int
    ) -> np.ndarray:
        padding, plan = self._padding, self._plan
        head = [0] * abi.LOOP_TABLE
        head[abi.SIZE], head[abi.SPECIES] = padding.size, self._species
        head[abi.SLAB], head[abi.SLABS] = padding.slab, padding.slabs
        head[abi.FIRST_SLAB], head[abi.LAG] = padding.span[0], plan.reach * padding.has_slabs
        head[abi.BLOCK], head[abi.LOOP_COUNT] = self._schedule.block, len(loops)
        head[abi.STRIDE : abi.STRIDE + len(padding.strides)] = padding.strides
        lists: list[int] = []

        def append(numbers: Iterable[int]) -> int:
            place = abi.LOOP_TABLE + abi.LOOP_ROW * len(loops) + len(lists)
            lists.extend(numbers)
            return place

        copies = {
            a: append(padding.copies(plan.reach, a)) for a in (None, *range(len(padding.shape)))
        }
        table: list[int] = []
        for loop in loops:
            written = loop.outputs or [(species, None) for species in range(self._species)]
            outputs = append(number for slot, axis in written for number in (slot, copies[axis]))
            if isinstance(loop, Loop):
                bulk, boundary, words = _address(loop.source), _address(loop.boundary_source), 0
            else:
                bulk, boundary, words = loop.task.address, 0, append(loop.task.words)
            table += [bulk, boundary, outputs, len(written), words]
        slab_starts = np.arange(padding.span[0], padding.span[1] + 1, padding.slab)
        head[abi.BOUNDARY_RANGES] = append(faces[:, abi.CELL].searchsorted(slab_starts).tolist())
        head[abi.BOUNDARY_TABLE] = faces_offset
        return np.array(head + table + lists, np.int64)


def _address(source: str | None) -> int:
    return 0 if source is None else native_function(source, abi.LOOP_NAME).address
