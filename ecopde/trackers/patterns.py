"""Trackers of a pattern: its spectrum, its shape and its growth."""

import numpy as np

from ..engine import Variables
from ..grids.geometry import Geometry, MeshGeometry
from .base import Interrupts, Record, SeriesTracker, SpeciesTracker
from .measures.cells import evenly, inhabited
from .measures.growth import Growth, departures, fit_growth
from .measures.shapes import CONTRAST, classify_pattern
from .measures.spectrum import modes_of


class Spectrum(SpeciesTracker):
    """Track the radial power spectrum of one species, and its dominant wavelength.

    The result gains `spectrum_power`, the variance in each shell of wavenumbers `spectrum_k`,
    and `spectrum_wavelength`.

    Parameters
    ----------
    species : str, optional
        The species to follow, by default the first.
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u)"},
    ...     initial={"u": "1 + 0.04*cos(pi*x/5)"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> spectrum = ecopde.trackers.Spectrum("u", interrupts=0.5)
    >>> result = model.simulate(t_end=1, trackers=[spectrum])
    >>> round(spectrum.wavelength, 2)
    10.0
    """

    _prefix = "spectrum"

    @property
    def wavelength(self) -> float:
        """The last dominant wavelength; NaN for a uniform field or for noise."""
        return float(self._series("wavelength")[-1])

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        super()._prepare(values, geometry)
        values, geometry = evenly(values, geometry)
        modes = modes_of(values[self._row], geometry)
        self._step, self._k = modes.step, modes.shells()[0]

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        values, geometry = evenly(values, geometry)
        modes = modes_of(values[self._row], geometry)
        # A moving mesh admits other modes as it goes; they are sorted into the first one's shells.
        power = np.pad(modes.shells(self._step)[1], (0, len(self._k)))[: len(self._k)]
        return {"power": power, "wavelength": modes.wavelength()}

    def _variables(self) -> Variables:
        return {
            "k": (("k",), self._k),
            "power": self._over_time(self._series("power"), "k"),
            "wavelength": self._over_time(self._series("wavelength")),
        }


class Pattern(SpeciesTracker):
    """Track the class of one species' pattern, and the number of its spots, holes or stripes.

    The result gains `pattern_class` and `pattern_count`.

    Parameters
    ----------
    species : str, optional
        The species to follow, by default the first.
    contrast : float, default 0.01
        A field is uniform if its standard deviation is below this share of its mean.
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u)"},
    ...     initial={"u": "1 - 0.5*cos(pi*x/5)"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> pattern = ecopde.trackers.Pattern(interrupts=0.5)
    >>> result = model.simulate(t_end=1, trackers=[pattern])
    >>> pattern.pattern, pattern.count
    ('stripes', 4)
    """

    _prefix = "pattern"

    def __init__(
        self,
        species: str | None = None,
        *,
        contrast: float = CONTRAST,
        interrupts: Interrupts = None,
    ) -> None:
        super().__init__(species, interrupts=interrupts)
        self._contrast = self._positive(contrast, "contrast")

    @property
    def pattern(self) -> str:
        """The last class: uniform, spots, stripes, holes or mixed; else noise or gradient."""
        return str(self._series("class")[-1])

    @property
    def count(self) -> int:
        """The number of spots, holes or stripes at the last sample."""
        return int(self._series("count")[-1])

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        values, geometry = evenly(values, geometry)
        field = values[self._row]
        greatest = max(np.abs(inhabited(field, geometry)).max(), float(self._latest("greatest", 0)))
        shape = classify_pattern(
            field, geometry, modes_of(field, geometry), greatest, self._contrast
        )
        return {"class": shape.name, "count": shape.count, "greatest": greatest}

    def _variables(self) -> Variables:
        return {name: self._over_time(self._series(name)) for name in ("class", "count")}


class GrowthRate(SeriesTracker):
    """Measure how fast the fastest small departure from a uniform state grows or decays.

    This is the rate that the dispersion relation predicts. The result gains `growth_rate`, and
    `growth_amplitude_<species>`, the standard deviation over space. It needs a fixed grid.

    Parameters
    ----------
    interrupts : float or sequence of float, optional
        When to measure: a time interval, a list of times, or any of py-pde's interrupts. By
        default the run is cut into 200 equal intervals.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u)"},
    ...     initial={"u": "1 + 0.04*cos(pi*x/5)"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> growth = ecopde.trackers.GrowthRate()
    >>> result = model.simulate(t_end=2, trackers=[growth])
    >>> round(growth.rate, 2)  # diffusion damps this wave at the rate (pi/5)^2
    -0.39
    """

    _prefix = "growth"

    @property
    def rate(self) -> float:
        """The measured rate, or NaN if the run has no linear phase that the samples resolve."""
        return self._fit().rate

    def _fit(self) -> Growth:
        return fit_growth(*map(self._series, ("time", "mean", "variance", "moment")))

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        if isinstance(geometry, MeshGeometry):
            raise self._error("a moving mesh has no fixed modes whose growth could be followed.")

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> Record:
        return departures(values, geometry)

    def _variables(self) -> Variables:
        amplitudes, fit = np.sqrt(self._series("variance").sum(axis=2)).T, self._fit()
        about = {"wavelength": fit.wavelength, "times": list(fit.times), "reason": fit.reason}
        return {
            "rate": ((), fit.rate, about),
            **{
                f"amplitude_{name}": (("time",), series)
                for name, series in zip(self._species, amplitudes, strict=True)
            },
        }
