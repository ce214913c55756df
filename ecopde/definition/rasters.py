"""Entries that bring in a raster or name a place: as a domain, a parameter or a start."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, cast

import sympy as sp

from ..errors import ModelError
from ..language.operators import TIME
from .labelled import is_labelled
from .tabulated.timeline import PACING_KEYS, Pacing, read_pacing
from .units import METRES, Date, quantity, read_date, read_length
from .values import Reader, brief, choice, flag, is_formula, table
from .vectors import read_vector

if TYPE_CHECKING:
    import xarray

#: Text that ends so is a raster's path. Any other format is named as `{ raster = ... }`.
RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".asc", ".nc", ".nc4", ".cdf", ".vrt", ".img", ".jp2", ".png", ".zarr"),
    *(".grd", ".gri", ".bil", ".bip", ".bsq", ".flt", ".hdr", ".sdat", ".sgrd", ".rst", ".rdc"),
    *(".adf", ".hgt", ".dem", ".xyz", ".grib", ".grib2", ".grb", ".grb2", ".h5", ".gpkg"),
    *(".tif.gz", ".asc.gz"),
)
#: In a table of classes, the key for every code that is not listed.
OTHER_CLASSES = "other"
REDUCTIONS = ("mean", "min", "max", "sum")
#: In a mask, the value of the domain's raster.
VALUE = sp.Symbol("value", real=True)

_DEGREES = {"deg": 1.0, "degree": 1.0, "°": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600}
_OF_THE_FILE = ("raster", "variable", "band", "select", "bounds", "crs", "dates")
_OF_VALUES = ("nodata", "classes", "units", "scale", "offset", "date", "period", "months", "reduce")
_OF_THE_GRID = ("unit", "mask", "crop", "resolution", "cells", "reproject", "periodic", "grain")
LAYER_KEYS = (*_OF_THE_FILE, *_OF_VALUES, "resample", "fill", "expect", *PACING_KEYS)
LANDSCAPE_KEYS = (*_OF_THE_FILE, *_OF_VALUES, *_OF_THE_GRID)

Interval = tuple[float, float]
_Entry = TypeVar("_Entry")


@dataclass(frozen=True, eq=False)
class Layer:
    """One field of a raster, which is a path, an xarray object, or an array with `bounds`."""

    place: str
    raster: Any
    variable: str | int | None = None
    select: Mapping[str, str | float] | None = None
    bounds: tuple[Interval, Interval] | None = None
    crs: object = None
    nodata: float | None = None
    classes: Mapping[int | str, float] | None = None
    units: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    date: Date | None = None
    period: tuple[Date, Date] | None = None
    months: tuple[int, ...] | None = None
    reduce: str | None = None
    resample: str | None = None
    fill: str | float | None = None
    expect: Interval | None = None
    dates: tuple[Date, ...] | None = None
    pacing: Pacing = Pacing()  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class Landscape:
    """A domain given by a raster, or by the outline `mask` alone.

    `resolution` is a size and "m" or "deg".
    """

    layer: Layer
    unit: str
    mask: object
    crop: Mapping[str, Interval]
    resolution: tuple[float, str] | None
    cells: tuple[int, int] | None
    reproject: object
    periodic: tuple[bool, bool]
    grain: int
    dimension = 2


def is_raster_path(text: object) -> bool:
    return isinstance(text, str) and text.strip().lower().endswith(RASTER_SUFFIXES)


def as_table(entry: object) -> object:
    """A bare path stands for `{ raster = path }`."""
    return {"raster": str(entry).strip()} if is_raster_path(entry) else entry


def raster_files(raster: object) -> list[str]:
    """The paths or the pattern that a `raster` key holds: one, a list, or a table by date."""
    held = list(raster.values()) if isinstance(raster, dict) else raster
    items = held if isinstance(held, list) else [held]
    return list(map(str, items)) if all(isinstance(item, str) for item in items) else []


def with_raster(entry: object, raster: object) -> dict[str, object]:
    """`entry` with another raster. Its options stay, except the choice of variable."""
    old = entry if isinstance(entry, Mapping) and "raster" in entry else {}
    kept = {key: old[key] for key in old if key not in ("variable", "band", "bounds", "dates")}
    return {**kept, "raster": raster}


def read_layer(written: Mapping[str, object], place: str, reader: Reader) -> Layer:
    table(written, place, LAYER_KEYS)
    if written.get("raster") is None:
        raise ModelError(f'{place}: name the file, as in raster = "climate.nc".')
    for first, second in (("variable", "band"), ("date", "period")):
        if first in written and second in written:
            raise ModelError(f"{place}: give {first} or {second}, not both.")
    date = partial(_date, reader=reader)
    ends = partial(_pair, read=reader.number, example="[0, 100]")
    rules: dict[str, Callable[[object, str], Any]] = {
        **dict.fromkeys(("raster", "crs"), lambda value, _: value),
        **dict.fromkeys(("variable", "band"), _name_or_number),
        **dict.fromkeys(("nodata", "scale", "offset"), reader.number),
        "select": table,
        "classes": partial(_classes, reader=reader),
        "bounds": partial(_pair, read=ends, example="[[-10, 4], [36, 44]]"),
        "units": lambda value, _: str(value),
        "date": date,
        "dates": _dates,
        "period": partial(_pair, read=date, example='["1981", "2010"]'),
        "months": partial(_months, reader=reader),
        "reduce": partial(choice, choices=REDUCTIONS),
        "resample": partial(choice, choices=("average", "linear", "nearest", "mode", "harmonic")),
        "fill": partial(_fill, reader=reader),
        "expect": partial(_pair, read=reader.bound, example="[-60, 60]"),
    }
    options = {
        "variable" if key == "band" else key: rules[key](value, f"{place}.{key}")
        for key, value in written.items()
        if value is not None and key not in PACING_KEYS
    }
    return Layer(place, **options, pacing=read_pacing(written, place, reader))


def read_landscape(written: Mapping[str, object], reader: Reader) -> Landscape:
    table(written, "domain", LANDSCAPE_KEYS)
    unit = written.get("unit", "km")
    metres = read_length(unit, "domain.unit")
    if "cells" in written and "resolution" in written:
        raise ModelError("domain: give cells or resolution, not both.")
    cells = resolution = None
    if "cells" in written:
        cells = _pair(_both(written["cells"]), "domain.cells", reader.count, "[130, 78]")
    if "resolution" in written:
        resolution = _resolution(written["resolution"], metres, reader)
    return Landscape(
        read_layer({k: v for k, v in written.items() if k in LAYER_KEYS}, "domain", reader)
        if "raster" in written
        else Layer("domain", None, crs=written.get("crs")),
        str(unit),
        read_mask(written.get("mask"), reader, {"value": VALUE}),
        _crop(written.get("crop", {}), reader),
        resolution,
        cells,
        written.get("reproject"),
        _pair(_both(written.get("periodic", False)), "domain.periodic", flag, "[true, false]"),
        reader.count(written.get("grain", 1), "domain.grain"),
    )


def read_mask(
    value: object, reader: Reader, extra: Mapping[str, sp.Expr], place: str = "domain.mask"
) -> object:
    """An expression that is not zero in the habitat, a `VectorData`, or else the data as given."""
    if isinstance(value, Mapping) and "vector" in value:
        return read_vector(value, place)
    if not is_formula(value):
        return value
    expr = reader.local(value, place, extra)
    if expr.has(*reader.scope.species, TIME):
        raise ModelError(f"{place}: a mask cannot depend on a species or on time.")
    return expr


def read_point(value: object, place: str, reader: Reader) -> tuple[tuple[float, ...], bool]:
    """A point's coordinates, and whether they are a longitude and a latitude."""
    for names in (("lon", "lat"), ("x",), ("x", "y"), ("x", "y", "z")):
        if isinstance(value, Mapping) and value.keys() == set(names):
            point = tuple(reader.number(value[name], f"{place}.{name}") for name in names)
            if "lat" in names and abs(point[1]) > 90:
                raise ModelError(f"{place}.lat: a latitude lies between -90 and 90.")
            return point, "lat" in names
    raise ModelError(
        f"{place}: write {{ lon = -3.7, lat = 40.4 }}, or {{ x = ..., y = ... }} in the grid's "
        f"own coordinates, not {brief(value)}."
    )


def _pair(
    value: object, place: str, read: Callable[[object, str], _Entry], example: str
) -> tuple[_Entry, _Entry]:
    if not isinstance(value, list) or len(value) != 2:
        raise ModelError(f"{place}: expected two entries, as in {example}, not {brief(value)}.")
    return read(value[0], place), read(value[1], place)


def _both(value: object) -> list[object]:
    return value if isinstance(value, list) else [value, value]


def _name_or_number(value: object, place: str) -> str | int:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise ModelError(f"{place}: expected a name, or a number from 1, not {brief(value)}.")
    return value


def _classes(value: object, place: str, reader: Reader) -> dict[int | str, float]:
    """A value may be written in terms of parameters, so that a sweep can vary it."""
    if is_labelled(value) and getattr(value, "ndim", 0) == 1:  # a pandas Series has become this
        value = cast("xarray.DataArray", value).to_series().to_dict()
    classes: dict[int | str, float] = {}
    for key, entry in table(value, place).items():
        whole = re.fullmatch(r"([-+]?\d{1,15})(\.0*)?", str(key).strip())
        if not whole and key != OTHER_CLASSES:
            raise ModelError(
                f"{place}: {brief(key)} is not a code. Write whole numbers, as in "
                f"{{ 11 = 0, 41 = 3, {OTHER_CLASSES} = 1 }}."
            )
        code = int(whole[1]) if whole else OTHER_CLASSES
        if code in classes:
            raise ModelError(f"{place}: the code {code} is given twice.")
        classes[code] = reader.number(entry, f"{place}.{key}")
    if not classes.keys() - {OTHER_CLASSES}:
        raise ModelError(f"{place}: give each code its value, as in {{ 11 = 0, 41 = 3 }}.")
    return classes


def _date(value: object, place: str, reader: Reader) -> Date:
    """A parameter may hold the year, so that a sweep can vary it."""
    is_parameter = isinstance(value, str) and value in reader.scope.declared
    return read_date(reader.number(value, place) if is_parameter else value, place)


def _dates(value: object, place: str) -> tuple[Date, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ModelError(f"{place}: expected a date for each frame, as in [2001, 2002].")
    return tuple(read_date(date, place) for date in value)


def _months(value: object, place: str, reader: Reader) -> tuple[int, ...]:
    months = tuple(reader.count(m, place) for m in (value if isinstance(value, list) else [value]))
    if not months or max(months) > 12:
        raise ModelError(f"{place}: expected months from 1 to 12, as in [6, 7, 8].")
    return months


def _fill(value: object, place: str, reader: Reader) -> str | float:
    if value == "nearest":
        return "nearest"
    try:
        return reader.number(value, place)
    except ModelError:
        raise ModelError(f'{place}: expected "nearest" or a number, not {brief(value)}.') from None


def _resolution(value: object, unit: float, reader: Reader) -> tuple[float, str]:
    if isinstance(value, str) and value.strip() not in reader.scope.declared:
        if angle := quantity(value, _DEGREES):
            return angle[0] * _DEGREES[angle[1]], "deg"
        if length := quantity(value, METRES):
            return length[0] * METRES[length[1]], "m"
    return reader.positive(value, "domain.resolution") * unit, "m"


def _crop(value: object, reader: Reader) -> dict[str, Interval]:
    if not isinstance(value, Mapping) or not (
        value.keys() <= {"lon", "lat"} or value.keys() <= {"x", "y"}
    ):
        raise ModelError(
            "domain.crop: write { lon = [west, east], lat = [south, north] }, or "
            f"{{ x = [...], y = [...] }} in the raster's own coordinates, not {brief(value)}."
        )
    crop = {
        key: _pair(value[key], f"domain.crop.{key}", reader.number, "[36, 44]") for key in value
    }
    for key, (low, high) in crop.items():
        if low >= high:
            hint = " Across the date line, write [170, 190]." if key == "lon" else ""
            raise ModelError(f"domain.crop.{key}: the first end must be below the second.{hint}")
    return crop
