"""Run every benchmark, or the ones named, and print the ratios."""

import argparse
import platform
import warnings
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from . import fronts, maps, nonlocal_terms, patterns, scale, small, startup, stencil, sweep


def _true_error() -> None:
    if find_spec("exponax") is None:
        print('W6  needs exponax: pip install "ecopde[benchmark]"')
        return
    from . import true_error

    true_error.report(arguments.plots)


_PATTERNS = ["W1", "W2", "W3"]
_OTHERS = {
    "W4": fronts.main,
    "W5": sweep.report,
    "W6": _true_error,
    "W7": small.report,
    "stencil": stencil.report,
    "startup": startup.report,
    "scale": scale.report,
    "maps": maps.main,
    "nonlocal": nonlocal_terms.report,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join([*_PATTERNS, *_OTHERS])}")
parser.add_argument("--no-scipy", action="store_true", help="leave out scipy, the slowest peer")
parser.add_argument("--plots", type=Path, default=Path(), help="the folder for the plots")
arguments = parser.parse_args()
names = arguments.names or [*_PATTERNS, *_OTHERS]
if unknown := set(names) - {*_PATTERNS, *_OTHERS}:
    parser.error(f"unknown benchmark: {', '.join(sorted(unknown))}")

warnings.simplefilter("ignore")
packages = ", ".join(f"{name} {version(name)}" for name in ("ecopde", "py-pde", "numba", "scipy"))
print(f"{platform.machine()}, Python {platform.python_version()}, {packages}")
if set(names) & set(_PATTERNS):
    patterns.report(arguments.plots, names, with_scipy=not arguments.no_scipy)
for name in names:
    if name in _OTHERS:
        _OTHERS[name]()
