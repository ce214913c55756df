"""A plan's nonlocal steps, bound to the memory that they work in."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from ....language.nonlocal_operators.base import FieldMap, GridPrimitives
from ...runtime.memory import Memory
from ..plan import Loop, NonlocalStep
from .compiled.maps import CompiledMap, NonlocalTask


@dataclass(frozen=True)
class CompiledStep:
    """A task that the driver runs between its loops. `outputs` are as a `Loop`'s."""

    task: NonlocalTask
    outputs: tuple[tuple[int, None], ...]


#: The driver runs the first two kinds, and returns to Python for a function.
BoundStep = Loop | CompiledStep | Callable[[], None]


def bind_steps(
    steps: Sequence[Loop | NonlocalStep], grid: GridPrimitives, memory: Memory, *, in_driver: bool
) -> Iterator[BoundStep]:
    """`in_driver` says that the driver takes the whole grid through one loop before the next."""
    maps: dict[tuple, FieldMap] = {}
    for is_loop, run in groupby(steps, lambda step: isinstance(step, Loop)):
        if is_loop:
            yield from (step for step in run if isinstance(step, Loop))
            continue
        # Terms that differ only in their field share one map. Adjacent steps are independent.
        alike: dict[tuple, list[NonlocalStep]] = {}
        for step in (step for step in run if isinstance(step, NonlocalStep)):
            kind = (type(step.operator), *step.operator.args[1:])
            alike.setdefault(kind, []).append(step)
            if kind not in maps:
                maps[kind] = step.operator.on_grid(grid)
        for kind, group in alike.items():
            yield from _bound(maps[kind], group, memory, in_driver)


def _bound(
    action: FieldMap, steps: list[NonlocalStep], memory: Memory, in_driver: bool
) -> Iterator[BoundStep]:
    if not isinstance(action, CompiledMap):
        yield from (partial(_apply, action, step, memory) for step in steps)
        return
    for first in range(0, len(steps), action.most_fields):
        together = steps[first : first + action.most_fields]
        sources, targets = [s.source for s in together], [s.target for s in together]
        task = action.task([memory.cells[s] for s in sources], [memory.cells[t] for t in targets])
        if in_driver:
            yield CompiledStep(task, tuple((target, None) for target in targets))
        else:
            yield partial(_run, task, targets, memory)


def _apply(action: FieldMap, step: NonlocalStep, memory: Memory) -> None:
    memory.write(step.target, action(memory.cells[step.source]))


def _run(task: NonlocalTask, targets: list[int], memory: Memory) -> None:
    task.run()
    for target in targets:
        memory.fill_ghosts(target)
