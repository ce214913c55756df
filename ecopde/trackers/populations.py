"""Trackers of populations: their totals, their fronts and their density at a point."""

import numbers
from collections.abc import Sequence

import numpy as np
from pde.fields.base import FieldBase
from pde.trackers.base import FinishedSimulation

from ..definition.values import brief, choice, flag
from ..engine import Variables
from ..grids.geometry import Geometry, MeshGeometry
from ..language.operators import AXES
from .base import Interrupts, Record, SeriesTracker, SpeciesTracker
from .measures.cells import inhabited, total
from .measures.places import front_position, ground_scale, late_speed, travelled, value_at
from .measures.shapes import EXTINCT


class Mass(SeriesTracker):
    """Track each species' total population, and when it died out.

    The result gains `total_mass_<species>` and `total_extinction_<species>`.

    Parameters
    ----------
    threshold : float, default 1e-6
        A species is extinct while its total is below this share of its greatest total so far.
    stop : bool, default False
        Whether the first extinction ends the run.
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) - u"}, initial={"u": "1"}, domain={"x": [0, 40], "cells": 80}
    ... )
    >>> mass = ecopde.trackers.Mass(threshold=0.01, stop=True, interrupts=1)
    >>> result = model.simulate(t_end=20, trackers=[mass])
    >>> mass.extinct, result.status
    ({'u': 5.0}, 'stopped')
    """

    _prefix = "total"

    def __init__(
        self, *, threshold: float = EXTINCT, stop: bool = False, interrupts: Interrupts = None
    ) -> None:
        super().__init__(interrupts=interrupts)
        self._threshold = self._positive(threshold, "threshold")
        if self._threshold >= 1:
            raise self._error("threshold is a share of the greatest total, and must be below 1.")
        self._stop = flag(stop, "Mass: stop")

    @property
    def extinct(self) -> dict[str, float]:
        """The species that are extinct at the last sample, each with the first time that it was."""
        times = zip(self._species, self._series("extinction")[-1], strict=True)
        return {name: float(time) for name, time in times if np.isfinite(time)}

    def handle(self, field: FieldBase, t: float) -> None:
        super().handle(field, t)
        if self._stop and np.isfinite(self._latest("extinction", np.nan)).any():
            raise FinishedSimulation(f"{' and '.join(self.extinct)} died out by t = {t:g}")

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        amount = total(np.abs(values), geometry)
        greatest = np.maximum(amount, self._latest("greatest", 0))
        since = np.fmin(t, self._latest("extinction", np.nan))
        extinction = np.where(amount < self._threshold * greatest, since, np.nan)
        return {"mass": total(values, geometry), "greatest": greatest, "extinction": extinction}

    def _variables(self) -> Variables:
        found: dict[str, tuple[object, ...]] = {}
        for name, series in zip(self._species, self._series("mass").T, strict=True):
            found[f"mass_{name}"] = ("time",), series
            found[f"extinction_{name}"] = (), self.extinct.get(name, np.nan)
        return found


class Front(SpeciesTracker):
    """Track the position and speed of an invasion front.

    The front is the farthest point at which the density falls through `level`. The result gains
    `front_position`, which is NaN while there is no front, and `front_speed`. On a map the
    position is in its coordinates, and the speed is measured on the ground.

    Parameters
    ----------
    species : str, optional
        The species to follow, by default the first.
    level : float, optional
        The density that marks the front. By default it is half the greatest at the time.
    direction : {"x+", "x-", "y+", "y-", "z+", "z-"}, default "x+"
        The way in which the front advances.
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) + u*(1 - u)"},
    ...     initial={"u": "exp(-x)"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> front = ecopde.trackers.Front("u", level=0.5)
    >>> result = model.simulate(t_end=15, trackers=[front])
    >>> round(front.speed)  # Fisher's speed
    2
    """

    _prefix = "front"

    def __init__(
        self,
        species: str | None = None,
        *,
        level: float | None = None,
        direction: str = "x+",
        interrupts: Interrupts = None,
    ) -> None:
        super().__init__(species, interrupts=interrupts)
        self._level = None if level is None else self._positive(level, "level")
        choice(direction, "Front: direction", [axis + end for axis in AXES for end in "+-"])
        self._axis, self._sign = AXES.index(direction[0]), 1 if direction[1] == "+" else -1

    @property
    def speed(self) -> float:
        """The mean speed over the last quarter of the samples in which there was a front."""
        return late_speed(self._series("time"), self._distances())

    def _distances(self) -> np.ndarray:
        return self._sign * travelled(self._series("position"), self._series("scale"))

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        super()._prepare(values, geometry)
        if self._axis >= len(geometry.shape):
            raise self._error(f"the grid has no axis {AXES[self._axis]}.")

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        field = values[self._row]
        level = self._level or inhabited(field, geometry).max() / 2
        position = front_position(field, geometry, self._axis, self._sign > 0, level)
        return {"position": position, "scale": ground_scale(field, geometry, self._axis, position)}

    def _variables(self) -> Variables:
        times, positions = self._series("time"), self._series("position")
        speeds = np.gradient(self._distances(), times) if len(times) > 1 else times * np.nan
        return {"position": self._over_time(positions), "speed": self._over_time(speeds)}


class Probe(SeriesTracker):
    """Track the density of every species at one point, interpolated linearly between cells.

    The result gains `probe_value_<species>`, which is 0 while a moving mesh does not reach the
    point.

    Parameters
    ----------
    point : float or sequence of float
        One number for each axis, in the x, y and z of the equations.
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) - u"}, initial={"u": "1"}, domain={"x": [0, 40], "cells": 80}
    ... )
    >>> probe = ecopde.trackers.Probe(20, interrupts=1)
    >>> result = model.simulate(t_end=2, trackers=[probe])
    >>> result.dataset["probe_value_u"].values.round(2)
    array([1.  , 0.37, 0.14])
    """

    _prefix = "probe"

    def __init__(self, point: float | Sequence[float], *, interrupts: Interrupts = None) -> None:
        super().__init__(interrupts=interrupts)
        places = list(np.ravel(np.array(point, dtype=object)))
        if not all(isinstance(x, numbers.Real) and np.isfinite(float(x)) for x in places):
            raise self._error(f"a point is one number for each axis, not {brief(point)}.")
        self._point = [float(x) for x in places]

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        if len(self._point) != len(geometry.shape):
            axes = ", ".join(AXES[: len(geometry.shape)])
            raise self._error(f"give the point as [{axes}] on this grid, not {self._point}.")
        is_fixed = not isinstance(geometry, MeshGeometry)
        if is_fixed and np.isnan(value_at(values, geometry, self._point)).all():
            spans = zip(AXES, geometry.centres, strict=False)
            cells = ", ".join(f"{axis} = {c[0]:.6g} to {c[-1]:.6g}" for axis, c in spans)
            raise self._error(f"{self._point} is outside the habitat, whose cells lie at {cells}.")

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        found = value_at(values, geometry, self._point)
        return {"value": np.where(np.isnan(found) & np.isfinite(total(values, geometry)), 0, found)}

    def _variables(self) -> Variables:
        values = zip(self._species, self._series("value").T, strict=True)
        return {f"value_{name}": (("time",), v, {"point": self._point}) for name, v in values}
