"""From a `System` to machine code: discretise, print as numba source, compile, cache."""
