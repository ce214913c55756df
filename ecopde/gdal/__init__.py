"""GDAL, kept in a process of its own that has no way to the network.

A raster can name other datasets: in a VRT, in a sidecar, even in a TIFF's tags. Any of them may be
a URL, and GDAL's drivers can be switched off only for a whole process. The user's own process
must keep them. A file that crashes GDAL, or fills its memory, also costs only this process.
"""
