"""W6: time to a true error, from cells and steps together, beside exponax and py-pde.

Each solver tries a ladder of settings round its best, and is credited with the quickest that meets
the target. Compilation is left out for all. For ecopde a whole call of `simulate` is timed, with
its checks and its dataset; for the others, only their compiled time loop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import ecopde

from .peers import general as peers
from .peers import spectral
from .timing import ROOT, best_of
from .workloads import W6_T_END, error, w6, waves

TARGETS = (1e-3, 1e-4)
_DEFAULTS, _ORDER_8 = "ecopde, defaults", "ecopde, order=8"
_BEST, _ASKED = "ecopde, best setting", "ecopde, accuracy="
_EXPONAX, _PY_PDE = "exponax", "py-pde"

#: exponax's points and steps. Wider scans found nothing quicker, nor did ETDRK3 or dealiasing.
_SPECTRAL_LADDER = (
    (64, 300),
    *product((80, 81), (560, 600, 700)),
    *product((96, 100), (900, 1000, 1100)),
    (108, 1600),
)
_CELLS_AT_ORDER_8, _LOOSE_TOLERANCES = (64, 88, 92, 96, 128, 132, 136, 160), (0.1, 0.03, 0.01)
#: The model's own cells, and a run on finer ones, from which second order is extrapolated.
_OWN_CELLS, _FINER_CELLS = 256, 512
#: On 128² points and half the steps the reference changes by 6e-6; it is itself right to 1e-6.
_REFERENCE_POINTS, _REFERENCE_STEPS = 160, 4000
#: So many of a solver's quickest runs are timed again, in turns with its rivals', so many times.
_FINALISTS, _ROUNDS = 2, 5


@dataclass
class Run:
    solver: str
    setting: str
    #: Gives both species at the end.
    again: Callable[[], np.ndarray]
    seconds: float
    error: float


def report(folder: Path) -> None:
    print(f"W6  exponax {version('exponax')}, jax {version('jax')}, double precision")
    reference, runs = _reference(), []
    for solver, setting, run in (*_ecopde_runs(), *_exponax_runs(), _py_pde_run()):
        seconds, fields = best_of(1 if solver in (_PY_PDE, _DEFAULTS) else 2, run)
        runs.append(Run(solver, setting, run, seconds, _true_error(fields, reference)))
    contests = product((_EXPONAX, _BEST, _ORDER_8, _ASKED), TARGETS)
    finalists = [run for contest in contests for run in _meeting(runs, *contest)[:_FINALISTS]]
    for run in finalists * _ROUNDS:
        run.seconds = min(run.seconds, best_of(1, run.again)[0])
    for run in runs:
        if run.solver in (_DEFAULTS, _PY_PDE):
            print(f"W6  {_line(run)}")
    for target in TARGETS:
        _compare(runs, target)
    _plot(runs, folder / "true-error.png")


def _ecopde_runs() -> Iterator[tuple[str, str, Callable[[], np.ndarray]]]:
    model = ecopde.load("bazykin")

    def prepared(solver: str, cells: int, /, **options: Any) -> tuple[str, str, Callable[[], Any]]:
        workload = w6(cells)
        initial = dict(zip(model.species, workload.start, strict=True))
        simulate = partial(
            model.simulate, workload.grid, initial=initial, frames=2, progress=False, **options
        )

        def run(t_end: float = W6_T_END) -> np.ndarray:
            dataset = simulate(t_end=t_end).dataset
            return np.array([dataset[name].values[-1] for name in model.species])

        run(W6_T_END / 100)  # compiles
        words = [f"from {cells}²" if solver == _ASKED else f"{cells}²"]
        return solver, ", ".join(words + [f"{k}={v}" for k, v in options.items()]), run

    for cells in (_OWN_CELLS, _FINER_CELLS):
        yield prepared(_DEFAULTS, cells)
    for cells in _CELLS_AT_ORDER_8:
        yield prepared(_ORDER_8, cells, order=8)
        yield prepared(_ORDER_8, cells, order=8, rtol=1e-5)
        for rtol in _LOOSE_TOLERANCES:
            yield prepared(_BEST, cells, order=8, solver="rock3", rtol=rtol)
    for target in TARGETS:
        yield prepared(_ASKED, _OWN_CELLS, accuracy=target)


def _exponax_runs() -> Iterator[tuple[str, str, Callable[[], np.ndarray]]]:
    for points, steps in _SPECTRAL_LADDER:
        run = partial(spectral.stepper(points, steps), w6(points).start)
        yield _EXPONAX, f"{points}², {steps} steps of ETDRK4", run


def _py_pde_run() -> tuple[str, str, Callable[[], np.ndarray]]:
    setting, run = peers.fastest_py_pde(w6(_OWN_CELLS), compare=False)
    return _PY_PDE, f"{_OWN_CELLS}², {setting}", partial(run, W6_T_END)


def _reference() -> np.ndarray:
    """Both species at the end, converged in space and time by exponax. It is kept on disk."""
    path = ROOT / ".benchmark_cache" / f"w6-{_REFERENCE_POINTS}-{_REFERENCE_STEPS}.npy"
    if not path.exists():
        run = spectral.stepper(_REFERENCE_POINTS, _REFERENCE_STEPS)
        path.parent.mkdir(exist_ok=True)
        np.save(path, run(w6(_REFERENCE_POINTS).start))
    return np.asarray(np.load(path))


def _true_error(fields: np.ndarray, reference: np.ndarray) -> float:
    """That of the worse species, with the reference's Fourier series summed at the same points."""
    count = reference.shape[-1]
    modes = np.fft.fftfreq(count, 1 / count)
    analysis = waves(count, modes).conj().T / count
    along_x, along_y = (waves(cells, modes) @ analysis for cells in fields.shape[1:])
    return max(map(error, fields, (along_x @ reference @ along_y.T).real))


def _meeting(runs: list[Run], solver: str, target: float) -> list[Run]:
    """The solver's runs that meet the target, quickest first."""
    good = [run for run in runs if run.solver == solver and run.error <= target]
    if solver == _ASKED:  # it earns nothing by meeting a target that it was not given
        good = [run for run in good if run.setting.endswith(f"={target}")]
    return sorted(good, key=lambda run: run.seconds)


def _line(run: Run) -> str:
    return f"{run.solver} ({run.setting}): {run.seconds:.3g} s, true error {run.error:.1e}"


def _compare(runs: list[Run], target: float) -> None:
    print(f"W6  to a true error of {target:.0e}")
    rival = _meeting(runs, _EXPONAX, target)[0]
    print(f"W6    {_line(rival)}")
    # Both have the same five-point stencil. Euler's steps shrink as h², and stabilised ones as h.
    own, finer = (run for run in runs if run.solver == _DEFAULTS)
    euler = next(run for run in runs if run.solver == _PY_PDE)
    cells = _FINER_CELLS * (finer.error / target) ** 0.5
    py_pde = euler.seconds * (cells / _OWN_CELLS) ** 4

    def ratios(seconds: float) -> str:
        return f"{rival.seconds / seconds:.2g}x exponax's speed, {py_pde / seconds:.2g}x py-pde's"

    for solver in (_BEST, _ORDER_8, _ASKED):
        if good := _meeting(runs, solver, target):
            print(f"W6    {_line(good[0])}; {ratios(good[0].seconds)}")
        else:
            print(f"W6    {solver}: no run met it")
    seconds = finer.seconds * (cells / _FINER_CELLS) ** 3
    print(f"W6    {own.solver} (extrapolated to {cells:.0f}²): {seconds:.2g} s; {ratios(seconds)}")
    print(f"W6    {_PY_PDE} (extrapolated to {cells:.0f}²): {py_pde:.2g} s")


def _plot(runs: list[Run], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    for solver in dict.fromkeys(run.solver for run in runs):
        own = [run for run in runs if run.solver == solver]
        # Leave out each run that another of the solver's beats on both counts.
        front = [
            r for r in own if not any(o.error < r.error and o.seconds < r.seconds for o in own)
        ]
        errors, seconds = zip(*sorted((run.error, run.seconds) for run in front), strict=True)
        axes.loglog(errors, seconds, "o-", markersize=4, label=solver)
    for target in TARGETS:
        axes.axvline(target, color="grey", linestyle=":")
    axes.set(
        title="W6: Bazykin's spots on a periodic square", xlabel="true error", ylabel="seconds"
    )
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=110)
