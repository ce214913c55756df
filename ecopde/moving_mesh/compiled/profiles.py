"""Values and slopes at the edges of cells, from a parabola through three cell means.

A region is reconstructed on its own, because slopes may jump at a front. Where diffusion is
degenerate a density falls like a root of the distance to its end; there the parabola is fitted
to the power of the density that falls in a straight line.
"""

import math

from ...compiler.intrinsics import inline
from .codes import (
    AREA,
    DEPTH,
    DIRICHLET_WALL,
    DRIFT_FRONT,
    EDGE_SLOPE,
    EDGE_VALUE,
    MEAN,
    MEAN_SLOPE,
    PLANES,
    REACH,
    THROUGH,
    VARIANCE,
)
from .frame import Frame

_MEAN, _SECANT, _OFFSET, _BEND, _VALUE, _, _SLOPE, _ = range(8)
#: A degenerate end is evaluated where the density is this share of the last cell's.
_TRACE = 1e-12
#: An edge value stays within this factor of its cell's mean, so that outflow vanishes with it.
_EDGE_FACTOR = 4
#: Below this spread the closed form of a root's mean cancels, and its series is exact enough.
_SERIES_BELOW = 0.02
#: A cell beyond a front counts as a given value once it is this many times smaller.
_FAR_SMALLER = 100


@inline
def bounded(value: float, mean: float) -> float:
    """An edge value that cannot drain its cell past zero."""
    return min(max(value, min(0.0, _EDGE_FACTOR * mean)), max(0.0, _EDGE_FACTOR * mean))


@inline
def _power(value: float, exponent: float) -> float:
    return value if exponent == 1 else math.copysign(abs(value) ** exponent, value)


@inline
def _plain_slope(slope: float, value: float, exponent: float) -> float:
    """The slope of a density, from that of its power."""
    if exponent == 1:
        return slope
    return 0.0 if value == 0 else slope * abs(value) ** (1 - exponent) / exponent


@inline
def _mean_of_root(root: float, spread: float) -> float:
    """The mean of s**root for s from 1 - spread to 1 + spread."""
    if spread < _SERIES_BELOW:
        square = spread * spread
        return 1 + root * (root - 1) * square / 6 * (1 + (root - 2) * (root - 3) * square / 20)
    rise = (1 + spread) ** (root + 1) - max(1 - spread, 0.0) ** (root + 1)
    return rise / (2 * spread * (root + 1))


@inline
def is_pinned(frame: Frame, region: int, side: int, species: int) -> bool:
    """Whether the profile must pass through a given value at this end."""
    return frame.ends[region, side, species] >= DIRICHLET_WALL and frame.diffuses[species] != 0


@inline
def _fit(frame: Frame, region: int, species: int, anchor: int, given: tuple[float, float]) -> None:
    """Leave in the scratch rows the parabolas of the power that suits the end `anchor`."""
    measures, scratch = frame.measures, frame.scratch
    first, stop = frame.first[region], frame.first[region + 1]
    exponent = frame.exponents[region, anchor, species]
    is_open = frame.ends[region, 0, species] == THROUGH, frame.ends[region, 1, species] == THROUGH
    for cell in range(first - is_open[0], stop + is_open[1]):
        mean = frame.profiles[MEAN, species, cell]
        if exponent != 1 and first <= cell < stop:
            half = (measures[REACH, cell] + measures[REACH + 1, cell]) / 2
            mean /= _mean_of_root(1 / exponent, half / measures[DEPTH + anchor, cell])
        scratch[_MEAN, cell] = _power(mean, exponent)
    # A secant is a parabola's slope at a known offset from the edge. A given value acts as a
    # cell of no width.
    for edge in range(first, stop + 1):
        below, above = _power(given[0], exponent), _power(given[1], exponent)
        distance, moments = 0.0, 0.0
        if edge > first or is_open[0]:
            below, distance = scratch[_MEAN, edge - 1], measures[REACH + 1, edge - 1]
            moments = -distance * distance - measures[VARIANCE, edge - 1]
        if edge < stop or is_open[1]:
            above, reach = scratch[_MEAN, edge], measures[REACH, edge]
            distance += reach
            moments += reach * reach + measures[VARIANCE, edge]
        scratch[_SECANT, edge] = (above - below) / distance
        scratch[_OFFSET, edge] = moments / (2 * distance)
    is_centre = measures[AREA, first] == 0
    if is_centre:  # By symmetry.
        scratch[_SECANT, first] = scratch[_OFFSET, first] = 0.0
    for cell in range(first, stop):
        run = measures[REACH, cell] + measures[REACH + 1, cell]
        run += scratch[_OFFSET, cell + 1] - scratch[_OFFSET, cell]
        scratch[_BEND, cell] = (scratch[_SECANT, cell + 1] - scratch[_SECANT, cell]) / run
    for side in range(2):
        cell, inward = (stop - 1, -1) if side else (first, 1)
        trust = 1.0 if is_pinned(frame, region, side, species) or (is_centre and not side) else 0.0
        if is_open[side]:
            # A far smaller cell beyond a front tells the value there, whatever the slope does.
            ratio = measures[REACH, cell - inward] / measures[REACH, cell]
            trust = 1 / (1 + (_FAR_SMALLER * ratio) ** 4)
        inner = scratch[_BEND, cell + inward]
        scratch[_BEND, cell] = inner + trust * (scratch[_BEND, cell] - inner)
    for cell in range(first, stop):
        down, up, bend = measures[REACH, cell], measures[REACH + 1, cell], scratch[_BEND, cell]
        edge = cell + 1 if cell == first else cell
        low = scratch[_SECANT, edge] - bend * (scratch[_OFFSET, edge] + (edge - cell) * (down + up))
        high = low + bend * (down + up)
        level = scratch[_MEAN, cell] - bend * measures[VARIANCE, cell] / 2
        scratch[_SLOPE, cell], scratch[_SLOPE + 1, cell] = low, high
        scratch[_VALUE, cell] = level - down * (low + bend * down / 2)
        scratch[_VALUE + 1, cell] = level + up * (high - bend * up / 2)


@inline
def _weight(twice_place: int, twice_middle: int, anchor: int, is_split: bool) -> float:
    """Where both ends need a fit of their own, each fit serves the nearer half."""
    if not is_split:
        return 1.0
    if twice_place == twice_middle:
        return 0.5
    return 1.0 if (twice_place > twice_middle) == (anchor == 1) else 0.0


@inline
def _add_fit(
    frame: Frame, region: int, species: int, anchor: int, is_split: bool, given: tuple[float, float]
) -> None:
    scratch, profiles = frame.scratch, frame.profiles
    first, stop = frame.first[region], frame.first[region + 1]
    exponent = frame.exponents[region, anchor, species]
    for cell in range(first, stop):
        slope = scratch[_SLOPE, cell] + scratch[_BEND, cell] * frame.measures[REACH, cell]
        slope = _plain_slope(slope, profiles[MEAN, species, cell], exponent)
        weight = _weight(2 * cell + 1, first + stop, anchor, is_split)
        profiles[MEAN_SLOPE, species, cell] += weight * slope
    for edge in range(first + 1, stop):
        below = _power(
            bounded(scratch[_VALUE + 1, edge - 1], scratch[_MEAN, edge - 1]), 1 / exponent
        )
        above = _power(bounded(scratch[_VALUE, edge], scratch[_MEAN, edge]), 1 / exponent)
        least = min(abs(profiles[MEAN, species, edge - 1]), abs(profiles[MEAN, species, edge]))
        slope = (scratch[_SLOPE + 1, edge - 1] + scratch[_SLOPE, edge]) / 2
        slope = _plain_slope(slope, max(abs(below + above) / 2, least / _EDGE_FACTOR), exponent)
        weight = _weight(2 * edge, first + stop, anchor, is_split)
        profiles[EDGE_VALUE + 1, species, edge - 1] += weight * below
        profiles[EDGE_VALUE, species, edge] += weight * above
        profiles[EDGE_SLOPE + 1, species, edge - 1] += weight * slope
        profiles[EDGE_SLOPE, species, edge] += weight * slope
    for side in range(2):
        if is_split and side != anchor:
            continue
        cell = stop - 1 if side else first
        mean, slope = profiles[MEAN, species, cell], scratch[_SLOPE + side, cell]
        value = _power(scratch[_VALUE + side, cell], 1 / exponent)
        level = max(abs(value), abs(mean) / _EDGE_FACTOR)
        is_drifting = frame.ends[region, side, species] == DRIFT_FRONT
        if is_pinned(frame, region, side, species):
            value = given[side]
            if is_drifting or (side == anchor and exponent != 1):
                value = level = _TRACE * mean
                # While a front waits, the parabola may dip below zero next to it.
                slope = min(slope, 0.0) if (side == 1) == (mean > 0) else max(slope, 0.0)
        profiles[EDGE_VALUE + side, species, cell] = value
        profiles[EDGE_SLOPE + side, species, cell] = _plain_slope(slope, level, exponent)


@inline
def reconstruct(frame: Frame, region: int, species: int, given: tuple[float, float]) -> None:
    """Fill one species' profiles in a region from its means, and the values given at its ends."""
    for plane in range(MEAN_SLOPE, PLANES):
        for cell in range(frame.first[region], frame.first[region + 1]):
            frame.profiles[plane, species, cell] = 0.0
    is_root_below = frame.exponents[region, 0, species] != 1
    is_root = is_root_below or frame.exponents[region, 1, species] != 1
    is_split = is_root and is_pinned(frame, region, 0, species) & is_pinned(
        frame, region, 1, species
    )
    for anchor in range(2):
        if is_split or is_root_below == (anchor == 0):
            _fit(frame, region, species, anchor, given)
            _add_fit(frame, region, species, anchor, is_split, given)
