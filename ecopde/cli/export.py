"""`ecopde export`."""

import argparse
from pathlib import Path

from ..errors import ModelError
from .common import Commands, free_name

_GEOTIFF = (".tif", ".tiff")


def add_commands(subparsers: Commands) -> None:
    parser = subparsers.add_parser("export", help="write a stored result on a map as a GeoTIFF")
    parser.add_argument("result", metavar="RESULT.nc")
    parser.add_argument("-o", "--output", metavar="FILE.tif", help="by default RESULT.tif")
    parser.add_argument("--species", metavar="NAME", action="append", help="by default all")
    parser.add_argument(
        "--time",
        metavar="T",
        action="append",
        help="write the nearest frame, by default the last; repeat it, or say all, for more",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier file")
    parser.set_defaults(handler=_export)


def _export(args: argparse.Namespace) -> None:
    from ..io.geotiff import to_geotiff
    from ..result import open_result

    time = _times(args.time)
    with open_result(args.result) as result:
        path = _output(args)
        to_geotiff(result.dataset, path, args.species, time=time, overwrite=args.overwrite)
    print(f"Wrote {path}")


def _times(words: list[str] | None) -> float | list[float] | str | None:
    if words is None:
        return None
    if words == ["all"]:
        return "all"
    try:
        times = [float(word) for word in words]
    except ValueError:
        raise ModelError(f"--time takes a number, or all alone, not {' '.join(words)}.") from None
    return times if len(times) > 1 else times[0]


def _output(args: argparse.Namespace) -> Path:
    if args.output is None:
        path = Path(args.result).with_suffix(".tif")
        return path if args.overwrite else free_name(path)
    if Path(args.output).suffix.lower() not in _GEOTIFF:
        raise ModelError("-o names a GeoTIFF, as in -o map.tif. For a picture use `ecopde plot`.")
    return Path(args.output)
