"""The whole discrete system, as a residual of the unknowns and their rates of change.

The unknowns are, for each cell, its mass of each species and the place of its lower edge as a
fraction of its region; then the position of each point between regions; then each region's
total of the combined mass that its cells share.
"""

import math

from numba import carray

from ...compiler.intrinsics import inline, shifted
from ...compiler.signature import Floats, Integers
from . import codes as c
from .flows import add_through_flows, end_flows, front_speed, inner_flows
from .frame import Frame, ask, measure, measure_last_edge, put
from .profiles import reconstruct


@inline
def _profiles(frame: Frame, region: int) -> None:
    for s in range(frame.species):
        if frame.ends[region, 0, s] == c.ABSENT:
            continue
        lower = upper = 0.0
        for side in range(2):
            if frame.ends[region, side, s] == c.DIRICHLET_WALL:
                frame.inputs[c.POSITION] = frame.measures[c.EDGE, frame.first[region + side]]
                ask(frame, c.LOWER_WALL + side)
                lower, upper = (lower, frame.outputs[s]) if side else (frame.outputs[s], upper)
        reconstruct(frame, region, s, (lower, upper))


@inline
def _sources(frame: Frame, cell: int) -> None:
    measures, count = frame.measures, frame.species
    frame.inputs[c.POSITION] = measures[c.EDGE, cell] + measures[c.REACH, cell]
    frame.inputs[c.SPAN] = measures[c.REACH, cell] + measures[c.REACH + 1, cell]
    for s in range(count):
        put(frame, c.VALUE, s, frame.profiles[c.MEAN, s, cell])
        put(frame, c.SLOPE, s, frame.profiles[c.MEAN_SLOPE, s, cell])
    for k in range(count, frame.flows.shape[2]):
        gain = frame.flows[1, cell, k] - frame.flows[0, cell, k]
        put(frame, c.ROWS, k - count, gain / measures[c.VOLUME, cell])
    ask(frame, c.SOURCE)


@inline
def _fill(
    frame: Frame, state: Floats, rate: Floats, out: Floats, dimension: int, regions: int,
    motions: Integers, shares: Floats, padding: Floats, balance_speed: float,
) -> bool:  # fmt: skip
    """Fill `out`, unless a cell has no width."""
    count, first, constants = frame.species, frame.first, frame.constants
    cells, block = first[regions], count + 1
    points, totals = cells * block, cells * block + regions + 1
    positions, speeds = shifted(state, points), shifted(rate, points)
    for point in range(regions + 1):
        if motions[2 * point] != c.FIXED:
            constants[motions[2 * point + 1]] = positions[point]

    for region in range(regions):
        start, length = positions[region], positions[region + 1] - positions[region]
        total = state[totals + region]
        padded = padding[2 * region] * total + padding[2 * region + 1]
        for cell in range(first[region], first[region + 1]):
            node, is_first = cell * block + count, cell == first[region]
            lower = 0.0 if is_first else state[node]
            upper = 1.0 if cell + 1 == first[region + 1] else state[node + block]
            if not (upper > lower and length > 0):
                return False
            measure(frame, cell, dimension, start, length, lower, upper)
            velocity = (1 - lower) * speeds[region] + lower * speeds[region + 1]
            frame.measures[c.VELOCITY, cell] = velocity + (0.0 if is_first else length * rate[node])
            excess = padded * (upper - lower) - shares[cell] * total
            for s in range(count):
                if frame.ends[region, 0, s] != c.ABSENT:
                    mass = state[cell * block + s]
                    frame.profiles[c.MEAN, s, cell] = mass / frame.measures[c.VOLUME, cell]
                    excess += math.fabs(mass)
            # The first edge cannot move, so the first cell's share settles the total.
            out[node] = state[node]
            out[totals + region if is_first else node] = excess
    measure_last_edge(frame, cells, dimension, positions[regions], speeds[regions])

    for region in range(regions):
        _profiles(frame, region)
        for edge in range(first[region] + 1, first[region + 1]):
            inner_flows(frame, edge)
    for end in range(2 * regions):
        end_flows(frame, end // 2, end % 2)
    for end in range(2 * regions):
        add_through_flows(frame, end // 2, end % 2)

    for region in range(regions):
        for cell in range(first[region], first[region + 1]):
            _sources(frame, cell)
            for s in range(count):
                gain = frame.flows[1, cell, s] - frame.flows[0, cell, s]
                gain += frame.measures[c.VOLUME, cell] * frame.outputs[s]
                is_here = frame.ends[region, 0, s] != c.ABSENT
                out[cell * block + s] = rate[cell * block + s] - (gain if is_here else 0.0)
    for point in range(regions + 1):
        motion, front = motions[2 * point], motions[2 * point + 1]
        out[points + point] = speeds[point]
        if motion != c.FIXED:
            out[points + point] -= front_speed(frame, point, motion, front, balance_speed)
    return True


def residual(
    states: Floats, rates: Floats, outs: Floats, trials: int,
    point_function: int, dimension: int, cells: int, regions: int, count: int, fluxes: int,
    first: Integers, ends: Integers, exponents: Floats, diffuses: Integers, motions: Integers,
    shares: Floats, padding: Floats, balance_speed: float,
    measures: Floats, profiles: Floats, flows: Floats, scratch: Floats,
    inputs: Floats, constants: Floats, outputs: Floats,
) -> None:  # fmt: skip
    """Fill a row of `outs` for each of the `trials`, with NaN if a cell has no width.

    The time is in `inputs`. There are `count` species. `point_function` is the address of the
    model's own code.
    """
    frame = Frame(
        point_function=point_function,
        species=count,
        first=first,
        ends=carray(ends, (regions, 2, count)),
        exponents=carray(exponents, (regions, 2, count)),
        diffuses=diffuses,
        measures=carray(measures, (c.MEASURES, cells + 1)),
        profiles=carray(profiles, (c.PLANES, count, cells)),
        flows=carray(flows, (2, cells, fluxes)),
        scratch=carray(scratch, (c.SCRATCH_ROWS, cells + 1)),
        inputs=inputs,
        constants=constants,
        outputs=outputs,
    )
    size = cells * (count + 1) + 2 * regions + 1
    for trial in range(trials):
        at = trial * size
        state, rate, out = shifted(states, at), shifted(rates, at), shifted(outs, at)
        if not _fill(
            frame, state, rate, out, dimension, regions, motions, shares, padding, balance_speed
        ):
            for unknown in range(size):
                out[unknown] = math.nan
