"""The compiled time loop, which is the same for every model. `native` compiles this file.

A task is one loop of one stage. `run_tasks` runs a number of them as a wavefront: each trails
the one before by the stencil's reach, so that a few slabs pass through all of them while they
are in the cache. `abi.py` describes the arrays.
"""

from ecopde.compiler.intrinsics import call, inline, select, shifted
from ecopde.compiler.signature import Floats, Integers
from ecopde.fixed_grid.runtime import abi


@inline
def fill_ghosts(field: Floats, copies: Integers, slab: int, first: int, last: int) -> None:
    """Make the listed copies, from the slabs `first:last` of a field into its ghost cells."""
    for number in range(copies[0]):
        copy = shifted(copies, 1 + number * abi.COPY_ROW)
        target, source = shifted(field, copy[abi.TARGET]), shifted(field, copy[abi.ORIGIN])
        sign, length, step = float(copy[abi.SIGN]), copy[abi.LENGTH], copy[abi.STEP]
        if length == 1:
            at = first * slab
            while at < last * slab:
                target[at] = select(sign == 0.0, 0.0, sign * source[at])
                at += step
        elif step:
            for at in range(first * slab, last * slab, step):
                for i in range(at, at + length):
                    target[i] = select(sign == 0.0, 0.0, sign * source[i])
        elif first * slab <= copy[abi.ORIGIN] < last * slab:
            for i in range(length):
                target[i] = select(sign == 0.0, 0.0, sign * source[i])


@inline
def combine(
    memory: Floats, layout: Integers, registers: Integers, weights: Floats, start: int, stop: int
) -> None:
    """A stage that needs no rate."""
    keep, weight = weights[abi.KEEP], weights[abi.OPERAND_WEIGHT]
    for species in range(layout[abi.SPECIES]):
        at = shifted(memory, species * layout[abi.SIZE])
        out, source = shifted(at, registers[abi.OUT]), shifted(at, registers[abi.SOURCE])
        operand = shifted(at, registers[abi.OPERAND])
        for i in range(start, stop):
            out[i] = keep * source[i] + weight * operand[i]


@inline
def run_loop(
    address: int, memory: Floats, layout: Integers, constants: Floats,
    registers: Integers, weights: Floats, start: int, stop: int,
) -> None:  # fmt: skip
    arguments = abi.LoopArguments(
        memory=memory, layout=layout, constants=constants,
        registers=registers, weights=weights, start=start, stop=stop,
    )  # fmt: skip
    call(address, arguments)


@inline
def run_task(
    memory: Floats, layout: Integers, constants: Floats, registers: Integers, weights: Floats,
    loop: int, first: int, last: int,
) -> None:  # fmt: skip
    slab, size, base = layout[abi.SLAB], layout[abi.SIZE], layout[abi.FIRST_SLAB]
    start, stop = base + first * slab, base + last * slab
    row = shifted(layout, abi.LOOP_TABLE + loop * abi.LOOP_ROW)
    is_last = loop == layout[abi.LOOP_COUNT] - 1
    if weights[abi.RATE] != 0.0 and row[abi.WORDS]:
        call(row[abi.BULK], (shifted(layout, row[abi.WORDS]),))
    elif weights[abi.RATE] != 0.0:
        run_loop(row[abi.BULK], memory, layout, constants, registers, weights, start, stop)
        ranges = shifted(layout, layout[abi.BOUNDARY_RANGES])
        if row[abi.BOUNDARY] and ranges[first] < ranges[last]:
            low, high = ranges[first], ranges[last]
            run_loop(row[abi.BOUNDARY], memory, layout, constants, registers, weights, low, high)
    elif is_last:
        combine(memory, layout, registers, weights, start, stop)
    else:
        return
    outputs = shifted(layout, row[abi.FIRST_OUTPUT])
    for output in range(row[abi.OUTPUT_COUNT]):
        offset = outputs[2 * output] * size + (registers[abi.OUT] if is_last else 0)
        copies = shifted(layout, outputs[2 * output + 1])
        fill_ghosts(shifted(memory, offset + base), copies, slab, first, last)


def run_tasks(
    memory: Floats, layout: Integers, constants: Floats, registers: Integers, weights: Floats,
    first_task: int, last_task: int, depth: int,
    first: int, last: int, first_slope: int, last_slope: int,
) -> None:  # fmt: skip
    """Run tasks, `depth` at a time, on the slabs `first:last`.

    With each task of a batch the two ends move by their slopes times the reach: inward to keep
    clear of a seam with another thread or across a periodic end, and outward to fill it in.
    """
    slabs, loops = layout[abi.SLABS], layout[abi.LOOP_COUNT]
    reach, block = layout[abi.LAG], layout[abi.BLOCK]
    # A range whose step might be zero could raise, and loading such code means importing numba.
    for batch in range(first_task, last_task, max(depth, 1)):
        count = min(depth, last_task - batch)
        for front in range(first, last + 2 * count * reach, max(block, 1)):
            stage, loop = divmod(batch, loops)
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
                        loop, low + turn, end + turn,
                    )  # fmt: skip
                    low = end
                loop += 1
                if loop == loops:
                    stage, loop = stage + 1, 0
