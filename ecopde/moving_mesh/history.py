"""What a run remembers besides its state."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ..engine import Variables
from .layout import Event

#: Less than this share of the time gone by is no headway.
_HEADWAY = 1e-3
#: Headway is judged over so many checks, so that a hard stretch is not taken for a stall.
_CHECKS = 10
#: Less than this share of the time gone by is only the rounding of t.
_FROZEN = 1e-13
#: A region that has lost this share of its length since the last check is collapsing.
_COLLAPSING = 0.1


@dataclass
class History:
    """Plain enough for JSON."""

    #: Where each front was last, and which of them have become walls.
    last_seen: dict[str, float]
    walls: list[str] = field(default_factory=list)
    #: Pairs of fronts that have not come apart since they started together, or last passed.
    tied: list[list[str]] = field(default_factory=list)
    events: list[tuple[float, str, str, float]] = field(default_factory=list)
    peak_density: float = 0.0
    peak_masses: list[float] = field(default_factory=list)
    #: The times of the latest checks for headway.
    checks: list[float] = field(default_factory=list)
    #: How often tied fronts have changed places in quick succession, and when they last did.
    swaps: int = 0
    swapped_at: float = 0.0

    @classmethod
    def starting(cls, starts: Mapping[str, float], species: int) -> "History":
        pairs = [[a, b] for a, b in combinations(sorted(starts), 2) if starts[a] == starts[b]]
        return cls(dict(starts), tied=pairs, peak_masses=[0.0] * species)

    def see(self, positions: Mapping[str, float], apart: float) -> None:
        """Note where the fronts are. Those `apart` or more from each other are no longer tied."""
        seen = self.last_seen
        seen.update(positions)
        self.tied = [[a, b] for a, b in self.tied if abs(seen[a] - seen[b]) < apart]

    def add(self, t: float, events: Iterable[Event], moment: float) -> None:
        """Record events. Fronts that travel together may change places without one.

        Such swaps are counted while they follow each other within a `moment`.
        """
        for event in events:
            if event.kind == "wall":
                self.walls.append(event.subject)
                self.last_seen[event.subject] = event.position
            elif event.kind == "pass":
                if (pair := sorted(event.subject.split())) in self.tied:
                    self.swaps = self.swaps + 1 if t - self.swapped_at < moment else 0
                    self.swapped_at = t
                    continue
                self.tied.append(pair)
            self.events.append((t, event.kind, event.subject, event.position))

    def has_stalled(self, t: float, closing: float) -> bool:
        """Whether time has stood still since the last check, or crawled through the last few.

        The collapse of a region, at the relative rate `closing`, is headway however brief it is.
        """
        earlier, self.checks = self.checks, [*self.checks[1 - _CHECKS :], t]
        is_frozen = bool(earlier) and t - earlier[-1] <= _FROZEN * t
        is_crawling = len(earlier) == _CHECKS and t - earlier[0] <= _HEADWAY * t
        return (is_frozen or is_crawling) and (t - earlier[-1]) * closing < _COLLAPSING

    def positions(self, moving: Mapping[str, float]) -> dict[str, float]:
        """Every front's position, given those that still move. It is NaN if the front has gone."""
        stopped = {
            name: x if name in self.walls else math.nan for name, x in self.last_seen.items()
        }
        return {**stopped, **moving}

    def variables(self) -> Variables:
        columns = {"time": float, "kind": str, "subject": str, "position": float}
        return {
            f"event_{name}": ("event", np.array([event[i] for event in self.events], kind))
            for i, (name, kind) in enumerate(columns.items())
        }
