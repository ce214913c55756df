"""Tighten the tolerance for an oscillation that never forgets an error.

On a neutral cycle, such as Lotka and Volterra's, an error in the amplitude stays and changes the
period. So the error in the phase grows with the square of the number of cycles. Damped
oscillations and limit cycles forget, and need nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..errors import warn

#: So many cycles are accurate enough at the tolerance that was asked for.
_HARMLESS = 5
#: The least share of the tolerance: before a cycle is known to be neutral, and after. At third
#: order, they cost twice and ten times the steps.
_ON_SUSPICION, _TIGHTEST = 0.05, 1e-3
#: A cycle is neutral if it returns to within this share of its swing.
_RETURN = 0.01
#: A swing counts if it is this many times the spread over space, and this share of the mean.
_UNIFORM, _ROUNDING = 10, 1e-9
#: An oscillation has ended if its next turn is this many times as late as the last.
_OVERDUE = 20
#: The error in the phase, in radians, over the tolerance times the square of the cycles, as
#: measured on Lotka and Volterra's model; and the error that is worth a warning.
_DRIFT, _MISLEADING = 3.0, 0.2


@dataclass
class _Turns:
    """The last two turning points of one species' mean. The start is the first."""

    mean: float
    direction: float
    count: float
    times: tuple[float, float]
    values: tuple[float, float]
    share: float = 1.0
    lapses: float = 0.0


class Cycles:
    """Watches the species' means, in a run of length `span` from the time `start`.

    Given no `means`, it watches nothing.
    """

    def __init__(self, means: Sequence[float], start: float, span: float, rtol: float) -> None:
        self._span, self._rtol, self._has_warned = span, rtol, False
        self._turns = [_Turns(mean, 0, 0, (start, start), (mean, mean)) for mean in means]
        #: The share of the tolerance that the means are held to.
        self.share = 1.0

    @property
    def trends(self) -> list[tuple[float, float]]:
        """Each species' mean, and its last change."""
        return [(turns.mean, turns.direction) for turns in self._turns]

    def record(self, t: float, species: Iterable[tuple[float, float]]) -> None:
        """Take note of each species' mean, and of its spread over space."""
        share = 1.0
        for turns, (mean, spread) in zip(self._turns, species, strict=False):
            change = mean - turns.mean
            if change * turns.direction < 0:
                self._turn(turns, t, spread)
            turns.mean, turns.direction = mean, change or turns.direction
            if t < turns.lapses:
                share = min(share, turns.share)
        self.share = share

    def _turn(self, turns: _Turns, t: float, spread: float) -> None:
        (before, last), (earlier, latest), extreme = turns.times, turns.values, turns.mean
        swing = abs(extreme - latest)
        if swing < _UNIFORM * spread + _ROUNDING * abs(extreme):
            turns.count, turns.share = min(turns.count, 1), 1.0
        elif turns.count < 2:
            turns.count += 1
            turns.share = max(self._needed(2 * (t - last)), _ON_SUSPICION)
        elif turns.share < 1 and abs(extreme - earlier) < _RETURN * swing:
            turns.count += 1
            turns.share = max(self._needed(t - before), _TIGHTEST)
            self._warn_of_drift(turns, t - before)
        else:
            turns.share = 1.0
        turns.times, turns.values = (last, t), (latest, extreme)
        turns.lapses = t + _OVERDUE * (t - last)

    def _needed(self, period: float) -> float:
        return min((_HARMLESS * period / self._span) ** 2, 1.0)

    def _warn_of_drift(self, turns: _Turns, period: float) -> None:
        cycles = turns.count / 2
        drift = _DRIFT * self._rtol * cycles * (turns.share * cycles + _ON_SUSPICION)
        if drift > _MISLEADING and not self._has_warned:
            self._has_warned = True
            warn(
                f"By t = {turns.times[1]:.4g} an undamped oscillation of period {period:.3g} has "
                f"gone through {cycles:.0f} cycles, and the errors of the steps add up in its "
                "phase. If the timing matters, run it again with a hundredth of rtol."
            )

    def snapshot(self) -> np.ndarray:
        return np.array([np.hstack([*astuple(turns), self.share]) for turns in self._turns])

    def restore(self, rows: np.ndarray) -> None:
        table = rows.tolist()
        self._turns = [
            _Turns(r[0], r[1], r[2], (r[3], r[4]), (r[5], r[6]), r[7], r[8]) for r in table
        ]
        self.share = table[0][-1] if table else 1.0
