"""`ecopde list` and `ecopde new`."""

import argparse
from pathlib import Path

from ..errors import ModelError
from ..io.catalogue import catalogue, locate
from ..io.toml_text import read_toml
from .common import Commands, add_override_arguments, definition_from

_TEMPLATE = Path(__file__).with_name("template.toml")


def add_commands(subparsers: Commands) -> None:
    parser = subparsers.add_parser("list", help="show the catalogue, or one model's scenarios")
    parser.add_argument("name", metavar="NAME", nargs="?", help="a catalogue name or model file")
    parser.set_defaults(handler=_list)

    parser = subparsers.add_parser("new", help="start a model file")
    parser.add_argument("name", metavar="NAME", help="the file to write; .toml is added")
    parser.add_argument(
        "--from",
        dest="model",
        metavar="MODEL",
        default=str(_TEMPLATE),
        help="a catalogue name, model file or result to copy, with its data files",
    )
    add_override_arguments(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    parser.set_defaults(handler=_new)


def _list(args: argparse.Namespace) -> None:
    if args.name is not None:
        _describe(locate(args.name))
        return
    models = {name: read_toml(path) for name, path in catalogue().items()}
    width = max(map(len, models))
    for name, tables in models.items():
        count = len(tables.get("scenarios", {}))
        scenarios = f" ({count} scenario{'s' * (count > 1)})" if count else ""
        print(f"{name:<{width}}  {tables.get('title', '')}{scenarios}")
    print("\n`ecopde list NAME` describes one, and `ecopde run NAME` runs it.")


def _describe(path: Path) -> None:
    from ..io.model_file import read_model

    tables = read_model(path).tables
    equations = "\n".join(
        [f"  d{name}/dt = {text}" for name, text in tables["equations"].items()]
        + [f"  {name} = {text}" for name, text in tables.get("where", {}).items()]
    )
    source = f"Source: {tables['source']}" if "source" in tables else None
    parts = [tables.get("title", path.stem), tables.get("description"), equations, source]
    print("\n\n".join(part.strip("\n") for part in parts if part))
    if scenarios := tables.get("scenarios"):
        print("\nScenarios:")
        width = max(map(len, scenarios))
        for name, scenario in scenarios.items():
            words = " ".join(scenario.get("description", scenario.get("title", "")).split())
            print(f"  {name:<{width}}  {words}".rstrip())


def _new(args: argparse.Namespace) -> None:
    from ..io.model_copy import copy_model

    if not Path(args.name).name.strip(". "):
        raise ModelError("Give the new model a name, as in `ecopde new voles`.")
    path = Path(args.name if args.name.endswith(".toml") else f"{args.name}.toml")
    definition = definition_from(args)
    original = None if args.scenario or args.set else locate(args.model)
    written = copy_model(definition, original, path, overwrite=args.overwrite)
    print(f"Wrote {', '.join(map(str, written))}. Edit the model, then: ecopde run {path}")
