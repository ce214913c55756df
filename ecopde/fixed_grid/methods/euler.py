"""Plain explicit Euler."""

import math
from functools import lru_cache

from .ladder import Ladder
from .method import ROUNDING_GAIN, ExplicitMethod, Stiffness
from .workspace import NEW, NEW_RATE, RATE, STATE, A, Stage, StageTable

#: Fixed steps in one compiled call: enough to hide its cost, and few enough to notice a blow-up.
_LONGEST_BURST = 512


@lru_cache(maxsize=16)
def _steps(count: int) -> StageTable:
    places = [STATE, *(NEW if (count - step) % 2 else A for step in range(count))]
    stages = [Stage(places[1], STATE, operands={RATE: 1.0})]
    stages += [Stage(places[n + 1], places[n], rate=1.0, time=n) for n in range(1, count)]
    return StageTable(stages, end=count)


class Euler(ExplicitMethod):
    name = "euler"
    order = 1
    ladder = Ladder(
        _steps,
        {1: math.inf},
        estimate={NEW_RATE: 1 / 2, RATE: -1 / 2},
        estimate_power=2,
        rounding_gain=lambda _: ROUNDING_GAIN,
    )

    def limit(self, stiffness: Stiffness) -> float:
        # The limiter keeps densities above zero up to a CFL number of 1/2.
        return stiffness.limit(real=2.0, courant=0.5)

    def march(self, t: float, h: float, most: int, stiffness: Stiffness) -> int:
        count = min(most, _LONGEST_BURST)
        self.work.run(_steps(count), t, h)
        return count
