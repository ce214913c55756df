"""Carry values from a raster's cells to those of another grid."""
