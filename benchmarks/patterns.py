"""W1 to W3: time to a pattern at equal error, with a work-precision plot."""

from functools import partial
from pathlib import Path
from typing import Any

from .peers import general as peers
from .timing import best_of
from .workloads import Workload, error, w1, w2, w3

TARGET = 1e-3
_TOLERANCES = (5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4, 1e-5)
_SCIPY_BUDGET = 60

_Points = dict[str, list[tuple[float, float]]]


def report(folder: Path, names: list[str], *, with_scipy: bool) -> None:
    curves, rtol = {}, None
    for name, workload in (("W1", w1), ("W2", w2)):
        if name in names or (name == "W1" and "W3" in names):
            curves[name], met_at = _at_equal_error(name, workload(), with_scipy)
            rtol = rtol or met_at
    if "W3" in names:
        _extrapolated("W3", w3(), rtol, with_scipy)
    _plot(curves, folder / "work-precision.png")


def _at_equal_error(name: str, workload: Workload, with_scipy: bool) -> tuple[_Points, float]:
    reference = workload.simulate(rtol=1e-8)

    def point(repeats: int, **options: Any) -> tuple[float, float]:
        seconds, field = best_of(repeats, partial(workload.simulate, **options))
        return seconds, error(field, reference)

    ours = {rtol: point(5, rtol=rtol) for rtol in _TOLERANCES}
    rtol = max(rtol for rtol, (_, found) in ours.items() if found <= TARGET)
    points = {"ecopde": list(ours.values())}
    points["ecopde, Euler"] = [point(1, solver="euler", dt=workload.euler_dt)]
    setting, run = peers.fastest_py_pde(workload, compare=name == "W1")
    peer, (field, _) = best_of(1, partial(run, workload.t_end))
    # With taxis py-pde differences differently in space, so we take Euler's error from our Euler.
    peer_error = error(field, reference) if name == "W1" else points["ecopde, Euler"][0][1]
    points["py-pde"] = [(peer, peer_error)]
    print(
        f"{name}  py-pde ({setting}, at its stability limit): {peer:.1f} s, error {peer_error:.1e}"
    )
    for label, tolerance in ((f"rtol {rtol:g}", rtol), ("default rtol", 1e-4)):
        seconds, found = ours[tolerance]
        print(
            f"{name}  ecopde ({label}): {seconds:.3f} s, error {found:.1e}, {peer / seconds:.0f}x"
        )
    if with_scipy:
        seconds, reached, field = peers.scipy_bdf(workload, 1e-5, _SCIPY_BUDGET)
        if reached == workload.t_end:
            points["scipy BDF"] = [(seconds, error(field, reference))]
            ratio, found = seconds / ours[rtol][0], error(field, reference)
            print(f"{name}  scipy BDF: {seconds:.0f} s, error {found:.1e}; ecopde {ratio:.0f}x")
        else:
            print(f"{name}  scipy BDF: at t = {reached:.3g} after {seconds:.0f} s")
    return points, rtol


def _extrapolated(name: str, workload: Workload, rtol: float | None, with_scipy: bool) -> None:
    setting, run = peers.fastest_py_pde(workload, compare=False)
    peer = 200 * best_of(2, partial(run, workload.t_end / 200))[0]
    seconds, _ = best_of(3, partial(workload.simulate, rtol=rtol))
    print(f"{name}  py-pde ({setting}): {peer:.0f} s, extrapolated from 1/200 of the run")
    print(f"{name}  ecopde (rtol {rtol:g}): {seconds:.2f} s, {peer / seconds:.0f}x")
    if with_scipy:
        seconds, reached, _ = peers.scipy_bdf(workload, 1e-5, _SCIPY_BUDGET)
        print(f"{name}  scipy BDF: at t = {reached:.3g} after {seconds:.0f} s")


def _plot(curves: dict[str, _Points], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * len(curves), 3.6), layout="constrained")
    panels = figure.subplots(1, len(curves), squeeze=False)[0]
    for axes, (name, points) in zip(panels, curves.items(), strict=True):
        for label, pairs in points.items():
            axes.loglog([e for _, e in pairs], [s for s, _ in pairs], "o-", label=label)
        axes.axvline(TARGET, color="grey", linestyle=":")
        axes.set(title=name, xlabel="error", ylabel="seconds")
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=110)
