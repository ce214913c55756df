"""From expressions to numba source, to machine code, to the cache on disk."""
