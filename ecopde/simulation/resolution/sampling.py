"""What is lost when a formula in the coordinates is taken only at the centres of the cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp

from ...language.evaluate import evaluate
from ...stepping.intervals import Interval, enclose

#: The share of its total that a narrow feature may gain or lose.
_TOLERANCE = 0.04
#: A feature is hidden if it passes all the centres around it by this share of the formula's size,
#: and by this multiple of the range among them.
_HIDDEN, _BEYOND_NEIGHBOURS = 0.5, 3.0
#: By the number of axes, the parts that a box is cut into along each.
_PARTS = {1: 16, 2: 4, 3: 3}
#: The most boxes that one round of cutting makes.
_MOST_BOXES = 4096
#: A hidden feature is sought down to this share of a cell, which is still far above rounding.
_FINEST = 1e-8
#: The most rounds of cutting for a total.
_TOTAL_ROUNDS = 5
#: The distances, in cells, at which a feature's height is tried in order to find its width.
_DISTANCES = 2.0 ** np.arange(-40, 3, 1 / 8)

#: One array of coordinates for each axis.
_Places = np.ndarray | Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Feature:
    """Around `place`, and `widths` cells wide at half its height along each axis.

    `share` is the formula's total at the centres over its true one, or None if they miss the
    feature altogether.
    """

    place: np.ndarray
    widths: np.ndarray
    has_jump: bool
    share: float | None


@dataclass(frozen=True, eq=False)
class _Boxes:
    """Corners over (axis, box), and the flat index of the cell that each box lies in."""

    lower: np.ndarray
    upper: np.ndarray
    cells: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return (self.lower + self.upper) / 2

    def best(self, merit: np.ndarray) -> np.ndarray:
        """As many of the boxes with a positive merit as can be cut in one round."""
        axes, chosen = len(self.lower), np.flatnonzero(merit > 0)
        return chosen[np.argsort(-merit[chosen])[: _MOST_BOXES // _PARTS[axes] ** axes]]

    def cut(self, chosen: np.ndarray) -> "_Boxes":
        axes, parts = len(self.lower), _PARTS[len(self.lower)]
        corners = np.array([*product(range(parts), repeat=axes)]).T[:, None]
        size = (self.upper - self.lower)[:, chosen, None] / parts
        lower, upper = (
            (self.lower[:, chosen, None] + size * corner).reshape(axes, -1)
            for corner in (corners, corners + 1)
        )
        return _Boxes(lower, upper, self.cells[chosen].repeat(parts**axes))


class SampledFormula:
    """`expr` on the cells between the `edges` of each of its coordinates.

    `weights` are the cells' volumes, and 0 outside the habitat. In radial symmetry a volume grows
    as the first coordinate to the power `angles`.
    """

    def __init__(
        self,
        expr: sp.Basic,
        constants: Mapping[sp.Symbol, float],
        edges: Mapping[sp.Symbol, np.ndarray],
        weights: np.ndarray,
        angles: int,
    ) -> None:
        self._expr, self._constants, self._edges, self._angles = expr, constants, edges, angles
        lower = np.meshgrid(*(e[:-1] for e in edges.values()), indexing="ij", sparse=True)
        upper = np.meshgrid(*(e[1:] for e in edges.values()), indexing="ij", sparse=True)
        centres = self._at([(a + b) / 2 for a, b in zip(lower, upper, strict=True)])
        low, high = self._bounds(lower, upper)
        # Nothing can be said of a cell that holds a pole.
        counts = (weights > 0) & np.isfinite(centres + low + high)
        self._weights, self._centres, self._low, self._high = (
            np.where(counts, values, 0.0) for values in (weights, centres, low, high)
        )

    @property
    def changes_sign(self) -> bool:
        return bool(self._centres.min() < 0 < self._centres.max())

    def lost_feature(self) -> Feature | None:
        """One that no centre sees, or else the one whose cell spoils the total most."""
        with np.errstate(all="ignore"):
            return self._hidden() or self._miscounted()

    def _hidden(self) -> Feature | None:
        if min(self._centres.shape) == 1:  # with no neighbours, any slope would count
            return None
        least_excess = _HIDDEN * np.abs(self._centres).max()
        if not (self._high - self._low).max() > least_excess:
            return None
        least, most = (_nearby(self._centres, extreme) for extreme in (np.minimum, np.maximum))
        margin = np.maximum(least_excess, _BEYOND_NEIGHBOURS * (most - least))
        floor, ceiling = (least - margin).ravel(), (most + margin).ravel()
        beyond = np.maximum(self._high.ravel() - ceiling, floor - self._low.ravel())
        boxes = self._cells(np.flatnonzero((beyond > 0) & (self._weights.ravel() > 0)))
        beyond = beyond[boxes.cells]
        for _ in range(round(math.log(1 / _FINEST, _PARTS[len(self._edges)]))):
            if not (chosen := boxes.best(beyond)).size:
                break
            boxes = boxes.cut(chosen)
            values, (low, high) = self._at(boxes.middles), self._bounds(boxes.lower, boxes.upper)
            beyond = np.maximum(high - ceiling[boxes.cells], floor[boxes.cells] - low)
            shown = np.maximum(values - ceiling[boxes.cells], floor[boxes.cells] - values)
            # The foot of a smooth feature is not enough: its width is measured from near the top.
            if (is_found := (shown > 0) & (shown > np.nanmax(beyond) / 2)).any():
                box = np.where(is_found, shown, 0).argmax()
                level = self._centres.flat[boxes.cells[box]]
                return self._measured(boxes.middles[:, box], level, None)
        return None

    def _miscounted(self) -> Feature | None:
        sizes = (np.abs(self._centres) * self._weights).ravel()
        doubts = ((self._high - self._low) * self._weights).ravel()
        sampled = sizes.sum()
        if doubts.sum() <= _TOLERANCE * sampled:
            return None
        level = float(np.median(self._centres[self._weights > 0]))
        boxes = self._cells(np.flatnonzero(doubts))
        values = self._centres.ravel()[boxes.cells]
        amounts, doubts, errors = sizes[boxes.cells], doubts[boxes.cells], np.zeros(sizes.size)
        samples = [(boxes, values)]
        for _ in range(_TOTAL_ROUNDS):
            chosen = boxes.best(doubts)
            if not chosen.size or doubts.sum() < _TOLERANCE / 2 * (sampled + errors.sum()):
                break
            np.subtract.at(errors, boxes.cells[chosen], amounts[chosen])
            boxes = boxes.cut(chosen)
            values, (low, high) = self._at(boxes.middles), self._bounds(boxes.lower, boxes.upper)
            volumes = self._weights.flat[boxes.cells] * self._measure(boxes)
            volumes /= self._measure(self._cells(boxes.cells))
            amounts, doubts = np.abs(values) * volumes, (high - low) * volumes
            np.add.at(errors, boxes.cells, amounts)
            samples.append((boxes, values))
        total = sampled + errors.sum()
        if not abs(errors.sum()) > _TOLERANCE * total:
            return None
        worst = (errors * np.sign(errors.sum())).argmax()
        places = np.hstack([b.middles[:, b.cells == worst] for b, _ in samples])
        heights = np.hstack([np.abs(v[b.cells == worst] - level) for b, v in samples])
        return self._measured(places[:, heights.argmax()], level, float(sampled / total))

    def _measured(self, place: np.ndarray, level: float, share: float | None) -> Feature:
        """The feature that stands out from `level` at `place`, which moves to its middle."""
        place, widths, has_jump = place.copy(), np.zeros(len(place)), False
        offsets = np.outer([-1, 1], np.append(0, _DISTANCES))
        for axis, edges in [*enumerate(self._edges.values())] * 2:
            cell = np.diff(edges)[np.searchsorted(edges[1:-1], place[axis])]
            line = (place[axis] + cell * offsets).clip(edges[0], edges[-1])
            heights = self._at([*place[:axis], line, *place[axis + 1 :]]) - level
            heights = heights / heights[0, 0]
            is_out = ~(heights >= 1 / 2)
            first = np.where(is_out.any(axis=1), is_out.argmax(axis=1), -1)
            has_jump |= bool((heights[[0, 1], first - 1] - heights[[0, 1], first] > 1 / 4).any())
            start, end = line[[0, 1], first]
            # A patch around the centre of a disc or a ball goes on beyond it.
            is_central = self._angles and axis == 0 and start == 0
            place[axis], widths[axis] = (start + end) / 2, (end - start) / cell * (1 + is_central)
        return Feature(place, widths, has_jump, share)

    def _cells(self, cells: np.ndarray) -> _Boxes:
        pairs = [
            *zip(self._edges.values(), np.unravel_index(cells, self._weights.shape), strict=True)
        ]
        return _Boxes(
            np.array([e[i] for e, i in pairs]), np.array([e[i + 1] for e, i in pairs]), cells
        )

    def _measure(self, boxes: _Boxes) -> np.ndarray:
        lengths = boxes.upper - boxes.lower
        lengths[0] = boxes.upper[0] ** (self._angles + 1) - boxes.lower[0] ** (self._angles + 1)
        return lengths.prod(axis=0)

    def _at(self, places: _Places) -> np.ndarray:
        values = {**self._constants, **dict(zip(self._edges, places, strict=True))}
        return np.real(evaluate(self._expr, values)) * 1.0

    def _bounds(
        self,
        lower: _Places,
        upper: _Places,
    ) -> tuple[np.ndarray, np.ndarray]:
        ranges = {symbol: Interval(value, value) for symbol, value in self._constants.items()}
        ranges |= zip(self._edges, map(Interval, lower, upper), strict=True)
        low, high = enclose(self._expr, ranges)
        return np.asarray(low), np.asarray(high)


def _nearby(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """The least or the most among each cell and those that touch it."""
    for axis in range(values.ndim):
        line = values.swapaxes(0, axis)
        found = line.copy()
        extreme(found[1:], line[:-1], out=found[1:])
        extreme(found[:-1], line[1:], out=found[:-1])
        values = found.swapaxes(0, axis)
    return values
