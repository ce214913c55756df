"""The nonlocal operators on a grid: convolutions, smoothing and integrals."""
