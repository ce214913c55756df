"""Whether the cells are fine enough: for the formulas before a run, and for the fields during it.

`profiles` finds where a field is sharp, `balance` works out the terms of the equations there, and
`criteria` judges the two together. `monitor` does so now and then as a run goes.
`narrow` looks for what a formula holds between the cells' centres.
"""
