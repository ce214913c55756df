"""Where generated sweeps, the driver and the Python side find things in the arrays they share.

All fields live in one block of `memory`, each padded with ghost cells and flattened, so that a
neighbour is a fixed stride away. A sweep is one loop over a range of that flat index.
"""

from typing import Final

SWEEP: Final = "void(f8*, i8*, f8*, i8*, f8*, i8, i8)"
SWEEP_ARGUMENTS: Final = "memory, layout, constants, registers, weights, start, stop"

# `layout`. A slab is the cells with one index along the first axis; in one dimension, all of them.
# Entries marked * have a place for each axis.
SIZE, SPECIES, SLAB, SLABS, FIRST_SLAB, LAG, BLOCK, SWEEP_COUNT, WALL_TABLE, WALL_RANGES = range(10)
STRIDE = 10  # *
SWEEP_TABLE = 13

# A row of the sweep table. Its outputs are pairs of a slot and the place of a list of copies.
BULK, WALLS, FIRST_OUTPUT, OUTPUT_COUNT, SWEEP_ROW = range(5)

# A list of copies into ghost cells is a count and then rows. A copy of LENGTH adjacent numbers
# repeats every STEP numbers, or happens once if STEP is 0. Places count from the first slab.
TARGET, ORIGIN, SIGN, LENGTH, STEP, COPY_ROW = range(6)

# A stage sets  OUT = RATE * F(TIME, SOURCE) + KEEP * SOURCE + the weighted operands.
MAX_OPERANDS: Final = 3
OUT, SOURCE, OPERAND = range(3)
REGISTER_ROW: Final = OPERAND + MAX_OPERANDS
TIME, RATE, KEEP, OPERAND_WEIGHT = range(4)
WEIGHT_ROW: Final = OPERAND_WEIGHT + MAX_OPERANDS

# `constants`: 1/width for each axis, the parameters, then the start time of each series.
INVERSE_WIDTH, PARAMETER = 0, 3

# A row of the wall table, one for each face of a wall. A flag for each condition follows.
CELL, INNER, FURTHER, AREA_PER_VOLUME, INVERSE_DISTANCE = range(5)
NORMAL = 5  # *
POSITION = 8  # *
CONDITION = 11

# A job for a thread fills two cache lines; see `threads.py`.
JOB_ROW = 16
