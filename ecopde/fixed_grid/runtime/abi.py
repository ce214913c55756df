"""Where generated loops, the driver and the Python side find things in the arrays they share.

All fields live in one block of `memory`, each padded with ghost cells and flattened, so that a
neighbour is a fixed stride away. A loop is one pass over a range of that flat index.
"""

from typing import Final, NamedTuple

from ...compiler.signature import Floats, Integers


class LoopArguments(NamedTuple):
    """What every generated loop takes. `start:stop` are flat indices, or boundary faces."""

    memory: Floats
    layout: Integers
    constants: Floats
    registers: Integers
    weights: Floats
    start: int
    stop: int


LOOP_NAME: Final = "loop"

# `layout`. A slab is the cells with one index along the first axis; in one dimension, all of them.
# Entries marked * have a place for each axis.
SIZE, SPECIES, SLAB, SLABS, FIRST_SLAB, LAG, BLOCK, LOOP_COUNT, BOUNDARY_TABLE, BOUNDARY_RANGES = (
    range(10)
)
STRIDE = 10  # *
LOOP_TABLE = 13

# A row of the loop table. Its outputs are pairs of a slot and the place of a list of copies.
# WORDS is 0, unless BULK is a nonlocal task: then it is the place of that task's one argument.
BULK, BOUNDARY, FIRST_OUTPUT, OUTPUT_COUNT, WORDS, LOOP_ROW = range(6)

# A list of copies into ghost cells is a count and then rows. A copy of LENGTH adjacent numbers
# repeats every STEP numbers, or happens once if STEP is 0. Places count from the first slab.
TARGET, ORIGIN, SIGN, LENGTH, STEP, COPY_ROW = range(6)

# A stage sets  OUT = RATE * F(TIME, SOURCE) + KEEP * SOURCE + the weighted operands.
MAX_OPERANDS: Final = 2
OUT, SOURCE, OPERAND = range(3)
REGISTER_ROW: Final = OPERAND + MAX_OPERANDS
TIME, RATE, KEEP, OPERAND_WEIGHT = range(4)
WEIGHT_ROW: Final = OPERAND_WEIGHT + MAX_OPERANDS

# `constants`: 1/width for each axis, the parameters, the floor of each species, then the start
# time of each series.
INVERSE_WIDTH, PARAMETER = 0, 3

# A row of the boundary table, one for each face of a wall. A flag for each condition follows.
# TRUE_SHARE is the area of the edge that the face stands for, over the face's own.
CELL, INNER, FURTHER, AREA_PER_VOLUME, INVERSE_DISTANCE, TRUE_SHARE = range(6)
NORMAL = 6  # *
POSITION = 9  # *
CONDITION = 12

# With a cut edge these columns come after the flags. KIND is one of those below.
CENTROID, SCALE, INVERSE_SPAN, LOWER, UPPER, KIND = range(0, 18, 3)  # * but for KIND
CUT_COLUMNS = KIND + 1
WALL, FACET, DIAGONAL, BARRIER = range(4)
# With barriers too. Each species' permeability then follows, or FREE if it is not held back.
FREE = -1

# A job for a thread fills two cache lines, and starts with its state; see `threads.py`.
JOB_FUNCTION, JOB_ARGUMENTS = 1, 2
JOB_ROW = 16
