"""Read raster files and xarray objects, and resample them."""
