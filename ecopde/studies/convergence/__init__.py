"""Convergence studies: the measured order of a run in space or in time."""
