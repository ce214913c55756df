"""The sums behind error norms, in one pass over memory. `native` compiles this file."""

import math
from typing import Any

from ecopde.compiler.intrinsics import from_bits, magnitude_bits, select, shifted

OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}}


def moments(memory: Any, offsets: Any, weights: Any, floors: Any, out: Any, extent: Any) -> None:
    """A row of `statistics.Moments` for each species, from four registers and their weights.

    Three more hold the rates before and after the step, and the state before it. They show
    which cells grow exponentially.

    Sums are taken relative to one cell's value, so that a small variance survives a large mean.
    """
    species, size, inside = extent[0], extent[1], shifted(memory, extent[2])
    sample, count, start, stop = extent[3], extent[4], extent[5], extent[6]
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for index in range(species):
        at = shifted(memory, index * size)
        state, a = shifted(at, offsets[0]), shifted(at, offsets[1])
        b, c = shifted(at, offsets[2]), shifted(at, offsets[3])
        old_rate, rate = shifted(at, offsets[4]), shifted(at, offsets[5])
        earlier, floor = shifted(at, offsets[6]), floors[index]
        state_base = state[sample]
        blend_base = w0 * state[sample] + w1 * a[sample] + w2 * b[sample] + w3 * c[sample]
        state_sum = state_squares = blend_sum = blend_squares = deficit = 0.0
        state_most = blend_most = growing_most = 0
        for i in range(start, stop):
            counts = inside[i] > 0.0
            value = select(counts, state[i] - state_base, 0.0)
            blend = w0 * state[i] + w1 * a[i] + w2 * b[i] + w3 * c[i]
            has_grown = counts & (state[i] > 1.05 * earlier[i]) & (earlier[i] > 0.0)
            has_grown &= (rate[i] > 1.05 * old_rate[i]) & (old_rate[i] > 0.0)
            relative = select(has_grown, blend / (state[i] + floor), 0.0)
            growing_most = max(growing_most, magnitude_bits(relative))
            blend = select(counts, blend - blend_base, 0.0)
            state_sum += value
            state_squares += value * value
            blend_sum += blend
            blend_squares += blend * blend
            state_most = max(state_most, magnitude_bits(value))
            blend_most = max(blend_most, magnitude_bits(blend))
            deficit += select(counts & (state[i] < 0.0), state[i], 0.0)
        row = shifted(out, 8 * index)
        row[0] = state_base + state_sum / count
        row[1] = math.sqrt(abs(state_squares / count - (state_sum / count) ** 2))
        row[2] = from_bits(state_most)
        row[3] = blend_base + blend_sum / count
        row[4] = math.sqrt(abs(blend_squares / count - (blend_sum / count) ** 2))
        row[5] = from_bits(blend_most)
        row[6] = from_bits(growing_most)
        row[7] = -deficit / count
