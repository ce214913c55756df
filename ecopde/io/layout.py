"""Find one's way in a result's dataset."""

import math
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..errors import ModelError, unknown

if TYPE_CHECKING:
    import xarray

#: The last time may be typed with this relative error, as when it is copied from a figure.
_TYPED_TIME = 1e-4


def species_of(dataset: "xarray.Dataset", chosen: str | Sequence[str] | None = None) -> list[str]:
    """The species `chosen`, or else all."""
    names = [name for name in dataset.attrs["species"].split() if name in dataset]
    chosen = [chosen] if isinstance(chosen, str) else list(chosen or names)
    for name in chosen:
        if name not in names:
            raise unknown("species", name, names)
    return chosen


def frame_at(dataset: "xarray.Dataset", time: float | None = None) -> "xarray.Dataset":
    """The frame nearest to `time`, or else the last."""
    return dataset.isel(time=frame_index(dataset, time))


def frame_index(dataset: "xarray.Dataset", time: float | None) -> int:
    if time is None:
        return -1
    times = dataset["time"].values
    if not isinstance(time, numbers.Real):
        raise ModelError(f"time: give one number, not {time!r}.")
    if not (times[0] <= time <= times[-1] or math.isclose(time, times[-1], rel_tol=_TYPED_TIME)):
        raise ModelError(f"time: the frames run from {times[0]:g} to {times[-1]:g}, not {time!r}.")
    return int(abs(times - time).argmin())


def is_moving(dataset: "xarray.Dataset") -> bool:
    """Whether this is a result on a moving mesh. Only one on a fixed grid stores its grid."""
    return "grid" not in dataset.attrs
