"""Check random models, and print each failure as a script that builds the model."""

import argparse
import os
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from .generator import MOST_EXCUSED, VERDICTS, family_of, judge


def main() -> int:
    parser = argparse.ArgumentParser("python -m tests.random_models", description=__doc__)
    parser.add_argument("count", type=int, help="how many seeds")
    parser.add_argument("--seed", type=int, default=0, help="the first of them")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many processes")
    parser.add_argument("--family", help="skip the seeds of every other family")
    parser.add_argument("--verbose", action="store_true", help="print warnings and refusals too")
    parser.add_argument("--arrays", type=Path, help="the folder for the printed models' arrays")
    options = parser.parse_args()
    folder = options.arrays or Path(tempfile.gettempdir()) / "ecopde-random-models"
    seeds = range(options.seed, options.seed + options.count)
    seeds = [seed for seed in seeds if options.family in (None, family_of(seed))]
    if not seeds:
        parser.error("none of these seeds is of that family")
    for variable in ("ECOPDE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

    counts, seconds, failed = defaultdict(Counter), Counter(), []
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        for outcome in pool.map(judge, seeds):
            for row in (family_of(outcome.seed), "all"):
                counts[row][outcome.verdict] += 1
                seconds[row] += outcome.seconds
            failed += [outcome.seed] * outcome.failed
            if outcome.failed or (options.verbose and outcome.verdict != "right"):
                print(outcome.report(folder), end="\n\n", flush=True)

    print(" " * 14, *(f"{name:>8}" for name in (*VERDICTS, "CPU s")))
    for row in sorted(counts, key=lambda row: (row == "all", row)):
        print(f"{row:14}", *(f"{counts[row][v]:8}" for v in VERDICTS), f"{seconds[row]:8.0f}")
    total = counts["all"]
    excused = (total["excused"] + total["refused"]) / len(seeds)
    print(f"Warned of or refused: {excused + total['warned'] / len(seeds):.1%}.")
    print(f"Excused by that: {excused:.1%}, of {MOST_EXCUSED:.0%} allowed. Failed: {failed}")
    return int(bool(failed) or excused > MOST_EXCUSED)


if __name__ == "__main__":
    sys.exit(main())
