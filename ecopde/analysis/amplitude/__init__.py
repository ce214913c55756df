"""Weakly nonlinear analysis: the amplitude equations of stripes and hexagons."""
