"""Choose how a layer is resampled, by what it is: a quantity, a total, classes or a diffusivity."""

from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from ....definition.rasters import Layer
from ....grids.crs import Crs
from ....language.evaluate import evaluate
from ..markers import MarkerWatch
from ..raster import Raster
from ..reading import read_field
from .alignment import Alignment
from .barriers import OBSTACLE_CELLS, harmonic_mean
from .blocks import Regridding
from .mobility import with_barriers
from .roles import Role
from .windows import Edges

#: Whole numbers look like classes if there are up to so many kinds, with so many cells to each.
#: CORINE has 44. Codes that leave most numbers out, as 111, 112, 121 do, may be more.
_MOST_CLASSES, _MOST_SPARSE_CLASSES, _CELLS_PER_CLASS = 64, 256, 10
#: A start is not interpolated if that changes its total by more than this share.
_SAME_TOTAL = 1e-3
#: A condition may hold on this share more or less of the map, and on this much of a row of cells.
_SAME_AREA, _ROW = 0.25, 0.1
#: A share of a cell that is this near 1 is all of it.
_WHOLE = 1e-9


class Resampler:
    """Brings frames of `raster` to the cells between `edges`. `warn` takes a topic and a text."""

    def __init__(
        self,
        raster: Raster,
        layer: Layer,
        role: Role,
        edges: Edges,
        crs: Crs | None,
        dimension: int,
        warn: Callable[[str, str], None],
    ) -> None:
        self._raster, self._layer, self._role, self._warn = raster, layer, role, warn
        self._mobility = None if layer.resample else role.mobility
        self._holds_classes = role.is_compared or (raster.holds_classes and not layer.classes)
        self._fill = layer.fill if isinstance(layer.fill, float) else None
        # A flux is measured in the first, second, fourth, eighth, ... block, to bound the cost.
        self._turns = count(1)
        halo = OBSTACLE_CELLS if self._mobility else 0
        self.regridding = Regridding(raster, edges, crs, dimension, halo)

    def read(self, frames: list[int], volumes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the share of each cell that has data. A number as `fill` is counted in.

        `volumes` are those of the cells, and zero outside the habitat.
        """
        asked = self._layer.resample
        method = {"harmonic": "average", "mode": "average"}.get(str(asked), asked)
        is_map = self._raster.crs is not None
        keeps_total = self._role.is_start and is_map and not (asked or self._holds_classes)
        work = partial(self._block, frames=frames, markers=MarkerWatch(), by_area_too=keeps_total)
        values, share, *by_area = self.regridding.map(method, work)
        if by_area:
            found, right = (np.nansum(volumes * v) for v in (values, by_area[0]))
            if abs(found - right) > _SAME_TOTAL * abs(right):
                return by_area[0], by_area[1]
        return values, share

    def _block(
        self, alignment: Alignment, frames: list[int], markers: MarkerWatch, by_area_too: bool
    ) -> np.ndarray:
        old = read_field(alignment.source, self._layer, frames, markers)
        fields = self._resampled(old, alignment)
        if by_area_too:
            is_the_same = {*alignment.methods} <= {"average", "nearest"}
            fields += fields if is_the_same else self._resampled(old, alignment.by_area())
        return np.stack(fields)

    def _resampled(self, old: np.ndarray, alignment: Alignment) -> list[np.ndarray]:
        share, asked = alignment.known_share(old), self._layer.resample
        as_classes = asked == "mode" or (self._holds_classes and not asked)
        if self._fill is not None and (as_classes or self._mobility or asked == "harmonic"):
            old = np.where(np.isnan(old), self._fill, old)
        if not alignment.mixes_values:
            return [alignment(old), share]
        if as_classes:
            new = self._commonest(old, alignment)
        elif asked == "harmonic":
            if (old < 0).any():
                raise self._raster.error(
                    f"it holds {np.nanmin(old):g}, so it has no harmonic mean."
                )
            new = harmonic_mean(alignment, old)
        else:
            self._check_classes(old)
            new = alignment(old)
            if self._fill is not None:
                filled = alignment.known_share(old) if self._mobility else share
                mixed = np.where(filled > 0, new, 0) * filled + self._fill * (1 - filled)
                new = np.where(filled > 1 - _WHOLE, new, mixed)
            if not (self._mobility or asked):
                self._check_thresholds(old, new, alignment)
        if self._mobility:
            new = with_barriers(
                new,
                old,
                alignment,
                self._mobility,
                self._warn,
                holds_classes=as_classes,
                measure=next(self._turns).bit_count() == 1,
            )
        return [new, share]

    def _commonest(self, old: np.ndarray, alignment: Alignment) -> np.ndarray:
        if not self._layer.classes and _kinds(old) is None:
            if self._layer.resample:
                raise self._raster.error(
                    f'resample = "mode" is for classes: up to {_MOST_SPARSE_CLASSES} whole numbers.'
                )
            return alignment(old)
        if not (self._layer.resample or self._role.is_compared):
            self._warn(
                "classes",
                "the file marks its numbers as classes, so each cell takes the commonest. Give "
                "them values with classes = { 11 = 0, ... }, or say what is meant with resample = "
                '"mode", "nearest", "average" or "linear".',
            )
        return alignment.commonest(old)

    def _check_classes(self, old: np.ndarray) -> None:
        if self._layer.resample or self._layer.classes or (codes := _kinds(old)) is None:
            return
        is_sparse = len(codes) > 0 and np.ptp(codes) > 2 * len(codes)
        most = min(
            _MOST_SPARSE_CLASSES if is_sparse else _MOST_CLASSES,
            np.count_nonzero(~np.isnan(old)) / _CELLS_PER_CLASS,
        )
        if 2 < len(codes) <= most:
            self._warn(
                "classes",
                f"its {len(codes)} whole numbers are blended on the domain's grid. If they are "
                'classes, give them values with classes = { 11 = 0, ... }, or add resample = "mode"'
                ' or "nearest"; if not, "linear" or "average".',
            )

    def _check_thresholds(self, old: np.ndarray, new: np.ndarray, alignment: Alignment) -> None:
        """A map of yes and no is rightly blended into shares, unless the model then tests them."""
        if self._role.thresholds and self._fill is not None:
            old = np.where(np.isnan(old), self._fill, old)
        if not self._role.thresholds or (codes := _kinds(old)) is None or len(codes) != 2:
            return
        for relation in self._role.thresholds:
            (symbol,) = relation.free_symbols
            was, now = (
                np.where(np.isnan(values), np.nan, evaluate(relation, {symbol: values}))
                for values in (old, new)
            )
            before, after = np.nanmean(alignment(was)), np.nanmean(now)
            if abs(after - before) > _SAME_AREA * min(before, 1 - before) + _ROW / min(new.shape):
                self._warn(
                    "classes",
                    f"its two values are blended on the domain's grid, so {relation} holds on "
                    f"{after:.0%} of the map in place of {before:.0%}. Use the share itself, with "
                    'classes = { 11 = 0, 41 = 1 } if need be, or add resample = "mode".',
                )


def _kinds(values: np.ndarray) -> np.ndarray | None:
    """The distinct values, if they are whole numbers and few enough to be classes."""
    flat = values.ravel(order="K")
    changes = flat[np.r_[True, flat[1:] != flat[:-1]] & ~np.isnan(flat)]
    if (changes != np.rint(changes)).any():
        return None
    codes = np.unique(changes)
    return codes if len(codes) <= _MOST_SPARSE_CLASSES else None
