"""Registers by role, and stages written in terms of those roles."""

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..operator import REGISTERS, DiscreteOperator
from ..runtime import abi
from ..runtime.statistics import Moments

#: The state and its rate; the same after a step; two scratch registers; the stiffest mode.
STATE, RATE, NEW, NEW_RATE, A, B, PROBE = range(REGISTERS)

#: Registers and their weights, whose sum is an estimate of a step's error.
LinearCombination = Mapping[int, float]


@dataclass(frozen=True)
class Stage:
    """out = keep * source + Σ weight * operand + h * rate * F(t + h * time, source).

    The weight of the operand `RATE` is multiplied by h too. `out` may be an operand but not
    `source`. A stage without a `rate` costs no evaluation, and may have one operand only.
    """

    out: int
    source: int
    keep: float = 1.0
    rate: float = 0.0
    time: float = 0.0
    operands: LinearCombination = field(default_factory=dict)


class StageTable:
    """Stages as the operator's tables. Then NEW_RATE = F(t + end * h, NEW), if `end`."""

    def __init__(self, stages: Sequence[Stage], *, end: float = 1.0) -> None:
        if end:
            stages = [*stages, Stage(NEW_RATE, NEW, keep=0.0, time=end)]
        roles, fixed, per_step = [], [], []
        for stage in stages:
            spare = [(stage.source, 0.0)] * (abi.MAX_OPERANDS - len(stage.operands))
            operands = [*stage.operands.items(), *spare]
            roles.append([stage.out, stage.source, *(role for role, _ in operands)])
            fixed.append([0, 0, stage.keep, *(w * (role != RATE) for role, w in operands)])
            per_step.append([stage.time, stage.rate, 0, *(w * (r == RATE) for r, w in operands)])
        self.roles = np.array(roles, np.int64)
        self.fixed, self.per_step = np.array(fixed, float), np.array(per_step, float)
        if end:
            self.fixed[-1, abi.RATE] = 1.0


class Workspace:
    def __init__(self, operator: DiscreteOperator) -> None:
        self.operator = operator
        #: The register that has each role. Compiled step control swaps them too.
        self.registers = (ctypes.c_int64 * REGISTERS)(*range(REGISTERS))
        self._by_role = np.frombuffer(memoryview(self.registers), np.int64)
        #: The time reached, and the adaptive steps tried so far.
        self.t, self.attempts = 0.0, 0
        #: No stage is evaluated later than this, whatever rounding does to t + h.
        self.latest = np.inf

    def __getitem__(self, role: int) -> np.ndarray:
        return self.operator.view(self.registers[role])

    def __setitem__(self, role: int, values: np.ndarray) -> None:
        self.operator.write(self.registers[role], values)

    def swap(self, first: int, second: int) -> None:
        registers = self.registers
        registers[first], registers[second] = registers[second], registers[first]

    def run(
        self, program: StageTable, t: float, h: float, first_weight: float | None = None
    ) -> None:
        """`first_weight` replaces the weight of the first stage's first operand."""
        weights = program.fixed + h * program.per_step
        times = weights[:, abi.TIME]
        np.minimum(t + times, self.latest, out=times)
        if first_weight is not None:
            weights[0, abi.OPERAND_WEIGHT] = first_weight
        self.operator.run(self._by_role[program.roles], weights)

    def evaluate(self, t: float, source: int, out: int) -> None:
        self.operator.evaluate(min(t, self.latest), self.registers[source], self.registers[out])

    def outflow(self, t: float) -> float:
        return self.operator.outflow(t, self.registers[STATE], self.registers[A])

    def moments(self, role: int) -> list[Moments]:
        return self.operator.moments(self.registers[role])

    def sizes(self, role: int) -> list[float]:
        """Each species' root mean square."""
        return self.operator.sizes(self.registers[role])
