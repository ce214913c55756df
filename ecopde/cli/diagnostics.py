"""`ecopde analyze`, `threshold`, `map`, `dispersion` and `phase-plane`."""

import argparse
import json
import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ModelError
from ..io.safe_write import output_path, whole_file
from .common import add_model_arguments, default_output, definition_from, free_name
from .sweep import varied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..analysis import Analysis
    from ..analysis.frozen_model import FrozenModel
    from ..definition.definition import Definition


def add_commands(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    def command(
        name: str, summary: str, handler: Callable[[argparse.Namespace], None], output: str = ""
    ) -> argparse.ArgumentParser:
        parser = subparsers.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add_model_arguments(parser)
        parser.add_argument("--state", metavar="u=1,v=0", help="the equilibrium to analyse")
        parser.add_argument("--at", metavar="x=5,t=0", help="where to freeze what varies")
        if output:
            parser.add_argument("-o", "--output", metavar="FILE", help=output)
            parser.add_argument("--overwrite", action="store_true", help="replace an earlier file")
        parser.set_defaults(handler=handler)
        return parser

    picture = "a picture (.png, .pdf, .svg)"
    parser = command("analyze", "list the equilibria and say what will form", _analyze)
    parser.add_argument("--json", action="store_true", help="print JSON")
    topic = parser.add_mutually_exclusive_group()
    topic.add_argument("--invasion", metavar="SPECIES", help="its speed, patch size and R0")
    topic.add_argument("--amplitude", metavar="PARAMETER", help="the pattern at onset along it")
    topic.add_argument(
        "--formulas", choices=("text", "latex"), nargs="?", const="text", help="closed forms"
    )
    parser.add_argument(
        "--births",
        metavar="[STAGE=]TERMS",
        action="append",
        help="what the R0 of --invasion counts as births; may repeat",
    )
    parser.add_argument("--keep", metavar="a,b", help="the parameters that stay in the formulas")

    parser = command("threshold", "find where the stability changes along a parameter", _threshold)
    parser.add_argument("range", metavar="NAME=LOW:HIGH")

    outputs = f"{picture}, the whole map (.nc) or its boundaries (.csv)"
    parser = command("map", "draw the verdict over one to three parameters", _map, outputs)
    parser.add_argument(
        "--vary",
        metavar="NAME=LOW:HIGH",
        action="append",
        required=True,
        help="or NAME=LOW:HIGH:COUNT, or NAME=LOW:HIGH:COUNT:log; may repeat",
    )

    parser = command("dispersion", "draw growth rate against wavenumber", _dispersion, picture)
    parser.add_argument("--k-end", metavar="K", help="the largest wavenumber shown")

    parser = command("phase-plane", "draw nullclines and trajectories", _phase_plane, picture)
    parser.add_argument("--species", metavar="NAME", action="append", default=[], help="give twice")


def _assignments(option: str, text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = [[part.strip() for part in item.split("=")] for item in text.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise ModelError(f"--{option} {text}: give each name once, as in a=1,b=0.5.")
    return dict(pairs)


def _subject(
    definition: "Definition", args: argparse.Namespace
) -> tuple["FrozenModel", dict[str, str] | None]:
    """The model as --at freezes it, and the state that --state names."""
    from ..studies.surroundings import frozen_model_for

    state = _assignments("state", args.state)
    return frozen_model_for(definition, None, _assignments("at", args.at)), state


def _analysis(definition: "Definition", args: argparse.Namespace) -> "Analysis":
    from ..analysis import Analysis

    return Analysis(*_subject(definition, args))


def _analyze(args: argparse.Namespace) -> None:
    if args.keep is not None and not args.formulas:
        raise ModelError("--keep chooses the symbols of --formulas. Add that.")
    if args.births and args.invasion is None:
        raise ModelError("--births chooses the births of --invasion. Add that.")
    if args.json and args.formulas:
        raise ModelError("--formulas prints text or LaTeX. Leave out --json.")
    definition = definition_from(args)
    if args.formulas:
        keep = None if args.keep is None else args.keep.replace(",", " ").split()
        formulas = _analysis(definition, args).symbolic(keep=keep)
        print(formulas.latex() if args.formulas == "latex" else formulas)
    elif args.invasion is not None:
        invasion = _analysis(definition, args).invasion(args.invasion, births=_births(args))
        print(_json(asdict(invasion)) if args.json else invasion)
    elif args.amplitude is not None:
        from ..analysis.amplitude.equations import amplitude_equations
        from ..analysis.uniform_state import StateSet

        equations = amplitude_equations(StateSet(*_subject(definition, args)).main, args.amplitude)
        print(_json(asdict(equations)) if args.json else equations)
    elif args.json:
        print(_json(_analysis(definition, args).to_dict()))
    else:
        print(_analysis(definition, args))
        from ..definition.tabulated.curves import has_maps

        if has_maps(definition) and definition.domain:
            from ..studies.local_analysis import local_analysis

            print(f"\n{local_analysis(definition)}")


def _births(args: argparse.Namespace) -> dict[str, str] | None:
    """Terms without a stage are those of the invader that is named."""
    births: dict[str, str] = {}
    for text in args.births or ():
        named = re.fullmatch(r"\s*(\w+)\s*=(?!=)\s*(.*)", text)
        stage, terms = named.groups() if named else (args.invasion, text)
        births[stage] = f"{births[stage]} + {terms}" if stage in births else terms
    return births or None


def _json(data: dict[str, object]) -> str:
    """JSON has no infinity, so that becomes null."""
    return json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=2)


def _range(text: str) -> tuple[str, list[str]]:
    name, _, ends = text.partition("=")
    return name.strip(), ends.split(":")


def _threshold(args: argparse.Namespace) -> None:
    from ..analysis.thresholds.one_parameter import threshold

    name, ends = _range(args.range)
    if len(ends) != 2:
        raise ModelError(f"{args.range}: write a parameter and its range, as in Dv=1:50.")
    definition = definition_from(args)
    low, high = (definition.reader.number(end, args.range) for end in ends)
    model, state = _subject(definition, args)
    print(f"{name} = {threshold(model, name, low, high, state):.8g}")


def _output(args: argparse.Namespace, suffix: str) -> Path:
    if args.output is not None:
        return output_path(args.output, overwrite=args.overwrite)
    path = default_output(args, suffix)
    return path if args.overwrite else free_name(path)


def _map(args: argparse.Namespace) -> None:
    from ..analysis.thresholds.stability_map import StabilityMap

    definition, path = definition_from(args), _output(args, "-map.png")
    axes: dict[str, object] = {}
    for text in args.vary:
        name, ends = _range(text)
        if name in axes:
            raise ModelError(f"--vary {name} is given twice.")
        axes[name] = ends if len(ends) == 2 else varied(text, definition)[1]
    model, state = _subject(definition, args)
    chart = StabilityMap(model, axes, state)
    print(chart)
    if path.suffix.lower() not in (".nc", ".csv"):
        _save(chart.plot(), path, args)
        return
    with whole_file(path, overwrite=args.overwrite) as scratch:
        if path.suffix.lower() == ".nc":
            from ..io.result_file import write_netcdf

            write_netcdf(chart.dataset, scratch)
        else:
            chart.boundaries.to_csv(scratch, index=False)
    print(f"Wrote {path}")


def _dispersion(args: argparse.Namespace) -> None:
    path = _output(args, "-dispersion.png")
    _save(_analysis(definition_from(args), args).plot(k_end=args.k_end), path, args)


def _phase_plane(args: argparse.Namespace) -> None:
    path = _output(args, "-phase-plane.png")
    _save(_analysis(definition_from(args), args).plot_phase_plane(*args.species), path, args)


def _save(figure: "Figure", path: Path, args: argparse.Namespace) -> None:
    from ..plotting.saving import save_figure

    save_figure(figure, path, overwrite=args.overwrite)
    print(f"Wrote {path}")
