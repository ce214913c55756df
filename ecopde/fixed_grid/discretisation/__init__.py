"""Finite volumes, written out as source: fluxes, their limiter, and boundary conditions."""
