"""Notice when other programs hold the cores, so that threads only wait for each other.

How the work is cut changes no bit of a result, so this choice may rest on a clock.
"""

#: Threads are judged over so many seconds, which span several of the system's time slices.
_SPELL = 0.03
#: They must gain this much, since they also cost seams, and their spinning holds up others.
_LEAST_GAIN = 1.25
#: The seconds on one thread after a spell that did not pay. They double up to the longest.
_SHORTEST_REST, _LONGEST_REST = 0.1, 4.0


class Contention:
    def __init__(self) -> None:
        self._alone = self._together = self._rest = self._rest_ends = 0.0

    def allows_threads(self, now: float) -> bool:
        return now >= self._rest_ends

    def record(self, now: float, *, alone: float, together: float) -> None:
        """Work that would have taken one thread `alone` seconds took them all `together`."""
        self._alone += alone
        self._together += together
        if self._together < _SPELL:
            return
        pays = self._alone >= _LEAST_GAIN * self._together
        self._rest = 0.0 if pays else min(max(2 * self._rest, _SHORTEST_REST), _LONGEST_REST)
        self._rest_ends = now + self._rest
        self._alone = self._together = 0.0


#: One for the process, so that a series of short runs learns too.
CONTENTION = Contention()
