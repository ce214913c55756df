"""`ecopde plot`."""

import argparse
from pathlib import Path

from ..errors import ModelError
from ..io.safe_write import output_path
from .common import Commands, free_name


def add_commands(subparsers: Commands) -> None:
    parser = subparsers.add_parser("plot", help="draw or animate a stored result or sweep")
    parser.add_argument("result", metavar="RESULT.nc")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a picture (.png, .pdf, .svg) or an animation (.gif, .mp4, .html)",
    )
    parser.add_argument(
        "--kind", help="fields, space-time, mass, spectrum, or one of a moving mesh's kinds"
    )
    parser.add_argument("--species", metavar="NAME", action="append", help="by default all")
    parser.add_argument("--time", type=float, help="draw the nearest frame; by default the last")
    parser.add_argument("--fps", type=float, default=10, help="frames a second in an animation")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier file")
    parser.set_defaults(handler=_plot)


def _plot(args: argparse.Namespace) -> None:
    from ..io.result_file import open_dataset
    from ..plotting.animation import WRITERS, animate
    from ..plotting.fields import plot_result
    from ..plotting.saving import save_figure

    dataset = open_dataset(args.result)
    path = output_path(_output(args), overwrite=args.overwrite)
    animated = path.suffix.lower() in WRITERS
    is_sweep = dataset.attrs.get("kind") == "sweep"
    if (animated or is_sweep) and (args.kind or args.time is not None):
        raise ModelError("--kind and --time choose a still picture of a single run.")
    if is_sweep:
        from ..plotting.contact_sheet import plot_contact_sheet

        if animated or len(args.species or []) > 1:
            raise ModelError("A sweep is drawn as one still picture, of one species.")
        figure = plot_contact_sheet(dataset, species=args.species[0] if args.species else None)
        save_figure(figure, path, overwrite=args.overwrite)
    elif animated:
        animate(dataset, path, species=args.species, fps=args.fps, overwrite=args.overwrite)
    else:
        figure = plot_result(dataset, args.kind, species=args.species, time=args.time)
        save_figure(figure, path, overwrite=args.overwrite)
    print(f"Wrote {path}")


def _output(args: argparse.Namespace) -> Path:
    if args.output is not None:
        return Path(args.output)
    result = Path(args.result)
    path = result.with_name(f"{result.stem}{f'-{args.kind}' if args.kind else ''}.png")
    return path if args.overwrite else free_name(path)
