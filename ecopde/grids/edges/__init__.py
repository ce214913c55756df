"""The true edge of a habitat: cut out by a formula, or estimated from a raster."""
