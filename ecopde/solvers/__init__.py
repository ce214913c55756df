"""Time stepping on fixed grids. Importing this registers the solvers with py-pde."""

from . import registry

__all__ = ["registry"]
