"""Raw speed: nanoseconds per cell and Euler step of W1's equations, beside Devito."""

import importlib.util
import json
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from .timing import best_of, in_new_process
from .workloads import w1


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
            line = f"Euler {cells}², {threads} thread(s): ecopde {found[0]['ns']:.2f} ns"
            if found[1:]:
                assert np.isclose(found[0]["spread"], found[1]["spread"], rtol=1e-6), found
                line += f", Devito {found[1]['ns']:.2f} ns, {found[1]['ns'] / found[0]['ns']:.1f}x"
            print(line)
    if not tools[1:]:
        print("Devito is missing: install the extra [benchmark].")


def _ecopde(cells: int) -> Callable[[int], np.ndarray]:
    workload = w1(cells)
    dt = workload.euler_dt
    return lambda steps: workload.simulate(solver="euler", dt=dt, t_end=steps * dt)


def _devito(cells: int) -> Callable[[int], np.ndarray]:
    import devito

    workload = w1(cells)
    grid = devito.Grid((cells, cells), extent=(100 - 100 / cells,) * 2, dtype=np.float64)
    u, v = fields = [devito.TimeFunction(name=name, grid=grid, space_order=2) for name in "uv"]
    rates = (
        u.laplace + u * (2.8 * (1 - 3 * u / 28) - 5 * v / (1 + u)),
        15 * v.laplace + v * (5 * u / (1 + u) - 1 - 1.5 * v),
    )
    t, (x, y) = grid.stepping_dim, grid.dimensions
    steps = []
    for f in fields:
        for ghost, cell in ((-1, 0), (cells, cells - 1)):
            steps += [
                devito.Eq(f[t, ghost, y], f[t, cell, y]),
                devito.Eq(f[t, x, ghost], f[t, x, cell]),
            ]
    steps += [
        devito.Eq(f.forward, f + workload.euler_dt * r) for f, r in zip(fields, rates, strict=True)
    ]
    operator = devito.Operator(steps)

    def run(count: int) -> np.ndarray:
        u.data[0], v.data[0] = workload.start
        operator.apply(time_m=0, time_M=count - 1)
        return np.array(u.data[count % 2])

    return run


if __name__ == "__main__":
    size = int(sys.argv[2])
    advance = {"ecopde": _ecopde, "devito": _devito}[sys.argv[1]](size)
    count = 10**9 // size**2
    # The difference of two lengths of run leaves out whatever each tool does once.
    (short, _), (long, field) = (
        best_of(4, partial(advance, n)) for n in (count // 8, count // 8 + count)
    )
    print(json.dumps({"ns": 1e9 * (long - short) / count / size**2, "spread": float(field.std())}))
