"""The spectral radius of the rates' Jacobian, by power iteration on differences of rates."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from operator import truediv

import numpy as np

from ..discretisation.coefficients import in_habitat
from ..methods.method import Stiffness
from ..methods.workspace import NEW, PROBE, RATE, STATE, A, B, Stage, StageTable, Workspace

#: Relative changes of the state: one near the root of rounding, as suits a finite difference, and
#: one the size of rounding itself.
_NUDGE, _ROUNDING = 1e-7, 5e-16
#: The most iterations, and the relative change that ends them. A fixed step is refused by this
#: radius, so it must be thorough; an adaptive step has its error estimate to fall back on.
_THOROUGH, _QUICK = (50, 1e-5), (15, 3e-3)
#: Enough noise in the first probe that it lacks no mode.
_NOISE = 0.05
#: A response to rounding that is more than this many radii comes from a switch, not from noise.
_MOST_JITTER = 1e4
#: A species is nudged as if it had at least this share of the largest one's size.
_LEAST_SCALE = 1e-6
#: A state smaller than this is nudged as if its size were 1, lest squares underflow.
_EMPTY = 1e-100
#: The first probe of a small grid is kept for the next run, where making it would be felt.
_MOST_CELLS_KEPT = 10_000


def _seed_probe(work: Workspace, scales: Sequence[float]) -> None:
    """Start from diffusion's stiffest mode, a checkerboard, with a little of every other."""
    geometry = work.operator.problem.geometry
    is_small = math.prod(geometry.shape) <= _MOST_CELLS_KEPT
    board = (_board if is_small else _board.__wrapped__)(geometry.shape, geometry.periodic)
    work[PROBE] = np.multiply.outer(scales, in_habitat(geometry, board))


@lru_cache(maxsize=4)
def _board(shape: tuple[int, ...], periodics: tuple[bool, ...]) -> np.ndarray:
    lines = [
        (-1.0) ** np.arange(n) * (1.0 if periodic else np.sin(np.pi * (np.arange(n) + 0.5) / n))
        for n, periodic in zip(shape, periodics, strict=True)
    ]
    board = reduce(np.multiply.outer, lines)
    return np.asarray(board + _NOISE * np.random.default_rng(0).random(shape))


def measure_stiffness(work: Workspace, t: float, previous: float, *, thorough: bool) -> Stiffness:
    """Iterates from PROBE, unless that is empty, and leaves the mode found there.

    `previous` is the last radius.
    """
    scales = _scales(work)

    def size(role: int) -> float:
        return math.hypot(*map(truediv, work.sizes(role), scales))

    def response(nudge: float, length: float, out: int) -> float:
        """The size of the change in the rates, when the state moves along PROBE."""
        work.run(_nudge(out), t, 1.0, first_weight=nudge / length)
        return size(out)

    length = size(PROBE)
    if not 0 < length < math.inf:
        _seed_probe(work, scales)
        length = size(PROBE)
    jitter = response(_ROUNDING, length, NEW) / _ROUNDING
    estimates = [previous]
    iterations, tolerance = _THOROUGH if thorough else _QUICK
    for _ in range(iterations):
        length = response(_NUDGE, length, PROBE)
        if not 0 < length < math.inf:
            estimates = [previous if length else 0.0]
            break
        estimates.append(length / _NUDGE)
        if abs(estimates[-1] - estimates[-2]) <= tolerance * estimates[-1]:
            estimates = estimates[-1:]
            break
    radius = max(estimates[-3:])  # a complex pair never settles
    return Stiffness(radius, work.outflow(t), max(radius, min(jitter, _MOST_JITTER * radius)))


@cache
def _nudge(out: int) -> StageTable:
    stages = [
        Stage(A, STATE, operands={PROBE: 1.0}),
        Stage(B, A, keep=0.0, rate=1.0),
        Stage(out, B, operands={RATE: -1.0}),
    ]
    return StageTable(stages, end=0)


def _scales(work: Workspace) -> list[float]:
    sizes = work.sizes(STATE)
    return [max(size, _LEAST_SCALE * max(sizes)) if max(sizes) > _EMPTY else 1.0 for size in sizes]
