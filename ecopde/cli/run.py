"""`ecopde run`."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ModelError, SimulationError, warn
from ..io.safe_write import output_path
from .common import (
    INTERRUPTED,
    Commands,
    add_model_arguments,
    default_output,
    definition_from,
    free_name,
)

if TYPE_CHECKING:
    from ..definition.definition import Definition
    from ..result import Result

#: Analysing each cell of a larger map would hold up the run's start.
_MOST_CELLS_ANALYSED = 100_000
_NOT_NETCDF = (".png", ".pdf", ".svg", ".jpg", ".gif", ".mp4", ".tif", ".csv", ".toml")


def add_commands(subparsers: Commands) -> None:
    parser = subparsers.add_parser(
        "run",
        help="simulate, and write a NetCDF result and a picture",
        description="Print the analysis, simulate, write a result and a picture, and report.",
    )
    add_model_arguments(parser)
    parser.add_argument("-o", "--output", metavar="OUT.nc", help="by default MODEL.nc")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    earlier.add_argument("--resume", action="store_true", help="go on from the last checkpoint")
    parser.add_argument(
        "--allow-ill-posed", action="store_true", help="run a model that is ill-posed"
    )
    parser.add_argument(
        "--accuracy",
        metavar="ERROR",
        help="choose cells, order and rtol for this true error, such as 1e-3",
    )
    parser.add_argument("--no-plot", action="store_true", help="write no picture")
    parser.add_argument(
        "-q", "--quiet", action="store_true", help="no analysis, progress or report"
    )
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    output = _output(args)
    definition = definition_from(args)
    if args.accuracy is not None:
        from .overrides import with_settings

        definition = with_settings(definition, [f"run.accuracy={args.accuracy}"])
    if args.allow_ill_posed:
        definition = definition.overridden(run={"allow_ill_posed": True})
    output = output_path(output, overwrite=args.overwrite or args.resume)
    say: Callable[[str], None] = (lambda _: None) if args.quiet else print
    if not args.quiet:
        print(_analysis(definition), end="\n\n")
    if args.resume and not output.exists():
        say(f"There is no {output} to resume, so the run starts from the beginning.")

    from ..studies.accuracy.entry import runner_for

    try:
        result = runner_for(definition)(
            definition,
            output=output,
            overwrite=args.overwrite,
            resume=args.resume,
            progress=not args.quiet,
        )
    except SimulationError as error:
        if error.result is None or error.result.status != "failed":
            raise
        raise SimulationError(f"{error}\nThe frames so far are in {output}.") from None
    if result.status == "interrupted":
        return INTERRUPTED
    say(f"Wrote {output}")
    if not args.no_plot:
        picture = output.with_suffix(".png")
        picture = picture if args.overwrite else free_name(picture)
        _after_the_run("draw the picture", lambda: _draw(result, picture, say))
    if not args.quiet:
        _print_fronts(result)
        _after_the_run("make the report", lambda: print(f"\n{result.report()}"))
    return 0


def _output(args: argparse.Namespace) -> Path:
    if args.output is None:
        is_result = args.model.lower().endswith(".nc")
        return Path(args.model) if args.resume and is_result else default_output(args, ".nc")
    output = Path(args.output)
    if output.suffix.lower() in _NOT_NETCDF:
        raise ModelError(f"-o names the NetCDF result, as in -o {output.with_suffix('.nc')}.")
    return output


def _analysis(definition: "Definition") -> str:
    from ..analysis import analyze
    from ..definition.tabulated.curves import has_maps
    from ..simulation.problem import prepare

    # Bad input is reported here, before time goes into analysing it.
    problem = prepare(definition)
    try:
        if has_maps(definition):
            from ..studies.local_analysis import local_analysis

            if math.prod(problem.shape) > _MOST_CELLS_ANALYSED:
                return "This map is large, so its cells are not analysed. See local_analysis()."
            return str(local_analysis(definition))
        return str(analyze(definition))
    except Exception as error:
        return f"No analysis, but the run goes on. {error}"


def _draw(result: "Result", path: Path, say: Callable[[str], None]) -> None:
    from ..plotting.saving import save_figure

    save_figure(result.plot(), path, overwrite=True)
    say(f"Wrote {path}")


def _print_fronts(result: "Result") -> None:
    dataset = result.dataset
    if fronts := dataset.filter_by_attrs(role="front"):
        print(f"\nFronts at t = {float(dataset['time'][-1]):g}")
        for name, path in fronts.items():
            end = "gone" if path[-1].isnull() else f"{float(path[-1]):.6g}"
            print(f"  {name} = {end}, from {float(path[0]):.6g}")
    if dataset.sizes.get("event"):
        print("\nEvents")
        columns = (dataset[f"event_{part}"].values for part in ("time", "kind", "subject"))
        for time, kind, subject in zip(*columns, strict=True):
            print(f"  t = {time:<10.6g} {kind}: {subject}")


def _after_the_run(what: str, action: Callable[[], None]) -> None:
    """The result is safe by now, so what fails here does not make the run a failure."""
    try:
        action()
    except BrokenPipeError:
        raise
    except Exception as error:
        warn(f"Could not {what}: {error}")
