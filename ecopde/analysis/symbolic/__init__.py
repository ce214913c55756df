"""The analysis as formulas, derived by sympy under a time limit."""
