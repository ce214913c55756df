"""The codes that Python, the residual and a model's point function share."""

from typing import NamedTuple

from ...compiler.signature import Floats


class PointArguments(NamedTuple):
    """What a model's point function takes. `constants` starts with the positions of the fronts."""

    task: int
    inputs: Floats
    constants: Floats
    outputs: Floats


#: What a species meets at one end of a region. From DIRICHLET_WALL on, its value there is given.
ABSENT, THROUGH, CLOSED_WALL, FLUX_WALL, DIRICHLET_WALL, FRONT, DRIFT_FRONT = range(7)

#: How a point between regions moves.
FIXED, SPEED, BALANCE, DRIFT = range(4)

#: What a model's point function is asked for. The law of front k is LAW + k.
TRANSPORT, SOURCE, LOWER_WALL, UPPER_WALL, LAW = range(5)

#: The point function's input: these three numbers, then rows of one number for each species,
#: then the divergences that the sources need.
TIME, POSITION, SPAN, HEAD = range(4)
VALUE, SLOPE, FROM_BELOW, FROM_ABOVE, ROWS = range(5)

#: Rows of the table of measures. REACH and REACH + 1 are the distances from a cell's centroid to
#: its edges, and DEPTH and DEPTH + 1 those from its middle to the ends of its region.
EDGE, AREA, VELOCITY, VOLUME, VARIANCE, REACH, _, DEPTH, _, MEASURES = range(10)

#: Planes of the profiles. Those at edges come in pairs, for a cell's lower and upper edge.
MEAN, MEAN_SLOPE, EDGE_VALUE, _, EDGE_SLOPE, _, PLANES = range(7)

#: Rows of scratch space for one reconstruction, and for the scales of the errors.
SCRATCH_ROWS, SCALES_SCRATCH_ROWS = 8, 4
