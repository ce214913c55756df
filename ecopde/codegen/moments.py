"""The sums behind error norms, in one pass over memory. `native.py` compiles this file."""

from typing import Any

from ecopde.codegen.runtime import from_bits, magnitude_bits, select, shifted

OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}}


def moments(
    memory: Any, offsets: Any, weights: Any, out: Any,
    species: int, size: int, sample: int, start: int, stop: int,
) -> None:  # fmt: skip
    """For each species, sums over the habitat of a state and of a blend of it with three others.

    `offsets` locates the habitat's indicator and the four registers. Both quantities are taken
    relative to their value in the cell `sample`, so that a small variance survives a large mean.
    A row of `out` is: that value, the sum, the sum of squares and the largest departure for the
    state; the same for the blend; and the sum of the state's negative values.
    """
    inside = shifted(memory, offsets[0])
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for index in range(species):
        at = shifted(memory, index * size)
        state, a = shifted(at, offsets[1]), shifted(at, offsets[2])
        b, c = shifted(at, offsets[3]), shifted(at, offsets[4])
        state_base = state[sample]
        blend_base = w0 * state[sample] + w1 * a[sample] + w2 * b[sample] + w3 * c[sample]
        state_sum = state_squares = blend_sum = blend_squares = deficit = 0.0
        state_most = blend_most = 0
        for i in range(start, stop):
            counts = inside[i] > 0.0
            value = select(counts, state[i] - state_base, 0.0)
            blend = w0 * state[i] + w1 * a[i] + w2 * b[i] + w3 * c[i]
            blend = select(counts, blend - blend_base, 0.0)
            state_sum += value
            state_squares += value * value
            blend_sum += blend
            blend_squares += blend * blend
            state_most = max(state_most, magnitude_bits(value))
            blend_most = max(blend_most, magnitude_bits(blend))
            deficit += select(counts & (state[i] < 0.0), state[i], 0.0)
        row = shifted(out, 9 * index)
        row[0], row[1], row[2], row[3] = state_base, state_sum, state_squares, from_bits(state_most)
        row[4], row[5], row[6], row[7] = blend_base, blend_sum, blend_squares, from_bits(blend_most)
        row[8] = deficit
