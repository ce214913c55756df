"""Linear maps of fields that machine code can apply where the fields lie."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from .....compiler.native import native_file_function
from .....compiler.signature import parameters_of

_LOOPS = Path(__file__).with_name("loops.py")


class NonlocalTask:
    """A call of the function `name` in `loops.py`, which takes `words`: a record, as integers.

    It keeps alive the arrays whose addresses it holds.
    """

    def __init__(
        self, name: str, record: Callable[..., object], fields: Mapping[str, np.ndarray | int]
    ) -> None:
        self._fields = [fields[field] for field in parameters_of(record)]
        self.words = np.array(
            [f.ctypes.data if isinstance(f, np.ndarray) else f for f in self._fields], np.int64
        )
        function = native_file_function(_LOOPS, name)
        self.address, self._run = function.address, function.bind(words=self.words)

    def run(self) -> None:
        self._run()


class CompiledMap:
    """A `FieldMap` on fields of `shape`. One task applies it to as many as `most_fields`."""

    most_fields = 1

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)

    def task(self, sources: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> NonlocalTask:
        """From each source to its target. All have the same strides, and adjacent last cells.

        Cells outside the habitat are left as they are.
        """
        raise NotImplementedError

    def __call__(self, field: np.ndarray) -> np.ndarray:
        source, target, task = self._on_copies
        source[:] = field
        task.run()
        return target.copy()

    @cached_property
    def _on_copies(self) -> tuple[np.ndarray, np.ndarray, NonlocalTask]:
        source, target = np.zeros((2, *self.shape))
        return source, target, self.task([source], [target])
