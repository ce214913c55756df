"""Raw speed: nanoseconds per cell and Euler step of W1's equations, beside Devito.

One run is timed in equal stretches, so nothing that a tool does once is counted or subtracted.
"""

import importlib.util
import json
import statistics
import sys
from time import perf_counter

import numpy as np
import pde

from .timing import in_new_process
from .workloads import w1

#: The stretches that count, after one that warms up, and the updates of cells in each.
_STRETCHES, _UPDATES = 7, 500_000_000

#: The clock at the end of each stretch, and the first species at the end of the last.
_Timed = tuple[list[float], np.ndarray]


def report() -> None:
    tools = ["ecopde"] + ["devito"] * bool(importlib.util.find_spec("devito"))
    for cells in (256, 2048):
        for threads in (1, 2):
            options = {"ECOPDE_THREADS": threads, "OMP_NUM_THREADS": threads}
            options |= {
                "DEVITO_LANGUAGE": "openmp" if threads > 1 else "C",
                "DEVITO_LOGGING": "ERROR",
            }
            found = [in_new_process("stencil", tool, cells, **options)[1] for tool in tools]
            assert np.isclose(found[0]["deviation"], found[-1]["deviation"], rtol=1e-6), found
            print(f"Euler {cells}², {threads} thread(s):")
            for tool, paces in zip(tools, (run["ns"] for run in found), strict=True):
                middle = statistics.median(paces)
                print(f"  {tool} {middle:.2f} ns, from {min(paces):.2f} to {max(paces):.2f}")
    if not tools[1:]:
        print("Devito is missing: install the extra [benchmark].")


def _ecopde(cells: int, steps: int) -> _Timed:
    workload, clock = w1(cells), []
    dt = workload.euler_dt
    tracker = pde.CallbackTracker(lambda _: clock.append(perf_counter()), steps * dt)
    t_end = (_STRETCHES + 1) * steps * dt
    field = workload.simulate(solver="euler", dt=dt, t_end=t_end, trackers=[tracker])
    return clock[1:], field


def _devito(cells: int, steps: int) -> _Timed:
    import devito

    workload = w1(cells)
    grid = devito.Grid((cells, cells), extent=(100 - 100 / cells,) * 2, dtype=np.float64)
    u, v = fields = [devito.TimeFunction(name=name, grid=grid, space_order=2) for name in "uv"]
    rates = (
        u.laplace + u * (2.8 * (1 - 3 * u / 28) - 5 * v / (1 + u)),
        15 * v.laplace + v * (5 * u / (1 + u) - 1 - 1.5 * v),
    )
    t, (x, y) = grid.stepping_dim, grid.dimensions
    updates = []
    for f in fields:
        for ghost, cell in ((-1, 0), (cells, cells - 1)):
            updates += [
                devito.Eq(f[t, ghost, y], f[t, cell, y]),
                devito.Eq(f[t, x, ghost], f[t, x, cell]),
            ]
    updates += [
        devito.Eq(f.forward, f + workload.euler_dt * r) for f, r in zip(fields, rates, strict=True)
    ]
    operator = devito.Operator(updates)
    u.data[0], v.data[0] = workload.start
    clock = []
    for stretch in range(_STRETCHES + 1):
        operator.apply(time_m=stretch * steps, time_M=(stretch + 1) * steps - 1)
        clock.append(perf_counter())
    return clock, np.array(u.data[len(clock) * steps % 2])


if __name__ == "__main__":
    size = int(sys.argv[2])
    count = _UPDATES // size**2
    times, last = {"ecopde": _ecopde, "devito": _devito}[sys.argv[1]](size, count)
    paces = 1e9 * np.diff(times) / count / size**2
    print(json.dumps({"ns": paces.tolist(), "deviation": float(last.std())}))
