"""A parameter that is given as data through time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError

#: A time may lie this share of the data's span outside them, for rounding.
TIME_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Series:
    """`frame(i)` is the field at model time `times[i]`; between those times it is linear."""

    times: np.ndarray
    frame: Callable[[int], np.ndarray]

    def interval(self, t: float) -> int:
        """The index of the frame that starts the interval holding `t`."""
        first, last = self.times[0], self.times[-1]
        if abs(t - np.clip(t, first, last)) > TIME_ROUNDING * (last - first):
            raise ModelError(
                f"t = {t:g} lies outside the data of a parameter, which cover t = {first:g} to "
                f"{last:g}. Shorten the run, or supply more data."
            )
        return int(np.clip(np.searchsorted(self.times, t, "right") - 1, 0, len(self.times) - 2))

    def at(self, t: float) -> np.ndarray:
        index = self.interval(t)
        share = (t - self.times[index]) / (self.times[index + 1] - self.times[index])
        return (1 - share) * self.frame(index) + share * self.frame(index + 1)
