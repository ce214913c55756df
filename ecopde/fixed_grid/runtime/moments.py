"""The sums behind error norms, in one pass over memory. `native` compiles this file."""

import math

from ecopde.compiler.intrinsics import from_bits, inline, magnitude_bits, select, shifted
from ecopde.compiler.pointers import structure_at
from ecopde.compiler.signature import Floats, Integers
from ecopde.fixed_grid.runtime.statistics import Floors, MomentRegisters, Moments

OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}}

#: A cell is held to its own tolerance if one step changes it by this factor. So however noisy it
#: is, it never asks for steps much shorter than the time in which it changes.
_MUCH = 1.05
#: A deficit is at least this, lest its mean over the cells underflow and hide a negative density.
_TINY = 1e-307
#: A cell that holds only its neighbour's rounding passes its own on. Each face takes sixteen
#: digits, so after this many the density is below any that is followed.
_ROUNDING_REACH = 4
# The place of each field in `offsets`.
_REGISTER = MomentRegisters(*range(len(MomentRegisters._fields)))
_floors_at = structure_at(Floors)


@inline
def _hypot(a: float, b: float) -> float:
    """Of two sizes. Code that calls `math.hypot` cannot be loaded without importing numba."""
    total = a + b
    share = a / total
    return select(total > 0.0, total * math.sqrt(share**2 + (1 - share) ** 2), total)


@inline
def _changes_much(before: float, after: float) -> bool:
    return (before > 0.0) & (_MUCH * abs(after - before) > (_MUCH - 1) * max(after, before))


@inline
def _floor_from_neighbours(
    field: Floats, inside: Floats, cell: int, strides: Integers, axes: int, share: float
) -> float:
    """The most that `share` of a cell nearby comes to, taken once for each face on the way."""
    floor = 0.0
    for side in range(2 * axes):
        stride = strides[side >> 1] * (1 - 2 * (side & 1))
        other, weight = cell, 1.0
        for _ in range(_ROUNDING_REACH):
            other, weight = other + stride, weight * share
            floor = max(floor, weight * field[other])
            if not inside[other] > 0.0:
                break
    return floor


def moments(
    memory: Floats, offsets: Integers, weights: Floats, floors: int, out: Floats,
    inside: Floats, species: int, size: int, sample: int, count: int, start: int, stop: int,
    strides: Integers, axes: int,
) -> None:  # fmt: skip
    """A row of `Moments` for each species, from the `MomentRegisters` at `offsets`.

    Fields are `size` apart, and their cells lie in `start:stop`. `inside` marks the `count` cells
    of the habitat, whose neighbours are `strides` away along the `axes`, and `floors` is the
    address of each species' `Floors`. Sums are taken relative to the value in the cell `sample`,
    so that a small variance survives a large mean.
    """
    w0, w1 = weights[_REGISTER.state], weights[_REGISTER.a]
    w2, w3 = weights[_REGISTER.b], weights[_REGISTER.c]
    for index in range(species):
        at = shifted(memory, index * size)
        state, a = shifted(at, offsets[_REGISTER.state]), shifted(at, offsets[_REGISTER.a])
        b, c = shifted(at, offsets[_REGISTER.b]), shifted(at, offsets[_REGISTER.c])
        old_rate = shifted(at, offsets[_REGISTER.old_rate])
        rate = shifted(at, offsets[_REGISTER.new_rate])
        earlier = shifted(at, offsets[_REGISTER.old_state])
        own = _floors_at(floors, index)
        rising, falling, share = own.rising, own.falling, own.of_neighbour
        state_base = state[sample]
        error_base = w0 * state[sample] + w1 * a[sample] + w2 * b[sample] + w3 * c[sample]
        state_sum = state_squares = error_sum = error_squares = change_squares = deficit = 0.0
        state_most = error_most = cell_most = 0
        lowest = magnitude_bits(math.inf)
        for i in range(start, stop):
            counts = inside[i] > 0.0
            value = select(counts, state[i] - state_base, 0.0)
            error = w0 * state[i] + w1 * a[i] + w2 * b[i] + w3 * c[i]
            change = select(counts, state[i] - earlier[i], 0.0)
            change_squares += change * change
            larger, falls = max(state[i], earlier[i]), min(old_rate[i], rate[i]) < 0.0
            is_held = counts & _changes_much(earlier[i], state[i])
            below = select(falls, falling, rising)
            relative = select(is_held, error / (larger + below), 0.0)
            cell_most = max(cell_most, magnitude_bits(relative))
            is_sinking = counts & (change < 0.0) & (rate[i] < 0.0) & (state[i] > falling)
            lowest = min(lowest, magnitude_bits(select(is_sinking, state[i], math.inf)))
            error = select(counts, error - error_base, 0.0)
            state_sum += value
            state_squares += value * value
            error_sum += error
            error_squares += error * error
            state_most = max(state_most, magnitude_bits(value))
            error_most = max(error_most, magnitude_bits(error))
            deficit += select(counts & (state[i] < 0.0), state[i], 0.0)
        if share > 0.0 and from_bits(cell_most) > own.allowed:
            # Few steps fail, so only they pay for a look at the neighbours.
            cell_most = 0
            for i in range(start, stop):
                if inside[i] > 0.0 and _changes_much(earlier[i], state[i]):
                    error = w0 * state[i] + w1 * a[i] + w2 * b[i] + w3 * c[i]
                    below = select(min(old_rate[i], rate[i]) < 0.0, falling, rising)
                    below += _floor_from_neighbours(earlier, inside, i, strides, axes, share)
                    relative = error / (max(state[i], earlier[i]) + below)
                    cell_most = max(cell_most, magnitude_bits(relative))
        state_shift, error_shift = state_sum / count, error_sum / count
        mean = state_base + state_shift
        spread = math.sqrt(abs(state_squares / count - state_shift * state_shift))
        row = Moments(
            mean=mean,
            spread=spread,
            size=_hypot(abs(mean), spread),
            range=from_bits(state_most),
            error_mean=error_base + error_shift,
            error_spread=math.sqrt(abs(error_squares / count - error_shift * error_shift)),
            error_range=from_bits(error_most),
            change=math.sqrt(change_squares / count),
            cell_error=from_bits(cell_most),
            lowest=from_bits(lowest),
            deficit=select(deficit < 0.0, max(-deficit / count, _TINY), 0.0),
        )
        for column in range(len(row)):
            out[index * len(row) + column] = row[column]
