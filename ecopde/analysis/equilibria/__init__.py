"""Uniform steady states: the kinetics without space, Newton's method, and their branches."""
