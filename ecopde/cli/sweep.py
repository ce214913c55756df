"""`ecopde sweep`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ModelError, SimulationError
from .common import (
    INTERRUPTED,
    Commands,
    add_model_arguments,
    default_output,
    definition_from,
    free_name,
)

if TYPE_CHECKING:
    import xarray

    from ..definition.definition import Definition

_FORMS = "Dv=10,15,20 (a list), Dv=10:20:11 (from, to, how many) or Dv=1:100:5:log"
#: A longer table would not fit on a screen, and is printed without its middle.
_MOST_ROWS = 40
#: Enough digits to tell that a count is too large. Python refuses to convert thousands.
_MOST_DIGITS = 9


def add_commands(subparsers: Commands) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="run for many parameter values and seeds, in parallel",
        description="Run every combination of the values, and write one NetCDF file and a sheet "
        "of the patterns over the predicted stability map.",
    )
    add_model_arguments(parser)
    parser.add_argument(
        "--vary", metavar="NAME=VALUES", action="append", default=[], help=f"{_FORMS}; may repeat"
    )
    parser.add_argument("--seeds", metavar="N", help="how many seeds, or a list such as 3,5,8")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", metavar="N", type=int, help="by default one for each core")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("-o", "--output", metavar="OUT.nc", help="by default MODEL-sweep.nc")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--overwrite", action="store_true", help="replace an earlier sweep")
    earlier.add_argument("--resume", action="store_true", help="do only the runs that are missing")
    parser.add_argument("--no-plot", action="store_true", help="write no picture")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress or table")
    parser.set_defaults(handler=_sweep)


def _sweep(args: argparse.Namespace) -> int:
    if not args.vary and args.seeds is None:
        raise ModelError(f"Say what to vary, as in --vary {_FORMS}.")
    output = default_output(args, "-sweep.nc") if args.output is None else Path(args.output)
    if output.suffix.lower() in (".png", ".pdf", ".svg", ".csv", ".toml"):
        raise ModelError(f"-o names the NetCDF result, as in -o {output.with_suffix('.nc')}.")
    definition = definition_from(args)
    parameters: dict[str, list[str] | list[float]] = {}
    for text in args.vary:
        name, values = varied(text, definition)
        if parameters.setdefault(name, values) is not values:
            raise ModelError(f"--vary {name} is given twice. List all its values in one.")
    seeds = args.seeds
    if seeds is not None:
        seeds = _items(seeds) if "," in seeds else definition.reader.count(seeds, "--seeds")

    from ..studies.sweep.driver import sweep

    dataset = sweep(
        definition,
        parameters,
        seeds=seeds,
        workers=args.workers,
        client=args.scheduler,
        output=output,
        overwrite=args.overwrite,
        resume=args.resume,
        progress=not args.quiet,
    )
    if dataset.attrs["status"] == "interrupted":
        return INTERRUPTED
    if not (dataset["status"] == "complete").any():
        raise SimulationError(f"Every run failed. {output} holds the reasons.")
    if not args.quiet:
        print(f"{_table(dataset)}\n\nWrote {output}")
    if not args.no_plot:
        from ..plotting.contact_sheet import plot_contact_sheet
        from ..plotting.saving import save_figure

        picture = output.with_suffix(".png")
        picture = picture if args.overwrite else free_name(picture)
        save_figure(plot_contact_sheet(dataset), picture, overwrite=True)
        if not args.quiet:
            print(f"Wrote {picture}")
    return 0


def varied(text: str, definition: "Definition") -> tuple[str, list[str] | list[float]]:
    """The name and the values of one `--vary`."""
    import numpy as np

    from ..studies.sweep.plan import MAX_RUNS

    name, _, values = (part.strip() for part in text.partition("="))
    place, parts = f"--vary {name}", [part.strip() for part in values.split(":")]
    if name and values and len(parts) == 1:
        return name, _items(values)
    if not name or len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise ModelError(f"--vary {text}: write {_FORMS}.")
    first, last = (definition.reader.number(part, place) for part in parts[:2])
    if not parts[2].isdecimal() or not 2 <= int(parts[2][:_MOST_DIGITS]) <= MAX_RUNS:
        raise ModelError(
            f"{place}: the third number is how many values, from 2 to {MAX_RUNS:,}, not a step."
        )
    if parts[3:] and min(first, last) <= 0:
        raise ModelError(f"{place}: a logarithmic range needs ends above 0.")
    spaced = (np.geomspace if parts[3:] else np.linspace)(first, last, int(parts[2]))
    # So that 0.3 can be looked up as 0.3, and not as 0.30000000000000004.
    return name, [float(f"{value:.14g}") for value in spaced]


def _items(text: str) -> list[str]:
    return text.strip().strip("[]").rstrip(", ").split(",")


def _table(dataset: "xarray.Dataset") -> str:
    first = dataset.attrs["species"].split()[0]
    names = ["status", "verdict", f"pattern_{first}", "predicted_wavelength", f"wavelength_{first}"]
    rows = dataset[[*names, "change"]].to_dataframe(list(dataset["status"].dims)).reset_index()
    swept = [*dataset.attrs["swept"].split(), *(["seed"] if "seed" in dataset.dims else [])]
    shown = rows[[*dict.fromkeys(swept), *names, "change"]]
    return str(
        shown.to_string(index=False, max_rows=_MOST_ROWS, na_rep="-", float_format="{:.4g}".format)
    )
