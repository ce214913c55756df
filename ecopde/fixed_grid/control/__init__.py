"""Adaptive step control: the error norm, breakpoints, the CFL limit and positivity."""
