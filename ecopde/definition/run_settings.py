"""The [run] table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..errors import ModelError
from .units import Date, Duration, read_date, read_duration
from .values import Reader, brief, choice, flag, table

#: Below the first, rounding swamps a step's error estimate; above the second, it means little.
LEAST_RTOL, _MOST_RTOL = 1e-12, 0.1
#: The orders of accuracy in space.
ORDERS = (2, 4, 6, 8)
#: The steps' errors add up to far more than rtol; and a larger error cannot be told from chaos.
_LEAST_ACCURACY, _MOST_ACCURACY = 1e-10, 0.1


@dataclass(frozen=True)
class RunSettings:
    t_end: float | None = None
    frames: int = 51
    accuracy: float | None = None
    rtol: float = 1e-4
    atol: float | None = None
    solver: str = "auto"
    dt: float | None = None
    order: int = 2
    seed: int = 0
    allow_ill_posed: bool = False
    mesh: str = "blended"
    start_date: Date | None = None
    time_unit: Duration | None = None


SETTINGS = tuple(field.name for field in fields(RunSettings))


def read_settings(written: Mapping[str, object], reader: Reader) -> RunSettings:
    rules: dict[str, Callable[[object, str], Any]] = {
        **dict.fromkeys(("t_end", "rtol", "atol", "dt"), reader.positive),
        "frames": lambda value, place: reader.count(value, place, least=2),
        "seed": lambda value, place: reader.count(value, place, least=0),
        "accuracy": lambda value, place: None if value is False else reader.positive(value, place),
        "order": reader.count,
        "solver": _word,
        "allow_ill_posed": flag,
        "mesh": lambda value, place: choice(value, place, ("blended", "mass")),
        "start_date": read_date,
        "time_unit": read_duration,
    }
    entries = table(written, "run", SETTINGS).items()
    settings = RunSettings(**{key: rules[key](value, f"run.{key}") for key, value in entries})
    if not LEAST_RTOL <= settings.rtol <= _MOST_RTOL:
        raise ModelError(
            f"run.rtol: must lie between {LEAST_RTOL} and {_MOST_RTOL}, not {settings.rtol:g}."
        )
    if settings.order not in ORDERS:
        raise ModelError(f"run.order: the order in space is 2, 4, 6 or 8, not {settings.order}.")
    if settings.accuracy is not None:
        _check_accuracy(settings.accuracy, settings.dt)
    if settings.start_date and not settings.time_unit:
        raise ModelError('run: start_date needs time_unit, as in time_unit = "day".')
    return settings


def _check_accuracy(accuracy: float, dt: float | None) -> None:
    if not _LEAST_ACCURACY <= accuracy <= _MOST_ACCURACY:
        raise ModelError(
            f"run.accuracy: must lie between {_LEAST_ACCURACY} and {_MOST_ACCURACY}, not "
            f"{accuracy:g}. It is a relative error: for one part in a thousand, write 1e-3."
        )
    if dt is not None:
        raise ModelError(
            "run: accuracy chooses the time steps, and dt fixes them. Leave out dt, or set "
            "accuracy to false."
        )


def _word(value: object, place: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"{place}: expected a name in quotes, not {brief(value)}.")
    return value
