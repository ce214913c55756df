"""A parameter that is given as data through time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Series:
    """`frame(i)` is the field at model time `times[i]`; between those times it is linear."""

    times: np.ndarray
    frame: Callable[[int], np.ndarray]

    def interval(self, t: float) -> int:
        """The index of the frame that starts the interval holding `t`."""
        return int(np.clip(np.searchsorted(self.times, t, "right") - 1, 0, len(self.times) - 2))

    def at(self, t: float) -> np.ndarray:
        index = self.interval(t)
        share = (t - self.times[index]) / (self.times[index + 1] - self.times[index])
        return (1 - share) * self.frame(index) + share * self.frame(index + 1)
