"""Clocks, and fresh processes to read them in."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

ROOT = Path(__file__).parent.parent


def best_of(repeats: int, run: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest wall time, since noise only ever adds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        result = run()
        seconds.append(perf_counter() - start)
    return min(seconds), result


def in_new_process(module: str, *arguments: Any, **environment: Any) -> tuple[float, Any]:
    """The wall time of `python -m benchmarks.<module>`, and the JSON on its last line."""
    command = [sys.executable, "-m", f"benchmarks.{module}", *map(str, arguments)]
    variables = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    seconds, output = best_of(1, lambda: subprocess.check_output(command, cwd=ROOT, env=variables))
    return seconds, json.loads(output.splitlines()[-1])
