"""For each unknown, the error to allow in the next step, and a nudge by which to differentiate."""

import math
from collections import namedtuple

import numpy as np
from numba import carray

from ...compiler.intrinsics import inline, shifted
from ...compiler.signature import Floats, Integers
from ...stepping.growth import EXTINCT
from .frame import section_of

#: The relative noise in an unknown, after the few dozen operations that make it.
_ROUNDING = 64 * np.finfo(float).eps
#: A relative change near the root of rounding, as suits a finite difference.
_NUDGE = 3e-8
#: A front beside a narrow region is placed as if it had this share of the widest room.
_LEAST_ROOM = 1e-3
#: Below this share of a species' peak, its error is judged absolutely.
_TAIL = 1e-3
#: Below this share of the run's peak, a whole species is.
_NOTHING = 1e-12
#: A tail that falls by more than this factor from cell to cell is not resolved, nor followed.
_STEEPEST = 30
#: A falling cell is followed further down while it is above this share of the depth so far.
_WITHIN_REACH = 1e-2
_TINY = np.finfo(float).tiny

#: `masses` has a row for each cell. `steps` are the cells' widths as fractions of their regions,
#: and `blurs` their relative tolerances.
Cells = namedtuple("Cells", "count masses volumes steps blurs")


@inline
def _density(cells: Cells, cell: int, s: int) -> float:
    return float(cells.masses[cell, s] / cells.volumes[cell])


@inline
def _survey(cells: Cells, s: int) -> tuple[float, float, float]:
    """A species' mean, least and greatest density over the cells."""
    total, least, most = 0.0, math.inf, -math.inf
    for cell in range(cells.count):
        density = _density(cells, cell, s)
        total, least, most = total + density, min(least, density), max(most, density)
    return total / cells.count, least, most


@inline
def _lowest_sinking(cells: Cells, s: int, rates: np.ndarray, above: float) -> float:
    lowest = math.inf
    for cell in range(cells.count):
        if rates[cell, s] < 0 and _density(cells, cell, s) > above:
            lowest = min(lowest, _density(cells, cell, s))
    return lowest


@inline
def _cast_shadows(cells: Cells, s: int, shadows: Floats) -> None:
    """In each cell, the steepest tail of the other cells that the mesh could resolve."""
    shadow = 0.0
    for cell in range(cells.count):
        shadow = shadows[cell] = max(shadow / _STEEPEST, abs(_density(cells, cell, s)) + _TINY)
    for cell in range(cells.count - 2, -1, -1):
        shadows[cell] = max(shadows[cell], shadows[cell + 1] / _STEEPEST)


@inline
def _room(positions: Floats, regions: int, point: int) -> float:
    """The length of the shorter region beside a point."""
    below, above = max(point - 1, 0), min(point, regions - 1)
    return min(positions[below + 1] - positions[below], positions[above + 1] - positions[above])


@inline
def _find_paces(
    cells: Cells, species: int, rates: np.ndarray, bends: np.ndarray, paces: np.ndarray,
    horizon: float, turning: float,
) -> None:  # fmt: skip
    """The share of each mass that changes within `horizon`; at least that of any whole species."""
    overall = -1.0  # until a species has a pace: an empty one that stays so has 0/0
    for s in range(species):
        changes = masses = 0.0
        for cell in range(cells.count):
            change = horizon * (abs(rates[cell, s]) + turning * abs(bends[cell, s]))
            paces[s, cell] = change / abs(cells.masses[cell, s])
            changes, masses = changes + change, masses + abs(cells.masses[cell, s])
        overall = changes / masses if changes / masses > overall else overall
    overall = overall if overall >= 0 else 1.0
    for s in range(species):
        for cell in range(cells.count):
            paces[s, cell] = paces[s, cell] if paces[s, cell] > overall else overall


def scales(
    state: Floats, rates: Floats, bends: Floats, errors: Floats, nudges: Floats,
    paces: Floats, surveys: Floats, depths: Floats, is_followed: Integers, roots: Floats,
    dimension: int, count: int, regions: int, species: int, first: Integers, scratch: Floats,
    rtol: float, atol: float, peak: float, amplifies: int, horizon: float, turning: float,
) -> None:  # fmt: skip
    """Fill `errors` and `nudges` for `count` cells, and each species' mean and range in `surveys`.

    `rates` and `bends` are the first two derivatives of `state`. `peak` is the run's largest
    density, and `atol` is 0 if none is given. Each species is followed down to its entry in
    `depths` at least. If the model `amplifies`, those are lowered, and `paces` is filled.
    """
    table = (count, species + 1)
    points = count * (species + 1)
    positions, totals = shifted(state, points), points + regions + 1
    cells = Cells(
        count, carray(state, table), scratch, shifted(scratch, count), shifted(scratch, 2 * count)
    )
    allowed, nudged = carray(errors, table), carray(nudges, table)
    rounding = _ROUNDING * max(abs(positions[0]), abs(positions[regions]))

    widest = 0.0
    for point in range(regions + 1):
        widest = max(widest, _room(positions, regions, point))
    for point in range(regions + 1):
        room = _room(positions, regions, point)
        errors[points + point] = rtol * max(room, _LEAST_ROOM * widest) + rounding
        nudges[points + point] = room
    for region in range(regions):
        start, length = positions[region], positions[region + 1] - positions[region]
        # A very narrow region's length has few digits, and so has all that it holds.
        blur, total = rtol + rounding / length, state[totals + region]
        errors[totals + region], nudges[totals + region] = blur * total, total
        for cell in range(first[region], first[region + 1]):
            lower = cells.masses[cell, species]
            upper = 1.0 if cell + 1 == first[region + 1] else cells.masses[cell + 1, species]
            half = length * (upper - lower) / 2
            section = section_of(dimension, start + length * lower + half, half)
            cells.volumes[cell], cells.steps[cell] = 2 * half * section, upper - lower
            cells.blurs[cell] = allowed[cell, species] = blur
            nudged[cell, species] = min(cells.steps[cell], cells.steps[max(cell - 1, 0)])

    shadows = shifted(scratch, 3 * count)
    for s in range(species):
        mean, least, most = _survey(cells, s)
        surveys[2 * s], surveys[2 * s + 1], highest = mean, most - least, max(most, -least)
        if amplifies:
            reach = _WITHIN_REACH * min(depths[s], highest)
            lowest = min(depths[s], _lowest_sinking(cells, s, carray(rates, table), reach))
            # A field that changes sign passes through zero, and does not crash.
            is_density = is_followed[s] != 0 and least >= -reach
            depths[s] = max(lowest, EXTINCT * peak) if is_density else math.inf
        # Where a front's speed comes from a root of the density, that root's tail counts.
        tail = _TAIL ** roots[s] * highest + _NOTHING ** roots[s] * peak
        _cast_shadows(cells, s, shadows)
        for cell in range(count):
            floor = atol / rtol if atol else min(tail, max(depths[s], shadows[cell]))
            nudged[cell, s] = abs(cells.masses[cell, s]) + floor * cells.volumes[cell]
            allowed[cell, s] = cells.blurs[cell] * nudged[cell, s]
    for unknown in range(totals + regions):
        nudges[unknown] = max(_NUDGE * nudges[unknown], _ROUNDING * abs(state[unknown]))
    if amplifies:
        _find_paces(
            cells, species, carray(rates, table), carray(bends, table),
            carray(paces, (species, count)), horizon, turning,
        )  # fmt: skip
