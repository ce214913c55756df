"""W5: a hundred values of Dv, with compilation counted on both sides."""

import sys
import tempfile

import numpy as np

from .timing import best_of, in_new_process
from .workloads import w1

VALUES = np.linspace(5, 50, 100)
_SAMPLED = VALUES[[16, 50, 83]]


def report() -> None:
    with tempfile.TemporaryDirectory() as cache:
        ours = in_new_process("sweep", "ecopde", ECOPDE_CACHE=cache)[0]
    total, each = in_new_process("sweep", "py-pde")
    # The first run also compiles what later ones share, so it is counted once.
    peer = total + (len(VALUES) - len(each)) * np.mean(each[1:])
    print(f"W5  py-pde: {peer:.0f} s, extrapolated from {len(each)} values")
    print(f"W5  ecopde, new process and empty cache: {ours:.1f} s, {peer / ours:.0f}x")


def _peer(diffusivity: float) -> None:
    from .peers.general import py_pde_stepper

    py_pde_stepper(w1(64, diffusivity))(100)


if __name__ == "__main__":
    if sys.argv[1] == "ecopde":
        import ecopde

        workload = w1(64)
        start = dict(zip("uv", workload.start, strict=True))
        model = ecopde.load("bazykin").with_tables(initial=start, run={"t_end": 100, "frames": 2})
        swept = model.sweep({"Dv": VALUES}, grid=workload.grid, progress=False)
        assert np.isfinite(swept.u).all()
        print(0)
    else:
        print([best_of(1, lambda value=value: _peer(value))[0] for value in _SAMPLED])
