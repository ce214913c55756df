"""Runs to a stated accuracy, which choose their own cells, order and tolerance.

`refinements` sets one and the same problem on any grid, with the help of `jumps` and `starts`.
`search` climbs through ever finer trials, within a `budget`. `estimate` turns their `comparison`
into an error.
`run` makes a result of the last, and `verdict` says what was reached.
"""
