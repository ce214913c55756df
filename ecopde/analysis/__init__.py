"""Equilibria and their stability, from the same normal form that is simulated."""

from .dispersion.verdicts import VERDICTS
from .dispersion.well_posed import require_well_posed
from .overview import Analysis, analyze
from .thresholds.local_verdicts import local_verdicts

__all__ = ["VERDICTS", "Analysis", "analyze", "local_verdicts", "require_well_posed"]
