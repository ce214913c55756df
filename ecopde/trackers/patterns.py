"""Trackers of a pattern: its spectrum, its shape and its growth."""

from typing import Any

import numpy as np

from ..engine import Variables
from ..grids.geometry import Geometry
from .base import SeriesTracker, SpeciesTracker
from .measures.cells import evenly, inhabited
from .measures.growth import Growth, departures, fit_growth
from .measures.shapes import CONTRAST, classify
from .measures.spectrum import modes_of


class Spectrum(SpeciesTracker):
    """The radial power spectrum of one species, and its dominant wavelength.

    Adds `spectrum_power`, the variance in each shell of wavenumbers `spectrum_k`, and
    `spectrum_wavelength`.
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

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> dict[str, Any]:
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
    """The class of one species' pattern, and the number of its spots, holes or stripes.

    A field is uniform if its standard deviation is below `contrast` times its mean. Adds
    `pattern_class` and `pattern_count`.
    """

    _prefix = "pattern"

    def __init__(
        self, species: str | None = None, *, contrast: float = CONTRAST, interrupts: Any = None
    ) -> None:
        super().__init__(species, interrupts=interrupts)
        self._contrast = self._positive(contrast, "contrast")

    @property
    def pattern(self) -> str:
        """The last class: uniform, spots, stripes, holes or mixed; else noise or gradient."""
        return str(self._series("class")[-1])

    @property
    def count(self) -> int:
        """The last count."""
        return int(self._series("count")[-1])

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> dict[str, Any]:
        values, geometry = evenly(values, geometry)
        field = values[self._row]
        greatest = max(np.abs(inhabited(field, geometry)).max(), self._latest("greatest", 0))
        shape = classify(field, geometry, modes_of(field, geometry), greatest, self._contrast)
        return {"class": shape.name, "count": shape.count, "greatest": greatest}

    def _variables(self) -> Variables:
        return {name: self._over_time(self._series(name)) for name in ("class", "count")}


class GrowthRate(SeriesTracker):
    """The rate at which the fastest small departure from a uniform state grows or decays.

    Adds `growth_amplitude_<species>`, the standard deviation over space, and `growth_rate`.
    """

    _prefix = "growth"

    @property
    def rate(self) -> float:
        """The measured rate, or NaN if the run has no linear phase that the samples resolve."""
        return self._fit().rate

    def _fit(self) -> Growth:
        return fit_growth(*map(self._series, ("time", "mean", "variance", "moment")))

    def _prepare(self, values: np.ndarray, geometry: Geometry) -> None:
        if evenly(values, geometry)[1] is not geometry:
            raise self._error("a moving mesh has no fixed modes whose growth could be followed.")

    def _measure(self, values: np.ndarray, geometry: Geometry, t: float) -> dict[str, Any]:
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
