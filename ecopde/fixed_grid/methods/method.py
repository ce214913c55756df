"""What a time-stepping method must provide. A new one is a subclass, listed in `registry.py`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .ladder import Ladder
from .workspace import LinearCombination, Workspace

#: The share of the stability limit that is used, since the radius is an estimate, and drifts.
STABILITY_MARGIN = 0.9
#: Differences of rates magnify rounding by about this much, times the step and the radius.
ROUNDING_GAIN = 4


@dataclass(frozen=True)
class Stiffness:
    """The spectral radius of the rates' Jacobian, and the fastest outflow from a cell.

    `jitter` is the radius as rounding sees it. It is the larger where rates difference a field
    that has rounding of its own, such as the result of a transform.
    """

    radius: float
    outflow: float
    jitter: float

    def limit(self, real: float, courant: float) -> float:
        """The longest step for a stability interval of length `real` and a CFL (Courant) number."""
        rate = max(self.radius / real, self.outflow / courant)
        return 1 / rate if rate > 0 else math.inf

    @property
    def flow_limit(self) -> float:
        """The longest step for explicit advection: one cell, or more where diffusion damps it."""
        if self.outflow == 0:
            return math.inf
        return max(1.0, self.radius / (4 * self.outflow)) / self.outflow


class StepBand(NamedTuple):
    """Where accuracy allows a step `up_to` this, use `ladder` for one of at most `longest`."""

    up_to: float
    longest: float
    ladder: Ladder


class Strategy(NamedTuple):
    """How to step until the stiffness is measured again. The last of `bands` reaches to infinity.

    Compiled code chooses among those alone, unless accuracy allows a step beyond `ask_above`.
    """

    bands: tuple[StepBand, ...]
    ask_above: float


class Method:
    name: ClassVar[str]
    order: ClassVar[int]
    #: The error estimate shrinks as this power of the step.
    estimate_power: int
    #: The most operands that one of its evaluating stages has.
    operands: ClassVar[int] = 0
    #: The share of the usual error, beside a step's own change, that its estimate is allowed.
    departure_share = 1.0

    def __init__(self, work: Workspace) -> None:
        self.work = work

    def limit(self, stiffness: Stiffness) -> float:
        """The longest stable step."""
        return math.inf

    def strategy(self, stiffness: Stiffness) -> Strategy:
        return Strategy(bands=(), ask_above=0.0)

    def propose(self, h: float, stiffness: Stiffness) -> float | None:
        """The step to `attempt` when accuracy allows `h`, or None to leave it to the bands."""
        return min(h, STABILITY_MARGIN * self.limit(stiffness))

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        """From STATE and RATE, fill NEW and NEW_RATE, and say where the error estimate is."""
        raise NotImplementedError

    def march(self, t: float, h: float, most: int, stiffness: Stiffness) -> int:
        """Like `attempt`, but for up to `most` steps and unchecked. Returns how many it took."""
        self.attempt(t, h, stiffness)
        return 1

    def rounding(self, stiff_step: float) -> float:
        """The noise in the error estimate, in units of rounding, at this step times the radius."""
        return ROUNDING_GAIN * stiff_step

    def refresh(self, t: float) -> None:
        """Called now and then, to update whatever the method has frozen."""

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Take back what `snapshot` gave."""


class ExplicitMethod(Method):
    """One that is nothing but tables of stages, so that compiled code can take its steps."""

    ladder: ClassVar[Ladder]

    def band(self, up_to: float, stiffness: Stiffness) -> StepBand:
        return StepBand(up_to, STABILITY_MARGIN * self.limit(stiffness), self.ladder)

    def strategy(self, stiffness: Stiffness) -> Strategy:
        return Strategy((self.band(math.inf, stiffness),), ask_above=math.inf)

    def march(self, t: float, h: float, most: int, stiffness: Stiffness) -> int:
        self.work.run(self.ladder.table(self.ladder.rung_for(h * stiffness.radius)), t, h)
        return 1
