"""From a new process to the end of W1's first step."""

import subprocess
import sys
import tempfile

from .timing import best_of, in_new_process


def report() -> None:
    peer = in_new_process("startup", "py-pde")[0]
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (in_new_process("startup", "ecopde", ECOPDE_CACHE=cache)[0] for _ in range(4))
    print(f"First step: py-pde {peer:.1f} s")
    for name, seconds in (("empty", cold), ("warm", min(warm))):
        print(
            f"First step: ecopde, {name} cache, {seconds:.2f} s, {seconds / peer:.3f} of py-pde's"
        )
    for argument in ("--help", "list"):
        command = [sys.executable, "-m", "ecopde", argument]
        seconds = best_of(3, lambda command=command: subprocess.check_output(command))[0]
        print(f"ecopde {argument}: {seconds:.2f} s")


if __name__ == "__main__":
    import os

    from .workloads import w1

    workload = w1()
    if sys.argv[1] == "ecopde":
        import pde

        def leave(state: object, t: float) -> None:
            if t > 0:
                print(0, flush=True)
                os._exit(0)

        workload.simulate(trackers=pde.CallbackTracker(leave, interrupts=workload.euler_dt))
    from .peers.general import py_pde_stepper

    py_pde_stepper(workload)
    print(0, flush=True)
    os._exit(0)
