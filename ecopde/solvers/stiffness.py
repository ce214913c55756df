"""The spectral radius of the rates' Jacobian, by power iteration on differences of rates."""

import math
from functools import reduce

import numpy as np

from ..grids.faces import habitat
from .workspace import PROBE, RATE, STATE, A, B, Program, Stage, Workspace

_NUDGE = 1e-7
_DIFFERENCE = Program(
    [Stage(B, A, keep=0.0, rate=1.0), Stage(PROBE, B, operands={RATE: -1.0})], end=0
)


def seed_probe(work: Workspace) -> None:
    """Start from diffusion's stiffest mode, a checkerboard, with a little of every other."""
    geometry = work.kernel.problem.geometry
    lines = [
        (-1.0) ** np.arange(n) * (1.0 if periodic else np.sin(np.pi * (np.arange(n) + 0.5) / n))
        for n, periodic in zip(geometry.shape, geometry.periodic, strict=True)
    ]
    board = reduce(np.multiply.outer, lines)
    board += 0.05 * np.random.default_rng(0).random(board.shape)
    board *= habitat(geometry)
    work[PROBE] = np.multiply.outer(_scales(work), board)


def spectral_radius(work: Workspace, t: float, previous: float, *, thorough: bool) -> float:
    """Iterates from PROBE, and leaves the mode found there. `previous` is the last estimate."""
    scales = _scales(work)

    def size() -> float:
        pairs = zip(work.moments(PROBE), scales, strict=True)
        return math.hypot(*(moments.size / scale for moments, scale in pairs))

    length = size()
    if not 0 < length < math.inf:
        seed_probe(work)
        length = size()
    estimates = [previous]
    for _ in range(50 if thorough else 15):
        work.run(Program([Stage(A, STATE, operands={PROBE: _NUDGE / length})], end=0), t, 1.0)
        work.run(_DIFFERENCE, t, 1.0)
        length = size()
        if not 0 < length < math.inf:
            return previous if length else 0.0
        estimates.append(length / _NUDGE)
        if abs(estimates[-1] - estimates[-2]) <= (1e-5 if thorough else 3e-3) * estimates[-1]:
            return estimates[-1]
    return max(estimates[-3:])  # a complex pair never settles


def _scales(work: Workspace) -> list[float]:
    sizes = [moments.size for moments in work.moments(STATE)]
    return [max(size, 1e-6 * max(sizes)) if max(sizes) > 1e-100 else 1.0 for size in sizes]
