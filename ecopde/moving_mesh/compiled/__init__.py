"""The discretisation, as numba source that is the same for every model.

Only `codes` is imported by a run. The rest is imported in order to compile it, once.
"""
