"""Two catalogue models that spend most of their time in `smooth` and `conv`, beside release 0.1.0.

The release is taken from git's history. Each run has a process of its own, one thread and compiled
kernels, and its time is CPU seconds. Errors are against today's code at a tight tolerance, on the
same cells: the largest over the frames and species, as a root mean square over that of the field.
For the release that includes any change since in how space is discretised.
The release runs this file too, so it imports no other benchmark.
"""

import io
import os
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

import numpy as np

ROOT, RELEASE = Path(__file__).parent.parent, "90b2efe"
#: Each model's end, and how many times faster than the release it should be.
MODELS = {"parasitoid-climate": (50_000, 4.0), "fitness-taxis-kernel": (100, 2.5)}
#: Both versions default to the first. The others are tried while they err less than the release.
TOLERANCES, CONVERGED = (1e-4, 3e-4, 1e-3), 1e-6
#: Errors within this factor count as equal.
_EQUAL = 1.05


class Run(NamedTuple):
    seconds: float
    evaluations: int
    fields: np.ndarray

    def error(self, converged: "Run") -> float:
        squares = np.nansum((self.fields - converged.fields) ** 2, axis=(2, 3))
        return float(np.sqrt(squares / np.nansum(converged.fields**2, axis=(2, 3))).max())


def simulate(name: str, t_end: float, rtol: float, path: str) -> None:
    """With whichever ecopde this process finds."""
    import ecopde

    warnings.simplefilter("ignore")
    model = ecopde.load(name)
    model.simulate(t_end=1e-6 * t_end, frames=2, progress=False)
    start = process_time()
    dataset = model.simulate(t_end=t_end, rtol=rtol, progress=False).dataset
    seconds = process_time() - start
    fields = [dataset[species].values for species in dataset.attrs["species"].split()]
    np.savez(path, seconds=seconds, evaluations=dataset.attrs["evaluations"], fields=fields)


def run_in(checkout: Path, name: str, rtol: float) -> Run:
    threads = dict.fromkeys(["ECOPDE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    with TemporaryDirectory() as folder:
        path = Path(folder, "run.npz")
        command = [sys.executable, "-P", __file__, name, str(MODELS[name][0]), str(rtol), str(path)]
        subprocess.run(
            command, env={**os.environ, **threads, "PYTHONPATH": str(checkout)}, check=True
        )
        with np.load(path) as stored:
            return Run(float(stored["seconds"]), int(stored["evaluations"]), stored["fields"])


def compare(name: str, release: Path) -> None:
    converged, before = run_in(ROOT, name, CONVERGED), run_in(release, name, TOLERANCES[0])
    print(f"{name:22}{'rtol':>7}{'error':>10}{'evaluations':>13}{'seconds':>9}{'speed-up':>10}")

    def show(label: str, rtol: float, run: Run) -> None:
        print(
            f"  {label:20}{rtol:7g}{run.error(converged):10.1e}{run.evaluations:13}"
            f"{run.seconds:9.2f}{before.seconds / run.seconds:10.2f}",
            flush=True,
        )

    show("release", TOLERANCES[0], before)
    allowed, gains = _EQUAL * before.error(converged), []
    for rtol in TOLERANCES:
        show("today", rtol, run := run_in(ROOT, name, rtol))
        if run.error(converged) > allowed:
            break
        gains.append(before.seconds / run.seconds)
    verdict = f"{max(gains):.1f} times faster" if gains else "no run was found"
    print(f"  At the release's error or less: {verdict}. The aim is {MODELS[name][1]:g}.")


def report() -> None:
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        sys.exit(f"This benchmark needs a git clone whose history has the commit {RELEASE}.")
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for name in MODELS:
            compare(name, Path(folder))


if __name__ == "__main__":
    simulate(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]), sys.argv[4])
