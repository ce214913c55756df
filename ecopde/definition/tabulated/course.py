"""One number through model time."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Course:
    """`values` at rising `times`, joined by straight lines. The times cover the run."""

    times: np.ndarray
    values: np.ndarray

    def at(self, t: float | np.ndarray) -> np.ndarray:
        return np.interp(t, self.times, self.values)

    def extremes(self, opens: np.ndarray, closes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value in each stretch of time."""
        ends = self.at(opens), self.at(closes)
        low, high = np.minimum(*ends), np.maximum(*ends)
        first, stop = self.times.searchsorted(opens, "right"), self.times.searchsorted(closes)
        if (holds_knots := first < stop).any():
            # The same stretch is asked about for each of many places.
            base, padded = len(self.times) + 1, np.append(self.values, 0.0)
            spans, which = np.unique((first * base + stop)[holds_knots], return_inverse=True)
            cuts = np.column_stack(np.divmod(spans, base)).ravel()
            for bound, fold in ((low, np.minimum), (high, np.maximum)):
                inner = fold.reduceat(padded, cuts)[::2]
                bound[holds_knots] = fold(bound[holds_knots], inner[which])
        return low, high
