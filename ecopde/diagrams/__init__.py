"""The analysis's diagrams, drawn from plain arrays, and the style that every figure shares.

Importing a module here imports matplotlib.
"""
