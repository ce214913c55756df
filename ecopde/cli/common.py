"""What the commands share: MODEL, --scenario, --set, and the names of outputs."""

import argparse
import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from ..definition.definition import Definition

#: Exit statuses. Shells report Ctrl-C as 128 plus the number of its signal.
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

#: What `add_subparsers` returns, for which argparse has no public name.
Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a catalogue name, model file or result")
    add_override_arguments(parser)


def add_override_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", metavar="NAME", help="apply one of the model's scenarios")
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="set a parameter (Dv=20, T=climate.nc:tas) or any entry (run.t_end=50); may repeat",
    )


def definition_from(args: argparse.Namespace) -> "Definition":
    from ..io.model_file import read_model
    from .overrides import with_settings

    definition = read_model(args.model)
    if args.scenario is not None:
        definition = definition.with_scenario(args.scenario)
    return with_settings(definition, args.set) if args.set else definition


def default_output(args: argparse.Namespace, suffix: str) -> Path:
    """`<model>[-<scenario>]<suffix>` in the working directory, and never the model itself."""
    stem = re.sub(r"\.(toml|nc|txt)$", "", Path(args.model).name, flags=re.IGNORECASE)
    if args.scenario:
        stem += "-" + re.sub(r"[^\w.-]+", "-", args.scenario)
    is_the_model = Path(stem + suffix).resolve() == Path(args.model).resolve()
    return Path(f"{stem}{'-rerun' if is_the_model else ''}{suffix}")


def free_name(path: Path) -> Path:
    """`path`, with a number added if that is needed to keep an earlier file."""
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(choice for choice in numbered if not choice.exists())
