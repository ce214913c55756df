"""Workload W4, and how the cost of a moving mesh grows with its cells.

W4 is overlapping-competition to t = 10 with every front right to 1e-3: relative for H and S,
absolute for Z, which is near 0. Times are CPU seconds of a warm process.

    python benchmarks/fronts.py
"""

import math
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np

import ecopde

T_END, TARGET = 10.0, 1e-3
#: Z, H and S at T_END, from a spectral front-fixing solver.
REFERENCE = np.array([0.024098, 0.934025, 1.153644])


def error_of(fronts: Any) -> float:
    return float(np.max(np.abs(fronts - REFERENCE) / [1, *REFERENCE[1:]]))


def explicit_scheme(cells: int) -> np.ndarray:
    """The fronts by the method of Baines and Christou (2022), sections 2.2 to 2.7, in numpy.

    It has one-sided slopes and Euler steps, exponential for the widths. The step at each moment
    is h²/(3δ) for the narrowest cell: at 0.4 h²/δ the cells beside S oscillate and S is wrong.
    """
    delta, capacity, mu = 1e-3, 100.0, 50.0
    z, h = round(0.3 * cells), round(0.7 * cells)
    x = np.linspace(0, 1, cells + 1)
    u = np.maximum(np.where(x < 0.45, 30, 480 * (x - 0.2) * (0.7 - x)), 0)
    v = np.maximum(480 * (x - 1) * (0.3 - x), 0)
    u[h:] = v[: z + 1] = v[-1] = 0
    widths, t = np.diff(x), 0.0
    regions = ((0, z), (z, h), (h, cells))
    combined = (u[1:] + v[:-1]) * widths
    shares = [np.cumsum(combined[a:b])[:-1] / combined[a:b].sum() for a, b in regions]
    w, flux_u, flux_v = np.zeros((3, cells + 1))
    while t < T_END:
        dt = min(widths.min() ** 2 / (3 * delta), T_END - t)
        slope_u, slope_v = np.diff(u) / widths, np.diff(v) / widths
        flux_u[1:-1], flux_v[1:] = delta * slope_u[1:], delta * slope_v
        flux_u[h], flux_v[z] = flux_u[h - 1], flux_v[z + 1]
        w[z], w[h], w[-1] = -flux_v[z], -flux_u[h], -flux_v[-1] / mu
        total = u + v
        room = 1 - total / capacity
        births_u, births_v = u * room, v * room
        gain_u = np.diff(flux_u) + (births_u[1:] + births_u[:-1]) * widths / 2
        gain_v = np.diff(flux_v) + (births_v[1:] + births_v[:-1]) * widths / 2
        gain_u[h:] = gain_v[:z] = 0
        gain = gain_u + gain_v
        for (a, b), share in zip(regions, shares, strict=True):
            gained = np.cumsum(gain[a:b]) - total[a] * w[a]
            growth = gained[-1] + total[b] * w[b]
            w[a + 1 : b] = (share * growth - gained[:-1]) / total[a + 1 : b]
        masses_u = u[1:] * widths + dt * (gain_u + np.diff(u * w))
        masses_v = v[:-1] * widths + dt * (gain_v + np.diff(v * w))
        widths = widths * np.exp(dt * np.diff(w) / widths)
        u[1:h], v[z + 1 : -1] = (masses_u / widths)[: h - 1], (masses_v / widths)[z + 1 :]
        u[0] = u[1]
        t += dt
    return np.cumsum(widths)[[z - 1, h - 1, -1]]


def moving_mesh(cells: int, rtol: float) -> Callable[[], np.ndarray]:
    model = ecopde.load("overlapping-competition").with_tables(domain={"cells": cells})

    def fronts() -> np.ndarray:
        dataset = model.simulate(t_end=T_END, frames=2, rtol=rtol, progress=False).dataset
        return np.array([dataset[name].values[-1] for name in "ZHS"])

    return fronts


def timed(run: Callable[..., np.ndarray], *arguments: Any, repeats: int = 1) -> dict[str, float]:
    seconds = []
    for _ in range(repeats):
        start = process_time()
        fronts = run(*arguments)
        seconds.append(process_time() - start)
    return {"seconds": min(seconds), "error": error_of(fronts)}


def measure(*, budget: float = 30.0) -> dict[str, Any]:
    """All figures. The explicit scheme is refined until one run takes `budget` seconds.

    If it has not met our error by then, its cost is extrapolated from its last two runs.
    """
    ours = {"cells": 50, **timed(moving_mesh(50, 1e-3), repeats=6)}
    assert ours["error"] <= TARGET, ours
    runs: list[dict[str, float]] = []
    while len(runs) < 2 or (runs[-1]["seconds"] < budget and runs[-1]["error"] > ours["error"]):
        cells = 100 * 2 ** len(runs)
        runs.append({"cells": cells, **timed(explicit_scheme, cells)})
    coarse, fine = runs[-2:]
    power = math.log(fine["seconds"] / coarse["seconds"]) / math.log(
        coarse["error"] / fine["error"]
    )

    def cost_of(error: float) -> float:
        return fine["seconds"] * (fine["error"] / error) ** power

    scaling = {n: timed(moving_mesh(n, 1e-5), repeats=3) for n in (400, 1000, 2000, 4000)}
    return {
        "moving_mesh": ours,
        "explicit": runs,
        "extrapolated": fine["error"] > ours["error"],
        "explicit_seconds": cost_of(ours["error"]),
        "speed_up": cost_of(ours["error"]) / ours["seconds"],
        "speed_up_at_target": cost_of(TARGET) / ours["seconds"],
        "scaling": scaling,
        "scaling_power": math.log10(scaling[4000]["seconds"] / scaling[400]["seconds"]),
    }


def main() -> None:
    figures = measure()
    rows = [("explicit scheme", run) for run in figures["explicit"]]
    rows.append(("ecopde, rtol 1e-3", figures["moving_mesh"]))
    rows += [("ecopde, rtol 1e-5", {"cells": n, **run}) for n, run in figures["scaling"].items()]
    print(f"{'W4':20}{'cells':>6}{'error':>10}{'seconds':>10}")
    for name, run in rows:
        print(f"{name:20}{run['cells']:6}{run['error']:10.1e}{run['seconds']:10.3f}")
    how = "extrapolated" if figures["extrapolated"] else "interpolated"
    print(
        f"At equal error the explicit scheme needs {figures['explicit_seconds']:.0f} s ({how}): "
        f"{figures['speed_up']:.0f} times longer, or {figures['speed_up_at_target']:.0f} times "
        f"if it need only reach {TARGET:g}.\n"
        f"From 400 to 4000 cells the cost grows like cells^{figures['scaling_power']:.2f}."
    )


if __name__ == "__main__":
    main()
