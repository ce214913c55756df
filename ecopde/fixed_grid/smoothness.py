"""Whether values along the first axis of an array are as smooth as wide stencils need."""

import math

import numpy as np

#: The slope at a wall is continued from so many faces, which is enough for waves of 8 cells.
_FACES = 8
#: That slope is nothing below the first share of the steepest, and real above the second share of
#: those nearby, however rough they are.
_LEVEL, _SLOPING = 1e-6, 0.2
#: A jump of 1 has differences of this order of up to 10. A smooth wave's are far smaller.
_JUMP_ORDER, _JUMP_GAIN = 6, 10


def slopes_at_an_end(values: np.ndarray) -> bool:
    """Whether their mirror image would meet them in a kink."""
    steps = np.diff(values, axis=0)
    if len(steps) < 2:
        return bool(steps.any())
    count, floor = min(_FACES, len(steps) // 2), _LEVEL * np.abs(steps).max()
    weights = [(-1) ** n * math.comb(count, n + 1) for n in range(count)]
    for near in (steps[: 2 * count], steps[::-1][: 2 * count]):
        slope = np.abs(np.tensordot(weights, near[:count], 1)).max()
        # Further in, the error of such a continuation is there to see.
        error = 2 * np.abs(np.diff(near, count, axis=0)).max()
        if slope > floor + min(error, _SLOPING * np.abs(near).max()):
            return True
    return False


def largest_jump(values: np.ndarray, *, periodic: bool) -> float:
    """The height of a jump that would be as rough. For waves of 5 cells it is 1/8 of theirs."""
    if periodic:
        values = values.take(np.arange(len(values) + _JUMP_ORDER), axis=0, mode="wrap")
    return float(np.abs(np.diff(values, _JUMP_ORDER, axis=0)).max(initial=0.0)) / _JUMP_GAIN


def has_lone_step(values: np.ndarray, share: float) -> bool:
    """Whether a step exceeds twice those beside it by a `share` of the range. NaN is a gap."""
    steps = np.diff(values, axis=0, prepend=np.nan, append=np.nan)
    own = steps[1:-1]
    beside = np.fmax(steps[:-2] * np.sign(own), steps[2:] * np.sign(own))
    excess = np.abs(own) - 2 * np.maximum(beside, 0)
    return bool((excess > share * (np.nanmax(values) - np.nanmin(values))).any())
