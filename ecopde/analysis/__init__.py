"""Equilibria and their stability, from the same normal form that is simulated."""

from .cells import local_verdicts
from .overview import Analysis, analyze
from .verdicts import VERDICTS
from .well_posed import require_well_posed

__all__ = ["VERDICTS", "Analysis", "analyze", "local_verdicts", "require_well_posed"]
