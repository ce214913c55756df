"""The `ecopde` command. Its modules import what is heavy only inside their handlers."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from ..errors import EcopdeWarning, ModelError, SimulationError, nearest
from ..version import __version__
from . import diagnostics, export, models, plot, run, sweep
from .common import BAD_INPUT, FAILED, INTERRUPTED
from .streams import prepare_streams

_EXAMPLES = """examples:
  ecopde run bazykin
  ecopde new mine --from bazykin
  ecopde analyze mine.toml --set Dv=20
  ecopde run mine.toml --set run.t_end=50 -o mine.nc"""


class _ArgumentParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next option added.
        super().__init__(**{**options, "allow_abbrev": False})

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. ECOPDE_DEBUG=1 shows tracebacks."""
    prepare_streams()
    os.environ["MPLBACKEND"] = "Agg"  # pictures go to files, so no display is needed
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        warnings.simplefilter("always", EcopdeWarning)
        try:
            return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:
            # The reader has gone, as with `| head`. Python must not flush again on leaving.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except Exception as error:
            if os.environ.get("ECOPDE_DEBUG"):
                raise
            print(f"error: {_explained(error)}", file=sys.stderr)
            return BAD_INPUT if isinstance(error, ModelError) else FAILED


def _dispatch(arguments: list[str]) -> int:
    parser: argparse.ArgumentParser = _ArgumentParser(
        prog="ecopde",
        description="Spatial ecology from a few lines of equations.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ecopde {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (models, diagnostics, run, sweep, plot, export):
        module.add_commands(subparsers)
    if not arguments:
        parser.print_help()
        return 0
    word, commands = arguments[0], subparsers.choices
    if word not in commands and not word.startswith("-") and (guess := nearest(word, commands)):
        parser.error(f"there is no command '{word}'; the nearest is '{guess}'")
    args, stray = parser.parse_known_args(arguments)
    if stray:
        commands.get(word, parser).error(f"unrecognized arguments: {' '.join(stray)}")
    return args.handler(args) or 0


def _explained(error: Exception) -> str:
    if isinstance(error, ModelError | SimulationError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Use fewer cells."
    if isinstance(error, OSError):
        return f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}."
    return (
        f"ecopde itself failed with {type(error).__name__}: {error}\n"
        "This is a bug. Set ECOPDE_DEBUG=1 to see where it happened."
    )


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)
