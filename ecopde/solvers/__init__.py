"""Time stepping on fixed grids."""
