"""Where generated sweeps, the driver and the Python side find things in the arrays they share.

All fields live in one block of `memory`, each padded with ghost cells and flattened, so that a
neighbour is a fixed stride away. A sweep is one loop over a range of that flat index.
"""

from typing import Final

SWEEP: Final = "void(f8*, i8*, f8*, i8*, f8*, i8, i8)"
SWEEP_ARGUMENTS: Final = "memory, layout, constants, registers, weights, start, stop"

# `layout`. Entries marked * have one place per axis. The driver always sees three axes, with
# slabs along the first and contiguous lines along the last; a sweep sees the model's own.
SIZE, SPECIES, REACH, BLOCK, SWEEP_COUNT, WALL_TABLE, WALL_RANGES = range(7)
MODEL_STRIDE = 7  # *
STRIDE = 10  # *
CELLS = 13  # *
MARGIN = 16  # * cells before the first real one; 0 for an axis that the model lacks
PERIODIC = 19  # *
SWEEP_TABLE = 22

# A row of the sweep table. Its outputs are pairs of a slot and the axis of its faces, or -1.
BULK, WALLS, FIRST_OUTPUT, OUTPUT_COUNT, SWEEP_ROW = range(5)

# A stage sets  OUT = RATE * F(TIME, SOURCE) + KEEP * SOURCE + the weighted operands.
MAX_OPERANDS: Final = 3
OUT, SOURCE, OPERAND = range(3)
REGISTER_ROW: Final = OPERAND + MAX_OPERANDS
TIME, RATE, KEEP, OPERAND_WEIGHT = range(4)
WEIGHT_ROW: Final = OPERAND_WEIGHT + MAX_OPERANDS

# `constants`: 1/width for each axis, the parameters, then the start time of each series.
INVERSE_WIDTH, PARAMETER = 0, 3

# A row of the wall table, one for each face of a wall. A flag for each condition follows.
CELL, INNER, AREA_PER_VOLUME, INVERSE_DISTANCE = range(4)
NORMAL = 4  # *
POSITION = 7  # *
CONDITION = 10
