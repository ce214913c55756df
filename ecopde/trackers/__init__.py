"""Trackers that measure a run as it goes, for `Model.simulate` and for py-pde's `solve`.

Each measures at its `interrupts`, by default after each of 200 equal intervals. Its series
go into the result, and are also its `dataset`.
"""

from .patterns import GrowthRate, Pattern, Spectrum
from .populations import Front, Mass, Probe
from .settling import Oscillation, Settled

__all__ = ["Front", "GrowthRate", "Mass", "Oscillation", "Pattern", "Probe", "Settled", "Spectrum"]
