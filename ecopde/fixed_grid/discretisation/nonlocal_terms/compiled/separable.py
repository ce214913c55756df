"""A kernel that is a product of short symmetric filters, one along each axis of a box."""

from collections.abc import Sequence

import numpy as np

from .....grids.geometry import Geometry
from .maps import CompiledMap, NonlocalTask
from .records import WIDTH, Correlation

_AXES = 3


class SeparableFilter(CompiledMap):
    """`lines` has centred weights for each axis. Walls mirror them, unless `is_open`."""

    def __init__(self, lines: Sequence[np.ndarray], geometry: Geometry, *, is_open: bool) -> None:
        super().__init__(geometry.shape)
        missing = _AXES - len(lines)
        counts, periodic = (1,) * missing + self.shape, (True,) * missing + tuple(geometry.periodic)
        lines = [np.ones(1)] * missing + list(lines)
        radii = [len(line) // 2 for line in lines]
        if not radii[0]:  # that pass is left out
            lines[1] = lines[1] * lines[0]
        origins, weights = [], []
        for line, radius, count, wraps in zip(lines, radii, counts, periodic, strict=True):
            cells = np.arange(count)
            if is_open and not wraps:
                origins.append(np.pad(cells, radius, constant_values=-1))
            else:
                origins.append(np.pad(cells, radius, "wrap" if wraps else "symmetric"))
            weights.append(np.pad(line, (0, count - 1)))
            weights[-1][radius] /= 2  # the centre is taken as a pair too
        origins.append(np.arange(len(lines[-1])))
        lengths = [len(places) for places in origins]
        self._tables = {
            "shape": np.array(counts, np.int64),
            "radii": np.array(radii, np.int64),
            "starts": (np.cumsum(lengths) - lengths + [*radii, radii[-1]]).astype(np.int64),
            "weights": np.concatenate(weights),
            "origins": np.concatenate(origins, dtype=np.int64),
            "plane": np.zeros(counts[1:] if radii[0] else 1),
            "zeros": np.zeros(counts[2] + WIDTH),
        }
        self._radii = radii

    def task(self, sources: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> NonlocalTask:
        (source,), (target,) = sources, targets
        *_, plane, row, _ = 0, 0, *(stride // source.itemsize for stride in source.strides)
        # A vector that straddles two cache lines takes twice as long to load.
        is_even = row % WIDTH == 0 and self.shape[-1] >= WIDTH and not self._radii[0]
        lead = _place_in_cache_line(source) if is_even else 0
        line = np.zeros(self.shape[-1] + 2 * (self._radii[-1] + WIDTH))[self._radii[-1] + WIDTH :]
        line = line[(lead - _place_in_cache_line(line)) % WIDTH :]
        fields = {"source": source, "target": target, "line": line}
        strides = {"plane_stride": plane, "row_stride": row, "lead": lead}
        return NonlocalTask("correlate", Correlation, {**self._tables, **fields, **strides})


def _place_in_cache_line(array: np.ndarray) -> int:
    return array.ctypes.data // array.itemsize % WIDTH
