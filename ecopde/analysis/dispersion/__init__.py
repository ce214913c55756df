"""Linear stability of uniform states: the dispersion relation, and the verdict that it gives."""
