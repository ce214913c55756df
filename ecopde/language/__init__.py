"""From text to a `System`: tokens, syntax tree, typed expressions, normal form.

Nothing here knows about grids or numerics, and nothing here evaluates text.
"""
