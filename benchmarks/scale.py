"""Cost and memory as the grid grows, and the cost of a habitat's mask."""

import json
import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pde

import ecopde

from .timing import best_of, in_new_process


def report() -> None:
    _, floor = in_new_process("scale", 16, 5)
    for cells, frames in ((256, 5), (810, 5), (2560, 5), (810, 200)):
        _, found = in_new_process("scale", cells, frames)
        copies = (found["peak"] - floor["peak"]) / (16 * cells**2)
        print(
            f"{cells}² cells, {frames} frames to disk: {found['ns']:.2f} ns per cell and stage, "
            f"peak memory {floor['peak'] / 1e6:.0f} MB + {copies:.1f} copies of the state"
        )
    ground = np.random.default_rng(0).random((64, 64)).repeat(4, 0).repeat(4, 1)
    box, island = (
        _nanoseconds(grid)
        for grid in (
            pde.CartesianGrid([[0, 100]] * 2, 256),
            ecopde.HabitatGrid(ground > 0.3, [[0, 100]] * 2),
        )
    )
    print(f"A patchy habitat: {island:.2f} ns per cell and stage, {island / box:.2f} of a box's")


def _nanoseconds(grid: object, t_end: float = 20) -> float:
    run = partial(ecopde.load("bazykin").simulate, grid, t_end=t_end, frames=2, progress=False)
    seconds, result = best_of(3, run)
    return float(1e9 * seconds / result.dataset.attrs["evaluations"] / result.dataset.u[0].size)


if __name__ == "__main__":
    size, count = map(int, sys.argv[1:])
    square = pde.CartesianGrid([[0, 100 * size / 256]] * 2, size)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "run.nc")
        ecopde.load("bazykin").simulate(
            square, t_end=5, frames=count, output=output, progress=False
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(json.dumps({"peak": peak, "ns": _nanoseconds(square, 10)}))
