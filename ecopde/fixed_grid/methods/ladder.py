"""An explicit method as data: tables of ever more stages, for ever longer steps."""

import ctypes
from bisect import bisect_left
from collections.abc import Callable, Mapping

import numpy as np

from ...compiler.binding import address_of
from ...compiler.structure import Address, laid_out
from ..operator import REGISTERS
from ..runtime import abi
from .workspace import LinearCombination, StageTable


@laid_out
class Rung(ctypes.Structure):
    """A table that is stable while the step times the radius is within `reach`.

    It has no `rows` until it is built. Then the addresses are those of a `StageTable`'s arrays.
    """

    reach: float
    rounding_gain: float
    rows: int
    evaluations: int
    roles: Address
    fixed: Address
    per_step: Address


class Ladder:
    """`build(stages)` makes a table, when first needed, for each key of `reaches`, in rising order.

    In `estimate` the weights of rates are per unit of the step, and the sum shrinks as the step to
    the `estimate_power`. Its noise, in units of rounding, is `rounding_gain(reach)` times the step
    times the radius to the `rounding_power`.
    """

    #: No table has more rows than this, which is the room that compiled code has for one.
    MOST_ROWS = 1100

    def __init__(
        self,
        build: Callable[[int], StageTable],
        reaches: Mapping[int, float],
        *,
        estimate: LinearCombination,
        estimate_power: int,
        rounding_gain: Callable[[float], float],
        rounding_power: float = 1.0,
    ) -> None:
        self._build, self._stages, self._reaches = build, [*reaches], [*reaches.values()]
        self._reaches[-1] = np.inf  # a method's limit keeps the step within its last table
        self.estimate_power, self.rounding_power = estimate_power, rounding_power
        weights = (estimate.get(role, 0.0) for role in range(REGISTERS))
        self.estimate = (ctypes.c_double * REGISTERS)(*weights)
        rungs = (Rung(reach, rounding_gain(reach)) for reach in self._reaches)
        self.rungs = (Rung * len(reaches))(*rungs)
        self._tables: dict[int, StageTable] = {}

    def rung_for(self, stiff_step: float) -> int:
        return bisect_left(self._reaches, stiff_step)

    def stage_count(self, stiff_step: float) -> int:
        return self._stages[self.rung_for(stiff_step)]

    def table(self, index: int) -> StageTable:
        if not (rung := self.rungs[index]).rows:
            # Threads that build one table at once must end up with the same arrays.
            table = self._tables.setdefault(index, self._build(self._stages[index]))
            assert len(table.roles) <= self.MOST_ROWS
            rung.roles, rung.fixed = address_of(table.roles), address_of(table.fixed)
            rung.per_step = address_of(table.per_step)
            rung.evaluations = int(np.count_nonzero((table.fixed + table.per_step)[:, abi.RATE]))
            rung.rows = len(table.roles)
        return self._tables[index]
