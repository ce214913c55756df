"""Which species live between which fronts, and what changes when a region closes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from ..definition.fronts import End, Fronts

#: The weight of a fixed point when regions are parted, so that only the fronts give way.
_IMMOVABLE = 1e9


@dataclass(frozen=True)
class Event:
    """`subject` names the fronts concerned or, when a patch vanishes, the species."""

    kind: str
    subject: str
    position: float


@dataclass(frozen=True, eq=False)
class Layout:
    """Points from left to right, and the regions between them.

    `fronts` names each point, or holds None for a fixed one. `present[region, species]` says
    who lives where. An outermost point that is fixed is a wall of the domain.
    """

    fronts: tuple[str | None, ...]
    positions: np.ndarray
    present: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return self.positions[1:] - self.positions[:-1]

    @property
    def named_positions(self) -> dict[str, float]:
        pairs = zip(self.fronts, self.positions.tolist(), strict=True)
        return {name: x for name, x in pairs if name}

    def moved(self, positions: np.ndarray) -> "Layout":
        return Layout(self.fronts, np.array(positions), self.present)

    def patches(self, species: int) -> Iterator[tuple[int, int]]:
        """The points at which each of a species' patches starts and ends."""
        lives = [False, *self.present[:, species].tolist(), False]
        ends = [point for point, (below, above) in enumerate(pairwise(lives)) if below != above]
        return zip(ends[::2], ends[1::2], strict=True)

    def parted(self, gap: float) -> "Layout":
        """The nearest layout in which no region is narrower than `gap`."""
        if self.lengths.min() >= gap:
            return self
        is_fixed = np.array([front is None for front in self.fronts])
        steps = gap * np.arange(len(self.fronts))
        fit = isotonic_regression(
            self.positions - steps, weights=np.where(is_fixed, _IMMOVABLE, 1.0)
        )
        return self.moved(np.where(is_fixed, self.positions, fit.x + steps))


def first_layout(fronts: Fronts, names: Sequence[str], bounds: tuple[float, float]) -> Layout:
    patches = [fronts.ranges.get(name, (bounds,)) for name in names]
    ends: dict[End, None] = dict.fromkeys(bound for bound in bounds if math.isfinite(bound))
    ends |= dict.fromkeys(end for own in patches for patch in own for end in patch)
    uppers = {upper for own in patches for _, upper in own}
    lowers = {lower for own in patches for lower, _ in own}

    def order(end: End) -> tuple[float, float]:
        # Among points that start together, walls go outside and patches do not overlap.
        rank = (end in lowers) - (end in uppers)
        return fronts.start(end), -2 if end == bounds[0] else 2 if end == bounds[1] else rank

    points = sorted(ends, key=order)
    present = np.zeros((len(points) - 1, len(names)), bool)
    for species, own in enumerate(patches):
        for lower, upper in own:
            present[points.index(lower) : points.index(upper), species] = True
    return Layout(
        tuple(point if isinstance(point, str) else None for point in points),
        np.array([fronts.start(point) for point in points]),
        present,
    )


def close(
    layout: Layout, regions: Sequence[int], names: Sequence[str], bounds: tuple[float, float]
) -> tuple[Layout, list[Event]]:
    """Close `regions`, no two of them neighbours.

    Returns the new layout, in which a region may have no width, and the events.
    """
    fronts, positions = list(layout.fronts), layout.positions.copy()
    nobody = np.zeros((1, len(names)), int)
    around = np.concatenate([nobody, layout.present, nobody])
    events = []
    for region in regions:
        pair = [region, region + 1]
        moving = [name for point in pair if (name := fronts[point])]
        fixed = [positions[point] for point in pair if fronts[point] is None]
        place = float(fixed[0] if fixed else positions[pair].mean())
        below, inside, above = around[region : region + 3]
        # When two points change places, this is who lives between them: 2 if two patches have
        # met, and -1 if one has gone.
        between = below + above - inside
        vanished = [name for name, count in zip(names, between, strict=True) if count < 0]
        if fixed and place in bounds:
            side = bounds.index(place)
            around[region + 1] = below if side else above
            events.append(Event("wall", moving[0], place))
        else:
            if (between > 1).any():
                events.append(Event("merge", " ".join(moving), place))
            elif not vanished and len(moving) == 2:
                events.append(Event("pass", " ".join(moving), place))
            around[region + 1] = np.clip(between, 0, 1)
            fronts[region], fronts[region + 1] = fronts[region + 1], fronts[region]
        positions[pair] = place
        events += [Event("vanish", species, place) for species in vanished]
    kept = [
        point
        for point, (below, above) in enumerate(pairwise(around))
        if (below != above).any() or (fronts[point] is None and positions[point] in bounds)
    ]
    if len(kept) < 2:  # Nobody is left on an infinite domain: keep a mesh of zeros.
        start = positions[kept[0]] if kept else positions[0]
        span = np.array([-1.0, 0.0] if start == bounds[1] else [0.0, 1.0])
        return Layout((None, None), start + span, nobody > 0), events
    present = around[1:][kept[:-1]] > 0
    return Layout(tuple(fronts[point] for point in kept), positions[kept], present), events
