"""The compiled time loop, which is the same for every model. `native.py` compiles this file.

A task is one sweep of one stage. `run_tasks` runs a number of them as a wavefront: each trails
the one before by the stencil's reach, so that a few slabs pass through all of them while they
are in the cache. `abi.py` describes the arrays.
"""

from typing import Any

from ecopde.codegen import abi
from ecopde.codegen.runtime import call, inline, shifted


@inline
def fill_ghosts(field: Any, layout: Any, face_axis: int, first: int, last: int) -> None:
    """Copy the slabs `first:last` of a field into the ghost cells that mirror or repeat them.

    A field on faces changes sign in the mirror, and so is zero on the wall itself.
    """
    for axis in range(2, -1, -1):
        if not layout[abi.MARGIN + axis] or (face_axis >= 0 and face_axis != axis):
            continue
        cells, stride = layout[abi.CELLS + axis], layout[abi.STRIDE + axis]
        reach, slab = layout[abi.REACH], layout[abi.STRIDE]
        if axis == 0 and first > reach and last < cells - reach:
            continue
        for number in range(-reach, reach + 1):
            ghost = number if number <= 0 else cells + number - 1
            if layout[abi.PERIODIC + axis]:
                origin, sign = ghost % cells, 1.0
            elif face_axis < 0:
                origin, sign = ghost % (2 * cells), 1.0
                origin = min(origin, 2 * cells - 1 - origin)
            else:
                origin = ghost % (2 * cells)
                sign = 0.0 if origin % cells == 0 else (1.0 if origin < cells else -1.0)
                origin = min(origin, 2 * cells - origin, cells - 1)
            if origin == ghost and sign == 1.0:
                continue
            # The copy is `count` runs of `length` adjacent numbers, `step` apart.
            if axis == 0:
                count, step, length, start = 1 if first <= origin < last else 0, 0, slab, 0
            else:
                step = slab if axis == 1 else layout[abi.STRIDE + 1]
                count, length, start = (last - first) * (slab // step), stride, first * slab
                start += layout[abi.MARGIN + axis] * stride
            target = shifted(field, start + ghost * stride)
            source = shifted(field, start + origin * stride)
            if length == 1:
                for run in range(count):
                    target[run * step] = sign * source[run * step] if sign else 0.0
            else:
                for run in range(count):
                    for i in range(run * step, run * step + length):
                        target[i] = sign * source[i] if sign else 0.0


@inline
def combine(memory: Any, layout: Any, registers: Any, weights: Any, start: int, stop: int) -> None:
    """A stage that needs no rate."""
    keep, weight = weights[abi.KEEP], weights[abi.OPERAND_WEIGHT]
    for species in range(layout[abi.SPECIES]):
        at = shifted(memory, species * layout[abi.SIZE])
        out, source = shifted(at, registers[abi.OUT]), shifted(at, registers[abi.SOURCE])
        operand = shifted(at, registers[abi.OPERAND])
        for i in range(start, stop):
            out[i] = keep * source[i] + weight * operand[i]


@inline
def run_task(
    memory: Any, layout: Any, constants: Any, registers: Any, weights: Any,
    sweep: int, first: int, last: int,
) -> None:  # fmt: skip
    slab, size = layout[abi.STRIDE], layout[abi.SIZE]
    base = layout[abi.MARGIN] * slab
    start, stop = base + first * slab, base + last * slab
    row = shifted(layout, abi.SWEEP_TABLE + sweep * abi.SWEEP_ROW)
    is_last = sweep == layout[abi.SWEEP_COUNT] - 1
    if weights[abi.RATE] != 0.0:
        call(row[abi.BULK], (memory, layout, constants, registers, weights, start, stop))
        ranges = shifted(layout, layout[abi.WALL_RANGES])
        if row[abi.WALLS] and ranges[first] < ranges[last]:
            faces = (memory, layout, constants, registers, weights, ranges[first], ranges[last])
            call(row[abi.WALLS], faces)
    elif is_last:
        combine(memory, layout, registers, weights, start, stop)
    else:
        return
    outputs = shifted(layout, row[abi.FIRST_OUTPUT])
    for output in range(row[abi.OUTPUT_COUNT]):
        offset = outputs[2 * output] * size + (registers[abi.OUT] if is_last else 0)
        fill_ghosts(shifted(memory, offset + base), layout, outputs[2 * output + 1], first, last)


def run_tasks(
    memory: Any, layout: Any, constants: Any, registers: Any, weights: Any,
    first_task: int, last_task: int, depth: int,
    first: int, last: int, first_slope: int, last_slope: int,
) -> None:  # fmt: skip
    """Run tasks, `depth` at a time, on the slabs `first:last`.

    With each task of a batch the two ends move by their slopes times the reach: inward to keep
    clear of a seam with another thread or across a periodic end, and outward to fill it in.
    """
    slabs, sweeps = layout[abi.CELLS], layout[abi.SWEEP_COUNT]
    reach, block = layout[abi.REACH] if layout[abi.MARGIN] else 0, layout[abi.BLOCK]
    for batch in range(first_task, last_task, depth):
        count = min(depth, last_task - batch)
        for front in range(first, last + 2 * count * reach, block):
            stage, sweep = divmod(batch, sweeps)
            for lag in range(count):
                low = max(front - lag * reach, first + first_slope * lag * reach)
                high = min(front + block - lag * reach, last + last_slope * lag * reach)
                while low < high:
                    turn = slabs if low < 0 else 0
                    end = min(high, 0) if low < 0 else high
                    run_task(
                        memory, layout, constants,
                        shifted(registers, stage * abi.REGISTER_ROW),
                        shifted(weights, stage * abi.WEIGHT_ROW),
                        sweep, low + turn, end + turn,
                    )  # fmt: skip
                    low = end
                sweep += 1
                if sweep == sweeps:
                    stage, sweep = stage + 1, 0
