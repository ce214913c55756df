"""What crosses each moving edge, and how fast the fronts move.

A flow is the transport plus density times the edge's velocity, through the edge's whole area:
a cell gains its upper edge's flow and loses its lower edge's.
"""

from ...compiler.intrinsics import inline
from .codes import (
    ABSENT,
    AREA,
    BALANCE,
    CLOSED_WALL,
    DIRICHLET_WALL,
    DRIFT,
    DRIFT_FRONT,
    EDGE,
    EDGE_SLOPE,
    EDGE_VALUE,
    FLUX_WALL,
    FROM_ABOVE,
    FROM_BELOW,
    FRONT,
    LAW,
    LOWER_WALL,
    MEAN,
    POSITION,
    REACH,
    SLOPE,
    SPAN,
    THROUGH,
    TRANSPORT,
    VALUE,
    VELOCITY,
)
from .frame import Frame, ask, get, put
from .profiles import bounded, is_pinned

#: Stands in for zero at an empty edge, so that it still drifts with the current.
_NEARLY_EMPTY = 1e-100
#: The share of a cell by which a balance is differentiated. Laws are nearly linear in the slopes.
_NUDGE = 1e-3


@inline
def _put_edge(frame: Frame, species: int, below: float, above: float, slope: float) -> None:
    put(frame, VALUE, species, (below + above) / 2)
    put(frame, FROM_BELOW, species, below)
    put(frame, FROM_ABOVE, species, above)
    put(frame, SLOPE, species, slope)


@inline
def _upwind(frame: Frame, species: int, edge: int) -> float:
    """Godunov's choice between the flows of the two values that meet at an edge."""
    velocity = frame.measures[VELOCITY, edge]
    below, above = get(frame, FROM_BELOW, species), get(frame, FROM_ABOVE, species)
    from_below = frame.outputs[species] + below * velocity
    from_above = frame.outputs[frame.species + species] + above * velocity
    flow = from_above if (from_above > from_below) == (above > below) else from_below
    return flow * frame.measures[AREA, edge]


@inline
def inner_flows(frame: Frame, edge: int) -> None:
    """Set the flows through an edge inside a region."""
    profiles, measures, count = frame.profiles, frame.measures, frame.species
    frame.inputs[POSITION] = measures[EDGE, edge]
    frame.inputs[SPAN] = measures[REACH + 1, edge - 1] + measures[REACH, edge]
    for s in range(count):
        below, above = profiles[EDGE_VALUE + 1, s, edge - 1], profiles[EDGE_VALUE, s, edge]
        _put_edge(frame, s, below, above, profiles[EDGE_SLOPE, s, edge])
    ask(frame, TRANSPORT)
    for k in range(frame.flows.shape[2]):
        if k < count:
            flow = _upwind(frame, k, edge)
        else:
            flow = frame.outputs[count + k] * measures[AREA, edge]
        frame.flows[1, edge - 1, k] = frame.flows[0, edge, k] = flow


@inline
def _put_end(frame: Frame, region: int, side: int) -> int:
    """Give the point function a region's own view of one of its ends, and return the cell there."""
    edge = frame.first[region + side]
    cell = edge - side
    frame.inputs[POSITION], frame.inputs[SPAN] = frame.measures[EDGE, edge], 0.0
    for s in range(frame.species):
        value = frame.profiles[EDGE_VALUE + side, s, cell]
        if not is_pinned(frame, region, side, s):
            value = bounded(value, frame.profiles[MEAN, s, cell])
        if value == 0 and frame.ends[region, side, s] == DRIFT_FRONT:
            value = _NEARLY_EMPTY
        _put_edge(frame, s, value, value, frame.profiles[EDGE_SLOPE + side, s, cell])
    return cell


@inline
def end_flows(frame: Frame, region: int, side: int) -> None:
    """Set the flows of the species that end here, at a wall or a front."""
    cell = _put_end(frame, region, side)
    edge = cell + side
    ask(frame, LOWER_WALL + side)
    for s in range(frame.species):
        end = frame.ends[region, side, s]
        inflow = frame.outputs[s] * frame.measures[AREA, edge] if end == FLUX_WALL else 0.0
        frame.flows[side, cell, s] = inflow if side else -inflow
        if end in (DIRICHLET_WALL, FRONT):
            put(frame, FROM_BELOW + side, s, frame.outputs[s] if end == DIRICHLET_WALL else 0.0)
            if is_pinned(frame, region, side, s):
                put(frame, FROM_BELOW + side, s, get(frame, VALUE, s))
    ask(frame, TRANSPORT)
    for s in range(frame.species):
        if frame.ends[region, side, s] in (DIRICHLET_WALL, FRONT):
            frame.flows[side, cell, s] = _upwind(frame, s, edge)


@inline
def add_through_flows(frame: Frame, region: int, side: int) -> None:
    """Add this side's part of the flows of the species that pass another's front.

    Their slopes may jump there. Both sides use the slope across the front, and weighting each
    by its reach gives the one flow on which the two one-sided slopes would agree.
    """
    profiles, measures, count = frame.profiles, frame.measures, frame.species
    cell = _put_end(frame, region, side)
    edge, weight = cell + side, 1.0
    for s in range(count):
        end = frame.ends[region, side, s]
        if end == THROUGH:
            down, up = measures[REACH + 1, edge - 1], measures[REACH, edge]
            weight = measures[REACH + side, cell] / (down + up)
            below, above = profiles[EDGE_VALUE + 1, s, edge - 1], profiles[EDGE_VALUE, s, edge]
            rise = down * profiles[EDGE_SLOPE + 1, s, edge - 1] + up * profiles[EDGE_SLOPE, s, edge]
            slope = (above - below + rise) / (down + up)
            if frame.diffuses[s]:
                below = above = (up * below + down * above) / (down + up)
            below = bounded(below, profiles[MEAN, s, edge - 1])
            _put_edge(frame, s, below, bounded(above, profiles[MEAN, s, edge]), slope)
        elif end == CLOSED_WALL:
            put(frame, SLOPE, s, 0.0)
        elif frame.exponents[region, side, s] != 1:
            # The slope at a degenerate end may be infinite: others feel its mean.
            slope = profiles[MEAN, s, cell] / measures[REACH + side, cell]
            put(frame, SLOPE, s, -slope if side else slope)
    ask(frame, TRANSPORT)
    for k in range(frame.flows.shape[2]):
        if k >= count:
            frame.flows[side, cell, k] = frame.outputs[count + k] * measures[AREA, edge]
        elif frame.ends[region, side, k] == THROUGH:
            flow = weight * _upwind(frame, k, edge)
            frame.flows[1, edge - 1, k] += flow
            frame.flows[0, edge, k] += flow


@inline
def _end_at(frame: Frame, point: int, side: int, species: int) -> int:
    """What a species meets at `point` as the lower (0) or upper (1) end of a region."""
    region = point - side
    return frame.ends[region, side, species] if 0 <= region < len(frame.ends) else ABSENT


@inline
def front_speed(frame: Frame, point: int, motion: int, front: int, balance_speed: float) -> float:
    """The speed of a front. A species that passes it is seen from the side where others end."""
    count, edge = frame.species, frame.first[point]
    is_lower = is_upper = False
    for s in range(count):
        is_lower |= _end_at(frame, point, 0, s) >= FRONT
        is_upper |= _end_at(frame, point, 1, s) >= FRONT
    side = 1 if is_upper else 0
    _put_end(frame, point - side, side)
    if motion == DRIFT:
        ask(frame, TRANSPORT)
        transport = density = 0.0
        for s in range(count):
            if _end_at(frame, point, side, s) == DRIFT_FRONT:
                transport += frame.outputs[s]
                density += get(frame, VALUE, s)
        return -transport / density
    if is_lower and is_upper:
        for s in range(count):
            share = 0.5 if _end_at(frame, point, 0, s) == THROUGH else 1.0
            value = get(frame, VALUE, s) + frame.profiles[EDGE_VALUE, s, edge]
            slope = get(frame, SLOPE, s) + frame.profiles[EDGE_SLOPE, s, edge]
            _put_edge(frame, s, share * value, share * value, share * slope)
    ask(frame, LAW + front)
    law = frame.outputs[0]
    if motion != BALANCE:
        return law
    # Newton's step towards balance, taken at `balance_speed`. Moving a front by a share of the
    # cells beside it changes each slope by that share of the cell's mean over its reach.
    for s in range(count):
        for side in range(2):
            if _end_at(frame, point, side, s) == FRONT:
                mean = frame.profiles[MEAN, s, edge - side]
                exponent, level = frame.exponents[point - side, side, s], abs(get(frame, VALUE, s))
                if exponent != 1 and mean != 0:
                    mean *= (level / abs(mean)) ** (1 - exponent)
                change = _NUDGE * mean / frame.measures[REACH + side, edge - side]
                put(frame, SLOPE, s, get(frame, SLOPE, s) + change)
    ask(frame, LAW + front)
    response = frame.outputs[0] - law
    return 0.0 if response == 0 else -balance_speed * _NUDGE * law / response
