"""Adaptive step control: the error norm, the CFL limit and positivity."""
