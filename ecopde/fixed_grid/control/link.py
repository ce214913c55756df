"""Connect the compiled controller to one workspace."""

import ctypes
from ctypes import addressof
from pathlib import Path

import numpy as np

from ...compiler.binding import address_of
from ...compiler.native import native_file_function
from ..methods.ladder import Ladder
from ..methods.method import Stiffness, Strategy
from ..methods.workspace import NEW, LinearCombination, StageTable, Workspace
from ..operator import REGISTERS
from ..runtime import abi
from ..runtime.statistics import ESTIMATE_TERMS
from .shared import BandControl, Control

_CONTROLLER = Path(__file__).with_name("controller.py")
#: The controller pauses after so many updates of a cell, so that Ctrl-C need not wait.
_UPDATES_PER_CALL = 5_000_000


class ControllerLink:
    """Keeps alive whatever the addresses in `control` lead to."""

    def __init__(self, work: Workspace) -> None:
        self.control = control = Control()
        self._work, statistics = work, work.operator.statistics
        self._offsets = (ctypes.c_int64 * REGISTERS)(*work.operator.register_offsets)
        self._estimate = (ctypes.c_double * REGISTERS)()
        control.registers, control.estimate = addressof(work.registers), addressof(self._estimate)
        control.register_offsets = addressof(self._offsets)
        control.moments_call = addressof(statistics.call)
        control.moment_offsets = addressof(statistics.offsets)
        control.moment_weights = addressof(statistics.weights)
        control.floors, control.moments = addressof(statistics.floors), addressof(statistics.out)

        self._stage_registers = np.empty(Ladder.MOST_ROWS * abi.REGISTER_ROW, np.int64)
        self._stage_weights = np.empty(Ladder.MOST_ROWS * abi.WEIGHT_ROW)
        control.stage_registers = address_of(self._stage_registers)
        control.stage_weights = address_of(self._stage_weights)
        if stored := work.operator.stored_call(control.stage_registers, control.stage_weights):
            self._run_call, control.tasks_per_stage = stored
            control.run_call = addressof(self._run_call)
        control.pause_evaluations = _UPDATES_PER_CALL // work[NEW].size
        function = native_file_function(_CONTROLLER, "advance")
        self._advance = function.bind(address=addressof(control))

    def advance(self, phase: int) -> int:
        """Run the controller from `phase` on, and return its request."""
        request, control, work = self._advance(phase=phase), self.control, self._work
        work.operator.evaluations += control.evaluations
        work.t, control.evaluations = control.t, 0
        return int(request)

    def set_strategy(self, strategy: Strategy, stiffness: Stiffness) -> None:
        self._ladders = [band.ladder for band in strategy.bands]
        self._bands = (BandControl * len(strategy.bands))()
        for entry, (up_to, longest, ladder) in zip(self._bands, strategy.bands, strict=True):
            entry.up_to, entry.longest = up_to, longest
            entry.rungs, entry.estimate = addressof(ladder.rungs), addressof(ladder.estimate)
            entry.estimate_power = ladder.estimate_power
            entry.rounding_power = ladder.rounding_power
        control = self.control
        control.bands, control.ask_above = addressof(self._bands), strategy.ask_above
        control.radius, control.jitter = stiffness.radius, stiffness.jitter

    def set_estimate(self, estimate: LinearCombination) -> None:
        assert len({NEW, *estimate}) <= ESTIMATE_TERMS
        self._estimate[:] = [estimate.get(role, 0.0) for role in range(REGISTERS)]

    def chosen_table(self) -> StageTable:
        """That of the attempt under way. It is built if need be."""
        return self._ladders[self.control.band].table(self.control.rung)
