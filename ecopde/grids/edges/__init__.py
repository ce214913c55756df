"""The true edge of a habitat: cut out by its outline, or estimated from a raster."""
